"""What run.json says of the experiment, and reading it back."""

import uuid
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from eegtune.datasets.findings import Finding, sentences
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment, config_key
from eegtune.suite.store.atomic import write_whole
from eegtune.suite.store.contents import DataRecord, Header, SplitRecord
from eegtune.suite.store.folder import FORMAT, RunFolder
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.versions import versions


def make_header(
    kind: str,
    workload: str,
    experiment: Experiment,
    plan: Plan,
    data: DataRecord,
    splits: list[SplitRecord],
    findings: list[Finding],
) -> Header:
    return {
        "format": FORMAT,
        "id": uuid.uuid4().hex[:12],
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "kind": kind,
        "workload": workload,
        "source": experiment.document.source,
        "experiment": experiment.values,
        "python_path": list(experiment.python_path),
        "code": experiment.code.record(),
        "searched": [] if kind == "train" else [config_key(key) for key in experiment.space.searched],
        "default": experiment.default,
        "data": {**data, "description": {**data["description"], **sentences(findings)}},
        "splits": splits,
        "findings": list(map(asdict, findings)),
        "precision": None,  # known once the nodes have been seen
        "versions": versions(),
        "plan": asdict(plan),
    }


def stored_experiment(folder: RunFolder) -> Document:
    """The run's experiment. If the data were moved along with the run, its path leads to their new place."""
    header = folder.header
    values = {**header["experiment"], "data": dict(header["experiment"]["data"])}
    if beside := header["data"]["from_run"]:
        moved = (folder.path / beside).resolve()
        if moved.exists() and (
            moved.is_relative_to(folder.path.resolve()) or not Path(values["data"]["path"]).exists()
        ):
            values["data"]["path"] = str(moved)
    return Document(values, source=str(folder.path))


def write_code(out: Path, code: Code) -> None:
    """For people to read and restore from. What is run is the copy in run.json."""
    for name, module in code.modules.items():
        path = out.joinpath("code", *name.split("."))
        write_whole(
            path / "__init__.py" if module["is_package"] else path.with_suffix(".py"),
            module["source"].encode(),
        )
