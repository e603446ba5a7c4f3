"""What was done with the test predictions, the software, and what limits the result."""

from collections.abc import Collection, Iterator

from eegtune.datasets.inspection.linear import SHORT_WINDOW
from eegtune.suite.analysis.blend_claims import skew_warnings
from eegtune.suite.analysis.claims import NESTED_ALPHA, overall, too_few_arrangements
from eegtune.suite.analysis.compiled import is_mixed, was_compiled
from eegtune.suite.analysis.devices import devices_in_words
from eegtune.suite.analysis.reliance import is_grouped, suspicions, worsening
from eegtune.suite.analysis.scores import arm_scores
from eegtune.suite.analysis.seeds import ALPHA, seeds_needed
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import ADAPTED, caveats, counted, listed, run_warnings
from eegtune.suite.experiment.adapting import adapted_units
from eegtune.suite.report.paper.methods.recordings import aligns
from eegtune.suite.report.paper.methods.search import metric_in_words
from eegtune.suite.report.paper.methods.tried import kept, tried
from eegtune.suite.report.paper.methods.wording import Wording, cite, span
from eegtune.suite.store.contents import ArmResult, Chance
from eegtune.suite.store.plan import ESTIMATOR
from eegtune.suite.store.upgrades import shuffled_runs_of_labels

LIBRARIES = {
    "python": ("Python", ""),
    "ray": ("Ray Tune", cite("liaw2018")),
    "torch": ("PyTorch", cite("paszke2019")),
    "pytorch-lightning": ("PyTorch Lightning", ""),
    "numpy": ("NumPy", ""),
    "scipy": ("SciPy", ""),
}
# The other libraries whose versions a run records, and the searchers or features that use them.
USED_BY = {
    "optuna": ("optuna",),
    "hyperopt": ("hyperopt",),
    "scikit-optimize": ("skopt",),
    "kymatio": ("scattering",),
}


def statistics(study: Study, setting: Wording) -> Iterator[str]:
    result = overall(study.results[study.focus])
    if not result["winner"]["subjects"]:
        yield "Nothing was scored on test, so the validation scores, which guided the choice, are too high."
    else:
        yield "The test windows played no part in any choice that this run made."
        yield f"They were scored by {metric_in_words(study)}."
        if len(study.siblings) > 1 and "everyone" not in result:
            yield from _over_splits(study)
        yield from _of_one_winner(study, result)
    yield from _comparison(study)
    if study.reliance:
        windows = sum(each["windows"] for each in study.reliance)
        draws = span([len(each["removals"][0]["scores"]) for each in study.reliance])
        yield (
            "To see what the model relied on, we replaced one channel or frequency band at a time, after "
            f"preprocessing, by that of other windows drawn at random{cite('breiman2001')}, and measured "
            f"the {worsening(study.sign)} in the score on {counted(windows, 'validation window')}"
            + ("." if draws == "1" else f", as a mean of {draws} draws.")
        )
        if is_grouped(study.reliance):
            yield "Channels were replaced in groups, and the groups that mattered most were divided further."


def _over_splits(study: Study) -> Iterator[str]:
    yield f"We give the mean and standard deviation over {counted(len(study.tested), study.unit)}."
    gains = sum(arm_scores(study, arm)["gain"] is not None for arm in study.siblings)
    if study.is_search and not study.comparison and study.unit == "subject" and gains >= seeds_needed(2):
        yield "The mean gain from tuning was tested over the subjects by a two-sided sign-flip test."
    yield f"What follows was done for each {study.unit}; the figures are of the best on validation."


def _of_one_winner(study: Study, result: ArmResult) -> Iterator[str]:
    winner = result["winner"]
    if winner.get("resampled"):
        if winner["interval"]:
            people = counted(len(winner["subjects"]), "test subject")
            yield f"The 95% interval came from resampling the {people}, and is too narrow if they are few."
        return
    unit, units = winner["unit"], counted(winner["units"], f"test {winner['unit']}")
    yield f"Since neighbouring windows are not independent, intervals and tests counted {unit}s."
    if not winner["interval"]:
        yield f"With {units}, no interval could be given."
    elif not study.metrics[study.metric].is_bounded:
        yield f"The 95% interval is Student's, with the variance of a jackknife over the {units}."
    else:
        yield (
            f"The 95% interval is Wilson's{cite('wilson1927')}, for as many observations as a "
            f"jackknife over the {units} showed the windows to be worth."
        )
    if study.is_search and (gain := winner.get("gain")):
        yield (
            f"The gain over the default settings was not tested, for lack of suitable test {unit}s."
            if gain["p"] is None
            else f"The gain over the default settings was tested at {ALPHA:.0%} by a two-sided "
            f"sign-flip test of the {unit}s' jackknife pseudo-values."
        )
    if chance := winner.get("chance"):
        yield from _chance(chance, NESTED_ALPHA if "outer" in result else ALPHA, study)
    if winner.get("baselines") and study.target:
        is_regression = study.header["data"]["description"].get("target") in ("value", "ordinal")
        is_short = study.header["data"]["description"]["window"] <= SHORT_WINDOW
        yield (
            f"As baselines we scored {study.target.trivial_words}, and an untuned "
            f"{'ridge regression' if is_regression else 'linear discriminant'} "
            f"on band power{' and the waveform' * is_short}."
        )
    if "between_people" in winner:
        yield "R² was split into the part that people's means account for, and the part within people."
    if winner.get("verdicts"):
        yield from _by_person(winner["by_person_intervals"], "quadratic_kappa" in study.metrics)


def _chance(chance: Chance, alpha: float, study: Study) -> Iterator[str]:
    whole = (
        "a run of one label stayed whole"
        if shuffled_runs_of_labels(chance)
        else "whatever a label belonged to (a person, a recording, a span or an event) stayed whole, and "
        "kept its label if it was also trained on"
    )
    if study.target and study.target.has_background:
        whole = "each recording's detections were moved round in time against its events"
    elif study.target and study.target.is_numeric:
        whole = (
            "the means of people, sessions and recordings changed places with their peers', and the course "
            "within a recording got random signs for its cosine components"
        )
    shuffles = counted(chance["shuffles"], "shuffle")
    yield f"The score was tested against chance at {alpha:.0%} with {shuffles} of the labels."
    yield f"In those, {whole}."
    if too_few_arrangements(chance, alpha):
        yield "The labels could be arranged in too few ways for that test to find anything."


def _by_person(intervals: Collection[str], is_ordinal: bool) -> Iterator[str]:
    verdict = (
        "median step of the mean probabilities" if is_ordinal else "class with the highest mean probability"
    )
    yield f"Each person's verdict was the {verdict} over their windows."
    exact = [name for name in intervals if name != "auroc"]
    area = f", and that of their AUROC is Newcombe's{cite('newcombe2006')}" * ("auroc" in intervals)
    are = "intervals of the verdicts' {} are" if len(exact) > 1 else "interval of the verdicts' {} is"
    yield f"The {are.format(listed(exact))} exact{cite('clopper1934')}{area}."


def _comparison(study: Study) -> Iterator[str]:
    if not (comparison := study.comparison):
        return
    seeds = counted(len(comparison["paired_seeds"]), "seed")
    if not comparison["val"]:
        yield "The searchers could not be tested against each other, since too few seeds had finished."
        return
    families = "each against random search, and " * (comparison["random"] is not None)
    yield (
        f"Searchers were compared by their best validation scores over {seeds}, with two-sided paired "
        f"sign-flip tests at {comparison['alpha']:.0%}: {families}the leader against the rest, with Holm's "
        f"correction{cite('holm1979')}{' in each family' * bool(families)}."
    )
    if comparison["val"]["friedman_p"] is not None:
        yield f"A difference counted only if Friedman's test{cite('friedman1937')} was significant too."
    if len(comparison["paired_seeds"]) < comparison["seeds_needed"]:
        yield f"No difference could have been found, since that takes {comparison['seeds_needed']} seeds."


def software(study: Study, setting: Wording) -> Iterator[str]:
    versions = study.header["versions"]
    used = [options["name"].lower() for options in study.plan.searchers.values()] * study.is_search
    used += [trial.config.get("features.name", "") for _, trial in study.sweep.trials()]
    names = {name: words for name, words in LIBRARIES.items() if name in versions} | {
        name: (name, "")
        for name, users in USED_BY.items()
        if name in versions and any(user in each for user in users for each in set(used))
    }
    libraries = listed([f"{title} {versions[name]}{cited}" for name, (title, cited) in names.items()])
    yield f"The analysis ran in eegtune {versions['eegtune']}{cite('eegtune')}, with {libraries}."
    yield from devices_in_words(study.sweep)
    yield from _layers(study)
    later = {
        f"{LIBRARIES.get(name, (name,))[0]} {version}"
        for event in study.events
        for name, version in event.get("versions", {}).items()
        if name in (*names, "eegtune") and version != versions[name]
    }
    if later:
        yield f"It was interrupted, and continued with {listed(sorted(later))}."


def _layers(study: Study) -> Iterator[str]:
    if all(study.plan.method_of(config) == ESTIMATOR for config in tried(study)):
        return
    layers = study.sweep.layers
    if is_mixed(layers):
        yield "Some epochs used eegtune's own implementation of the layers, in C, and others PyTorch's."
    elif was_compiled(layers):
        yield (
            "Small networks were trained with eegtune's own implementation of their layers, in C, which was "
            "checked against PyTorch's before use."
        )
    elif was_compiled(layers) is False:
        yield "Networks were trained with PyTorch's own layers."


def limits(study: Study, setting: Wording) -> Iterator[str]:
    yield from (text for text in caveats(study.header) if text != ADAPTED)
    if any(aligns(study, config) for arm in study.tested for config in kept(study, arm)):
        yield (
            "Alignment used each test person's own signal, though not their labels. New people need such a "
            "recording too."
        )
    final = (config for arm in study.tested for config in kept(study, arm))
    if any(adapted_units(config, {}).keys() - {"data.align"} for config in final):
        yield "Features were fitted to each test person's own signal, though not to their labels."
    if study.state != "finished":
        yield "The run had not finished when this was written."
    if found := [
        *run_warnings(study.header),
        *skew_warnings(study.results[study.focus]),
        *suspicions(study.reliance, study.sign),
    ]:
        yield "eegtune warned as follows."
        yield from (f"“{text.rstrip('.')}.”" for text in found)
