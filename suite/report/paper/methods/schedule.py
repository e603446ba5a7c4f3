"""Population-based training: how the population was run, and the schedule that the winner went through."""

from collections.abc import Iterator

from eegtune.searchers.genetic.sizing import interval_of, quota
from eegtune.searchers.options import PbtOptions
from eegtune.searchers.registry import has_interval
from eegtune.suite.analysis.schedule import values_over
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import listed
from eegtune.suite.report.paper.methods.training import TRAINING
from eegtune.suite.report.paper.methods.wording import in_words, span


def population_options(study: Study) -> dict[str, PbtOptions]:
    """Of each searcher that trains a population, by its label."""
    given = {
        label: {key: value for key, value in section.items() if key != "name"}
        for label, section in study.plan.searchers.items()
        if section["name"] == "pbt"
    }
    return {label: PbtOptions(**options) for label, options in given.items() if has_interval(options)}


def populations(study: Study) -> Iterator[str]:
    for label, options in population_options(study).items():
        arms = {arm.name for arm in study.arms if arm.searcher == label}
        begun = [
            event
            for event in study.events
            if event.get("arm") in arms and "wave" in (event.get("memo") or {})
        ]
        if not begun:
            continue
        sizes = [members for _, members, _ in {tuple(event["memo"]["wave"]) for event in begun}]
        where = f"Under “{label}”, a" if len(study.plan.searchers) > 1 else "A"
        yield f"{where} population had {span(sizes)} member{'s' * (max(sizes) > 1)}."
        if any("inherit" in event for event in begun):
            interval = interval_of(options, max(event["config"]["train.epochs"] for event in begun))
            every = "each epoch" if interval == 1 else f"every {interval} epochs"
            worst = span([quota(size) for size in sizes if size > 1])
            yield (
                f"After {every}, the worst {worst} on validation gave way to new trials, which went on from "
                "the weights of the best with perturbed and crossed settings."
            )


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


def _rounded(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else in_words(value)
