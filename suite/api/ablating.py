"""`eegtune ablate`."""

import os
from pathlib import Path

from eegtune.suite.analysis.status import choose_arm
from eegtune.suite.analysis.summary import caveats, flags
from eegtune.suite.api.launching import launching
from eegtune.suite.errors import Interrupted, SweepFailed, UserError
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.store import ablations
from eegtune.suite.store.ablations import AblationRequest, AblationResult
from eegtune.suite.store.folder import RunFolder, driver_lock
from eegtune.suite.sweep.ablations.base import Ablated
from eegtune.suite.sweep.ablations.registry import ablation
from eegtune.suite.sweep.launch import Launch, reopen

DEFAULT_REPEATS = 3


def ablate(
    run: str | os.PathLike[str],
    over: str,
    *,
    repeats: int = DEFAULT_REPEATS,
    arm: str | None = None,
    data: str | os.PathLike[str] | None = None,
    settings: dict[str, object] | None = None,
    trust_code: bool = False,
    address: str | None = None,
    time: str | float | None = None,
    progress: bool = True,
) -> AblationResult:
    """Find what a run's winner scores on validation with something taken away. It reads no test window.

    The result is kept in the run, and goes into its report. Nothing that has been trained is trained again,
    so the same call finishes an ablation that was interrupted, and so does `resume`.

    Args:
        run: A finished run, or its folder.
        over: "people" trains on ever fewer people, "channels" on ever fewer electrodes, and "settings" with
            each of the winner's choices put back to its default. "calibration" retrains nothing, and finds
            what so many minutes of a new person's labelled data are worth.
        repeats: How often each step is trained, each time on another seed and with other people drawn.
        arm: Whose winner, as SEARCHER.SEED.SPLIT. By default it is the one that `status` calls best.
        data, settings, trust_code: As in `resume`.
        address, time, progress: As in `run`.

    Returns:
        What `eegtune ablate --json` prints. Each of its `steps` has a `name` and its score as `val`.

    Raises:
        UserError: The run has no finished winner, its data have changed, or it has nothing to take away.
        Interrupted, SweepFailed: As in `run`.

    Example:
        >>> found = suite.ablate("runs/first", "people", repeats=1)
        >>> [(step["name"], step["val"]) for step in found["steps"]]
    """
    ablation(over)  # refuses a kind that is not known
    if repeats < 1:
        raise UserError(f"--repeats must be at least 1, not {repeats}.")
    folder = RunFolder(run)
    if not folder.target:
        raise UserError(
            f"{folder.path} cannot be ablated: that needs a run whose recordings eegtune reads itself, and "
            "not one of a Lightning project or of a function."
        )
    chosen = choose_arm(folder, folder.sweep(), arm)
    if folder.result(chosen) is None:
        raise UserError(f"{folder.path} has no finished winner to ablate. `eegtune resume` finishes it.")
    with launching(Path(run), address, time, (), progress) as launch:
        launch.trust_code = trust_code
        request: AblationRequest = {"over": over, "arm": chosen.name, "repeats": repeats}
        return carry_out(launch, folder, request, Overrides(settings or {}, data))


def carry_out(
    launch: Launch, folder: RunFolder, request: AblationRequest, overrides: Overrides
) -> AblationResult:
    over, experiment = request["over"], reopen(folder, overrides, launch.trust_code)
    ablated = Ablated(folder, folder.sweep().arms[request["arm"]], experiment, launch, request["repeats"])
    with driver_lock(ablations.ablations_path(folder)), experiment.code.active():
        ablations.save_request(folder, request)
        try:
            found = ablation(over)(ablated)
        except (Interrupted, SweepFailed):
            raise
        except Exception:  # or every later `resume` would end in it too
            ablations.drop_request(folder, over)
            raise
        if request["repeats"] != DEFAULT_REPEATS and not any("repeats" in step for step in found["steps"]):
            launch.progress.warn(f"--repeats has no effect with --over {over}, which retrains nothing")
        result: AblationResult = {
            "over": over,
            "metric": folder.metric,
            "arm": request["arm"],
            **found,
            **flags(folder.header),
            "caveats": caveats(folder.header),
        }
        ablations.save_ablation(folder, result)
        ablations.drop_request(folder, over)
    return result
