"""The pipelines that `init` chooses among. Each looks for the classes in another kind of signal.

All of them are offered for any data that they suit, since a spectrum does not show where the classes differ.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegtune.datasets.features.context import BACKGROUND
from eegtune.suite.experiment.starter.facts import StudyFacts

Section = dict[str, Any]

LIGHT, HEAVY = 0.1, 0.8  # shrinkage: for a strong signal, and for a weak one or few people
FEW_CHANNELS = 6  # whose ERP covariances need no xDAWN
FEW_WINDOWS = 2000  # below this, a network that starts from the raw signal seldom adds anything
HIGH_PASS = 0.3  # Hz; it takes away drift, and leaves slow potentials
AROUND, NEAR, FAR = 6, 20, 500  # windows of context


@dataclass(frozen=True)
class PortfolioEntry:
    """A pipeline of the portfolio. `plain` names its twin that is not fitted to the person."""

    name: str
    comment: str
    features: Section
    model: Section
    data: Section = field(default_factory=dict)
    context: Section = field(default_factory=dict)
    train: Section = field(default_factory=dict)
    plain: str | None = None


def portfolio(facts: StudyFacts) -> list[PortfolioEntry]:
    """All that suit these windows, at any cost."""
    kinds = [_power, _covariance, _locked, _steady, _transients, _nonlinear, _with_context]
    if facts.target != "classes":
        kinds.append(_graded)
    if facts.target == "events":
        kinds.append(_brief)
    if facts.target != "classes" and facts.has_lasting_states and not facts.has_events:  # nothing to lock to
        kinds = [kind for kind in kinds if kind not in (_locked, _steady)]
    found = [entry for kind in kinds for entry in kind(facts) if facts.values(entry.features)]
    return list(map(_as_regression, found)) if facts.is_regression else found


def _as_regression(entry: PortfolioEntry) -> PortfolioEntry:
    return replace(entry, model=entry.model | {"method": "ridge"}) if "method" in entry.model else entry


def _lda(shrinkage: float, keep: int | None = None) -> Section:
    searched = {"float": [0.01, 0.9], "log": True} if shrinkage < 0.5 else {"float": [0.3, 0.99]}
    kept = {"keep": {"int": [max(2, keep // 4), 4 * keep], "log": True, "default": keep}} if keep else {}
    return {
        "name": "linear",
        "method": "lda",
        "shrinkage": searched | {"default": shrinkage},
        **kept,
        "clip": 4,
    }


def _linear(
    facts: StudyFacts,
    name: str,
    comment: str,
    features: Section,
    by: str = "standardize",
    keep: int | None = None,
    **more: Any,
) -> Iterator[PortfolioEntry]:
    """With light and heavy shrinkage, or with one if it is to `keep` few features. Each also adapted."""
    models = {name: _lda(0.3, keep)} if keep else {name: _lda(LIGHT), f"{name}-shrunk": _lda(HEAVY)}
    for own_name, model in models.items():
        yield from _and_adapted(facts, PortfolioEntry(own_name, comment, features, model, **more), by)


def _and_adapted(facts: StudyFacts, entry: PortfolioEntry, by: str) -> Iterator[PortfolioEntry]:
    yield entry
    if not facts.unit or by in facts.given:
        return
    own = replace(entry, name=f"{entry.name}-own", plain=entry.name)
    if by != "align":
        yield replace(own, features=entry.features | {by: facts.unit})
    elif facts.n_chans > 1:
        yield replace(own, data=entry.data | {by: facts.unit})


def _fine_edges(facts: StudyFacts) -> list[float]:
    return facts.edges(0.5, 2, 4, 6, 8, 10, 13, 16, 20, 25, 30, 38, 48, *(70 * 2**step for step in range(7)))


def _bands(facts: StudyFacts) -> Section:
    return {"name": "envelope", "edges": _fine_edges(facts), "steps": 1}


def _statistics(facts: StudyFacts) -> Section:
    rows = int(np.clip(512 // facts.n_chans, 24, 128))
    return {"name": "statistics", "resolution": 2 if facts.seconds < 4 else 1, "rows": rows}


def _without_drift(facts: StudyFacts) -> Section:
    """Around events the recording is filtered, which keeps a window's level against what came before it."""
    return {"filter": [HIGH_PASS, None]} if facts.has_events and "filter" not in facts.given else {}


def _power(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    yield from _linear(facts, "bands", "The power of each band in each channel.", _bands(facts))
    comment = "The spectrum, and how steady or spiky each octave is."
    yield from _linear(facts, "statistics", comment, _statistics(facts))
    course = {"name": "envelope", "edges": facts.edges(1, 4, 8, 13, 30, 48), "steps": 4}
    yield from _linear(facts, "course", "How each band's power rises and falls within a window.", course)


def _covariance(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    def tangent(
        name: str, comment: str, edges: list[float], keep: int | None = None, **more: int
    ) -> Iterator[PortfolioEntry]:
        features = {"name": "tangent", "edges": edges, **more, "mean": "arithmetic"}
        return _linear(facts, name, comment, features, "recenter", keep)

    rhythms, bank = facts.edges(8, 30), facts.edges(0.5, 4, 8, 13, 20, 30, 48)
    yield from tangent("tangent", "How the channels vary together, at 8 to 30 Hz.", rhythms)
    yield from tangent("tangent-bank", "How the channels vary together in each band.", bank)
    comment = "How the channels vary together, in each part of the window."
    yield from tangent("tangent-course", comment, rhythms, steps=4 if facts.seconds >= 2 else 2)
    yield from tangent("tangent-bank-course", comment, bank, keep=48, steps=2)
    comment = (
        "The power of the mixtures of channels that differ most between the classes, in each band (CSP)."
    )
    features = {"name": "csp", "edges": _fine_edges(facts), "components": 2, "shrinkage": 0.02}
    yield from _linear(facts, "csp", comment, features, keep=2 * facts.classes)
    course = features | {"edges": bank, "steps": 2}
    yield from _linear(facts, "csp-course", comment, course, keep=2 * facts.classes)


def _locked(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    data, many = _without_drift(facts), facts.n_chans > FEW_CHANNELS
    band = {} if facts.has_events else {"low": math.floor(500 / facts.seconds) / 1000}  # without the offset
    for high in (4, 16):
        comment = f"The waveform up to {high} Hz, for a response that is locked to the window's start."
        features = {"name": "waveform", **band, "high": high}
        yield from _linear(facts, f"waveform-{high}", comment, features, data=data)
    comment = "The waveform at every frequency."
    yield PortfolioEntry(
        "waveform-full", comment, {"name": "waveform", **band, "domain": "frequency"}, _lda(HEAVY), data
    )
    comment = "The mixtures of channels that bring out a locked response, at any frequency."
    features = {"name": "evoked", **band, "components": 1 + (facts.classes > 2) + many}
    yield PortfolioEntry("evoked", comment, features, _lda(HEAVY), data)
    yield PortfolioEntry("evoked-narrow", comment, features, _lda(0.3, keep=8 * facts.classes), data)
    comment = "How each window follows the classes' mean responses (ERP covariances)."
    xdawn = 0 if not many and facts.classes < 4 else 2 if facts.classes < 6 else 1
    slow = {"high": 24 if facts.seconds < 1.5 else 4}
    for name, limit in (("erp", slow), ("erp-broad", {})):
        features = {"name": "erp", "xdawn": xdawn, **limit, "mean": "arithmetic"}
        yield from _and_adapted(facts, PortfolioEntry(name, comment, features, _lda(0.2), data), "align")


def _steady(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    comment, features = "How closely the channels follow a sinusoid, at each frequency.", {"name": "steady"}
    yield PortfolioEntry("steady", comment, features, _lda(0.5))
    yield PortfolioEntry("steady-narrow", comment, features, _lda(0.3, keep=3 * facts.classes))
    if facts.seconds >= 0.5 and facts.sfreq >= 20 and facts.n_times >= 2 * facts.n_chans:
        comment = "The likeness to each class's flicker, whose frequency each fold finds."
        flicker = PortfolioEntry("flicker", comment, {"name": "cca", "apart": True}, _lda(LIGHT))
        yield from _and_adapted(facts, flicker, "standardize")


def _transients(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    comment, features = (
        "The shape of transients, by random convolution kernels (MiniRocket).",
        {"name": "rocket"},
    )
    yield from _linear(facts, "rocket", comment, features)
    sources = {"name": "sources", "edges": facts.edges(1, 4, 16, 48)}
    yield from _linear(
        facts, "sources", "The shape of transients in independent components.", sources, keep=12
    )
    aligned = PortfolioEntry("rocket-aligned", comment, features, _lda(HEAVY), _without_drift(facts))
    yield from (replace(each, plain=None) for each in _and_adapted(facts, aligned, "align") if each.plain)


def network_training(facts: StudyFacts) -> Section:
    """What all the networks share."""
    return {
        "epochs": facts.epochs,
        "batch_size": facts.batch_size,
        "optimizer": "adamw",
        "weight_decay": 0.05,
        "schedule": "cosine",
        **({"label_smoothing": 0.05} if facts.target == "classes" else {}),
    }


def _training(lr: float, **more: Any) -> Section:
    return {"lr": {"float": [float(f"{lr / 3:.1g}"), round(lr * 3, 6)], "log": True, "default": lr}, **more}


def _perceptron(facts: StudyFacts, name: str, comment: str) -> PortfolioEntry:
    dropout = {"float": [0.2, 0.6], "default": 0.4}
    model = {
        "name": "mlp",
        "hidden": 128,
        "layers": {"int": [1, 2], "default": 1},
        "dropout": dropout,
        "batch_norm": True,
    }
    train = _training(0.003, augment={"float": [0, 0.8], "default": 0.4})
    return PortfolioEntry(name, comment, _statistics(facts), model, train=train)


def _nonlinear(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    trees = {
        "name": "trees",
        "trees": 40,
        "rate": 0.2,
        "leaves": {"int": [4, 24], "default": 8},
        "feature_share": 0.3,
    }
    boosted = PortfolioEntry(
        "trees", "Boosted trees on the bands' power.", _bands(facts), trees, train={"balance": "none"}
    )
    yield from _and_adapted(facts, boosted, "standardize")
    perceptron = _perceptron(
        facts, "perceptron", "A small network on the spectrum and the octaves' statistics."
    )
    yield from _and_adapted(facts, perceptron, "standardize")
    if facts.labelled < FEW_WINDOWS or facts.n_times < 32:
        return
    signal, comment = (
        {"name": "raw", "center": True},
        "A network that learns its own filters from the signal.",
    )
    if facts.has_events:
        model = {"name": "eegnet", "kernel": max(round(facts.sfreq / 2), 2), "momentum": 0.1}
        eegnet = PortfolioEntry(
            "eegnet", comment, signal, model, _without_drift(facts), train=_training(0.005)
        )
        yield from _and_adapted(facts, eegnet, "align")
    else:
        span = float(f"{np.clip(0.25, 16 / facts.sfreq, 128 / facts.sfreq):.2g}")
        layers = 4 if facts.seconds / span > 40 else 3
        model = {"name": "cnn", "filters": 16, "span": span, "layers": layers, "dropout": 0.25}
        yield PortfolioEntry("cnn", comment, signal, model, train=_training(0.01, augment=0.5))


def _context(facts: StudyFacts, windows: int) -> Section:
    given = {side: most for side, most in facts.context.items() if isinstance(most, int)}
    given |= {"after": 0} if facts.given.get("causal") else {}
    return {side: min(windows, given.get(side, windows)) for side in ("before", "after")}


def _graded(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    """A value is seldom linear in any feature, and an event is what stands out from its surroundings."""
    context = (
        _context(facts, AROUND if facts.target == "events" else NEAR) if facts.has_lasting_states else {}
    )
    trees = {
        "name": "trees",
        "trees": 60,
        "rate": 0.12,
        "leaves": {"int": [6, 40], "log": True, "default": 8 if facts.target == "events" else 16},
        "leaf_size": {"int": [5, 200], "log": True, "default": int(np.clip(facts.labelled // 400, 5, 50))},
        "feature_share": 0.3,
    }
    logistic = {"name": "linear", "penalty": {"float": [0.05, 20], "log": True, "default": 1}, "clip": 4}
    comment = (
        "Boosted trees, a network or a linear model on the spectrum, and on the neighbours' if there are any."
    )
    for name, features in (("bands", _bands(facts)), ("statistics", _statistics(facts))):
        network = replace(_perceptron(facts, f"{name}-network", comment), features=features, context=context)
        entries = [PortfolioEntry(f"{name}-trees", comment, features, trees, context=context), network]
        if context:
            entries.append(PortfolioEntry(f"{name}-linear", comment, features, logistic, context=context))
        for entry in entries:
            yield from _and_adapted(facts, entry, "standardize")


def _brief(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    """A window's label is that of its middle, so these can tell where in the window something happens."""
    comment = "A small network on random convolution kernels, for the shape of an event."
    network = _perceptron(facts, "rocket-network", comment)
    network = replace(
        network, features={"name": "rocket"}, model=network.model | {"hidden": 64}, train=_training(0.001)
    )
    course = {"name": "envelope", "edges": facts.edges(0.5, 4, 8, 11, 16, 24, 48), "steps": 3}
    comment = "Boosted trees on the bands' power in each third of the window."
    trees = next(each for each in _graded(facts) if each.name == "bands-trees")
    signal = [
        replace(each, train=each.train | {"augment": 0.2}) for each in _nonlinear(facts) if each.name == "cnn"
    ]
    for entry in (network, replace(trees, name="course-trees", comment=comment, features=course)):
        yield from _and_adapted(facts, entry, "standardize")
    for entry in signal:
        yield from (each for each in _and_adapted(facts, entry, "standardize") if each.plain)
    comment = "The waveform, for a spike whose peak lies in the window's middle."
    yield PortfolioEntry("spike", comment, {"name": "waveform", "low": 1 / facts.seconds}, _lda(LIGHT))


def _with_context(facts: StudyFacts) -> Iterator[PortfolioEntry]:
    """For states that last. A far context is subtracted, so it fits the features to the recording."""
    if not facts.has_lasting_states:
        return
    comment, near, far = (
        "The same statistics, with their means over the neighbouring windows.",
        _context(facts, NEAR),
        _context(facts, FAR),
    )
    yield from _and_adapted(
        facts, PortfolioEntry("context", comment, _statistics(facts), _lda(0.2), context=near), "standardize"
    )
    adapts = facts.given.get("adapt", True) and max(far.values()) >= BACKGROUND
    if adapts:
        yield PortfolioEntry("context-far", comment, _statistics(facts), _lda(0.2), context=far)
    yield replace(_perceptron(facts, "context-perceptron", comment), context=far if adapts else near)
