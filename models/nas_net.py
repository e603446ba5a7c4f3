"""The network that architecture search breeds: blocks of parallel branches."""

from difflib import SequenceMatcher
from itertools import accumulate
from typing import cast

import torch
from torch import Tensor, nn

from eegtune.models.base import Batches, Classifier
from eegtune.models.cnn import STEPS_PER_SPAN, FilterBank
from eegtune.models.settings import BranchSettings, CnnSettings, NasNetSettings
from eegtune.models.shape import Shape

DEFAULT_KERNEL = 3
BOTTLENECK = 4
"""A wide kernel sees this many times fewer channels than its block does."""
BF16_MIN_AREA = 256

Pair = tuple[int, int]


def unit(inputs: int, outputs: int, kernel: Pair = (1, 1), stride: Pair = (1, 1)) -> nn.Sequential:
    """Convolution, batch norm, LeakyReLU."""
    conv = nn.Conv2d(inputs, outputs, kernel, stride, padding=(kernel[0] // 2, kernel[1] // 2), bias=False)
    return nn.Sequential(conv, nn.BatchNorm2d(outputs), nn.LeakyReLU(inplace=True))


def build_branch(branch: BranchSettings, inputs: int, size: Pair) -> tuple[nn.Module, int]:
    """A branch's layers and its output channels. Kernels are flat along an axis of length 1."""
    if branch.op == "identity":
        return nn.Identity(), inputs
    side, outputs = branch.kernel or DEFAULT_KERNEL, branch.width or inputs
    kernel = (side if size[0] > 1 else 1, side if size[1] > 1 else 1)
    if side == 1:
        return unit(inputs, outputs), outputs
    if branch.op == "conv":
        narrow = max(1, inputs // BOTTLENECK)
        return nn.Sequential(unit(inputs, narrow), unit(narrow, outputs, kernel)), outputs
    pool = nn.MaxPool2d if branch.op == "maxpool" else nn.AvgPool2d
    padding = (kernel[0] // 2, kernel[1] // 2)
    return nn.Sequential(pool(kernel, stride=1, padding=padding), unit(inputs, outputs)), outputs


def _copy_overlap(source: nn.Module, target: nn.Module) -> None:
    """Between modules with the same layers, which may differ in their numbers of channels."""
    for old, new in zip(source.state_dict().values(), target.state_dict().values(), strict=True):
        both = tuple(slice(min(sizes)) for sizes in zip(old.shape, new.shape, strict=True))
        new[both] = old[both]


class ParallelBlock(nn.Module):
    """Branches side by side, concatenated and merged by a 1×1 unit. A residual block adds its input."""

    def __init__(
        self, branches: list[BranchSettings], inputs: int, outputs: int, size: Pair, is_residual: bool = False
    ) -> None:
        super().__init__()
        self.is_residual = is_residual
        layers, widths = zip(*(build_branch(branch, inputs, size) for branch in branches), strict=True)
        self.branches = nn.ModuleList(layers)
        self.merge = unit(sum(widths), outputs)
        self._settings, self._widths = branches, widths
        self._starts = [0, *accumulate(widths)]  # of each branch's channels, among those that are merged

    def silence(self) -> None:
        """Let a residual block begin by passing its input on unchanged."""
        if self.is_residual:
            self.merge.state_dict()["1.weight"].zero_()

    def inherit(self, parent: "ParallelBlock") -> None:
        """Branches keep their weights wherever they have moved to. New channels begin with no effect."""
        pairs: dict[int, int] = {}
        for ignored in (set(), {"width"}):
            theirs = [branch.model_dump(exclude=ignored) for branch in parent._settings]
            for own, branch in enumerate(self._settings):
                alike = (i for i, other in enumerate(theirs) if other == branch.model_dump(exclude=ignored))
                free = [index for index in alike if index not in pairs.values()]
                if free and own not in pairs:
                    pairs[own] = free[0]
        if not pairs:
            return
        _copy_overlap(parent.merge, self.merge)
        weight, old_weight = (block.merge.state_dict()["0.weight"] for block in (self, parent))
        weight.zero_()
        for own, old in pairs.items():
            _copy_overlap(parent.branches[old], self.branches[own])
            width = min(self._widths[own], parent._widths[old])
            weight.narrow(1, self._starts[own], width).copy_(old_weight.narrow(1, parent._starts[old], width))

    def forward(self, x: Tensor) -> Tensor:
        rows, times = x.shape[2:]  # an even kernel gives one step too many
        merged = self.merge(torch.cat([branch(x)[:, :, :rows, :times] for branch in self.branches], dim=1))
        return x + merged if self.is_residual else merged


def _image_stem(settings: NasNetSettings, shape: Shape) -> tuple[nn.Sequential, Pair]:
    """The first layers, and the rows and steps that they give."""
    stride = (min(settings.stride, shape.n_rows), min(settings.stride, shape.n_times))
    # Neighbouring patches overlap, so no input is skipped; at stride 1 this is the thesis's 1×1.
    stem = unit(shape.n_chans, settings.stem, (2 * stride[0] - 1, 2 * stride[1] - 1), stride)
    return stem, (-(-shape.n_rows // stride[0]), -(-shape.n_times // stride[1]))


def _sequence_stem(settings: NasNetSettings, shape: Shape) -> tuple[nn.Sequential, Pair]:
    """Rows become channels. As rows of an image, the last average would forget which frequency was which."""
    stem, inputs, length = nn.Sequential(), shape.n_chans * shape.n_rows, shape.n_times
    if shape.n_rows == 1:
        kernel = min(max(round(CnnSettings().span * shape.sfreq), 3), length)
        filters = max(2, settings.stem)  # half give their power, and half their peaks
        stem.append(bank := FilterBank(inputs, length, filters, kernel))
        inputs, length = filters, -(-length // max(1, kernel // STEPS_PER_SPAN)) // bank.pool.size
    stride = min(settings.stride, length)
    stem.extend(unit(inputs, settings.stem, (1, 2 * stride + 1), (1, stride)))
    return stem, (1, -(-length // stride))


class NasNet(Classifier[NasNetSettings]):
    Settings = NasNetSettings

    def __init__(self, settings: NasNetSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        is_image = settings.layout == "image"
        self.stem, self.size = (_image_stem if is_image else _sequence_stem)(settings, shape)
        self.blocks = nn.Sequential()
        for branches in settings.architecture:
            inputs = settings.channels if self.blocks else settings.stem
            is_residual = not is_image and inputs == settings.channels
            self.blocks.append(ParallelBlock(branches, inputs, settings.channels, self.size, is_residual))
        pooled = settings.channels * (1 if is_image else 2)
        self.output = nn.Sequential(nn.Dropout(settings.dropout), nn.Linear(pooled, shape.n_outputs))

    def prepare(self, batches: Batches) -> None:
        if isinstance(self.stem[0], FilterBank):
            self.stem[0].whitening.fit(batches)

    def inherit(self, parent: "NasNet") -> None:
        """If the depth has changed, blocks are paired as the lines of two texts are."""
        _copy_overlap(parent.stem, self.stem)
        _copy_overlap(parent.output, self.output)
        for block in self.blocks:  # until it has found its like
            cast(ParallelBlock, block).silence()
        old, new = ([repr(block) for block in net.settings.architecture] for net in (parent, self))
        matches = [match[1:] for match in SequenceMatcher(None, old, new).get_opcodes()]
        for old_start, old_stop, start, stop in [(0, len(old)) * 2] if len(old) == len(new) else matches:
            for theirs, own in zip(range(old_start, old_stop), range(start, stop), strict=False):
                cast(ParallelBlock, self.blocks[own]).inherit(cast(ParallelBlock, parent.blocks[theirs]))

    @property
    def bf16_pays(self) -> bool:
        return self.size[0] * self.size[1] >= BF16_MIN_AREA

    def forward(self, x: Tensor) -> Tensor:
        if self.settings.layout == "sequence":
            x = x.flatten(1, 2).unsqueeze(2)
        x = self.blocks(self.stem(x).contiguous(memory_format=torch.channels_last))
        if self.settings.layout == "sequence":
            return self.output(torch.cat([x.mean((2, 3)), x.amax((2, 3))], dim=1))
        return self.output(x.mean((2, 3)))
