"""What run.json says of the experiment, the data and the splits, and reading it back."""

import base64
import os
import uuid
import zlib
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegtune.datasets.splits import Split
from eegtune.datasets.store import Windows
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment, config_key
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.versions import versions

MOST_NAMED_FILES = 5


def make_header(
    kind: str,
    out: Path,
    experiment: Experiment,
    windows: Windows,
    splits: list[Split],
    description: dict[str, Any],
) -> dict[str, Any]:
    return {
        "id": uuid.uuid4().hex[:12],
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "kind": kind,
        "source": experiment.document.source,
        "experiment": experiment.values,
        "python_path": list(experiment.python_path),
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
        },
        "splits": [_pack(split) for split in splits],
        "precision": None,  # known once the nodes have been seen
        "versions": versions(),
    }


def relative_data_path(experiment: Experiment, out: Path) -> str | None:
    path = experiment.data.path
    return os.path.relpath(path, out.resolve()) if path else None


def _pack(split: Split) -> dict[str, Any]:
    parts = base64.b64encode(zlib.compress(split.parts.astype("<i2").tobytes())).decode()
    facts = {"optimistic": split.optimistic, "folds": len(split.folds), "subject": split.subject}
    return {"name": split.name, "by": split.by, **facts, "parts": parts}


def stored_splits(folder: RunFolder) -> list[Split]:
    """They are stored rather than drawn again, so that no later release can move a window between parts."""
    return [
        Split(
            s["name"],
            s["by"],
            np.frombuffer(zlib.decompress(base64.b64decode(s["parts"])), "<i2"),
            s["subject"],
        )
        for s in folder.header["splits"]
    ]


def stored_experiment(folder: RunFolder) -> tuple[Document, list[str]]:
    """With the data's path mended if they have moved along with the run."""
    header = folder.header
    values = {**header["experiment"], "data": dict(header["experiment"]["data"])}
    if beside := header["data"]["from_run"]:
        moved = (folder.path / beside).resolve()
        if moved.exists() and (
            moved.is_relative_to(folder.path.resolve()) or not Path(values["data"]["path"]).exists()
        ):
            values["data"]["path"] = str(moved)
    return Document(values, source=str(folder.path)), [*header["python_path"], str(Path.cwd())]


def check_same_data(folder: RunFolder, windows: Windows) -> None:
    stored = folder.header["data"]
    if windows.fingerprint == stored["fingerprint"]:
        return
    before, now = stored["sources"], windows.sources
    changes = [f"{name} has changed" for name in before if name in now and before[name] != now[name]]
    changes += [f"{name} is gone" for name in before if name not in now]
    changes += [f"{name} is new" for name in now if name not in before]
    if len(changes) > MOST_NAMED_FILES:
        changes[MOST_NAMED_FILES:] = [f"{len(changes) - MOST_NAMED_FILES} more files differ"]
    raise UserError(
        f"{folder.path} was run on other data: {'; '.join(changes) or 'the windows come out differently'}. "
        "Give --data the original, or start a new run."
    )
