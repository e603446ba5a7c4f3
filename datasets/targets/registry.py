"""Every kind of target and of metric, by the path at which it is imported."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegtune.datasets.targets.base import Target
    from eegtune.datasets.targets.metric import Metric

TARGETS = {"classes": "eegtune.datasets.targets.classes:Classes"}

# Scores are listed in this order.
METRICS = [
    "eegtune.datasets.targets.class_metrics:CountMetric",
    "eegtune.datasets.targets.class_metrics:AreaMetric",
]


def metrics_for(target: Target) -> list[Metric]:
    return [metric for path in METRICS for metric in resolve_name(path).of(target)]
