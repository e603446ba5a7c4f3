"""What a user should know of `pbt`'s population before its first trial."""

import math
from collections.abc import Iterator

from eegtune.datasets.findings import Finding
from eegtune.searchers.genetic.sizing import Timetable, interval_of, quota
from eegtune.searchers.options import PbtOptions
from eegtune.searchers.registry import trains_population
from eegtune.searchers.schedulers.settings import SchedulerSettings
from eegtune.suite.engine.workload import Workload
from eegtune.suite.experiment.experiment import config_key
from eegtune.suite.store.plan import Plan

FEWEST = 4  # members: the default, one to copy, one to replace, and a rival


def population_findings(workload: Workload, plan: Plan) -> Iterator[Finding]:
    for label, section in plan.searchers.items():
        if section["name"] != "pbt":
            continue
        options = PbtOptions(**{key: value for key, value in section.items() if key != "name"})
        if trains_population(section):
            yield from _of_population(label, options, workload, plan)
        elif plan.trials and (options.population or 0) > plan.trials:
            wording = "{label}'s population of {wanted} is never filled, since there are only {trials} trials"
            facts = {"label": label, "wanted": options.population, "trials": plan.trials}
            yield Finding("large-population", wording, facts, "search.trials")


def _of_population(label: str, options: PbtOptions, workload: Workload, plan: Plan) -> Iterator[Finding]:
    experiment, search = workload.experiment, workload.experiment.search
    epochs = max(probe["train.epochs"] for probe in experiment.probes)
    timetable = Timetable(epochs, interval_of(options, epochs))
    facts = {"label": label, "epochs": epochs, "interval": timetable.interval}
    if not timetable.exchanges:
        wording = (
            "{label} exchanges no weights: its interval is {interval} epochs ({remedy}), and train.epochs is "
            "at most {epochs}"
        )
        yield Finding("no-exchange", wording, facts, "search.searcher.interval")
        return
    amounts = (each.key for each in experiment.space.dimensions if each.ordered and each.count > 1)
    if not any(workload.keeps_weights(config_key(key)) for key in amounts):
        wording = (
            "{label} has nothing to vary during training, so it only stops trials. Give {remedy} a range"
        )
        yield Finding("no-exchange", wording, facts, "train.lr")
        return
    yield from _of_size(label, options.population, timetable, search.startup, plan)
    is_set = search.scheduler not in (SchedulerSettings(), SchedulerSettings(name="none"))
    if is_set and len(plan.searchers) == 1:
        wording = "{label} stops its own trials, so {remedy} has no effect"
        yield Finding("unused-setting", wording, facts, "search.scheduler")
    if search.also:
        wording = "{label} replaces members by their score alone, so it does not aim at {remedy}"
        yield Finding("unused-setting", wording, facts, "search.also")


def _of_size(
    label: str, wanted: int | None, timetable: Timetable, startup: int, plan: Plan
) -> Iterator[Finding]:
    members = timetable.size(wanted, startup, plan.trials or math.inf, plan.budget or math.inf)[0]
    aim = wanted or FEWEST
    unit, has, needs = ("trials", plan.trials, timetable.trials(aim, aim))
    if plan.budget:
        unit, has, needs = ("epochs", plan.budget, timetable.budget(aim, aim))
    facts = {
        "label": label,
        "members": members,
        "interval": timetable.interval,
        "replaced": quota(members),
    }
    if members < aim:
        wording = (
            "{label}'s population is cut to {members}: one of {wanted} needs {needs} {unit}, and the search "
            "has {has}. Raise {remedy}"
        )
        facts |= {"wanted": aim, "needs": needs, "unit": unit, "has": has}
        yield Finding("large-population", wording, facts, f"search.{'budget' if plan.budget else 'trials'}")
    else:
        every = "each epoch" if timetable.interval == 1 else "every {interval} epochs"
        wording = (
            "{label} needs no scheduler: it trains {members} trials side by side, and replaces the worst "
        )
        wording += "{replaced} after " + every
        yield Finding("population", wording, facts, level="note")
