"""Opening the recordings of the one person to whom a model is to be calibrated."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegtune.datasets import DataError, Recipe, Windows, is_manifest
from eegtune.datasets.errors import ChannelError, NoLabels, listing
from eegtune.datasets.layouts import open_data
from eegtune.datasets.layouts.covariates import with_covariates
from eegtune.datasets.layouts.manifest import Manifest
from eegtune.datasets.windows.loading import labelled_like
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.suite.errors import UserError
from eegtune.suite.inference.cautions import OTHER_HEADSET
from eegtune.suite.inference.files import row_of, whole_recordings


def own_recordings(
    paths: Sequence[Path], recipe: Recipe, use_labels: bool
) -> tuple[Windows | NewWindows, list[str]]:
    """Their labelled windows if they have any, or else all. Also what the user must be told."""
    manifest, told = _manifest(paths, recipe), []
    try:
        if use_labels:
            try:
                return labelled_like(manifest, recipe, Needs(track=True)), []
            except DataError as error:
                if isinstance(error, ChannelError) or any(
                    row.label or row.annotations for row in manifest.entries
                ):
                    raise
                if not isinstance(error, NoLabels):
                    told.append(f"no label was used (--map THEIRS=OURS renames one): {error}")
        rows = with_covariates(manifest, [each.name for each in recipe.covariates]).entries
        return whole_recordings(rows, recipe, with_spares=True), told
    except ChannelError as error:
        raise UserError(f"{error.cause}. {OTHER_HEADSET}") from None


def _manifest(paths: Sequence[Path], recipe: Recipe) -> Manifest:
    if not any(map(is_manifest, paths)):
        if recipe.covariates:
            names = listing(each.name for each in recipe.covariates)
            raise UserError(
                f"this model takes {names} too, so list the recordings in a manifest that has them."
            )
        return Manifest(
            paths[0], [replace(row_of(path), subject="the person", session="1") for path in paths]
        )
    if len(paths) > 1:
        raise UserError("give one manifest, or else the recordings themselves.")
    manifest = open_data(paths[0], recipe.settings.encoding, need_subjects=False)
    people = list(dict.fromkeys(row.subject for row in manifest.entries if row.subject != row.name))
    if len(people) > 1 and not manifest.people_unknown:
        raise UserError(
            f"{paths[0]} lists {len(people)} people ({listing(people, 4)}), and a model is calibrated to "
            "one. Give a manifest with that person's rows alone."
        )
    return manifest
