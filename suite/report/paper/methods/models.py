"""The features and models that were tried, and the ranges of their settings."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from eegtune.datasets.features import make_feature
from eegtune.searchers.config import Config
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.experiment.adapting import UNITS
from eegtune.suite.report.paper.methods.context import context
from eegtune.suite.report.paper.methods.recordings import ASPECTS
from eegtune.suite.report.paper.methods.training import TRAINING, applies, training
from eegtune.suite.report.paper.methods.tried import kept, section_of, tried
from eegtune.suite.report.paper.methods.wording import (
    Wording,
    cite,
    either,
    holds_range,
    imported,
    in_words,
    is_varied,
)

SECTIONS = ("data", "features", "model", "context", "train")
FEATURES = {
    "raw": "the signal itself",
    "bandpower": "band power",
    "spectrum": "a Welch spectrum" + cite("welch1967"),
    "statistics": f"a Welch spectrum{cite('welch1967')} with statistics of the waveform in each octave",
    "covariance": "the channels' covariance in frequency bands",
    "stft": "a spectrogram",
    "scattering": "first-order wavelet scattering" + cite("andreux2020"),
    "tangent": "covariances in the Riemannian tangent space" + cite("barachant2012"),
    "csp": "log power after common spatial patterns" + cite("ramoser2000"),
    "erp": "ERP covariances in the Riemannian tangent space" + cite("barachant2014"),
    "cca": "canonical correlations with sinusoids" + cite("lin2006"),
    "waveform": "the waveform in a band",
    "evoked": "the waveform after spatial filters that bring out the responses" + cite("rivet2009"),
    "steady": "canonical correlations with a sinusoid at every frequency" + cite("lin2006"),
    "envelope": "the course of the power in frequency bands",
    "sources": "statistics of the waveform in independent components",
    "rocket": "the responses of random convolution kernels" + cite("dempster2021"),
}
# What a feature is called instead where a setting is on.
VARIANTS = {
    ("csp", "edges"): "log power after filter-bank common spatial patterns" + cite("ang2008"),
    ("erp", "xdawn"): "xDAWN covariances in the Riemannian tangent space"
    + cite("rivet2009", "barachant2014"),
}
ADAPTED = {
    "features.recenter": f"covariances were recentred{cite('zanini2018')} on the mean of",
    "features.standardize": "features were standardised by",
}
LINEAR = {"logistic": "regularised logistic regression", "lda": "linear discriminant analysis with shrinkage"}
MODELS = {
    "linear": "a linear model" + cite("pedregosa2011"),
    "eegnet": "EEGNet" + cite("lawhern2018"),
    "shallow": "a shallow convolutional network" + cite("schirrmeister2017"),
    "mlp": "a perceptron",
    "cnn": "a compact convolutional network",
    "cnn-gru": "a convolution followed by a GRU" + cite("pijackova2023"),
    "nas-net": "a network of blocks with parallel branches" + cite("pijackova2023"),
    "unet": "a one-dimensional UNet" + cite("khessiba2022"),
    "unet-lstm": "a one-dimensional UNet followed by LSTMs" + cite("khessiba2022"),
    "eeg-ecg": "a convolutional network beside LSTMs for the EEG and the ECG" + cite("geoffroy2021"),
    "eeg-ecg-autoencoder": "autoencoders before a convolutional network and LSTMs" + cite("geoffroy2021"),
    "trees": "gradient-boosted trees" + cite("pedregosa2011"),
    "som": "a self-organising map" + cite("alexandre2006"),
    "lvq": "a self-organising map refined by learning vector quantisation" + cite("alexandre2006"),
}
# What a setting is called in a sentence. Those of features and models are left to the table of settings.
NAMES = {
    **{f"data.{key}": name for key, name in ASPECTS.items()},
    "context.before": "how many earlier windows a prediction may use",
    "context.after": "how many later windows a prediction may use",
    "train.folds": "the number of folds",
    **{f"train.{key}": phrase.name for key, phrase in TRAINING.items()},
}


class Contestant(NamedTuple):
    """A pipeline, or all that an experiment without pipelines tries."""

    name: str | None
    sections: dict[str, Any]

    def settings(self, study: Study) -> Iterator[tuple[str, Any]]:
        """Those that do something, by dotted key. A choice between whole sections stays one entry."""
        models = [{"pipeline": self.name, "model.name": each["name"]} for each in self.options("model")]
        for section, values in self.sections.items():
            is_whole = is_varied(values) or not isinstance(values, Mapping)
            own = {section: values} if is_whole else {f"{section}.{k}": v for k, v in values.items()}
            for key, value in own.items():
                if any(applies(study, model, key) for model in models):
                    yield key, value

    def options(self, section: str) -> list[dict[str, Any]]:
        values = self.sections[section]
        return list(values.get("choice", [values]))


def candidates(study: Study, setting: Wording) -> list[Contestant]:
    if not study.is_search:
        config = study.winning_config(study.focus)
        for section in ("pipelines", *SECTIONS[1:]):
            setting(section)
        trained = {section: values for section in SECTIONS if (values := section_of(config, section))}
        return [Contestant(config.get("pipeline"), trained)]
    shared = {section: values for section in SECTIONS[1:] if (values := setting(section))}
    if ranges := {
        key: value for key, value in study.header["experiment"]["data"].items() if is_varied(value)
    }:
        shared["data"] = ranges
    return [
        Contestant(each.get("name"), {key: own for key in SECTIONS if (own := _own(key, shared, each))})
        for each in setting("pipelines") or [{}]
    ]


def _own(section: str, shared: dict[str, Any], pipeline: dict[str, Any]) -> Any:
    if section in ("data", "context"):
        return shared.get(section, {}) | pipeline.get(section, {})
    return pipeline.get(section) or shared.get(section)


def models(study: Study, setting: Wording) -> Iterator[str]:
    found, configs = candidates(study, setting), tried(study)
    if len(found) > 1:
        yield f"The search chose among {len(found)} pipelines."
    alike: dict[str | None, list[Contestant]] = {}  # by what they gave to what
    for each in found:
        own = [config for config in configs if config.get("pipeline") == each.name]
        alike.setdefault(_pairing(study, own) if own else None, []).append(each)
    for pairing, group in alike.items():
        who = "The classifier" if study.scores_classes else "The model"
        if len(found) > 1:
            who = f"The pipeline{'s' * (len(group) > 1)} {listed([f'“{each.name}”' for each in group])}"
        if pairing is None:
            yield f"{who} {'were' if len(group) > 1 else 'was'} never trained."
        else:
            yield f"{who} gave {pairing}."
            yield from _searched(study, group)
    if (best := _pairing(study, kept(study)[:1])) != _pairing(study, configs):
        is_blend = "blend" in study.results[study.focus]
        yield f"The {'trial with the most weight' if is_blend else 'best configuration'} gave {best}."
    if covariates := setting("data.covariates"):
        names = list(map(str, covariates if isinstance(covariates, list) else [covariates]))
        yield (
            f"The models could also use the covariates {listed(names)}. "
            "Categories were one-hot encoded, and all were standardised by the training windows, whose mean "
            "stood in for a missing value. A linear model of the covariates alone was scored as a baseline."
        )
    yield from context(study)
    yield "The table of settings gives all ranges and fixed values."
    yield from _fitting(study)
    yield from training(study)


def _fitting(study: Study) -> Iterator[str]:
    features = [section_of(config, "features") for config in tried(study)]
    if any(each["name"] in FEATURES and make_feature(each).is_fitted_once for each in features):
        yield (
            "Models, scaling and all features that use labels were fitted on training windows only. Those "
            "that need no labels were fitted once, on training and validation windows."
        )
    else:
        yield "Features, their scaling and models were fitted on training windows only."
    for key, done in ADAPTED.items():
        for unit in dict.fromkeys(config[key] for config in kept(study) if config.get(key) in UNITS):
            is_causal = study.header["experiment"]["data"].get("causal") or all(
                each.get("context.after") == 0 for each in kept(study) if each.get(key) == unit
            )
            yield f"In the final model, {done} each {unit}'s own unlabelled windows{' so far' * is_causal}."
    if counts := sorted({config["train.folds"] for config in tried(study) if config.get("train.folds")}):
        yield f"For slow models the folds were merged into at most {either(list(map(str, counts)))}."


def _pairing(study: Study, configs: list[Config]) -> str:
    is_regression = study.header["data"]["description"].get("target") in ("value", "ordinal")
    features, model = (
        either(list(dict.fromkeys(words(section_of(config, section)) for config in configs)))
        for section, words in (("features", _feature), ("model", partial(_model, is_regression)))
    )
    return f"{features} to {model}"


def _searched(study: Study, group: list[Contestant]) -> Iterator[str]:
    ranges = {each.name: _ranges(study, each) for each in group}
    for words in filter(None, dict.fromkeys(ranges.values())):
        names = [f"“{name}”" for name in ranges if ranges[name] == words]
        where = f" in {listed(names)}" if len(names) < len(group) else " in each" * (len(group) > 1)
        yield f"We searched {words}{where}."


def _ranges(study: Study, candidate: Contestant) -> str:
    ranges = {key: value for key, value in candidate.settings(study) if holds_range(value)}
    words = [
        NAMES[key] + f" ({in_words(value)})" * _is_numeric(value)
        for key, value in ranges.items()
        if key in NAMES
    ]
    for section in ("features", "model"):
        if section in ranges:
            words.append(f"the choice of the {section}")
        elif count := sum(key.startswith(f"{section}.") for key in ranges):
            words.append(f"{counted(count, 'setting')} of the {section}")
    return listed(words) if words else ""


def _is_numeric(node: Any) -> bool:
    """Whether it is a range of numbers, which reads well in a sentence."""
    return is_varied(node) and all(isinstance(each, int | float) for each in node.get("choice", ()))


def _feature(section: dict[str, Any]) -> str:
    name = section["name"]
    if name == "envelope" and section.get("steps") == 1:
        return "the power in frequency bands"
    variants = (words for (own, key), words in VARIANTS.items() if own == name and section.get(key))
    return next(variants, FEATURES.get(name, f"the output of {imported(name)}"))


def _model(is_regression: bool, section: dict[str, Any]) -> str:
    name, method = section["name"], section.get("method")
    if name == "linear" and isinstance(method, str):
        kept_few = " on the most telling features" * bool(section.get("keep"))
        return ("ridge regression" if is_regression else LINEAR[method]) + cite("pedregosa2011") + kept_few
    return MODELS.get(name, imported(name))
