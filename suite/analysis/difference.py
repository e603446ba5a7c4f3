"""Whether two runs' winners score differently on the people that both were tested on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from eegtune.datasets.targets.metric import Metric
from eegtune.datasets.targets.predictions import Predictions
from eegtune.suite.analysis import changes
from eegtune.suite.analysis.changes import Changes
from eegtune.suite.analysis.seeds import ALPHA, seeds_needed
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import Flags, caveats, deviation_of, flags, labels, p_value, qualifier
from eegtune.suite.analysis.uncertainty import difference_interval, difference_p, pseudo_values, student_p
from eegtune.suite.errors import UserError, spelling_hint

SPENT = (
    "Choosing between runs by their test scores spends the test set: the chosen run's score is then too "
    "high. Choose on validation, or keep other people for a last test."
)
OF_THESE_MODELS = (
    "The test is of these two trained models, and another seed alone also changes a model. With "
    "search.retrain in both runs it allows for that."
)
SAME_TRUTH = 0.99  # of the windows that both runs have, the share whose labels must agree


class PairedScores(TypedDict):
    """Each list has the first run's value and the second's."""

    metric: str | None
    people: int  # that both runs tested
    scores: list[float] | None  # on those people together
    difference: float | None  # the second's less the first's
    interval: list[float] | None
    p: float | None
    person_metric: str | None  # that of `by_person`: `metric`, unless one person's windows do not define it
    by_person: dict[str, list[float | None]]


class Difference(PairedScores, Flags):
    """What `eegtune diff --json` prints."""

    runs: list[str]
    settings: Changes
    winner: Changes  # the settings that the searches chose
    code: dict[str, str]  # by module, a unified diff
    data: Changes
    versions: Changes
    val: list[float | None]  # the winners', each by its own run's metric
    verdict: list[str]
    caveats: list[str]


@dataclass(frozen=True)
class _Tested:
    """One run's side."""

    study: Study

    @cached_property
    def predictions(self) -> Predictions:
        """A person whom several splits test is taken from the first."""
        parts, seen = [], set[str]()
        for each in self.study.predicted:
            parts.append(each.take(~np.isin(each.person, list(seen))))
            seen |= set(each.person.tolist())
        return Predictions.joined(parts)

    @cached_property
    def digests(self) -> set[str]:
        return set(changes.data_files(self.study.header["data"]).values())

    def seed_variance(self, metric: str) -> float | None:
        """How much the test score varies with the training's seed, if `search.retrain` has shown that."""
        results = [self.study.results[arm] for arm in self.study.tested]
        deviations = [
            deviation_of(each["test"].get(metric) for each in (result["winner"], *result["retrainings"]))
            for result in results
        ]
        return (
            None if None in deviations else sum((each or 0) ** 2 for each in deviations) / len(results) ** 2
        )

    def of(self, people: list[str]) -> tuple[Predictions, np.ndarray]:
        """Their rows, and each row's person by their place in the list."""
        own = self.predictions.take(np.isin(self.predictions.person, people))
        return own, np.searchsorted(people, own.person)

    def is_known_to(self, other: "_Tested", rows: np.ndarray) -> bool:
        """Whether these rows' person is in the other run's data too. Two studies may both have an `s01`."""
        data, theirs = self.study.header["data"], other.study.header["data"]
        if data["simulated"] or theirs["simulated"]:
            return _simulator(self.study) == _simulator(other.study)
        own = {data["sources"].get(name) for name in set(self.predictions.recording[rows].tolist())}
        return bool((self.digests if None in own else own) & other.digests)


def _simulator(study: Study) -> Any:
    """What decides who the simulated people are."""
    given = study.header["experiment"]["data"].get("simulated")
    settings = given if isinstance(given, dict) else {}
    return study.header["data"]["simulated"], settings.get("seed", 0), settings.get("separation")


def difference(first: Study, second: Study, metric: str | None = None) -> Difference:
    studies = (first, second)
    paired, verdict = _judged(_Tested(first), _Tested(second), metric)
    return {
        "runs": [str(each.folder.path) for each in studies],
        "settings": changes.setting_changes(first.folder, second.folder),
        "winner": changes.changes(*(each.winning_config(each.focus) for each in studies)),
        "code": changes.code_changes(first.header, second.header),
        "data": changes.data_changes(first.header["data"], second.header["data"]),
        "versions": changes.changes(*(changes.versions_of(each.header) for each in studies)),
        "val": [each.validation_score(each.focus) for each in studies],
        **paired,
        "verdict": [*verdict, SPENT],
        "simulated": any(flags(each.header)["simulated"] for each in studies),
        "optimistic": any(flags(each.header)["optimistic"] for each in studies),
        "caveats": list(dict.fromkeys(text for each in studies for text in caveats(each.header))),
    }


def _judged(first: _Tested, second: _Tested, asked: str | None) -> tuple[PairedScores, list[str]]:
    found: PairedScores = {
        "metric": None,
        "people": 0,
        "scores": None,
        "difference": None,
        "interval": None,
        "p": None,
        "person_metric": None,
        "by_person": {},
    }
    if lack := _untested(first.study, "first") or _untested(second.study, "second"):
        return found, [f"There is no test: {lack}."]
    theirs = second.predictions.groups("person")
    namesakes = {name: rows for name, rows in first.predictions.groups("person").items() if name in theirs}
    people = sorted(name for name, rows in namesakes.items() if first.is_known_to(second, rows))
    found["people"] = len(people)
    if other := _other_thing(first, second, people, asked):
        return found, [f"There is no test: the runs measure different things. {other}."]
    if not people:
        alike = " Some have the same names, but no recording in common." if namesakes else ""
        return found, [f"There is no test: the runs share no test people.{alike}"]
    name = asked or first.study.metric
    if name not in first.study.metrics:
        raise UserError(f"--metric {name} is not known; {spelling_hint(name, first.study.metrics)}")
    metrics = [side.study.metrics[name] for side in (first, second)]
    sides = [side.of(people) for side in (first, second)]
    of_seeds = [side.seed_variance(name) for side in (first, second)]
    found |= {"metric": name, **paired_test(sides, metrics, sum(filter(None, of_seeds)))}
    found["person_metric"], found["by_person"] = _by_person([own for own, _ in sides], name)
    verdict = _verdict(found, metrics[0], qualifier(first.study.header))
    is_claimed = found["p"] is not None and found["p"] <= ALPHA
    return found, [*verdict, *[OF_THESE_MODELS] * (is_claimed and None in of_seeds)]


class _Test(TypedDict, total=False):
    scores: list[float]
    difference: float
    interval: list[float]
    p: float


def paired_test(
    sides: list[tuple[Predictions, np.ndarray]], metrics: list[Metric], of_seeds: float = 0
) -> _Test:
    """Each side is a run's predictions with each row's person, numbered alike in both.

    `of_seeds` is the variance of the difference that comes from training, and is shared by all people.
    """
    before, after = (metric.value(own) for (own, _), metric in zip(sides, metrics, strict=True))
    if before is None or after is None:
        return {}
    found: _Test = {"scores": [before, after], "difference": after - before}
    theirs, ours = (pseudo_values(*side, metric) for side, metric in zip(sides, metrics, strict=True))
    if ours is not None and theirs is not None:
        change, added = after - before, ours - theirs
        found["interval"] = difference_interval(change, added, of_seeds)
        # The larger of the two, so that no difference is claimed beside an interval that holds 0.
        found["p"] = max(difference_p(change, added), student_p(change, added, of_seeds))
    return found


def _untested(study: Study, which: str) -> str | None:
    if not study.target:
        return f"the {which} run has no scores for each person, as eegtune does not see its predictions"
    if not study.tested or len(study.tested) < sum(bool(arm.best) for arm in study.siblings):
        return f"the {which} run has no finished winner"
    if not any(study.results[arm]["winner"]["subjects"] for arm in study.tested):
        return f"the {which} run has no test part"
    if not study.predicted:
        return f"the {which} run does not hold its test predictions. `eegtune report` on it adds them"
    return None


def _other_thing(first: _Tested, second: _Tested, people: list[str], asked: str | None) -> str | None:
    a, b = first.study, second.study
    facts: dict[str, list[Any]] = {
        "predicts": [_predicted(a), _predicted(b)],
        "has as its positive class": [a.positive, b.positive],
        "has scores that are": [" and ".join(labels(each.header)) or "on new people" for each in (a, b)],
        "matches events by": [each.header["experiment"].get("detection", {}).get("match") for each in (a, b)],
    }
    for verb, (own, other) in facts.items():
        if own != other:
            return f"The first {verb} {own}, and the second {other}"
    if people and not _labels_agree(first.of(people)[0], second.of(people)[0], _seconds(a) == _seconds(b)):
        return "They give the same windows different labels"
    if a.metric != b.metric and asked is None:
        return f"The first is scored by {a.metric}, and the second by {b.metric}. --metric scores both by one"
    return None


def _predicted(study: Study) -> str:
    data = study.header["experiment"]["data"]
    assert study.target
    if study.target.is_numeric:
        return f"the value {data.get('label_column') or 'in its labels'}"
    return f"the {data.get('target', 'classes')} {', '.join(sorted(study.classes))}"


def _seconds(study: Study) -> float:
    """Of a window."""
    described = study.header["data"]["description"]
    return round(described["samples"] / described["sfreq"], 2)


def _labels_agree(first: Predictions, second: Predictions, are_as_long: bool) -> bool:
    """Windows of other lengths may differ at the edges of events, and a little in the mean of a value."""

    def by_window(found: Predictions) -> dict[tuple[Any, ...], Any]:
        windows = zip(found.recording.tolist(), found.onset.round(3).tolist(), strict=True)
        truth = found.truth if found.target.is_numeric else np.array(found.target.stratum_names)[found.truth]
        return dict(zip(windows, truth.tolist(), strict=True))

    if first.target.has_background:
        return True
    ours, theirs = by_window(first), by_window(second)
    pairs = np.array([(ours[each], theirs[each]) for each in ours.keys() & theirs.keys()])
    if not len(pairs):
        return True
    if not first.target.is_numeric:
        return bool(np.mean(pairs[:, 0] == pairs[:, 1]) >= SAME_TRUTH)
    if are_as_long:
        return bool(np.isclose(pairs[:, 0], pairs[:, 1], rtol=1e-4).mean() >= SAME_TRUTH)
    spread = pairs.std(axis=0).min()
    return bool(np.isclose(pairs[:, 0], pairs[:, 1], rtol=1e-4, atol=spread).mean() >= 0.5)


def _by_person(sides: list[Predictions], name: str) -> tuple[str, dict[str, list[float | None]]]:
    def scored(name: str) -> dict[str, list[float | None]]:
        groups = [own.groups("person") for own in sides]
        return {
            person: [
                own.target.metrics[name].value(own.take(rows[person]))
                for own, rows in zip(sides, groups, strict=True)
            ]
            for person in sorted(groups[0])
        }

    found, plain = scored(name), sides[0].target.plain_metric
    is_defined = sum(None not in pair for pair in found.values()) > len(found) / 2
    return (name, found) if is_defined else (plain, scored(plain))


def _verdict(found: PairedScores, metric: Metric, caveat: str) -> list[str]:
    people = "1 person" if found["people"] == 1 else f"{found['people']:,} people"
    if found["scores"] is None or found["difference"] is None:
        return [f"There is no test: {metric.title} is undefined on the {people} that both tested."]
    before, after = found["scores"]
    change = (
        f"On the {people} that both tested, {metric.title} goes from {before:z.3f} to {after:z.3f}{caveat}: "
        f"{found['difference']:+z.3f}"
    )
    if found["p"] is None or found["interval"] is None:
        cause = (
            "one person is too few" if found["people"] == 1 else "the score needs one person to be defined"
        )
        return [f"There is no test: {cause}.", f"{change}."]
    low, high = found["interval"]
    change += f", 95% interval {low:+z.3f} to {high:+z.3f}, p {p_value(found['p'])}."
    if found["people"] < (needed := seeds_needed(2)):
        return [
            f"Cannot tell the runs apart: a verdict needs at least {needed} people that both tested.",
            change,
        ]
    if found["p"] > ALPHA:
        return ["Cannot tell the runs apart: their difference could be chance.", change]
    outcome = "better" if metric.sign * found["difference"] > 0 else "worse"
    return [f"The second run's winner is {outcome} than the first's{caveat}.", change]
