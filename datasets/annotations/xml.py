"""Sleep scoring as XML: NSRR's, Compumedics Profusion's and RemLogic's. Entities are never expanded."""

import codecs
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegtune.datasets.annotations import LabelFile, LabelHints, remlogic
from eegtune.datasets.errors import DataError, listing
from eegtune.datasets.files.tables import Table
from eegtune.datasets.files.text import parse_number
from eegtune.datasets.signals.labels import Span, normalise_label, sleep_stage

_STAGES = {"0": "W", "1": "1", "2": "2", "3": "3", "4": "4", "5": "R", "6": "MT"}  # any other is unscored


def declared_encoding(data: bytes) -> str | None:
    """The code page that XML names. A claim of Unicode is ignored, since editors leave it standing."""
    found = re.match(rb"<\?xml[^>]{0,100}encoding=[\"']([\w-]{1,30})", data)
    with suppress(LookupError):
        name = codecs.lookup(found[1].decode()).name if found else ""
        return name if re.match(r"cp\d|iso8859|shift|gb|euc|big5|koi8", name) else None
    return None


def parse(path: Path, text: str, hints: LabelHints) -> LabelFile | None:
    if not re.match(r"\s*<[?!A-Za-z]", text) or not re.search(r"</|/>|\?>", text):
        return None
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text.lstrip()))
    except DefusedXmlException:
        raise DataError(f"{path}: its XML declares entities, which are never expanded") from None
    except ElementTree.ParseError as error:
        raise DataError(f"{path}: is not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # without the namespace
    if root.tag == "EventExport":
        fields = ("Type", "StartTime", "StopTime")
        rows = [
            dict(zip(("event", "start", "stop"), (_text(e, f) for f in fields), strict=True))
            for e in root.iter("Event")
        ]
        lines = list(range(1, len(rows) + 1))
        return remlogic.from_table(
            Table(path, ["Event", "Start", "Stop"], ["event", "start", "stop"], rows, lines), hints
        )
    if root.find(".//ScoredEvent") is None and root.find(".//SleepStage") is None:
        raise DataError(
            f"{path}: its XML, <{root.tag[:40]}>, is not a scoring of NSRR, Profusion or RemLogic"
        )
    return _scoring(path, root, hints.column)


def _scoring(path: Path, root: Any, column: str | None) -> LabelFile:
    codes = [(stage.text or "").strip() for stage in root.iter("SleepStage")]
    seconds = _seconds(path, root, ".//EpochLength") if _text(root, ".//EpochLength") else 30.0
    stages = [Span(index * seconds, seconds, _stage(code)) for index, code in enumerate(codes)]
    events = []
    for event in root.iter("ScoredEvent"):
        name, _, code = (_text(event, "EventConcept") or _text(event, "Name")).partition("|")
        if name == "Recording Start Time":
            continue
        span = Span(_seconds(path, event, "Start"), _seconds(path, event, "Duration"), normalise_label(name))
        if _text(event, "EventType").lower().startswith("stage") or (code.isdecimal() and sleep_stage(name)):
            stages.append(span._replace(label=_stage(code or name)))
        else:
            events.append(span)
    if column and column.lower() not in ("stages", "events"):
        raise DataError(f"{path}: data.label_column is {column!r}, and XML scoring has `stages` and `events`")
    if (column or "").lower() == "events" or not (stages or column):
        return LabelFile(events, background="none", column="events")
    others = listing(sorted({event.label for event in events}), 3)
    note = f"only its sleep stages were read; data.label_column: events reads {others}"
    return LabelFile(stages, column="stages", notes=[note] if events and not column else [])


def _stage(code: str) -> str:
    return _STAGES.get(code) or sleep_stage(code) or "?"


def _text(element: Any, tag: str) -> str:
    return str(element.findtext(tag) or "").strip()


def _seconds(path: Path, element: Any, tag: str) -> float:
    seconds = parse_number(text := _text(element, tag) or ("0" if tag == "Duration" else ""))
    if seconds is None or not math.isfinite(seconds) or (seconds < 0 and tag != "Start"):
        raise DataError(f"{path}: <{tag.lstrip('./')}> is {text[:40]!r}, not a number of seconds")
    return seconds
