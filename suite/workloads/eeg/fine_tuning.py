"""Checking, before a run begins, that its pretrained weights suit its networks and spoil no test."""

from collections.abc import Iterator

import numpy as np

from eegtune.datasets.files.cache import make_key
from eegtune.datasets.findings import Finding
from eegtune.datasets.signals.channels import electrodes_of
from eegtune.datasets.windows.stored import Windows
from eegtune.models.errors import ModelError
from eegtune.searchers.config import Config
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.experiment.pipeline import INVALID, Pipeline
from eegtune.suite.store.plan import ESTIMATOR, Plan, model_key
from eegtune.suite.workloads.pretrained import Pretrained, WeightFiles, head_note, marks


def people_and_files(windows: Windows, rows: np.ndarray) -> tuple[list[str], dict[str, str]]:
    """Whose these rows are, and those people by the digest of each file. Simulated ones have no file."""
    owner = np.full(len(windows.files), -1)
    owner[windows.file[rows]] = windows.subject[rows]
    owners = {
        windows.sources.get(name := windows.files[file])
        or make_key(windows.fingerprint, name): windows.subjects[subject]
        for file, subject in enumerate(owner.tolist())
        if subject >= 0
    }
    return sorted(set(owners.values())), owners


def seen_in(windows: Windows, rows: np.ndarray, weights: WeightFiles) -> list[str]:
    return sorted(weights.seen.union(marks(*people_and_files(windows, rows))))


def check_fine_tuning(bound: BoundExperiment, plan: Plan, weights: WeightFiles) -> list[Finding]:
    """A fault is an error in the default, or in all of a model's settings. Otherwise it is a warning."""
    experiment, findings = bound.experiment, list[Finding]()
    faults: dict[tuple[str, object], list[str | None]] = {}
    for config in experiment.probes:
        if (config.get("train.weights") or config.get("train.freeze")) and plan.method_of(
            config
        ) != ESTIMATOR:
            fault = None
            try:
                findings += _try(config, bound.windows, weights)
            except ModelError as error:
                fault = str(error)
            if fault and (config == experiment.default or fault.startswith("train.freeze")):
                raise UserError(f"{experiment.document.source}: {fault}.")
            faults.setdefault((model_key(config), config.get("train.weights")), []).append(fault)
    for found in faults.values():
        if all(found):
            raise UserError(f"{experiment.document.source}: {found[0]}.")
        findings += [Finding.quoting(f"some trials will be invalid: {each}") for each in filter(None, found)][
            :1
        ]
    tested = np.unique(np.concatenate([split.test for split in bound.splits]))
    for source in weights.sources.values() if len(tested) else ():
        findings += source.overlap(*people_and_files(bound.windows, tested))
    return list({str(finding): finding for finding in findings}.values())


def _try(config: Config, windows: Windows, weights: WeightFiles) -> Iterator[Finding]:
    import torch  # slow to import, like the next

    from eegtune.suite.training.pretrained import Start

    with torch.random.fork_rng(devices=[]):
        try:
            pipeline = Pipeline.of(config, windows.recipe)
            model = pipeline.build()
        except INVALID:  # `check_pipelines` tells of these
            return
    start, path = (
        Start.of(model.core, pipeline.train, weights, pipeline.shape.n_outputs),
        pipeline.train.weights,
    )
    if path:
        yield from [head_note(path, start.head)] if start.head else []
        yield from _differences(weights.sources[path], pipeline, keeps_head=not start.head)
    elif weights.sources or ":" not in pipeline.model:  # the user's constructor may load weights itself
        wording = (
            "{remedy} holds layers of {model} at their random first weights, where train.weights is not set"
        )
        yield Finding("unused-setting", wording, {"model": pipeline.model}, "train.freeze")


def _differences(source: Pretrained, pipeline: Pipeline, keeps_head: bool) -> Iterator[Finding]:
    """Between what the weights were trained on and what they get now, which their sizes need not show."""
    if source.member is None:
        return
    then, now = source.member.recipe.variant(source.member.preprocessing), pipeline.recipe
    pairs = {
        "the channels": ([_spelling(each) for each in recipe.channel_names] for recipe in (then, now)),
        "the rate in Hz": (then.sfreq, now.sfreq),
        "the features": (source.member.config["features.name"], pipeline.feature.name),
        "the classes": (then.classes, now.classes) if keeps_head else ((), ()),
    }
    for what, (before, after) in pairs.items():
        if before != after:
            wording = "{path} was trained with {what} {before}, and here that is {after}"
            facts = {"path": source.path, "what": what, "before": before, "after": after}
            yield Finding("pretrained", wording, facts, level="note" if what == "the classes" else "warning")


def _spelling(channel: str) -> str:
    return "-".join(electrodes_of(channel))
