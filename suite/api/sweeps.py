"""The commands that train."""

import filecmp
import os
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

from eegtune.suite.analysis.seeds import seeds_needed
from eegtune.suite.api import several
from eegtune.suite.api.ablating import carry_out
from eegtune.suite.api.epochs import Data, as_path
from eegtune.suite.api.launching import launching
from eegtune.suite.api.runs import Run
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.experiment.objects import OBJECT
from eegtune.suite.experiment.reading import ExperimentLike
from eegtune.suite.experiment.validation import named_searchers, searcher_section
from eegtune.suite.store.ablations import unfinished_requests
from eegtune.suite.store.folder import RunFolder, driver_lock, is_run
from eegtune.suite.store.tasks import TaskSet, has_tasks
from eegtune.suite.sweep import planning
from eegtune.suite.sweep.launch import Launch, claim, reopen
from eegtune.suite.sweep.strict import refuse_failures
from eegtune.suite.workloads.registry import workload_sections

Settings = Mapping[str, Any] | None

DEMO_SEARCHERS = ("random", "optuna-tpe", "ga", "auto")
DEMO_SEEDS = 8


def run(
    experiment: ExperimentLike,
    out: str | os.PathLike[str],
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Settings = None,
    searcher: Any = None,
    trials: int | None = None,
    budget: int | None = None,
    seed: int | None = None,
    warm_start: str | os.PathLike[str] | None = None,
    address: str | None = None,
    time: str | float | None = None,
    callbacks: Sequence[Any] = (),
    strict: bool = False,
    progress: bool = True,
) -> Run:
    """Search for the best settings. The winner is chosen on validation data, and then scored on test data.

    Args:
        experiment: A YAML file, a preset's name, or the same sections as a mapping.
        out: A new or empty folder for the run.
        data: In place of the experiment's own: a manifest, a data set's folder, `Epochs`, MNE's Raw or
            Epochs or a list of those, MOABB's (X, y, metadata), or a braindecode dataset. What is in memory
            is saved in the run folder.
        simulated: Use simulated EEG that is shaped to suit the experiment.
        settings: Changes to the experiment, as {dotted key: value}.
        searcher: In place of the experiment's own. Options follow a colon, as in "ga:mode=sync". It may
            also be an Optuna sampler or a Tune searcher, as `package.module:Class` or as an object.
        trials: How many configurations to try.
        budget: How many epochs to train in all, in place of `trials`.
        seed: The seed of the search and the training.
        warm_start: An earlier run, or a table of trials with a column for each setting and for the metric.
            Its best trials are tried first, and `auto` learns from all of them.
        address: A Ray cluster's HOST:PORT. By default a Ray that this process has already started or
            joined is used, then RAY_ADDRESS, and otherwise a private Ray on this machine.
        time: A limit such as "4h", or seconds. The run stops before it, and can be resumed.
        callbacks: Ray Tune callbacks, such as loggers, whose files go to `tune/` in the run folder. Lightning
            callbacks among them become `train.callbacks`.
        progress: Whether to show progress on stderr. If not, warnings go through `warnings`.
        strict: Raise `SweepFailed` at the end if any trial has failed.

    Returns:
        The finished run.

    Raises:
        UserError: The input cannot be used. No trial has started, and no run folder is left.
        Interrupted: A signal or the time limit stopped the run. `resume` continues it.
        SweepFailed: No trial succeeded, trials keep failing, or the storage failed.

    Example:
        >>> run = suite.run("first.yaml", "runs/first", trials=20, settings={"train.epochs": 5})
        >>> run.status()["best"]["test"]["kappa"]
    """
    section = searcher_section(searcher) if isinstance(searcher, str) else searcher and {"name": searcher}
    settings = {**(settings or {}), **planning.amounts(trials, budget, searcher=section, seed=seed)}
    with launching(out := Path(out), address, time, callbacks, progress) as launch, claim(out):
        loaded = load_experiment(
            experiment,
            _overrides(launch, settings, as_path(data, out / "data"), simulated),
            sections=workload_sections,
        )
        own = {loaded.search.searcher["name"].removeprefix(OBJECT): loaded.search.searcher}
        plan = planning.sweep_plan(loaded, own, seeds=1, concurrency=None)
        launch.finish(launch.prepare("run", out, loaded, plan, warm_start=warm_start))
    return _ended(out, strict)


def compare(
    experiment: ExperimentLike | Sequence[ExperimentLike],
    out: str | os.PathLike[str],
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Settings = None,
    searchers: str | Sequence[Any] = planning.DEFAULT_CONTEST,
    pipelines: str | Sequence[str] | None = None,
    seeds: int = planning.DEFAULT_SEEDS,
    trials: int | None = None,
    budget: int | None = None,
    warm_start: str | os.PathLike[str] | None = None,
    address: str | None = None,
    time: str | float | None = None,
    callbacks: Sequence[Any] = (),
    strict: bool = False,
    progress: bool = True,
) -> Run:
    """Run several searchers on the same space, splits and seeds, and say which did best.

    Args:
        experiment: As in `run`, or a list of those for a verdict over several data sets. Each is then a task
            with a run folder of its own below `out`, and the other arguments apply to all.
        out, data, simulated, settings: As in `run`.
        searchers: Their names, as a list or with commas between them. Options follow a colon, as in
            "ga:mode=sync". Each may be anything that `run` takes. Random search is added if it is missing.
        pipelines: Compare these, in place of searchers: names from the experiments' `pipelines`, or "all".
            Each is tuned by itself, by the experiments' searcher or by the one that `searchers` names.
        seeds: How many times each searcher runs.
        trials: Configurations for each searcher and seed.
        budget: Epochs for each searcher and seed, in place of `trials`.
        warm_start: As in `run`. Every searcher gets it.
        address, time, callbacks, progress: As in `run`.
        strict: As in `run`.

    Returns:
        The finished run. Its status has `verdict`, and `searchers` or `pipelines`.

    Raises:
        UserError: The input cannot be used. No trial has started, and no run folder is left.
        Interrupted: A signal or the time limit stopped the run. `resume` continues it.
        SweepFailed: No trial succeeded, trials keep failing, or the storage failed.

    Example:
        >>> run = suite.compare("first.yaml", "runs/both", searchers=["ga", "auto"], budget=200)
        >>> print(*run.status()["verdict"])
    """
    settings = {**(settings or {}), **planning.amounts(trials, budget)}
    with launching(out := Path(out), address, time, callbacks, progress) as launch, claim(out):
        overrides = _overrides(launch, settings, as_path(data, out / "data"), simulated)
        if pipelines is None and not isinstance(experiment, list | tuple):
            _compare_on_one(
                launch, out, cast(ExperimentLike, experiment), overrides, searchers, seeds, warm_start
            )
        else:
            several.compare_on_all(
                launch,
                out,
                _listed(experiment),
                overrides,
                searchers=None
                if pipelines is not None and searchers is planning.DEFAULT_CONTEST
                else searchers,
                pipelines=pipelines,
                seeds=seeds,
                warm_start=warm_start,
            )
    return _ended(out, strict)


def _compare_on_one(
    launch: Launch,
    out: Path,
    experiment: ExperimentLike,
    overrides: Overrides,
    searchers: str | Sequence[Any],
    seeds: int,
    warm_start: str | os.PathLike[str] | None,
) -> None:
    loaded = load_experiment(experiment, overrides, sections=workload_sections)
    entrants = named_searchers(searchers, loaded.search.searcher, launch.objects)
    entrants = planning.with_random(entrants, launch.progress)
    plan = planning.sweep_plan(loaded, entrants, seeds, concurrency=1)
    if len(entrants) > 1 and seeds < (needed := seeds_needed(len(entrants))):
        launch.progress.warn(
            f"too few seeds for any verdict: {len(entrants)} searchers need at least {needed}, and this "
            f"comparison has {seeds}. `eegtune resume --seeds {needed}` adds the rest later."
        )
    launch.finish(launch.prepare("compare", out, loaded, plan, warm_start=warm_start))


def _listed(experiments: Any) -> list[ExperimentLike]:
    return list(experiments) if isinstance(experiments, list | tuple) else [experiments]


def _ended(path: Path, strict: bool) -> Run:
    if strict:
        refuse_failures(path)
    return Run(path)


def train(
    source: ExperimentLike,
    out: str | os.PathLike[str],
    *,
    data: Data | None = None,
    simulated: bool = False,
    settings: Settings = None,
    arm: str | None = None,
    trust_code: bool = False,
    address: str | None = None,
    time: str | float | None = None,
    callbacks: Sequence[Any] = (),
    progress: bool = True,
) -> Run:
    """Train one configuration, with no search: an experiment's defaults, or a run's winner.

    A winner that inherited its weights is trained through the whole schedule of its ancestors.

    Args:
        source: An experiment as in `run`, or a run.
        out, data, simulated, settings: As in `run`.
        arm: If `source` is a run, whose winner to train, as SEARCHER.SEED.SPLIT. By default it is the one
            that `status` calls best.
        trust_code: If `source` is a run, as in `resume`.
        address, time, callbacks, progress: As in `run`.

    Returns:
        The finished run, which has one trial.

    Raises:
        UserError: The input cannot be used. No trial has started, and no run folder is left.
        Interrupted: A signal or the time limit stopped the run. `resume` continues it.
        SweepFailed: No trial succeeded, trials keep failing, or the storage failed.

    Example:
        >>> suite.train("runs/first", "runs/again", data="other-hospital.csv")
    """
    of_a_search = {"search.finalists": 0, "search.ensemble": False, "search.blend": None, "search.also": None}
    settings = {**of_a_search, **(settings or {})}
    with launching(out := Path(out), address, time, callbacks, progress) as launch, claim(out):
        overrides = _overrides(launch, settings, as_path(data, out / "data"), simulated)
        launch.trust_code = trust_code
        warnings = []
        if isinstance(source, str | os.PathLike) and is_run(Path(source)):
            loaded, schedule = planning.winner_of(RunFolder(source), arm, overrides, trust_code)
            if (
                data is None
                and not simulated
                and RunFolder(source).header["experiment"]["split"].get("outer")
            ):
                warnings.append(
                    "these settings were chosen on everyone here, so the test scores are too high"
                )
        elif arm is not None:
            raise UserError(f"--arm picks a winner from a run, and {source} is not a run.")
        else:
            loaded = load_experiment(source, overrides, sections=workload_sections)
            schedule = [{"config": loaded.default, "start": 0}]
        launch.finish(
            launch.prepare("train", out, loaded, planning.schedule_plan(loaded, schedule), warnings)
        )
    return Run(out)


def resume(
    run: str | os.PathLike[str],
    *,
    experiments: ExperimentLike | Sequence[ExperimentLike] = (),
    data: Data | None = None,
    settings: Settings = None,
    trials: int | None = None,
    budget: int | None = None,
    searchers: str | Sequence[Any] | None = None,
    seeds: int | None = None,
    retry_failed: bool = False,
    trust_code: bool = False,
    address: str | None = None,
    time: str | float | None = None,
    callbacks: Sequence[Any] = (),
    strict: bool = False,
    progress: bool = True,
) -> Run:
    """Continue a run that was interrupted, or enlarge one. Nothing that it has recorded is trained again.

    An ablation of the run that was interrupted is finished too.

    Args:
        run: The run, or its folder.
        experiments: More to add, if it is a comparison. They get the run's searchers, seeds and budget and,
            if it began with several, its settings. One that began with one moves to `tasks/` in its folder.
        data: Where the same data are now, if they have moved, or the same arrays again.
        settings: Changes to `resources`, `search.concurrency` or `search.timeout`. Nothing else may change.
        trials, budget: A larger number of trials, or of epochs, for each searcher and seed.
        searchers: Searchers to add. Those that the run was given as objects must be given again here.
        trust_code: Go on with the copy of your code that the run keeps, even if yours has changed or gone.
        seeds: How many seeds there are to be in all.
        retry_failed: Try again each trial that is `failed`, `timed-out`, `out-of-memory` or `invalid`.
        address, time, callbacks, progress: As in `run`.
        strict: As in `run`.

    Returns:
        The finished run.

    Raises:
        UserError: The run is in use, its data have changed, or it would shrink. It is left as it was.
        Interrupted, SweepFailed: As in `run`.

    Example:
        >>> suite.resume("runs/first", trials=100)
    """
    path, added = Run(run).path, _listed(experiments)  # refuses what is no run, before a lock is left in it
    with launching(path, address, time, callbacks, progress) as launch, driver_lock(path):
        launch.trust_code, launch.retry_failed = trust_code, retry_failed
        if any(map(_is_lightning_callback, launch.callbacks)):
            raise UserError("a resumed run keeps the Lightning callbacks that it began with; leave them out.")
        overrides = Overrides(settings or {}, _resumed_data(data, path))
        more: dict[str, Any] = {"trials": trials, "budget": budget, "searchers": searchers, "seeds": seeds}
        if has_tasks(path):
            several.resume_all(launch, TaskSet(path), added, overrides, **more)
        elif several.has_others(RunFolder(path), added):
            several.widen(launch, RunFolder(path), added, overrides, **more)
        else:
            folder = RunFolder(path)
            experiment = reopen(folder, overrides, trust_code)
            own = experiment.search.searcher
            entrants = None if searchers is None else named_searchers(searchers, own, launch.objects)
            launch.resume(
                folder, experiment, planning.extended(folder, experiment, trials, budget, entrants, seeds)
            )
            for request in unfinished_requests(folder):
                carry_out(launch, folder, request, overrides)
    return _ended(path, strict)


def _overrides(
    launch: Launch, settings: Mapping[str, Any], data: str | os.PathLike[str] | None, simulated: bool
) -> Overrides:
    if lightning := list(filter(_is_lightning_callback, launch.callbacks)):
        launch.callbacks = [each for each in launch.callbacks if not _is_lightning_callback(each)]
        settings = {**settings, "train.callbacks": lightning}
    return Overrides(settings, data, simulated, launch.objects)


def _is_lightning_callback(callback: object) -> bool:
    return hasattr(callback, "on_train_epoch_end")


def _resumed_data(data: Data | None, run: Path) -> str | os.PathLike[str] | None:
    """Arrays that are given again must be those that the run has saved, which are then used."""
    if data is None or isinstance(data, str | os.PathLike):
        return data
    with TemporaryDirectory() as scratch:
        as_path(data, Path(scratch))
        names = [path.name for path in Path(scratch).iterdir()]
        if filecmp.cmpfiles(scratch, run / "data", names, shallow=False)[0] != names:
            raise UserError(f"{run} was not run on these arrays. Leave `data` out, or start a new run.")
    return None


def demo(
    out: str | os.PathLike[str] | None = None,
    *,
    address: str | None = None,
    time: str | float | None = None,
    callbacks: Sequence[Any] = (),
    progress: bool = True,
) -> Run:
    """Compare four searchers on simulated EEG, which takes about a minute.

    Args:
        out: A new or empty folder. By default it is runs/demo, or runs/demo-2 and so on if that is taken.
        address, time, callbacks, progress: As in `run`.

    Returns:
        The finished run.

    Raises:
        UserError, Interrupted, SweepFailed: As in `run`.

    Example:
        >>> suite.demo().report()
    """
    if out is None:
        names = (Path("runs", "demo" if number == 1 else f"demo-{number}") for number in count(1))
        out = next(path for path in names if not path.exists())
    return compare(
        "demo",
        out,
        settings={"data.simulated": {"subjects": 25}},
        searchers=DEMO_SEARCHERS,
        seeds=DEMO_SEEDS,
        address=address,
        time=time,
        callbacks=callbacks,
        progress=progress,
    )
