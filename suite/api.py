"""The commands that train, as functions.

They share these arguments:

- `experiment`: a YAML file, a preset's name, or the same sections as a mapping.
- `out`: a new or empty folder for the run.
- `data`: a manifest, a data set's folder, `Epochs`, or MNE Epochs. `simulated` uses the simulator instead.
- `settings`: {dotted key: value}, as `--set` gives them.
- `address`: a Ray cluster's. A Ray that this process has already started or joined is used as it is.
- `time`: a limit such as "4h", before which the run stops with `Interrupted`.
- `callbacks`: Ray Tune callbacks. Their files go to `tune/` in the run folder.
- `progress`: whether to show progress on stderr.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from eegtune.searchers.space import nest
from eegtune.suite import planning
from eegtune.suite.analysis.seeds import seeds_needed
from eegtune.suite.arrays import Data, as_path
from eegtune.suite.engine.lineage import training_of
from eegtune.suite.engine.stopping import Stop
from eegtune.suite.errors import Interrupted, SweepFailed, UserError, as_user_errors
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.loading import Source, check, load_experiment, override
from eegtune.suite.launch import Launch, claim, reopen
from eegtune.suite.progress import Progress
from eegtune.suite.runs import Run
from eegtune.suite.status import arm_summary, choose_arm
from eegtune.suite.store.folder import RunFolder, driver_lock, is_run
from eegtune.suite.store.header import stored_experiment

Settings = Mapping[str, Any] | None


class Options(TypedDict, total=False):
    address: str | None
    time: str | float | None
    callbacks: Sequence[Any]
    progress: bool


def run(
    experiment: Source,
    out: str | Path,
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Settings = None,
    searcher: str | None = None,
    trials: int | None = None,
    budget: int | None = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Run:
    """One sweep. Its winner is chosen on validation data and then scored on test."""
    section = None if searcher is None else planning.searcher_section(searcher)
    settings = {**(settings or {}), **planning.amounts(trials, budget, searcher=section, seed=seed)}
    with _launching(out := Path(out), **options) as launch, claim(out):
        loaded = load_experiment(experiment, settings, as_path(data, out / "data"), simulated)
        own = {loaded.search.searcher["name"]: loaded.search.searcher}
        launch.start("run", out, loaded, planning.sweep_plan(loaded, own, seeds=1, concurrency=None))
    return Run(out)


def compare(
    experiment: Source,
    out: str | Path,
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Settings = None,
    searchers: str | Sequence[str] = planning.DEFAULT_CONTEST,
    seeds: int = planning.DEFAULT_SEEDS,
    trials: int | None = None,
    budget: int | None = None,
    **options: Unpack[Options],
) -> Run:
    """Searchers × seeds on the same space and splits, each with `trials` trials or `budget` epochs.

    Random search is added if it is not named.
    """
    settings = {**(settings or {}), **planning.amounts(trials, budget)}
    with _launching(out := Path(out), **options) as launch, claim(out):
        loaded = load_experiment(experiment, settings, as_path(data, out / "data"), simulated)
        entrants = planning.contestants(searchers, loaded)
        if all(section["name"] != "random" for section in entrants.values()):
            launch.progress.warn("random search is added, as the yardstick for the others")
            entrants = planning.contestants("random", loaded) | entrants
        plan = planning.sweep_plan(loaded, entrants, seeds, concurrency=1)
        if len(entrants) > 1 and seeds < (needed := seeds_needed(len(entrants))):
            launch.progress.warn(
                f"too few seeds for any verdict: {len(entrants)} searchers need at least {needed}, and this "
                f"comparison has {seeds}. `eegtune resume --seeds {needed}` adds the rest later."
            )
        launch.start("compare", out, loaded, plan)
    return Run(out)


def train(
    source: Source | Run,
    out: str | Path,
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Settings = None,
    arm: str | None = None,
    **options: Unpack[Options],
) -> Run:
    """No search: an experiment's defaults, or a run's winner with the whole schedule that it inherited."""
    source = source.path if isinstance(source, Run) else source
    settings = {"search.finalists": 0, "search.ensemble": False, **(settings or {})}
    with _launching(out := Path(out), **options) as launch, claim(out):
        path = as_path(data, out / "data")
        if isinstance(source, str | Path) and is_run(Path(source)):
            loaded, schedule = _winner_of(RunFolder(source), arm, settings, path, simulated)
        elif arm is not None:
            raise UserError(f"--arm picks a winner from a run, and {source} is not a run.")
        else:
            loaded = load_experiment(source, settings, path, simulated)
            schedule = [{"config": loaded.default, "start": 0}]
        launch.start("train", out, loaded, planning.schedule_plan(loaded, schedule))
    return Run(out)


def _winner_of(
    folder: RunFolder, name: str | None, settings: Mapping[str, Any], data: str | Path | None, simulated: bool
) -> tuple[Experiment, list[dict[str, Any]]]:
    """The experiment fixed at the winner's values, and its schedule. A changed setting changes throughout."""
    arm = choose_arm(folder, folder.sweep(), name)
    summary = arm_summary(folder, arm)
    assert summary
    training = training_of(folder.plan, arm, arm.trials[summary["number"]])
    document, python_path = stored_experiment(folder)
    values = {
        **document.values,
        **nest(training.config),
        "search": document.values["search"] | {"seed": arm.seed},
    }
    fixed = {key: value for key, value in values.items() if key not in ("pipeline", "pipelines")}
    loaded = check(override(Document(fixed, source=document.source), settings, data, simulated), python_path)
    same = {key for key, value in loaded.default.items() if training.config.get(key) == value}
    schedule = [
        {
            "config": loaded.default | {key: stage.config[key] for key in same & stage.config.keys()},
            "start": stage.start,
        }
        for stage in training.stages
        if stage.start < loaded.default["train.epochs"]
    ]
    return loaded, schedule


def resume(
    run: str | Path | Run,
    *,
    data: str | Path | None = None,
    settings: Settings = None,
    trials: int | None = None,
    budget: int | None = None,
    searchers: str | Sequence[str] | None = None,
    seeds: int | None = None,
    **options: Unpack[Options],
) -> Run:
    """Go on with a run, or enlarge it. `data` is where the same data now are; `settings` are resources."""
    path = run.path if isinstance(run, Run) else Path(run)
    RunFolder(path)  # before a lock file is left in a folder that is no run
    with _launching(path, **options) as launch, driver_lock(path):
        folder = RunFolder(path)
        experiment = reopen(folder, data, settings or {})
        arms = folder.sweep().arms.values()
        spent = {"trials": max(len(arm.trials) for arm in arms), "budget": max(arm.spent for arm in arms)}
        plan = planning.extended(folder.plan, experiment, spent, trials, budget, searchers, seeds)
        launch.go_on(
            folder, experiment, replace(plan, concurrency=experiment.search.concurrency or plan.concurrency)
        )
    return Run(path)


@contextmanager
def _launching(
    path: Path,
    address: str | None = None,
    time: str | float | None = None,
    callbacks: Sequence[Any] = (),
    progress: bool = True,
) -> Iterator[Launch]:
    """However the run ends, its report is brought up to date."""
    from eegtune.suite.cli.display import make_display

    launch = Launch(make_display() if progress else Progress(), Stop(time), address, callbacks)
    try:
        with as_user_errors(), launch.stop.listening():
            yield launch
    except (Interrupted, SweepFailed):
        with suppress(OSError, UserError):  # the disk is full, or it stopped before there was a run
            Run(path).report()
        raise
    finally:
        launch.progress.end()
    Run(path).report()
