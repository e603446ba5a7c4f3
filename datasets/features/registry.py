"""The features by name."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from eegtune.datasets.features.bandpower import BandPower
from eegtune.datasets.features.base import Feature, FeatureError
from eegtune.datasets.features.cca import Cca
from eegtune.datasets.features.covariance import Covariance
from eegtune.datasets.features.custom import UserFeature, find
from eegtune.datasets.features.envelope import Envelope
from eegtune.datasets.features.raw import Raw
from eegtune.datasets.features.rocket import Rocket
from eegtune.datasets.features.scattering import Scattering
from eegtune.datasets.features.sources import Sources
from eegtune.datasets.features.spatial import Csp, Erp, Tangent
from eegtune.datasets.features.spectrum import Spectrum
from eegtune.datasets.features.statistics import Statistics
from eegtune.datasets.features.steady import Steady
from eegtune.datasets.features.stft import Stft
from eegtune.datasets.features.waveform import Evoked, Waveform

FEATURES: dict[str, type[Feature]] = {
    "raw": Raw,
    "bandpower": BandPower,
    "spectrum": Spectrum,
    "statistics": Statistics,
    "covariance": Covariance,
    "stft": Stft,
    "scattering": Scattering,
    "tangent": Tangent,
    "csp": Csp,
    "erp": Erp,
    "cca": Cca,
    "waveform": Waveform,
    "evoked": Evoked,
    "steady": Steady,
    "envelope": Envelope,
    "rocket": Rocket,
    "sources": Sources,
}


def feature_class(name: str) -> type[Feature]:
    """That of a built-in feature, or of a user's that is named as `package.module:name`."""
    if name in FEATURES:
        return FEATURES[name]
    find(name)
    return UserFeature


def make_feature(section: Mapping[str, Any]) -> Feature:
    """Build a feature from its settings.

    Args:
        section: An experiment's `features` section, with no ranges in it.

    Returns:
        The feature, whose `compute` transforms windows.

    Raises:
        FeatureError: The name or a parameter is unknown, or a value is out of bounds.

    Example:
        >>> make_feature({"name": "bandpower", "bands": 8}).shape(n_chans=2, n_times=256, sfreq=128)
    """
    name = section.get("name")
    if not isinstance(name, str) or (name not in FEATURES and ":" not in name):
        raise FeatureError(f"features.name: there is no feature {name!r}; {_hint(name, list(FEATURES))}")
    kind = feature_class(name)
    try:
        return kind(**section)
    except ValidationError as error:
        problem = error.errors()[0]
        key = problem["loc"][0]
        if problem["type"] == "extra_forbidden":
            cause = f"{name} has no such parameter; {_hint(key, list(kind.model_fields))}"
        else:
            cause = f"{problem['msg'].removeprefix('Value error, ')} (got {problem['input']!r})"
        raise FeatureError(f"features.{key}: {cause}") from None


def _hint(word: object, known: list[str]) -> str:
    nearest = get_close_matches(str(word), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
