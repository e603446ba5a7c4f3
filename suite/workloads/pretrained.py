"""Reading what `train.weights` names, on the driver: once, whatever happens to the files afterwards."""

import hashlib
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegtune.datasets.files.cache import cached_folder, make_key
from eegtune.datasets.findings import Finding
from eegtune.models.registry import MODELS
from eegtune.suite.analysis.status import choose_arm
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.store.folder import RunFolder, is_run
from eegtune.suite.store.tensors import Arrays, digest_of, pack, under, unpack

WRAPPERS = ("state_dict", "model_state_dict", "model")  # the keys under which checkpoints keep the weights


@dataclass(frozen=True)
class Pretrained:
    """One source of weights, and what is known of how they were trained."""

    path: str
    arrays: Arrays
    seen: list[str] | None = None  # the `marks` of the people and files behind them
    member: Any = None  # the `Member` that they are from, if it is a model of EEG

    @classmethod
    def read(cls, path: str) -> "Pretrained":
        source = Path(path)
        if not source.exists():
            raise UserError(f"train.weights: {path} does not exist.")
        if source.is_dir():
            return _of_run(path)
        try:
            return _of_model(path, source.read_bytes()) or cls(path, _state_dict(source))
        except OSError as error:
            raise UserError(f"train.weights: {path} cannot be read: {error.strerror or error}.") from None

    def overlap(self, people: Iterable[str], files: Mapping[str, str]) -> list[Finding]:
        """With the people who are now tested, and their files, which are given as {digest: person}."""
        if self.seen is None:
            wording = (
                "nothing shows whose data {path} was trained on. If this run's test subjects are among them, "
                "the test scores are too high"
            )
            return [Finding("pretrained", wording, {"path": self.path}, "train.weights")]
        seen = set(self.seen)
        surely = sorted({person for digest, person in files.items() if _file_mark(digest) in seen})
        by_name = sorted(person for person in people if _person_mark(person) in seen)
        start = "{path} was trained or chosen on "
        if surely:
            wording = (
                start + "recordings of this run's test subjects {people:5}, so the test scores are too high"
            )
            return [Finding("pretrained", wording, {"path": self.path, "people": surely}, level="leak")]
        wording = start + (
            "people with the names of this run's test subjects {people:5}. If those are the same people, the "
            "test scores are too high"
        )
        return [Finding("pretrained", wording, {"path": self.path, "people": by_name})] if by_name else []


def marks(people: Iterable[str], digests: Iterable[str]) -> list[str]:
    """What a model keeps of the people and files behind it: short digests, in place of names."""
    return sorted({*map(_person_mark, people), *map(_file_mark, digests)})


def _person_mark(name: str) -> str:
    return hashlib.sha256(name.removeprefix("sub-").encode()).hexdigest()[:5]


def _file_mark(digest: str) -> str:
    return digest[:12]


def _of_run(path: str) -> Pretrained:
    if not is_run(Path(path)):
        raise UserError(f"train.weights: {path} is a folder, but no run. Name the file of the weights.")
    folder = RunFolder(path)
    arm = choose_arm(folder, folder.sweep(), None)
    if not folder.is_scored(arm):
        raise UserError(f"train.weights: {path} has no finished winner. `eegtune resume` finishes it.")
    found = _of_model(path, folder.model_path(arm).read_bytes())
    assert found
    if found.seen is None and (splits := folder.header["data"]["description"].get("splits")):
        people = (name for part in ("train", "val") for name in splits[arm.split][part]["subjects"])
        return Pretrained(path, found.arrays, marks(people, ()), found.member)
    return found


def _of_model(path: str, content: bytes) -> Pretrained | None:
    """The first network in a file that eegtune wrote, or None for any other file."""
    from eegtune.suite.inference.model_file import from_bytes  # imports torch

    if b'"eegtune"' not in content[8 : 8 + int.from_bytes(content[:8], "little")] or content[8:9] != b"{":
        return None
    try:
        arrays, description = unpack(content)
    except ValueError as error:
        raise UserError(f"train.weights: {path} is damaged: {error}.") from None
    if "members" not in description:  # the weights of a Lightning project
        return Pretrained(path, arrays, description.get("seen"))
    ensemble = from_bytes(content, path, trust_code=False)
    for member in ensemble.members:
        name, arrays = member.config["model.name"], under(member.arrays, "model/")
        if arrays and not (name in MODELS and MODELS[name].settings.fits_once):
            is_wrapped = name not in MODELS or any(key.startswith("of_covariates.") for key in arrays)
            arrays = (is_wrapped and under(arrays, "network.")) or arrays
            return Pretrained(path, arrays, ensemble.about.get("seen"), member)
    raise UserError(f"train.weights: {path} holds no network, only models that are fitted in one go.")


def _state_dict(path: Path) -> Arrays:
    import torch  # slow to import, like the next two
    from safetensors.torch import load_file

    from eegtune.suite.training.weights import to_arrays

    with path.open("rb") as file:
        is_safetensors = file.read(9)[8:] == b"{"
    try:
        state = load_file(path) if is_safetensors else torch.load(path, "cpu", weights_only=True)
    except Exception as error:
        holds_objects = isinstance(error, pickle.UnpicklingError) and "GLOBAL" in str(error)
        raise UserError(
            f"train.weights: {path} holds Python objects, and loading those could run any code. Save the "
            "weights alone, with torch.save(model.state_dict(), path)."
            if holds_objects
            else f"train.weights: {path} is cut off, or is neither a safetensors file nor a state dict."
        ) from None
    if isinstance(state, Mapping):
        state = next((state[key] for key in WRAPPERS if isinstance(state.get(key), Mapping)), state)
    if not (isinstance(state, Mapping) and (arrays := to_arrays(state))):
        raise UserError(f"train.weights: {path} holds no tensors by name, as a state dict does.")
    return arrays


@dataclass(frozen=True)
class WeightFiles:
    """All the weights that an experiment names, and a folder with a copy of each for the workers."""

    sources: dict[str, Pretrained] = field(default_factory=dict)  # by path
    digests: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, experiment: Experiment) -> "WeightFiles":
        paths = dict.fromkeys(filter(None, (probe.get("train.weights") for probe in experiment.probes)))
        if not paths and any(probe.get("train.loaded_rate") for probe in experiment.probes):
            reason = "is for the layers that train.weights loads, and that is not set"
            raise experiment.document.error(("train", "loaded_rate"), reason)
        sources = {path: Pretrained.read(path) for path in paths}
        return cls(sources, {path: digest_of(source.arrays)[:32] for path, source in sources.items()})

    def __call__(self, path: str) -> Arrays:
        return self.sources[path].arrays

    @property
    def key(self) -> str:
        return make_key(sorted(self.digests.values()))

    @property
    def seen(self) -> set[str]:
        """A model that is fine-tuned has seen all that its source has."""
        return {mark for source in self.sources.values() for mark in source.seen or ()}

    def folder(self) -> Path | None:
        def fill(folder: Path) -> None:
            for path, digest in self.digests.items():
                (folder / digest).write_bytes(pack(self(path), {}))

        return cached_folder("weights", self.key, fill) if self.sources else None

    def check_same(self, run: RunFolder) -> None:
        for path, digest in run.header["data"].get("weights", {}).items():
            if self.digests.get(path) != digest:
                raise UserError(
                    f"{run.path} began from other weights: {path} has changed. Put the original back, or "
                    "start a new run."
                )


def head_note(path: str, head: list[str]) -> Finding:
    wording = "the head in {path} has another size, so {tensors} start afresh"
    return Finding("pretrained", wording, {"path": path, "tensors": head}, level="note")
