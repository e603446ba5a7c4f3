"""Random changes to a training batch that leave its labels true."""

import torch
from torch import Tensor

# The size of each change at full strength. The batch is scaled, so offsets and noise count in deviations.
_GAIN = 0.3
_OFFSET = 0.3
_NOISE = 0.3
_MASKED_SHARE = 0.25
_DROPPED_CHANNELS = 0.15


def augment(x: Tensor, strength: float, signal: bool) -> Tensor:
    """Change each window of a scaled (batch, channels, rows, frames) at random, from torch's generator.

    Every window is rotated in time, and loses a stretch of time and, if it has many, some channels.
    A signal changes in amplitude; other features change in level and get noise.
    """
    if strength <= 0:
        return x
    n_windows, n_chans, _, n_frames = x.shape
    x = _mask_time(_rotate(x, strength), strength) if n_frames > 1 else x.clone()
    level = torch.randn(n_windows, 1, 1, 1, device=x.device, dtype=x.dtype) * strength
    if signal:
        x *= (level * _GAIN).exp()
    else:
        x.add_(level * _OFFSET).add_(torch.randn_like(x).mul_(strength * _NOISE))
    if n_chans > 3:
        x *= (torch.rand(n_windows, n_chans, 1, 1, device=x.device) >= strength * _DROPPED_CHANNELS).to(
            x.dtype
        )
    return x


def _rotate(x: Tensor, strength: float) -> Tensor:
    """A new tensor."""
    n_windows, n_frames = x.shape[0], x.shape[-1]
    reach = round(strength * n_frames / 2)
    shifts = torch.randint(-reach, reach + 1, (n_windows,), device=x.device) % n_frames
    return _copy_rows(x, shifts) if x.is_cpu else _gather_frames(x, shifts)


def _gather_frames(x: Tensor, shifts: Tensor) -> Tensor:
    frames = (torch.arange(x.shape[-1], device=x.device) + shifts.view(-1, 1, 1, 1)) % x.shape[-1]
    return x.gather(-1, frames.expand_as(x))


def _copy_rows(x: Tensor, shifts: Tensor) -> Tensor:
    """As `_gather_frames`, but each row is copied in one piece from the old row written twice.

    That is quicker for long rows on a CPU. Apple's GPU would first write out the view of all possible rows.
    """
    n_windows, n_frames = x.shape[0], x.shape[-1]
    twice = torch.cat([x, x], dim=-1).flatten()
    starts = torch.arange(0, len(twice), 2 * n_frames, device=x.device).view(n_windows, -1) + shifts[:, None]
    return twice.unfold(0, n_frames, 1).index_select(0, starts.flatten()).view(x.shape)


def _mask_time(x: Tensor, strength: float) -> Tensor:
    """In place."""
    n_windows, n_frames = x.shape[0], x.shape[-1]
    width, place = torch.rand(2, n_windows, 1, 1, 1, device=x.device)
    width = (width * (strength * _MASKED_SHARE * n_frames)).floor()
    start = place * (n_frames - width)
    frames = torch.arange(n_frames, device=x.device, dtype=x.dtype)
    return x.mul_((frames < start).logical_or_(frames >= start + width).to(x.dtype))
