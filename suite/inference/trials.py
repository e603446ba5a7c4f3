"""Which of a run's stored models `--trial` asks for: the winner, the default or a point of the front."""

from pathlib import Path

from eegtune.suite.errors import UserError
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.records import Arm


def model_file(folder: RunFolder, arm: Arm, trial: int | str | None) -> Path:
    if trial is None:
        return folder.model_path(arm)
    if trial == "default":
        return _default_file(folder, arm)
    if not str(trial).isdecimal():
        raise UserError(f"--trial must be `default` or a trial's number, not {trial!r}.")
    front = [each.number for each in folder.front(arm)]
    if int(trial) not in front:
        known = f"it has trials {', '.join(map(str, front))}" if front else "that needs search.also"
        raise UserError(f"trial {trial} is not on the front of {arm.name} in {folder.path}: {known}.")
    return folder.model_path(arm, int(trial))


def _default_file(folder: RunFolder, arm: Arm) -> Path:
    result, path = folder.result(arm), folder.model_path(arm, "default")
    if not (result and result["default"]):
        raise UserError(
            f"{arm.name} in {folder.path} has no default model, since no trial with the default settings "
            "was completed. `eegtune train` on its experiment file trains one."
        )
    if not path.exists():
        raise UserError(
            f"{folder.path} has the default's checkpoint, but not its model. `eegtune resume` writes it."
        )
    return path
