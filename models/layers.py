"""Building blocks that several models use."""

import torch
from torch import Tensor, nn

from eegtune.models.errors import ModelError
from eegtune.models.products import prefers_onednn
from eegtune.models.shape import Shape

ACTIVATIONS: dict[str, type[nn.Module]] = {
    "relu": nn.ReLU,
    "leaky_relu": nn.LeakyReLU,
    "elu": nn.ELU,
    "gelu": nn.GELU,
    "silu": nn.SiLU,
    "tanh": nn.Tanh,
    "sigmoid": nn.Sigmoid,
}
LEAST_WORD = -(2**63)


def as_sequence(x: Tensor, shape: Shape) -> Tensor:
    """A model's input as (batch, width, length); see `Shape.sequence`."""
    return x.reshape(x.shape[0], *shape.sequence)


class QuickDropout(nn.Dropout):
    """On a CPU it draws 16 bits for each value. Torch's draws 64, which takes as long as a small layer."""

    def forward(self, x: Tensor) -> Tensor:
        if not (self.training and x.is_cpu and 0 < self.p < 1):
            return super().forward(x)
        words = torch.empty(-(-x.numel() // 4), dtype=torch.int64).random_(LEAST_WORD, None)
        is_kept = words.view(torch.int16)[: x.numel()].view(x.shape) >= dropped_below(self.p)
        return x * is_kept.to(x.dtype).div_(1 - self.p)


def dropped_below(rate: float) -> int:
    """The int16 that this share of all lie below."""
    return min(round(rate * 2**16), 2**16 - 1) - 2**15


class SameConv1d(nn.Conv1d):
    """A convolution that gives ceil(length / stride) steps for any kernel, even or odd."""

    def __init__(self, inputs: int, outputs: int, kernel: int, stride: int = 1, bias: bool = False) -> None:
        super().__init__(inputs, outputs, kernel, stride, padding=kernel // 2, bias=bias)

    def forward(self, x: Tensor) -> Tensor:
        steps = -(-x.shape[-1] // self.stride[0])
        y = super().forward(x)
        return y if y.shape[-1] == steps else y[..., :steps]


def conv_unit(inputs: int, outputs: int, kernel: int, activation: str, stride: int = 1) -> nn.Sequential:
    """Convolution, batch norm, activation."""
    return nn.Sequential(
        SameConv1d(inputs, outputs, kernel, stride), nn.BatchNorm1d(outputs), ACTIVATIONS[activation]()
    )


class Lstm(nn.Module):
    """Stacked LSTMs: (steps, batch, inputs) to the last step's (batch, units).

    They start as Keras's do, which the papers use: at torch's defaults a deep stack damps its input.
    """

    def __init__(self, inputs: int, units: int, layers: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.layers = nn.ModuleList(nn.LSTM(units if layer else inputs, units) for layer in range(layers))
        self.dropout = nn.Dropout(dropout)
        for name, parameter in self.layers.named_parameters():
            if "weight_ih" in name:
                nn.init.xavier_uniform_(parameter)
            elif "weight_hh" in name:
                nn.init.orthogonal_(parameter)
            else:
                nn.init.zeros_(parameter)
                if "bias_ih" in name:
                    nn.init.ones_(parameter[units : 2 * units])  # the forget gate starts open

    def forward(self, x: Tensor) -> Tensor:
        if torch.is_autocast_enabled("cpu") and not prefers_onednn(torch.bfloat16):
            # Torch's LSTM fails in bfloat16 on a CPU that lacks it.
            with torch.autocast("cpu", enabled=False):
                return self.forward(x.float())
        for number, layer in enumerate(self.layers):
            x = layer(self.dropout(x) if number else x)[0]
        return x[-1]


def needs_signal(shape: Shape) -> None:
    if shape.n_rows != 1:
        raise ModelError(f"needs the raw signals (features: raw), but the features have {shape.n_rows} rows")
