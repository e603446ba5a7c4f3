import numpy as np
import pytest
import scipy.signal

from eegtune.datasets import Recipe, array_windows
from eegtune.datasets.signals.causal import CausalFilter, group_delay
from eegtune.datasets.signals.channels import Channel
from eegtune.datasets.windows import pieces
from eegtune.datasets.windows.settings import WindowSettings

RNG = np.random.default_rng(0)
CHAINS = [
    (256, 256, (1, 30), 50),
    (500, 125, None, None),
    (173.61, 100, (0.3, None), 60),
    (100, 256, (None, 20), 50),
]


def sine(hertz, sfreq, seconds=20):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * sfreq)) / sfreq)[None]


def recipe(sfreq, **settings):
    own = WindowSettings(window=1, causal=True, **settings)
    return Recipe(
        settings=own, classes=[], channels=[Channel(name="Cz", sfreq=sfreq)], sfreq=0, n_times=0
    ).sized(1)


def test_the_band_pass_is_scipys_from_a_steady_start():
    x = 5000 + RNG.standard_normal((2, 900))
    sos = np.vstack(
        [scipy.signal.butter(4, *each, fs=128, output="sos") for each in ((1, "high"), (30, "low"))]
    )
    expected = scipy.signal.sosfilt(sos, x, zi=scipy.signal.sosfilt_zi(sos)[:, None] * x[None, :, :1])[0]
    np.testing.assert_allclose(CausalFilter(2, 128, 128, (1, 30), None)(x), expected, atol=1e-7)


@pytest.mark.parametrize("chain", CHAINS)
def test_neither_the_chunks_nor_later_samples_matter(chain):
    x = 300 + RNG.standard_normal((2, 1500))
    x[0, :40] = x[1, 700:760] = np.nan
    x[0, 900] = 1e38
    whole, running = CausalFilter(2, *chain)(x), CausalFilter(2, *chain)
    parts = [running(part) for part in np.split(x, np.sort(RNG.integers(0, 1500, 80)), axis=1)]
    assert np.abs(whole).max() < 400
    np.testing.assert_allclose(np.hstack(parts), whole, atol=1e-9)
    start = CausalFilter(2, *chain)(x[:, :1000])
    assert start.shape[1] == np.ceil(1000 * chain[1] / chain[0])
    np.testing.assert_allclose(start, whole[:, : start.shape[1]], atol=1e-9)


@pytest.mark.parametrize("chain", CHAINS)
def test_a_rhythm_comes_out_whole_and_as_late_as_is_stated(chain):
    sfreq, target, *_ = chain
    found = CausalFilter(1, *chain)(sine(10, sfreq) + sine(10.2, sfreq))[0, -5 * target :]
    times = np.arange(15 * target, 20 * target) / target
    low, high = (2j * np.mean(found * np.exp(-2j * np.pi * hertz * times)) for hertz in (10, 10.2))
    assert abs(low) == pytest.approx(1, abs=0.01)
    assert np.angle(low / high) / (2 * np.pi * 0.2) == pytest.approx(group_delay(*chain), abs=1e-3)
    assert group_delay(*chain) < 0.06


@pytest.mark.parametrize(
    ("hertz", "chain"), [(50.3, CHAINS[0]), (100, (256, 256, None, 50)), (90, CHAINS[1])]
)
def test_hum_and_what_would_alias_are_removed(hertz, chain):
    assert np.abs(CausalFilter(1, *chain)(sine(hertz, chain[0]))[0, -200:]).max() < 2e-3


@pytest.mark.parametrize("settings", [{}, {"filter": (0.5, 20), "resample": 48}, {"resample": 250}])
def test_a_long_recording_in_pieces_is_the_same(monkeypatch, settings):
    x, own = RNG.standard_normal((1, 9000)), recipe(100, stride=0.7, **settings)
    whole = array_windows(x, 100, own).x
    monkeypatch.setattr(pieces, "LONGEST_WHOLE", 1024)
    np.testing.assert_allclose(array_windows(x, 100, own).x, whole, atol=1e-6)


def test_a_window_is_railed_if_a_tenth_of_it_is_clipped():
    x = 30 * RNG.standard_normal((1, 800))
    x[0, 210:240], x[0, 450:455], x[0, 600:] = 500, 500, np.clip(x[0, 600:], -20, 20)
    assert array_windows(x, 200, recipe(200)).usable.tolist() == [True, False, True, False]


def test_a_baseline_after_the_window_is_refused():
    with pytest.raises(ValueError, match="`causal` rules out"):
        WindowSettings(causal=True, epoch=(0, 1), baseline=(1, 2))


def test_a_window_is_stuck_if_a_quarter_of_it_holds_one_value():
    x = np.tile(np.random.default_rng(0).standard_normal(400), (5, 1))
    x[0, :100], x[1, 300:], x[2, 150:249], x[3, :60], x[3, 61:150] = [0] * 5
    x[4] = np.repeat(x[4, :100], 4)  # as from a slower amplifier
    assert array_windows(x[:, None], 400, recipe(400)).usable.tolist() == [False, False, True, True, True]
