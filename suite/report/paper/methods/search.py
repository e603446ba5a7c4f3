"""The searchers, their budget, early stopping, and how the winner was chosen."""

from collections import Counter
from collections.abc import Iterator

from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.report.paper.methods.blend import blending, refitting
from eegtune.suite.report.paper.methods.schedule import populations, schedule, with_population
from eegtune.suite.report.paper.methods.tried import kept, tried
from eegtune.suite.report.paper.methods.wording import Wording, cite, imported, in_words, number, span
from eegtune.suite.store.plan import BLIND_SEARCHERS, ESTIMATOR
from eegtune.suite.store.records import SCORED
from eegtune.suite.store.stages import stages_of

GAUSSIAN_PROCESS = "Gaussian process" + cite("rasmussen2006")
SEARCHERS = {
    "auto": f"eegtune's own searcher, in which a {GAUSSIAN_PROCESS} screens variations of the best trials",
    "random": "random search" + cite("bergstra2012"),
    "grid": "grid search",
    "optuna-tpe": "Optuna's tree-structured Parzen estimator" + cite("bergstra2011", "akiba2019"),
    "hyperopt-tpe": "hyperopt's tree-structured Parzen estimator" + cite("bergstra2011", "bergstra2013"),
    "skopt-gp": f"a {GAUSSIAN_PROCESS} with expected improvement, from scikit-optimize",
    "optuna": "an Optuna sampler" + cite("akiba2019"),
    "ga": "a genetic algorithm" + cite("pijackova2023"),
    "nas": "a genetic search over architectures" + cite("pijackova2023"),
    "pbt": "a genetic algorithm whose children inherit weights, as in population based training"
    + cite("jaderberg2017"),
}
POPULATION = "population based training" + cite("jaderberg2017")
# The origins of trials that owe nothing to what a searcher has learnt.
UNINFORMED = ("default", "first-look", "warm", "random", "steered")
STATES = {
    "completed": "trained to the end",
    "stopped": "stopped early",
    "paused": "left paused",
    "running": "unfinished",
    "out-of-memory": "out of memory",
    "timed-out": "timed out",
    "invalid": "with invalid settings",
}


def metric_in_words(study: Study) -> str:
    metric = study.metrics[study.metric]
    return (metric.long_name or metric.title) + (cite(metric.reference) if metric.reference else "")


def search(study: Study, setting: Wording) -> Iterator[str]:
    plan = study.plan
    ranked_by = metric_in_words(study)
    if plan.objective:
        best = "lowest" if plan.objective["mode"] == "min" else "highest"
        ranked_by = f"the {best} {plan.objective['name']} that the model logged"
    by_fold = any(s["folds"] > 1 and not s["pooled"] for s in study.header["splits"])
    mean = ", as a mean over the folds" * (by_fold and not setting("search.blend"))
    if not study.is_search:
        setting("search")
        yield f"No settings were searched in this run. Validation was by {ranked_by}{mean}."
        yield f"The seed was {plan.seeds[0]}."
        yield from schedule(study)
        yield from refitting(study)
        yield from _retraining(study, setting)
        return
    searchers = _searchers(study)
    yield (
        f"We compared {len(searchers)} searchers on the same ranges, splits and seeds: "
        f"{'; '.join(searchers)}."
        if len(searchers) > 1
        else f"Settings were proposed by {searchers[0]}."
    )
    yield f"A trial is the training of one configuration, and was scored on validation by {ranked_by}{mean}."
    yield from _start_up(study)
    if plan.warm_start:
        earlier = counted(len(plan.warm_start["trials"]), "trial")
        yield f"The search was warm-started from {earlier} of an earlier one, and tried their best first."
    if any(trial.inherits and trial.inherits.restarts for _, trial in study.sweep.trials()):
        yield "A mutated network could begin with those of its parent's trained weights that still fitted."
    if limit := setting("search.max_parameters"):
        yield f"No network had over {number(limit)} parameters."
    if size := setting("search.also"):
        yield f"A second aim was to keep the number of {size} low."
    yield from populations(study)
    stopping, labels = list(_stopping(study, setting)), with_population(study)
    if len(labels) < len(plan.searchers):
        yield from ["The other searchers shared one rule for stopping."] * bool(labels) + stopping
    yield from _budget(study, setting)
    yield from _choice(study, setting)
    yield from _descent(study)
    yield from schedule(study)
    yield from _retraining(study, setting)


def _searchers(study: Study) -> list[str]:
    """Their options are in the table of settings, under the labels that tell two of a kind apart."""
    names = {label: options["name"] for label, options in study.plan.searchers.items()}
    count, labels = Counter(names.values()), with_population(study)
    return [
        (POPULATION if label in labels else SEARCHERS.get(name, imported(name)))
        + f" (“{label}”)" * (count[name] > 1)
        for label, name in names.items()
    ]


def _start_up(study: Study) -> Iterator[str]:
    arms = [arm for arm in study.arms if study.plan.searchers[arm.searcher]["name"] not in BLIND_SEARCHERS]
    informed = ([trial.number for trial in arm.trials if trial.origin not in UNINFORMED] for arm in arms)
    firsts = [numbers[0] for numbers in informed if numbers]
    if firsts:
        yield f"A searcher began to learn from scores after {span(firsts)} trial{'s' * (max(firsts) != 1)}."
    if unlearnt := len(arms) - len(firsts):
        which = f"In {unlearnt} of the searches, the" if len(study.arms) > 1 else "The"
        yield f"{which} trials ended before the searcher had begun to learn from their scores."


def _stopping(study: Study, setting: Wording) -> Iterator[str]:
    keys = ("name", "grace", "reduction", "mode", "peaked")
    name, grace, reduction, mode, peaked = (setting(f"search.scheduler.{key}") for key in keys)
    in_epochs = (config for config in tried(study) if study.plan.method_of(config) != ESTIMATOR)
    longest = max((config["train.epochs"] for config in in_epochs), default=1)
    if longest <= (grace or 1):  # no trial lasted until it would have been judged
        name, peaked = "none", peaked and longest > 1
    if name == "asha":
        yield (
            f"Poor trials could be stopped by asynchronous successive halving{cite('li2020')}, which first "
            f"judged a trial after {counted(grace, 'epoch')} and let one in {reduction} go on each time."
        )
        if mode == "promote":
            yield "The others were paused, and could be promoted later."
    elif name == "auto":
        yield (
            f"Trials paused after {counted(grace, 'epoch')}, and whenever their epochs had grown "
            f"{reduction}-fold. A {GAUSSIAN_PROCESS} of the learning curves chose whether to continue one "
            "of them or to start another."
        )
    elif not peaked:
        yield "No trial was stopped early for its score."
    has_auto = any(options["name"] == "auto" for options in study.plan.searchers.values())
    if peaked:
        yield "A trial was stopped if its score had peaked."
    elif peaked is None and name != "none" and has_auto:
        yield "eegtune's own searcher also stopped a trial whose score had peaked."


def _budget(study: Study, setting: Wording) -> Iterator[str]:
    plan = study.plan
    seeds = f"seed {plan.seeds[0]}" if len(plan.seeds) == 1 else f"each of the seeds {span(plan.seeds)}"
    budget = counted(plan.budget, "epoch") if plan.budget else counted(plan.trials or 1, "trial")
    yield f"A search had a budget of {budget}, and ran with {seeds}."
    if limit := setting("search.timeout"):
        unit = " s" * (not isinstance(limit, str))
        yield f"A trial was abandoned if an epoch took over {in_words(limit)}{unit}."
    states = Counter(trial.state for _, trial in study.sweep.trials())
    outcomes = listed(
        [f"{number(count)} {STATES.get(state, state)}" for state, count in states.most_common()]
    )
    searches = f"In all {len(study.arms)} searches" if len(study.arms) > 1 else "In the end"
    epochs = counted(sum(arm.spent for arm in study.arms), "epoch")
    yield f"{searches} there were {counted(states.total(), 'trial')} ({outcomes}), which took {epochs}."
    if states.keys() - {*SCORED, "running", "cancelled"}:
        yield "A trial that broke off could not win, and the epoch in which it did so counted as spent."
    if retries := sum(arm.retries for arm in study.arms):
        yield f"Trainings that had broken off were taken up again {counted(retries, 'time')}."


def _choice(study: Study, setting: Wording) -> Iterator[str]:
    finalists, seeds, ensemble = (
        setting(f"search.{key}") for key in ("finalists", "finalist_seeds", "ensemble")
    )
    results = [study.results[arm] for arm in study.tested]
    blend, _ = setting("search.blend"), setting("search.refit")
    if blend:
        yield from blending(study)
    elif finalists:
        count = span([len(result["finalists"]) for result in results])
        again = counted(seeds, "fresh seed")
        yield f"Of the best trials, {count} went on as finalists, and were trained again on {again}."
        yield (
            "The winner was the ensemble of all the finalists' trainings."
            if ensemble
            else "The winner was the finalist with the best mean validation score on those seeds, and the "
            "best of its trainings was kept."
        )
        pipelines = dict.fromkeys(f"“{each['pipeline']}”" for each in kept(study) if "pipeline" in each)
        if pipelines:
            yield f"It was made of the pipeline{'s' * (len(pipelines) > 1)} {listed(list(pipelines))}."
    else:
        yield "The winner was the trial with the best validation score."
    yield from refitting(study)
    if not blend and max(members := [result["winner"]["members"] for result in results]) > 1:
        yield f"Its prediction is the mean probability of {span(members)} models, counting each fold's."
    if len(study.contenders) > len(study.siblings):
        yield (
            "Results for a single winner are those of the search that did best on validation "
            f"({study.describe(study.focus, split=False)})."
        )


def _descent(study: Study) -> Iterator[str]:
    """A winner that restarted from its ancestors' weights has trained for longer than `train.epochs`."""
    winner = study.results[study.focus]["winner"]
    earlier = [
        stage.get("restarts_from", 0) for stage in stages_of(study.plan, study.focus, winner["number"])
    ]
    if any(earlier):
        ancestors, epochs = counted(sum(map(bool, earlier)), "ancestor"), counted(sum(earlier), "epoch")
        yield (
            f"The best network began with weights from a line of {ancestors}, which had trained for {epochs} "
            f"before its own {winner['epoch']}."
        )


def _retraining(study: Study, setting: Wording) -> Iterator[str]:
    if count := setting("search.retrain"):
        who = "the best configuration" if len(kept(study)) > 1 else "the winner"
        yield f"To show how its score varies, {who} was trained again on {counted(count, 'more seed')}."
