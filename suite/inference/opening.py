"""Opening the model that a run folder or an exported file holds, with its code if that is trusted."""

import os
from pathlib import Path

from eegtune.searchers.space import nest
from eegtune.suite.analysis.status import choose_arm
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.experiment.code.trust import code_folders, trusted_code
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.model_file import from_bytes
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import Arm

RESUME = "`eegtune resume` writes it."


def open_ensemble(
    source: str | os.PathLike[str],
    arm: str | None = None,
    trust_code: bool = False,
    trial: int | str | None = None,
    by_fold: bool = False,
) -> Ensemble:
    """`by_fold` asks for a run's winner as it was before any refit, so that it can be validated."""
    path = Path(source)
    stated: list[str] = []
    cpu_only = False
    if not path.is_file():
        folder = RunFolder(path)
        if "recipe" not in folder.header["data"]:
            raise UserError(f"{path} has no model of EEG: its workload is {folder.header['workload']}.")
        chosen = choose_arm(folder, folder.sweep(), arm)
        if not folder.is_scored(chosen):
            raise UserError(f"{path} has no finished winner. `eegtune resume` finishes it.")
        stated = folder.header["python_path"]
        cpu_only = folder.header["experiment"].get("resources", {}).get("gpus") == 0
        path = _named_path(folder, chosen, "folds") if by_fold else _model_path(folder, chosen, trial)
    elif trial is not None:
        raise UserError(f"--trial picks one of a run's models, and {path} is one model.")
    elif arm is not None:
        raise UserError(f"--arm picks a winner from a run, and {path} is one model.")
    try:
        ensemble = from_bytes(path.read_bytes(), path, trust_code)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    # Callbacks serve training alone, so those that a model names are never imported.
    used = [{**nest(member.config), "train": {}} for member in ensemble.members]
    used.append({"data": {"reader": ensemble.recipe.settings.reader}})
    folders = code_folders(stated, Path(source), trust_code)
    code = trusted_code(ensemble.code, references(used), folders, Path(source), trust_code, "predict")
    if cpu_only:
        ensemble.about["cpu_only"] = True
    for member in ensemble.members:
        member.code, member.device = code, "cpu" if cpu_only else member.device
    return built(ensemble)


def built(ensemble: Ensemble) -> Ensemble:
    """With its models made, so that one which cannot be is refused here."""
    with ensemble.code.active():
        for member in ensemble.members:
            _ = member.model, member.transformer
    return ensemble


def _model_path(folder: RunFolder, arm: Arm, trial: int | str | None) -> Path:
    """The model that `--trial` asks for: the winner, one that has a name, or a point of the front."""
    if trial is None:
        return folder.model_path(arm)
    if trial in ("best", "unadapted"):
        return _named_path(folder, arm, str(trial))
    if trial == "default":
        return _default_path(folder, arm)
    if not str(trial).isdecimal():
        raise UserError(f"--trial must be `default`, `best`, `unadapted` or a trial's number, not {trial!r}.")
    front = [each.number for each in folder.front(arm)]
    if int(trial) not in front:
        known = f"it has trials {', '.join(map(str, front))}" if front else "that needs search.also"
        raise UserError(f"trial {trial} is not on the front of {arm.name} in {folder.path}: {known}.")
    return folder.model_path(arm, int(trial))


def _named_path(folder: RunFolder, arm: Arm, name: str) -> Path:
    """Such a model has a file of its own only if it is not the winner itself."""
    if (path := folder.model_path(arm, name)).exists():
        return path
    if name in folder.lacking_models(arm):
        raise UserError(f"{folder.path} lacks the model {path.name}. {RESUME}")
    if name == "unadapted":
        raise UserError(
            f"{arm.name} in {folder.path} has no separate unadapted model: its winner is not fitted to the "
            "person, or else all of its trials are. data.adapt: false searches without that."
        )
    return folder.model_path(arm)


def _default_path(folder: RunFolder, arm: Arm) -> Path:
    result, path = folder.result(arm), folder.model_path(arm, "default")
    if not (result and result["default"]):
        raise UserError(
            f"{arm.name} in {folder.path} has no default model, since no trial with the default settings "
            "was completed. `eegtune train` on its experiment file trains one."
        )
    if not path.exists():
        raise UserError(f"{folder.path} has the default's checkpoint, but not its model. {RESUME}")
    return path
