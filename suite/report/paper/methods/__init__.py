"""The methods of a run in words. All of it comes from the run folder, so it says what was really done."""

from collections.abc import Callable, Iterator

from eegtune.suite.analysis.steering import steering_in_words
from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import listed
from eegtune.suite.report.paper.methods import models, recordings, search, splits, statistics, target
from eegtune.suite.report.paper.methods.wording import Wording, in_words

PARAGRAPHS: dict[str, Callable[[Study, Wording], Iterator[str]]] = {
    "Data": recordings.data,
    "Preprocessing": recordings.preprocessing,
    "Exclusions": recordings.exclusions,
    "Split": splits.split,
    "Models": models.models,
    "Prediction": target.target,
    "Search": search.search,
    "Steering": lambda study, _: iter(steering_in_words(study.sweep, study.header["default"])),
    "Statistics": statistics.statistics,
    "Software": statistics.software,
    "Caveats": statistics.limits,
}
OTHER = "Other settings"


def methods(study: Study) -> dict[str, str]:
    """Plain text by heading, with the marks of `cite` in it. The study must have a winner."""
    setting = Wording(study.header["experiment"])
    found = {heading: " ".join(write(study, setting)) for heading, write in PARAGRAPHS.items()}
    if untold := setting.untold():
        found[OTHER] = (
            f"The experiment also set {listed([f'{k} to {in_words(v)}' for k, v in untold.items()])}."
        )
    return {heading: text for heading, text in found.items() if text}
