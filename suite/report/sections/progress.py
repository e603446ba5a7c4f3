"""For a run that is going: how far it is, what it waits for, and what each node is doing."""

import math

from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted
from eegtune.suite.report import formatting
from eegtune.suite.report.cards import Card, Column, Section
from eegtune.suite.store.live import read_live


def section(study: Study) -> Section | None:
    live = read_live(study.folder.path, study.state == "running")
    share, left, waiting = live["share_done"], live["seconds_left"], live["waiting"]
    sentences = [
        *([] if share is None else [f"{share:.0%} of the training is done."]),
        *([f"The time left is about {_roughly(left)}."] if left else []),
        *([f"No trial is training: {waiting}."] if waiting else []),
    ]
    if not sentences and not live["nodes"]:
        return None
    nodes = Card(
        title="Nodes" if live["nodes"] else "",
        note="The load and the memory are those of the whole machine, as a trial there last saw them.",
        rows=[
            {**node, "name": f"node {number}"} if study.is_anonymous else node
            for number, node in enumerate(live["nodes"], 1)
        ],
        columns=[
            Column("name", "Node", style="text"),
            Column("trials", "Trials"),
            Column("cpus", "CPUs", "{:g}".format),
            Column("gpus", "GPUs", "{:g}".format),
            Column("cpu_percent", "Load", "{:.0f}%".format),
            Column("memory_percent", "Memory", "{:.0f}%".format),
        ],
        size="full",
        scores=False,
    )
    return Section("Progress", [nodes], " ".join(sentences))


def _roughly(seconds: float) -> str:
    return counted(math.ceil(seconds / 60), "minute") if seconds < 7200 else formatting.duration(seconds)
