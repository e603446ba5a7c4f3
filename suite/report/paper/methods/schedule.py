"""Population-based training: how the population was run, and the schedule that the winner went through."""

from collections.abc import Iterator

from eegtune.searchers.registry import trains_population
from eegtune.suite.analysis.schedule import values_over
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import listed
from eegtune.suite.report.paper.methods.training import TRAINING
from eegtune.suite.report.paper.methods.wording import in_words, span
from eegtune.suite.store.records import Trial


def with_population(study: Study) -> list[str]:
    """The labels of the searchers that train a population."""
    return [label for label, section in study.plan.searchers.items() if trains_population(section)]


def populations(study: Study) -> Iterator[str]:
    for label in with_population(study):
        firsts = {arm: _first_population(arm.trials) for arm in study.arms if arm.searcher == label}
        exchanges = {
            arm: min(starts) for arm, own in firsts.items() if (starts := {t.start for t in own} - {0})
        }
        under = f"Under “{label}”, the" if len(study.plan.searchers) > 1 else "The"
        if not exchanges:
            yield f"{under} population exchanged no weights, and only stopped its worst trials."
            continue
        members = [sum(t.start <= at < t.epoch for t in firsts[arm]) for arm, at in exchanges.items()]
        heirs = [sum(t.start == at for t in firsts[arm]) for arm, at in exchanges.items()]
        interval = min(exchanges.values())
        every = "each epoch" if interval == 1 else f"every {interval} epochs"
        yield (
            f"{under} population had {span(members)} members. After {every}, the worst on validation gave "
            f"way to {span(heirs)} new trial{'s' * (max(heirs) > 1)}, which went on from the weights of the "
            "best with perturbed and crossed settings."
        )
        if any(len(firsts[arm]) < sum(t.origin != "steered" for t in arm.trials) for arm in exchanges):
            yield "What that population left of the budget went to further trials, begun afresh."


def _first_population(trials: list[Trial]) -> list[Trial]:
    """Its founders and their heirs. A trial that a user asked for is no member."""
    found: list[Trial] = []
    for trial in (each for each in trials if each.origin != "steered"):
        if found and found[-1].start and not trial.start:
            break
        found.append(trial)
    return found


def schedule(study: Study) -> Iterator[str]:
    if not (stretches := study.schedule):
        return
    is_one = "blend" not in study.results[study.focus] and not study.results[study.focus]["ensemble"]
    whose = "The model's" if not study.is_search else "The winner's" if is_one else "The best trial's"
    yield f"{whose} settings followed a schedule, up to epoch {stretches[-1]['last_epoch']}, which was kept."
    for key in stretches[0]["settings"]:
        section, _, own = key.partition(".")
        name = TRAINING[own].name if section == "train" and own in TRAINING else f"the setting {key}"
        (_, first), *later = ((epoch, _rounded(value)) for epoch, value in values_over(stretches, key))
        changes = listed([f"{value} from epoch {epoch}" for epoch, value in later])
        yield f"{name[0].upper()}{name[1:]} began at {first}, and was {changes}."
    if (
        "train.lr" in stretches[0]["settings"]
        and study.winning_config(study.focus)["train.schedule"] == "cosine"
    ):
        yield "The warm-up and the cosine decay applied on top of those rates."
    if not is_one:
        yield "Each trial in the final model was trained by the schedule of its own line of descent."


def _rounded(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else in_words(value)
