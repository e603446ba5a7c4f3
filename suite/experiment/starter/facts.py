"""What `init` knows of a study when it chooses pipelines: sizes and design, never which signal it holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegtune.datasets import Split, Windows
from eegtune.datasets.features import FeatureError, make_feature
from eegtune.suite.experiment.starter.kinds import hangs_on_events, has_lasting_states, unit_to_adapt


@dataclass(frozen=True)
class StudyFacts:
    n_chans: int
    n_times: int
    sfreq: float
    classes: int  # or the ranges of a value, which features that contrast classes get
    labelled: int  # windows that are not tested
    spares: int  # windows without a label, which adaptation and context read too
    folds: int
    has_events: bool
    has_lasting_states: bool
    unit: str | None  # to adapt to, where that is allowed and takes no class away
    given: Mapping[str, Any] = field(default_factory=dict)  # the user's `data` section, which is not searched
    context: Mapping[str, Any] = field(default_factory=dict)  # the user's, which is the most that is used
    target: str = "classes"
    trained_share: float = 1  # of the labelled windows; of a long background, only a sample is trained on

    @classmethod
    def of(
        cls, windows: Windows, split: Split, given: Mapping[str, Any], context: Mapping[str, Any]
    ) -> "StudyFacts":
        labelled = int(np.count_nonzero(split.parts >= 0))
        return cls(
            windows.signals.shape[1],
            windows.signals.shape[2],
            windows.sfreq,
            len(windows.target.stratum_names),
            labelled,
            round((len(windows.track.file) / len(windows) - 1) * labelled),
            len(split.folds),
            hangs_on_events(windows),
            has_lasting_states(windows, split, is_asked=bool(context)),
            unit_to_adapt(windows, split) if given.get("adapt", True) else None,
            given,
            context,
            windows.recipe.settings.target,
            len(windows.target.to_train_on(windows.y[split.parts >= 0])) / labelled,
        )

    @property
    def is_regression(self) -> bool:
        return self.target in ("value", "ordinal")

    @property
    def seconds(self) -> float:
        return self.n_times / self.sfreq

    @property
    def epochs(self) -> int:
        """For a network."""
        return int(np.clip(round(900 / math.sqrt(self.labelled * self.trained_share)), 4, 50))

    @property
    def batch_size(self) -> int:
        return int(np.clip(2 ** round(math.log2(self.labelled) / 2), 32, 256))

    def edges(self, *hertz: float) -> list[float]:
        """Those that the rate allows, less any that leave a band too narrow for the window."""
        kept: list[float] = []
        for edge in (min(each, math.floor(50 * self.sfreq) / 100) for each in hertz):
            if not kept or edge - kept[-1] >= 1 / self.seconds:
                kept.append(int(edge) if edge == int(edge) else edge)
        return kept

    def values(self, features: Mapping[str, Any]) -> int:
        """How many numbers these features give for one window, or 0 if they do not suit the windows."""
        try:
            return math.prod(
                make_feature(features).probed_shape(self.n_chans, self.n_times, self.sfreq, self.classes)
            )
        except FeatureError:
            return 0
