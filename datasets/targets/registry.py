"""Every kind of target and of metric, by the path at which it is imported."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegtune.datasets.targets.base import Target
    from eegtune.datasets.targets.metric import Metric

TARGETS = {
    "classes": "eegtune.datasets.targets.classes:Classes",
    "ordinal": "eegtune.datasets.targets.ordinal:Ordinal",
    "value": "eegtune.datasets.targets.value:Value",
    "events": "eegtune.datasets.targets.events:Events",
}

# Scores are listed in this order.
METRICS = [
    "eegtune.datasets.targets.number_metrics:NumberMetric",
    "eegtune.datasets.targets.event_metrics:EventMetric",
    "eegtune.datasets.targets.class_metrics:CountMetric",
    "eegtune.datasets.targets.class_metrics:AreaMetric",
]


def target_class(name: str) -> type[Target]:
    """The one that `data.target` names."""
    return resolve_name(TARGETS[name])


def metrics_for(target: Target) -> list[Metric]:
    return [metric for path in METRICS for metric in resolve_name(path).of(target)]
