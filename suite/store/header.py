"""What run.json says of the experiment, the data and the splits, and reading it back."""

import base64
import os
import uuid
import zlib
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from eegtune.datasets.splits import Split
from eegtune.datasets.splits.description import Inspection
from eegtune.suite.experiment.binding import BoundExperiment
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment, config_key
from eegtune.suite.store.atomic import write_whole
from eegtune.suite.store.contents import Header, SplitRecord
from eegtune.suite.store.folder import FORMAT, RunFolder
from eegtune.suite.store.plan import Plan
from eegtune.suite.store.same_data import design_digests
from eegtune.suite.store.versions import versions


def make_header(kind: str, out: Path, bound: BoundExperiment, description: Inspection, plan: Plan) -> Header:
    experiment, windows = bound.experiment, bound.windows
    return {
        "format": FORMAT,
        "id": uuid.uuid4().hex[:12],
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "kind": kind,
        "workload": "eeg",
        "source": experiment.document.source,
        "experiment": experiment.values,
        "python_path": list(experiment.python_path),
        "code": experiment.code.record(),
        "searched": [] if kind == "train" else [config_key(key) for key in experiment.space.searched],
        "default": experiment.default,
        "data": {
            "from_run": relative_data_path(experiment, out),
            "fingerprint": windows.fingerprint,
            "simulated": windows.simulated,
            "classes": windows.classes,
            "positive": windows.positive,
            "recipe": windows.recipe.model_dump(mode="json"),
            "description": description,
            "sources": windows.sources,
            "design": design_digests(windows),
        },
        "splits": [_pack(split) for split in bound.splits],
        "precision": None,  # known once the nodes have been seen
        "versions": versions(),
        "plan": asdict(plan),
    }


def relative_data_path(experiment: Experiment, out: Path) -> str | None:
    path = experiment.data.path
    return os.path.relpath(path, out.resolve()) if path else None


def _pack(split: Split) -> SplitRecord:
    parts = base64.b64encode(zlib.compress(split.parts.astype("<i2").tobytes())).decode()
    return {
        "name": split.name,
        "by": split.by,
        "optimistic": split.optimistic,
        "folds": len(split.folds),
        "subject": split.subject,
        "outer": split.outer,
        "pooled": split.pooled,
        "parts": parts,
    }


def stored_splits(folder: RunFolder) -> list[Split]:
    """They are stored rather than drawn again, so that no later release can move a window between parts."""
    return [
        Split(
            s["name"],
            s["by"],
            np.frombuffer(zlib.decompress(base64.b64decode(s["parts"])), "<i2"),
            s["subject"],
            s["outer"],
            s["pooled"],
        )
        for s in folder.header["splits"]
    ]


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
