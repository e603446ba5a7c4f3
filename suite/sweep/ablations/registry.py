"""Every kind of ablation, by what `--over` calls it. Each is imported when it is asked for."""

from pkgutil import resolve_name

from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.sweep.ablations.base import Ablation

ABLATIONS: dict[str, str] = {
    "people": "people:over_people",
    "channels": "channels:over_channels",
    "settings": "settings:over_settings",
    "calibration": "calibration:over_calibration",
}


def ablation(over: str) -> Ablation:
    if over not in ABLATIONS:
        raise UserError(f"--over {over} is not known; {spelling_hint(over, ABLATIONS)}")
    return resolve_name(f"eegtune.suite.sweep.ablations.{ABLATIONS[over]}")
