"""Writing the experiment as commented YAML."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from textwrap import indent, wrap
from typing import Any

import yaml

from eegtune.datasets import SplitSettings, Windows, make_splits
from eegtune.suite.experiment.document import dump
from eegtune.suite.experiment.starter.effort import EFFORTS, Affordable, affordable
from eegtune.suite.experiment.starter.facts import StudyFacts
from eegtune.suite.experiment.starter.kinds import may_be_ordered
from eegtune.suite.experiment.starter.portfolio import PortfolioEntry, network_training
from eegtune.suite.experiment.starter.study_design import choose_data, choose_split, outer_offer

UNEVEN = 1.4  # the largest class over the smallest
MARKERS = "Each marker starts a window. data.epoch: [0, {:g}] in place of data.window lets you move it."
ORDERED = (
    "If each array's rows follow each other in time, give `init` data.ordered: true, and it adds context."
)
PIPELINES = (
    "Each pipeline is tried as it is written, the first being the default and the rest from the cheapest up. "
    "The searcher then tries other values from their ranges."
)
OWN = (
    "Those named -own are fitted to each {}'s own unlabelled signal. To go without that, give `init` "
    "data.adapt: false."
)
DETECTION = """\
# A detection is a hit if it shares `match` of its union with an event. For seizures, `szcore` is usual.
# The smoothing, threshold, merging and shortest length are chosen on validation, unless you set them here.
detection:
  match: 0.2

"""
CAUSAL = "To monitor someone as they are recorded, give `init` data.causal: true."
IS_CAUSAL = "With data.causal, none looks past a window's end, so `eegtune stream` can run the winner."


def starter_experiment(
    windows: Windows,
    data: dict[str, Any],
    split: dict[str, Any],
    note: Callable[[str], None] = lambda text: None,
    remarks: Sequence[str] = (),
    effort: str = "normal",
    context: Mapping[str, Any] | None = None,
) -> str:
    """Commented YAML that keeps the user's `data` and `split` sections and adds what they leave open.

    `note` is told of each addition that changes the data, which the comments name too, after `remarks`.
    `context` is the user's, which no pipeline goes beyond.
    """
    split, split_comments = choose_split(windows, split, EFFORTS[effort].folds)
    data, data_comments = choose_data(windows, data, split)
    drawn = make_splits(windows, SplitSettings(**split))[0]
    facts = StudyFacts.of(windows, drawn, data, context or {})
    if facts.has_events and not windows.recipe.settings.epoch:
        data_comments.append(MARKERS.format(windows.recipe.window))
    for comment in data_comments:
        note(comment)
    data_comments += [ORDERED] * (may_be_ordered(windows) and not facts.has_events)
    chosen, counts = affordable(facts, EFFORTS[effort]), windows.target.counts(windows.y[drawn.parts >= 0])
    is_uneven = counts.max() > UNEVEN * counts[counts > 0].min()
    metric = windows.target.default_metric
    if facts.has_events and facts.target == "classes":
        metric = "auroc" if is_uneven else "accuracy"
    what = f"classes: {len(counts)}" if facts.target == "classes" else f"target: {facts.target}"
    return (
        f"# Made for {len(windows):,} windows of {facts.n_chans} × {facts.n_times:,} samples at "
        f"{facts.sfreq:g} Hz; subjects: {len(windows.subjects)}, {what}; {effort} effort.\n"
        "# Run it with `eegtune run THIS_FILE --out DIR`.\n"
        f"{_commented([*remarks, *data_comments])}{dump({'data': data})}\n"
        f"{_commented(split_comments)}{dump({'split': split})}{outer_offer(windows, split)}\n"
        f"{DETECTION * windows.target.has_background}"
        f"search:\n{indent(_search(facts, chosen, metric, effort), '  ')}\n"
        f"# For all pipelines.\n{dump({'train': _train(facts, chosen)})}\n{_pipelines(facts, chosen)}"
    )


def _commented(sentences: list[str]) -> str:
    return "".join(f"# {line}\n" for sentence in sentences for line in wrap(sentence, 104))


def _has_networks(chosen: Affordable) -> bool:
    return any("lr" in entry.train for entry in chosen.entries)


def _train(facts: StudyFacts, chosen: Affordable) -> dict[str, Any]:
    return {
        "balance": "weights" if facts.target == "classes" else "none",
        **(network_training(facts) if _has_networks(chosen) else {}),
    }


def _search(facts: StudyFacts, chosen: Affordable, metric: str, effort: str) -> str:
    stops = effort == "thorough" and _has_networks(chosen)
    lines = [
        "searcher: auto",
        f"scheduler: {{name: asha, grace: {math.ceil(facts.epochs / 3)}}}" if stops else "scheduler: none",
        f"metric: {metric}",
        f"trials: {len(chosen.entries) + chosen.searched}  # one for each pipeline, then the searcher's",
        f"startup: {len(chosen.entries)}",
        "timeout: 2h  # for one epoch, so that a trial that hangs does not hold the sweep",
        "blend: true  # the predictor is a weighted blend of trials, chosen on out-of-fold predictions",
        "refit: true  # and is trained again on all who are not tested",
    ]
    return "".join(f"{line}\n" for line in lines)


def _pipelines(facts: StudyFacts, chosen: Affordable) -> str:
    adapts = any(entry.name.endswith("-own") for entry in chosen.entries)
    comments = [PIPELINES, *[OWN.format(facts.unit)] * adapts]
    looks_ahead = (adapts or facts.has_lasting_states or facts.has_events) and not facts.context
    comments += [IS_CAUSAL] if facts.given.get("causal") else [CAUSAL] * looks_ahead
    if chosen.left_out:
        comments.append(f"More effort would add up to {len(chosen.left_out)} pipelines.")
    said: set[str] = set()
    text = ""
    for entry in chosen.entries:
        text += _commented([entry.comment] * (entry.comment not in said)) + _entry(entry, facts)
        said.add(entry.comment)
    return f"{_commented(comments)}pipelines:\n{indent(text, '  ')}"


def _entry(entry: PortfolioEntry, facts: StudyFacts) -> str:
    """Without the user's keys of `context`, which are written once for all pipelines."""
    entry = replace(
        entry, context={key: each for key, each in entry.context.items() if key not in facts.context}
    )
    sections = {key: getattr(entry, key) for key in ("data", "context", "features", "model", "train")}
    return f"- name: {entry.name}\n" + "".join(
        f"  {key}: {yaml.safe_dump(values, default_flow_style=True, sort_keys=False, width=math.inf)}"
        for key, values in sections.items()
        if values
    )
