"""What eegtune can tell a user's constructor besides the sizes: the electrodes and the covariates."""

from typing import Any

import numpy as np

from eegtune.models.shape import Electrode, Shape

OF_ELECTRODES = ("chs_info", "ch_names", "channel_names")
OF_COVARIATES = ("n_covariates", "covariate_names")
EEG_CHANNEL, VOLT, HEAD_FRAME = 2, 107, 4  # MNE's codes


def offers(shape: Shape) -> dict[str, Any]:
    """By the name of the argument that asks for each."""
    found: dict[str, Any] = {}
    if shape.electrodes:
        names = [electrode.name for electrode in shape.electrodes]
        found |= {
            "chs_info": list(map(_info, shape.electrodes)),
            "ch_names": names,
            "channel_names": [*names],
        }
    if shape.covariates:
        found |= {"n_covariates": len(shape.covariates), "covariate_names": list(shape.covariates)}
    return found


def _info(electrode: Electrode) -> dict[str, Any]:
    """An entry of MNE's `info["chs"]`, which has NaN for a position that is not known."""
    place = np.r_[electrode.position or [np.nan] * 3, np.zeros(9)]
    return {
        "ch_name": electrode.name,
        "loc": place,
        "kind": EEG_CHANNEL,
        "unit": VOLT,
        "coord_frame": HEAD_FRAME,
    }
