"""Finding the predictor that a run folder or an exported file holds."""

import os
from pathlib import Path

from eegtune.searchers.space import nest
from eegtune.suite.analysis.status import choose_arm
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.experiment.code.trust import code_folders, trusted_code
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.trials import model_file
from eegtune.suite.store.folder import RunFolder


def open_ensemble(
    source: str | os.PathLike[str],
    arm: str | None = None,
    trust_code: bool = False,
    trial: int | str | None = None,
) -> Ensemble:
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
        path = model_file(folder, chosen, trial)
    elif trial is not None:
        raise UserError(f"--trial picks one of a run's models, and {path} is one model.")
    elif arm is not None:
        raise UserError(f"--arm picks a winner from a run, and {path} is one model.")
    try:
        ensemble = Ensemble.from_bytes(path.read_bytes(), path, trust_code)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    # Callbacks serve training alone, so those that a model names are never imported.
    used = [{**nest(member.config), "train": {}} for member in ensemble.members]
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
            _ = member.learner, member.transformer
    return ensemble
