"""The one file, free of pickles, that stores an ensemble: in a run folder, or as `export` writes it."""

from itertools import zip_longest
from pathlib import Path
from typing import Any

from eegtune.datasets import Recipe
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.inference.blend import Blend
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.member import PERSON, Member
from eegtune.suite.store.atomic import write_whole
from eegtune.suite.store.tensors import Arrays, digest_of, pack, prefixed, under, unpack
from eegtune.suite.store.upgrades import upgraded_model

NEWEST_FORMAT = 3  # for a calibrated model, which an older eegtune would take for the general one
FORMAT = 2
PLAIN_FORMAT = 1  # for a model of classes with no blend, no weights and no features that are stored as arrays


def save_model(ensemble: Ensemble, path: Path) -> None:
    write_whole(path, to_bytes(ensemble))


def to_bytes(ensemble: Ensemble) -> bytes:
    arrays: Arrays = {}
    for index, member in enumerate(ensemble.members):
        arrays |= prefixed(member.arrays, f"{index}/")
    description: dict[str, Any] = {
        "format": FORMAT if any("/features/learned/" in name for name in arrays) else PLAIN_FORMAT,
        "recipe": ensemble.members[0].recipe.model_dump(mode="json"),
        "members": [member.config for member in ensemble.members],
        "about": ensemble.about,
    }
    if ensemble.recipe.settings.target != "classes":
        description |= {"format": FORMAT, "rule": ensemble.rule}
    if ensemble.weights:
        description |= {"format": FORMAT, "weights": ensemble.weights}
    if ensemble.blend:
        arrays, copies = _without_copies(arrays)
        numbers = [member.number for member in ensemble.members]
        description |= {"format": FORMAT, "blend": ensemble.blend.record, "trials": numbers, "copies": copies}
    if any(name.startswith(PERSON) for member in ensemble.members for name in member.arrays):
        description["format"] = NEWEST_FORMAT
    if any(references(description["members"])) or ensemble.recipe.settings.reader:
        description["code"] = ensemble.code.record()
    return pack(arrays, description)


def _without_copies(arrays: Arrays) -> tuple[Arrays, dict[str, str]]:
    """Each distinct array once, and for each other name the one that it is stored under."""
    firsts: dict[str, str] = {}
    stored = {name: firsts.setdefault(digest_of({"": array}), name) for name, array in arrays.items()}
    copies = {name: first for name, first in stored.items() if name != first}
    return {name: arrays[name] for name in firsts.values()}, copies


def from_bytes(content: bytes, name: object, trust_code: bool) -> Ensemble:
    """None of the model's own code is run yet. `name` is what errors call it."""
    try:
        arrays, description = unpack(content)
        if description["format"] <= NEWEST_FORMAT:
            return _ensemble(arrays, upgraded_model(description), trust_code)
    except (ValueError, KeyError) as error:
        raise UserError(f"{name} is not a model that `eegtune export` wrote: {error}.") from None
    raise UserError(
        f"{name} was written by a newer eegtune (format {description['format']}). Upgrade eegtune."
    )


def _ensemble(arrays: Arrays, description: dict[str, Any], trust_code: bool) -> Ensemble:
    recipe, code = Recipe.model_validate(description["recipe"]), Code(**description["code"])
    device = "cpu" if description["about"].get("cpu_only") else "cuda"
    arrays = arrays | {name: arrays[first] for name, first in description.get("copies", {}).items()}
    configs, blend = description["members"], description.get("blend")
    members = [
        Member(config, under(arrays, f"{index}/"), recipe, code, trust_code, device, number)
        for index, (config, number) in enumerate(zip_longest(configs, description.get("trials", ())))
    ]
    return Ensemble(
        members,
        description["about"],
        Blend(blend) if blend else None,
        description.get("weights"),
        description.get("rule"),
    )
