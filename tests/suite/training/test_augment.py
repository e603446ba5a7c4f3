import pytest
import torch
from torch.overrides import TorchFunctionMode

from eegtune.suite.training import augment as module
from eegtune.suite.training.augment import augment

SHAPES = [((8, 1, 1, 100), True), ((8, 6, 1, 2), True), ((8, 2, 20, 1), False), ((8, 5, 9, 7), False)]


@pytest.mark.parametrize(("shape", "signal"), SHAPES)
def test_the_seed_decides_the_change_and_the_input_is_left_alone(shape, signal):
    x = torch.randn(shape)
    before, results = x.clone(), []
    for seed in (0, 0, 1):
        torch.manual_seed(seed)
        results.append(augment(x, 1, signal))
    assert results[0].shape == x.shape and results[0].isfinite().all()
    assert torch.equal(results[0], results[1]) and not torch.equal(results[0], results[2])
    assert torch.equal(x, before)


def test_strength_zero_changes_nothing_and_draws_nothing():
    x = torch.randn(4, 1, 1, 50)
    state = torch.get_rng_state()
    assert torch.equal(augment(x, 0, True), x)
    assert torch.equal(torch.get_rng_state(), state)


def test_a_signal_is_rotated_scaled_and_masked_alike_in_all_channels():
    torch.manual_seed(0)
    ramp = torch.arange(1.0, 101)
    changed = augment(ramp.expand(200, 2, 1, 100), 0.4, True)
    assert torch.equal(changed[:, 0], changed[:, 1])
    shifts = set()
    for window in changed[:, 0, 0]:
        kept = window != 0
        assert kept.sum() >= 90
        gain = window.diff().median()
        (shift,) = ((window / gain).round() - ramp)[kept].remainder(100).unique().tolist()
        shifts.add((shift + 50) % 100 - 50)
    assert (min(shifts), max(shifts)) == (-20, 20)


@pytest.mark.parametrize("way", ["_copy_rows", "_gather_frames"])
def test_each_way_of_rotating_gives_torchs_roll(way):
    x, shifts = torch.randn(4, 3, 2, 9), torch.tensor([0, 1, 5, 8])
    expected = torch.stack([window.roll(-int(shift), -1) for window, shift in zip(x, shifts, strict=True)])
    assert torch.equal(getattr(module, way)(x, shifts), expected)


def test_off_the_cpu_no_view_is_larger_than_the_batch():
    """Apple's GPU writes a view out before it selects from it."""
    sizes = []

    class Sizes(TorchFunctionMode):
        def __torch_function__(self, function, types, args=(), kwargs=None):
            result = function(*args, **kwargs or {})
            sizes.append(result.numel() if isinstance(result, torch.Tensor) else 0)
            return result

    x = torch.empty(64, 4, 1, 3000, device="meta")
    with Sizes():
        augment(x, 1, True)
    assert max(sizes) == x.numel()


def test_only_many_channels_are_dropped():
    torch.manual_seed(0)
    for n_chans, share in ((3, 0), (20, 0.15)):
        dropped = augment(torch.ones(500, n_chans, 4, 1), 1, False).eq(0).all(2)
        assert dropped.float().mean().item() == pytest.approx(share, abs=0.02)
