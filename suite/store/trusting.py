"""Opening a run to train on with it, which imports its models, features, callbacks and searchers."""

import re
from collections.abc import Iterator
from dataclasses import replace

from eegtune.suite.errors import UserError
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import references
from eegtune.suite.experiment.code.trust import code_folders, trusted_code
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.validation import searcher_references
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.header import stored_experiment


def trusted_experiment(folder: RunFolder, trust_code: bool, doing: str) -> tuple[Document, Code]:
    """The run's experiment and the user's code, once all that the run names is known to be safe to call."""
    header = folder.header
    if not re.fullmatch(r"[0-9a-f]{12}", header["id"]):  # it names the folder in `resources.storage` to clear
        raise UserError(f"{folder.path / 'run.json'} is damaged: its id is {header['id']!r}.")
    folders = code_folders(header["python_path"], folder.path, trust_code)
    code = trusted_code(Code(**header["code"]), _names(folder), folders, folder.path, trust_code, doing)
    return replace(stored_experiment(folder), folders=folders), code


def _names(folder: RunFolder) -> Iterator[str]:
    """A trial is trained from its configuration in the journal or the plan, whatever the experiment says."""
    experiment, plan = folder.header["experiment"], folder.plan
    earlier = plan.warm_start["trials"] if plan.warm_start else []
    logged = plan.objective["name"] if plan.objective else None  # which may hold a colon
    yield from (name for name in references(experiment) if name != logged)
    yield from references([trial.config for _, trial in folder.sweep().trainings()])
    yield from references([each["config"] for each in plan.schedule])
    yield from references([each["config"] for each in earlier])
    for searcher in (experiment["search"].get("searcher", {}), *plan.searchers.values()):
        yield from searcher_references(searcher)
