import math

import numpy as np
import pytest

from eegtune.searchers.asha import Asha


def test_rungs_end_before_the_last_epoch():
    assert Asha().rungs(9) == [1, 3]
    assert Asha().rungs(1) == []
    assert Asha(grace=2, reduction=4).rungs(50) == [2, 8, 32]
    assert Asha(reduction=1.2).rungs(5) == [1, 2, 3, 4]


@pytest.mark.parametrize("mode", ["min", "max"])
def test_a_trial_goes_on_if_it_is_in_the_top_third_so_far(mode):
    asha, scores = Asha(mode=mode), np.random.default_rng(0).integers(50, size=200).tolist()
    for count, score in enumerate(scores, 1):
        top = sorted(scores[:count], reverse=mode == "max")[: max(1, count // 3)]
        assert asha.report(3, score) == (score in top)


def test_only_rungs_stop_trials_and_nan_sets_no_bar():
    asha = Asha()
    assert [asha.report(2, score) for score in (1, 0)] == [True, True]
    assert [asha.report(1, score) for score in (math.nan, 0.5, 0.4)] == [False, True, False]


@pytest.mark.parametrize("given", [{"grace": 0}, {"reduction": 1}, {"mode": "best"}])
def test_bad_settings_are_refused(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        Asha(**given)
