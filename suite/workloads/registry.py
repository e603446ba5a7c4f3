"""Every workload by name, and which one an experiment or a run has."""

from pkgutil import resolve_name
from typing import Any

from eegtune.suite.engine.workload import Workload
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.document import Document

# An experiment chooses one other than the first by having its name as a key of `data`.
WORKLOADS = {
    "eeg": "eegtune.suite.workloads.eeg.workload:EegWorkload",
    "module": "eegtune.suite.workloads.project.workload:ProjectWorkload",
}


def workload_name(values: dict[str, Any]) -> str:
    data = values.get("data")
    return next((name for name in WORKLOADS if isinstance(data, dict) and name in data), "eeg")


def workload_class(name: str) -> type[Workload]:
    if name not in WORKLOADS:
        raise UserError(f"this run's workload is '{name}', which is not known. Upgrade eegtune.")
    return resolve_name(WORKLOADS[name])


def workload_sections(document: Document) -> dict[str, Any]:
    """The sections that the experiment's own workload checks."""
    return workload_class(workload_name(document.values)).sections(document)
