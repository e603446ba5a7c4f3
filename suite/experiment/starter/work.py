"""How much work a trial is, counted from sizes alone so that the same data give the same file anywhere.

The unit is a second of one ordinary core. benchmarks/portfolio compares these counts with the clock.
"""

from eegtune.datasets.features import make_feature
from eegtune.datasets.features.context import SPANS
from eegtune.searchers.space import Space, nest
from eegtune.suite.experiment.starter.facts import StudyFacts
from eegtune.suite.experiment.starter.portfolio import PortfolioEntry, Section

OF_A_TRIAL = 0.15  # handing it out, storing it and recording it
FOR_UNMIXING = 0.3
FOR_STORING_TREES = 4.0  # importing what does that, in each process
# Microseconds for each sample of a window.
FOR_A_SAMPLE = {
    "statistics": 0.13,
    "steady": 0.08,
    "envelope": 0.05,
    "cca": 0.045,
    "evoked": 0.025,
    "erp": 0.012,
    "raw": 0.005,
    "sources": 0.1,
}
FOR_ANY_SAMPLE = 0.03
FOR_FILTERING = 0.25
FOR_ALIGNING = 0.03


def shared_work(facts: StudyFacts, entry: PortfolioEntry) -> dict[str, float]:
    """What is computed once and then found in the cache, under a name that is the same for the same work."""
    samples, feature = facts.n_chans * facts.n_times, make_feature(entry.features)
    found = {"trees": FOR_STORING_TREES} if entry.model["name"] == "trees" else {}
    if "filter" in entry.data:
        found["filter"] = 1e-6 * FOR_FILTERING * samples * (facts.labelled + facts.spares)
    if feature.is_fitted_once or not feature.is_fitted:
        own = {key: value for key, value in entry.features.items() if key != "standardize"}
        rows = _rows(facts, entry)
        work = 1e-6 * rows * _features(facts, entry.features) + FOR_UNMIXING * (feature.name == "sources")
        found[repr((own, entry.data, rows))] = work
    return found


def own_work(facts: StudyFacts, entry: PortfolioEntry, folds: int) -> float:
    """What every trial of it does anew, with so many folds."""
    feature, rows = make_feature(entry.features), _rows(facts, entry)
    values = facts.values(entry.features) * (
        1 + len(SPANS) * bool(entry.context or any(facts.context.values()))
    )
    once = rows * values * (0.01 + 0.03 * bool(feature.adapters or entry.context))
    once += rows * facts.n_chans * facts.n_times * FOR_ALIGNING * ("align" in entry.data)
    once += rows * _logarithms(facts, entry.features) * ("recenter" in entry.features)
    train = facts.labelled * facts.trained_share * (max(folds, 4) - 1) / max(folds, 4)
    each = _fit(facts, entry, train, values)
    if feature.is_fitted and not feature.is_fitted_once:
        each += (rows + train) * _features(facts, entry.features)
    return OF_A_TRIAL + 1e-6 * (once + folds * each)


def defaults_of(section: Section) -> Section:
    return nest(Space(section).default())


def _rows(facts: StudyFacts, entry: PortfolioEntry) -> int:
    reads_spares = facts.has_lasting_states or {"standardize", "recenter"} & set(entry.features)
    return facts.labelled + facts.spares * bool(reads_spares)


def _features(facts: StudyFacts, features: Section) -> float:
    """Microseconds for one window."""
    if features["name"] == "rocket":
        return 3.6 * min(facts.n_times, 1024) * (0.25 + 0.06 * facts.n_chans)
    work = facts.n_chans * facts.n_times * FOR_A_SAMPLE.get(features["name"], FOR_ANY_SAMPLE)
    if features["name"] in ("csp", "tangent"):
        work *= 1 + 1.5 * ("steps" in features)
    return work + _logarithms(facts, features) * ("recenter" not in features)


def _logarithms(facts: StudyFacts, features: Section) -> float:
    """Microseconds for the eigenvalues of one window's matrices."""
    if features["name"] not in ("tangent", "erp"):
        return 0
    return 0.35 * facts.values(features) * (1 + facts.n_chans / 64)


def _fit(facts: StudyFacts, entry: PortfolioEntry, windows: float, values: int) -> float:
    """Microseconds for one model."""
    model = defaults_of(entry.model)
    if model["name"] == "linear":
        fewer, more = sorted([windows, min(values, model.get("keep", values))])
        return 5000 + 0.02 * windows * values + 1e-5 * fewer**2 * (2 * more + fewer)
    if model["name"] == "trees":
        trees = model["trees"] * (facts.classes if facts.classes > 2 and not facts.is_regression else 1)
        return 3e5 + 300 * values + trees * (6000 + 25 * values + 0.004 * windows * values + 0.05 * windows)
    microseconds = {
        "mlp": 10 + 0.02 * values,
        "cnn": 40 + facts.n_times * (0.09 + 0.015 * facts.n_chans),
        "eegnet": 30 + facts.n_times * (0.25 + 0.02 * facts.n_chans),
    }
    return 1e5 + microseconds[model["name"]] * windows * facts.epochs
