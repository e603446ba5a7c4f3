"""Step 4, bind: check the experiment against the data that it names, before any trial starts."""

from dataclasses import dataclass, replace
from itertools import chain, product

import numpy as np

from eegtune.datasets import Recipe
from eegtune.datasets.findings import Finding
from eegtune.datasets.splits import Split, make_splits
from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.windows.stored import Windows
from eegtune.datasets.windows.views import aligned_units, has_one_label
from eegtune.searchers.schedulers.settings import SchedulerSettings
from eegtune.searchers.space import Config
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.experiment.adapting import adapted_units, adapting_keys
from eegtune.suite.experiment.code.tracebacks import users_traceback
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.experiment.objective import Objective, stated_mode
from eegtune.suite.experiment.own_metric import may_be_own, own_metric, scored_by
from eegtune.suite.experiment.pipeline import INVALID, Pipeline


@dataclass(frozen=True)
class BoundExperiment:
    """All that a sweep trains from."""

    experiment: Experiment
    windows: Windows
    splits: list[Split]

    @property
    def metric(self) -> Metric:
        """That of the results. A value that the model logs cannot be had on the test windows."""
        known = self.windows.target.metrics
        return known.get(self.experiment.search.metric) or known[self.windows.target.default_metric]


def bind(experiment: Experiment, windows: Windows) -> BoundExperiment:
    """Split the windows. `check_pipelines` is left to the driver, since it must wait for torch to load."""
    splits = make_splits(windows, experiment.split)
    bound = BoundExperiment(experiment, windows, splits)
    _check_metric(bound)
    _check_surroundings(experiment, windows, splits)
    return bound


def may_log(experiment: Experiment) -> bool:
    """Whether any trial could run Lightning code of the user's."""
    return any(":" in probe["model.name"] or probe.get("train.callbacks") for probe in experiment.probes)


def with_own_metric(bound: BoundExperiment, logged: dict[str, set[str]]) -> BoundExperiment:
    """With the function or scorer that `search.metric` names, unless it is eegtune's or a model logs it."""
    experiment, windows, name = bound.experiment, bound.windows, bound.experiment.search.metric
    if name in windows.target.metrics or any(name in own for own in logged.values()) or not may_be_own(name):
        return bound
    metric, target = own_metric(experiment), windows.target
    rows = np.concatenate([val for _, val in bound.splits[0].folds])
    truth = windows.y[rows]
    outputs = 0.9 * target.certain(truth) + 0.1 * target.certain(truth).mean(axis=0)
    try:
        score = metric.compute(windows.predictions(rows, outputs).decided())
    except Exception as error:
        reason = f"{name} fails on the validation windows.\n{users_traceback(error)}"
        raise experiment.document.error(("search", "metric"), reason) from None
    if not np.isfinite(score):
        raise experiment.document.error(
            ("search", "metric"), f"{name} gives {score} on the validation windows"
        )
    return replace(bound, windows=scored_by(windows, metric))


def check_logged_metric(bound: BoundExperiment, logged: dict[str, set[str]]) -> Objective | None:
    """How a metric that the models log is ranked, or None for one of eegtune's own."""
    search, known = bound.experiment.search, bound.windows.target.metrics
    if search.metric in known:
        return None
    if search.blend:
        reason = f"needs one of eegtune's own metrics, since no model logs {search.metric} for a blend"
        raise bound.experiment.document.error(("search", "blend"), reason)
    for model, names in logged.items():
        if search.metric not in names:
            reason = f"'{search.metric}' is not known, and {model} does not log it; "
            raise bound.experiment.document.error(
                ("search", "metric"), reason + spelling_hint(search.metric, [*names, *known])
            )
    return {"name": search.metric, "mode": stated_mode(bound.experiment)}


def scheduler_warnings(experiment: Experiment) -> list[Finding]:
    """Settings of the scheduler that cannot stop any trial."""
    scheduler = experiment.search.scheduler
    epochs = max(probe["train.epochs"] for probe in experiment.probes)
    usual = SchedulerSettings(name=scheduler.name)
    changed = [key for key, value in scheduler if value != getattr(usual, key) and value is not False]
    if scheduler.rungs(epochs) or not changed:
        return []
    keys = ", ".join(f"search.scheduler.{key}" for key in changed)
    if scheduler.name == "none":
        wording = "the scheduler is `none`, which stops no trial, so these have no effect: {keys}"
        return [Finding("unused-setting", wording, {"keys": keys}, "search.scheduler.name")]
    wording = (
        "no trial can be stopped early: the first look comes after {grace} epochs ({remedy}), and "
        "train.epochs is at most {epochs}"
    )
    facts = {"grace": scheduler.grace, "epochs": epochs}
    return [Finding("no-early-stopping", wording, facts, "search.scheduler.grace")]


def metric_warnings(bound: BoundExperiment) -> list[Finding]:
    """Accuracy rewards always answering the commonest class, if the classes differ much in size."""
    counts = bound.windows.target.counts(bound.windows.y[bound.splits[0].parts >= 0])
    share = counts.max() / counts.sum()
    if bound.experiment.search.metric != "accuracy" or share < 1.2 / len(counts):
        return []
    wording = (
        "{share:.0%} of the training windows are of one class, so always answering that gets an accuracy of "
        "{share:.2f}. {remedy}: kappa or balanced_accuracy does not reward it"
    )
    return [Finding("imbalance", wording, {"share": float(share)}, "search.metric")]


def target_warnings(bound: BoundExperiment) -> list[Finding]:
    """Settings of training that only classes have a use for."""
    idle = (
        (("train.balance", "none"), ("train.label_smoothing", 0)) if bound.windows.target.is_numeric else ()
    )
    return [
        Finding(
            "unused-setting", "{remedy} is for classes, and has no effect with data.target: value", remedy=key
        )
        for key, off in idle
        if any(probe[key] != off for probe in bound.experiment.probes)
    ]


def alignments(experiment: Experiment) -> list[str]:
    """The units to whose own windows any trial is fitted."""
    return list(dict.fromkeys(unit for _, unit in _adaptations(experiment)))


def _adaptations(experiment: Experiment) -> list[tuple[str, str]]:
    found = (adapted_units(probe, experiment.values["data"]).items() for probe in experiment.probes)
    return list(dict.fromkeys(chain(*found)))


def portfolio_warnings(experiment: Experiment, trials: int | None) -> list[Finding]:
    """Each pipeline is tried as it is written before the searcher has a say."""
    count = len(experiment.values.get("pipelines", ()))
    if not (experiment.search.blend and trials and trials <= count > 1):
        return []
    wording = (
        "the {trials} trials all go to trying the {count} pipelines in turn, so the searcher proposes none"
        + ", and the last pipelines are not tried" * (trials < count)
        + ". Raise {remedy}, or write fewer pipelines with `eegtune init --effort quick`"
    )
    return [Finding("unused-setting", wording, {"trials": trials, "count": count}, "search.trials")]


def preprocessing_warnings(bound: BoundExperiment) -> list[Finding]:
    values = bound.experiment.values
    wording = "every pipeline sets its own {remedy}, so that under the top `data` reaches no trial"
    overruled = [
        Finding("unused-setting", wording, remedy=f"data.{key}")
        for key in ("filter", "baseline", "reference", "align", "resample")
        if key in values["data"] and not values["data"].get("reject")
        if all(
            each.get("data", {}).get(key, values["data"][key]) != values["data"][key]
            for each in values.get("pipelines", [{}])
        )
    ]
    wording = "each {noun} has one label, so {remedy}: {noun} takes away how the classes differ in power"
    return overruled + [
        Finding("aligned-away", wording, {"noun": unit}, key)
        for key, unit in _adaptations(bound.experiment)
        if has_one_label(bound.windows, unit, np.flatnonzero(bound.splits[0].parts >= 0))
    ]


def _check_surroundings(experiment: Experiment, windows: Windows, splits: list[Split]) -> None:
    for probe in () if experiment.data.adapt else experiment.probes:
        for key in adapting_keys(probe, experiment.values["data"]):
            where = f" in the pipeline {probe['pipeline']}" if "pipeline" in probe else ""
            reason = f"is false, but {key}{where} fits the model to a test person's unlabelled signal"
            raise experiment.document.error(("data", "adapt"), f"{reason}. Leave one of them out")
    if experiment.data.causal and any(probe.get("context.after") for probe in experiment.probes):
        reason = "is true, but context.after lets later windows count. Set that to 0"
        raise experiment.document.error(("data", "causal"), reason)
    for unit in alignments(experiment):
        aligned_units(windows, unit)
    if not any(probe.get(f"context.{side}") for probe in experiment.probes for side in ("before", "after")):
        return
    if any(split.by == "window" for split in splits):
        raise experiment.document.error(
            ("context",),
            "cannot go with split.by: window, where a test window's neighbours are trained on. Split by "
            "subject, session or block",
        )
    if not windows.track.has_neighbours:
        raise experiment.document.error(
            ("context",),
            "no window has a neighbour. If the rows of an epoch array follow each other in time, "
            "set data.ordered: true",
        )


def _check_metric(bound: BoundExperiment) -> None:
    experiment, target, metric = bound.experiment, bound.windows.target, bound.metric
    asked, mode = experiment.search.metric, experiment.search.mode
    if asked == metric.name and mode not in (None, metric.mode):
        better = "higher" if metric.mode == "max" else "lower"
        reason = f"a {better} {asked} is better; `{mode}` is for a value that the model logs"
        raise experiment.document.error(("search", "mode"), reason)
    if asked != metric.name and not (may_log(experiment) or may_be_own(asked)):  # those are checked later
        hint = spelling_hint(asked, target.metrics)
        raise experiment.document.error(("search", "metric"), f"'{asked}' is not known; {hint}")
    if not metric.can_rank:
        instead = (
            " To hold false alarms to a rate, set detection.false_alarms_per_hour" * target.has_background
        )
        reason = f"{asked} describes a model, but cannot rank trials: a useless one would win.{instead}"
        raise experiment.document.error(("search", "metric"), reason)
    for split in bound.splits:
        parts = [val for _, val in split.folds]
        parts = [np.concatenate(parts)] if split.pooled else parts
        perfect = [bound.windows.predictions(rows, target.certain(bound.windows.y[rows])) for rows in parts]
        if all(metric.score(each) is None for each in perfect) or not any(
            np.ptp(each.truth) for each in perfect
        ):
            lack = "all have the same value" if target.is_numeric else "lack a class that it needs"
            raise UserError(
                f"{experiment.document.source}: {metric.name} cannot rank trials: the validation windows "
                f"{lack}. Change split.val or split.seed."
            )


def check_pipelines(experiment: Experiment, recipe: Recipe, only_default: bool) -> list[str]:
    """Refuse a default, or a pair of features and model, that cannot be built. Warn of other settings."""
    source, limit = experiment.document.source, experiment.search.max_parameters
    faults: dict[tuple[str, str], list[str | None]] = {}
    sizes = []
    for config in [experiment.default] if only_default else _candidates(experiment):
        fault = None
        try:
            sizes.append(Pipeline.of(config, recipe).count_parameters())
        except INVALID as error:
            fault = str(error)
            if config == experiment.default:
                raise UserError(f"{source}: the default settings do not suit these data: {fault}") from None
        faults.setdefault((config["features.name"], config["model.name"]), []).append(fault)
    for (features, model), found in faults.items():
        if all(found):
            raise UserError(
                f"{source}: features {features} do not go with model {model} on these data: {found[0]}"
            )
    distinct = dict.fromkeys(fault for found in faults.values() for fault in found if fault)
    warnings = [f"some trials will be invalid: {fault}" for fault in list(distinct)[:3]]
    if limit and sizes[0] > limit and not only_default:
        warnings.append(
            f"the default has {sizes[0]:,} parameters, over search.max_parameters, so it is left out"
        )
    return warnings


def _candidates(experiment: Experiment) -> list[Config]:
    """The probes that differ in features or model, and each kind of features with each kind of model."""
    probes = experiment.probes
    if "pipeline" not in experiment.default:
        kinds = [
            {probe[f"{part}.name"]: probe for probe in reversed(probes)} for part in ("features", "model")
        ]
        pairs = product(*(kind.values() for kind in kinds))
        probes = probes + [
            _part(features, "data.", "context.", "features.", "train.") | _part(model, "model.")
            for features, model in pairs
        ]
    distinct: dict[str, Config] = {}
    for probe in probes:
        distinct.setdefault(
            repr(sorted(_part(probe, "data.", "context.", "features.", "model.").items())), probe
        )
    return list(distinct.values())


def _part(config: Config, *prefixes: str) -> Config:
    return {key: value for key, value in config.items() if key.startswith(prefixes)}
