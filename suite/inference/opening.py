"""Finding the predictor that a run folder or an exported file holds."""

from pathlib import Path

from eegtune.suite.errors import UserError, as_user_errors
from eegtune.suite.experiment.loading import make_importable
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.predictor import Predictor
from eegtune.suite.status import choose_arm
from eegtune.suite.store.folder import RunFolder


def open_ensemble(source: str | Path, arm: str | None = None) -> Ensemble:
    path = Path(source)
    make_importable([str(Path.cwd())])  # for a user's own network
    if not path.is_file():
        folder = RunFolder(path)
        chosen = choose_arm(folder, folder.sweep(), arm)
        if not folder.is_scored(chosen):
            raise UserError(f"{path} has no finished winner. `eegtune resume` finishes it.")
        make_importable(folder.header["python_path"])
        path = folder.model_path(chosen)
    elif arm is not None:
        raise UserError(f"--arm picks a winner from a run, and {path} is one model.")
    ensemble = Ensemble.load(path)
    with as_user_errors():
        for member in ensemble.members:
            _ = member.network  # so that a network that cannot be built is refused here
    return ensemble


def load_predictor(source: str | Path, arm: str | None = None) -> Predictor:
    """The winner of a run folder, or the model in a file that `export` wrote."""
    return Predictor(open_ensemble(source, arm))
