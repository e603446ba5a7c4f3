"""Writing the experiment as commented YAML."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from textwrap import indent, wrap
from typing import Any

import numpy as np

from eegtune.datasets import Split, SplitSettings, Windows, make_splits
from eegtune.suite.experiment.document import dump
from eegtune.suite.experiment.starter.event_families import event_families
from eegtune.suite.experiment.starter.families import (
    FEW_WINDOWS,
    TRIAL_WORK,
    DataSize,
    Family,
    families_for,
)
from eegtune.suite.experiment.starter.kinds import (
    flicker_frequencies,
    hangs_on_events,
    has_lasting_states,
    may_be_ordered,
    unit_to_align,
)
from eegtune.suite.experiment.starter.study_design import choose_data, choose_split, outer_offer

FINALISTS = 4
SWEEP_WORK = 400  # seconds of one ordinary core
TRAINED_SHARE = 0.75  # of the epochs at most, since the poor trials are not continued
TIMEOUT = "timeout: 2h  # for one epoch, so that a trial that hangs does not hold the sweep"
LONGER = "; `--trials` makes the search longer or shorter"
MARKERS = "Each marker starts a window. data.epoch: [0, {:g}] in place of data.window lets you move it."
ORDERED = (
    "If each array's rows follow each other in time, give `init` data.ordered: true, and it adds context."
)
CONTEXT = """\
# The classes last, so each window is judged with its neighbours: so many windows before it and after it.
# To monitor someone as they are recorded, set `after: 0`.
context:
  before: {choice: [20, 500], default: 500}
  after: {choice: [20, 500], default: 500}

"""


def starter_experiment(
    windows: Windows,
    data: dict[str, Any],
    split: dict[str, Any],
    note: Callable[[str], None] = lambda text: None,
    remarks: Sequence[str] = (),
) -> str:
    """Commented YAML that keeps the user's `data` and `split` sections and adds what they leave open.

    `note` is told of each addition that changes the data, which the comments name too, after `remarks`.
    """
    split, split_comments = choose_split(windows, split)
    data, data_comments = choose_data(windows, data, split)
    for comment in data_comments:
        note(comment)
    sizes, drawn = DataSize.of(windows, split), make_splits(windows, SplitSettings(**split))[0]
    if hangs_on_events(windows):
        if not windows.recipe.settings.epoch:
            data_comments.append(MARKERS.format(windows.recipe.window))
            note(data_comments[-1])
        searched = _for_events(windows, drawn, sizes, data)
    else:
        data_comments += [ORDERED] * may_be_ordered(windows)
        searched = _for_spans(windows, drawn, sizes, data)
    return (
        f"# Made for {len(windows):,} windows of {sizes.n_chans} × {sizes.n_times:,} samples at "
        f"{sizes.sfreq:g} Hz; subjects: {len(windows.subjects)}, "
        f"classes: {len(windows.target.stratum_names)}.\n"
        f"# Run it with `eegtune run THIS_FILE --out DIR`{'' if 'searcher: grid' in searched else LONGER}.\n"
        f"{_commented([*remarks, *data_comments])}{dump({'data': data})}\n"
        f"{_commented(split_comments)}{dump({'split': split})}{outer_offer(windows, split)}\n{searched}"
    )


def _for_spans(windows: Windows, split: Split, sizes: DataSize, data: dict[str, Any]) -> str:
    sizes = replace(sizes, context=has_lasting_states(windows, split))
    align = unit_to_align(windows, split) if sizes.context and "align" not in data else None
    families, context = families_for(sizes, align), CONTEXT * sizes.context
    # A context adds less to a network on the signal, so that must be cheaper to be worth its trials.
    limit = max(TRIAL_WORK / (8 if sizes.context else 1), 1.5 * min(map(sizes.work, families)))
    kept = [family for family in families if sizes.work(family) <= limit]
    return (
        f"{context}{_pipelines(families, kept)}\n"
        f"# For all pipelines.\ntrain:\n{indent(_train(sizes), '  ')}\n\n"
        f"search:\n{indent(_search(sizes, kept), '  ')}\n"
    )


def _for_events(windows: Windows, split: Split, sizes: DataSize, data: dict[str, Any]) -> str:
    families = event_families(sizes, data, unit_to_align(windows, split), flicker_frequencies(windows, split))
    is_worth = sizes.train >= FEW_WINDOWS
    kept = [each for each in families if not each.train or (is_worth and sizes.work(each) <= TRIAL_WORK)]
    is_uneven = sizes.imbalance > 1.4
    train = "train:\n  balance: weights  # the classes differ in size\n\n" * bool(is_uneven)
    search = [
        "searcher: grid  # these are few and quick, so all are tried",
        "scheduler: none",
        TIMEOUT,
        f"metric: {'auroc' if is_uneven else 'accuracy'}",
        "# The stored predictor is the ensemble of the best trials, since luck has a part in their order.",
        f"finalists: {FINALISTS}",
        "finalist_seeds: 1",
        "ensemble: true",
    ]
    return f"{_pipelines(families, kept)}\n{train}search:\n" + "".join(f"  {line}\n" for line in search)


def _pipelines(families: list[Family], kept: list[Family]) -> str:
    text = "".join(indent(family.text(), "  ") for family in kept)
    if dear := [family for family in families if family not in kept]:
        text += "  # Slow on a CPU for what they are likely to gain, but worth a try on a GPU:\n"
        text += "".join(indent(family.text(), "  # ") for family in dear)
    return (
        f"# The search chooses among these. The first one's defaults are the first trial.\npipelines:\n{text}"
    )


def _commented(sentences: list[str]) -> str:
    return "".join(f"# {line}\n" for sentence in sentences for line in wrap(sentence, 108))


def _train(sizes: DataSize) -> str:
    lines = [
        f"epochs: {sizes.epochs}",
        f"batch_size: {sizes.batch_size}",
        "optimizer: adamw",
        "weight_decay: 0.05",
        "schedule: cosine",
        "label_smoothing: 0.05",
    ]
    if sizes.imbalance > 3:
        default = "weights" if sizes.imbalance > 10 else "none"
        lines.append(
            f"balance: {{choice: [none, weights], default: {default}}}  # the classes differ in size"
        )
    return "\n".join(lines)


def _search(sizes: DataSize, families: list[Family]) -> str:
    seeds = 1 if sizes.folds > 1 else 2
    trainings = SWEEP_WORK / sizes.splits / max(map(sizes.work, families))
    trials = int(np.clip((trainings - FINALISTS * seeds) / TRAINED_SHARE, 4 + 3 * len(families), 20))
    trials = min(trials, 6 + 6 * len(families)) if sizes.context else trials
    return "\n".join(
        [
            "searcher: auto",
            "# Trials pause a quarter of the way, and the promising ones go on. Any sooner is too noisy.",
            f"scheduler: {{name: auto, grace: {math.ceil(sizes.epochs / 4)}}}",
            "metric: kappa",
            f"trials: {trials}",
            f"startup: {min(10, trials // 2)}",
            TIMEOUT,
            "# The best trials are trained again on fresh seeds, so that luck does not choose the winner,",
            "# and the stored predictor is their ensemble.",
            f"finalists: {FINALISTS}",
            f"finalist_seeds: {seeds}",
            "ensemble: true",
        ]
    )
