"""A batch's features and covariates as one tensor, so that all that handles batches needs to know of one."""

import torch
from torch import Tensor

from eegtune.models.shape import Shape


def pack_covariates(x: Tensor, covariates: Tensor) -> Tensor:
    """From (batch, n_chans, n_rows, n_times) and (batch, covariates), as `Shape.of_input` has it."""
    return torch.cat([x.flatten(1), covariates], 1)[:, None, :, None]


def unpack_covariates(packed: Tensor, shape: Shape) -> tuple[Tensor, Tensor]:
    x, covariates = packed.flatten(1).split([shape.n_features, len(shape.covariates)], 1)
    return x.reshape(-1, shape.n_chans, shape.n_rows, shape.n_times), covariates
