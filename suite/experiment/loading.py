"""An experiment is loaded in one pass: read, merge, validate. `binding.py` then binds it to the data."""

from dataclasses import replace
from pathlib import Path

from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.code.collecting import collect, references
from eegtune.suite.experiment.code.trust import refuse_system_calls, remember
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment, make_importable
from eegtune.suite.experiment.merging import Overrides, merge, with_shared_training
from eegtune.suite.experiment.reading import ExperimentLike, read_layers
from eegtune.suite.experiment.validation import Sections, eeg_sections, validate


def load_experiment(
    source: ExperimentLike | Document,
    overrides: Overrides | None = None,
    stored: Code | None = None,
    sections: Sections = eeg_sections,
) -> Experiment:
    """`source` may also be a document that has been read already, such as a run's with its `stored` code."""
    overrides = overrides or Overrides()
    layers = [source] if isinstance(source, Document) else read_layers(source, overrides.objects)
    document = with_shared_training(merge(layers, overrides))
    folders = tuple(dict.fromkeys([*document.folders, str(Path.cwd())]))
    make_importable(folders)
    values = overrides.objects.plain(document.values)  # a file, too, may name `__main__:Net`
    names = list(references(values))
    code = stored or collect(names, overrides.objects.script.code())
    if not isinstance(source, Document):
        remember(code, names, folders)
    with code.active():
        refuse_system_calls(names)
        return validate(replace(document, values=values, folders=folders), code, sections)
