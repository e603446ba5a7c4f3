"""How the windows were divided into training, validation and test parts."""

from collections.abc import Iterator
from typing import Any

from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import counted, listed
from eegtune.suite.report.paper.methods.wording import Wording, number, span

KEPT_APART = {
    "subject": "by subject, so that nobody's windows were in two parts",
    "site": "by site, so that the test part came from other sites than the rest",
    "session": "by session, so that each subject was tested on other sessions than were trained on",
    "recording": "by recording, so that each subject was tested on other recordings than were trained on",
    "block": "into unbroken stretches of each recording",
    "window": "at random, whichever subject or recording they came from",
    "manifest": "as the data set's manifest laid down",
}
BY_FILE = "by recording, so one person's recordings may have been in two parts"
PARTS = {"val": "validation", "test": "the test part"}


def split(study: Study, setting: Wording) -> Iterator[str]:
    records, described = study.header["splits"], study.header["data"]["description"]["splits"]
    by, folds = records[0]["by"], records[0]["folds"]
    outer = [facts for record, facts in zip(records, described, strict=True) if record["outer"]]
    yield from _kept_apart(study, setting)
    seed, gap = setting("split.seed", 0), setting("split.gap")
    stratified = ", giving each part the labels in like proportions" * setting("split.stratify", False)
    yield f"Whatever was drawn at random for this had the seed {seed}{stratified}."
    if by == "block" or gap is not None:
        seconds = study.header["data"]["description"]["window"] if gap is None else gap
        yield f"Between two stretches of one recording, {number(seconds)} s were left unused."
    people = {record["subject"] for record in records} - {None}
    if people:
        yield f"This was done within each of {counted(len(people), 'subject')}, who had models of their own."
    if outer:
        each = [sum(bool(r["outer"]) and r["subject"] == who for r in records) for who in people or [None]]
        yield (
            f"We used nested cross-validation with {span(each)} outer folds{' for each' * bool(people)}. "
            "Everything below was done once for each outer fold without its windows, and the predictions for "
            "those windows were pooled. It was done once more on all the data, which gave the final model."
        )
    elif (repeats := len(records) // max(len(people), 1)) > 1:
        yield f"The division was drawn {repeats} times, and everything below was done for each."
    yield from _sizes(
        outer or described, folds, "In an outer fold, " if outer else "In each, " * (len(records) > 1)
    )
    if study.target and study.target.pools_folds and folds > 1:
        yield "The folds' predictions were scored together."
    elif any(record["pooled"] for record in records):
        yield "Where a validation fold held a single class, the folds' predictions were scored together."


def _kept_apart(study: Study, setting: Wording) -> Iterator[str]:
    first = study.header["splits"][0]
    knows_people = first["by"] != "subject" or not first["optimistic"]
    yield f"The windows were divided {KEPT_APART[first['by']] if knows_people else BY_FILE}."
    if named := [part for key, part in PARTS.items() if isinstance(setting(f"split.{key}"), list)]:
        yield f"What went into {listed(named)} was named in advance."


def _sizes(splits: list[Any], folds: int, opening: str) -> Iterator[str]:
    def size(*parts: str) -> str:
        windows = [sum(each[part]["windows"] for part in parts) for each in splits]
        people = [len({name for part in parts for name in each[part]["subjects"]}) for each in splits]
        return f"{span(windows)} windows of {span(people)} subject{'s' * (max(people) > 1)}"

    if folds > 1:
        text = f"{size('train', 'val')} served for training and validation, by {folds}-fold cross-validation"
    else:
        text = f"{size('train')} served for training and {size('val')} for validation"
    is_tested = any(each["test"]["windows"] for each in splits)
    ending = f"{size('test')} were held out for testing" if is_tested else "none was held out for testing"
    yield f"{opening or 'In all, '}{text}, and {ending}."
