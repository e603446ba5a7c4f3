from dataclasses import replace

import pytest
from fake_training import FakeSweep, outcome
from sweeps import two_pipelines


@pytest.mark.parametrize("searcher", ["auto", "pbt", "nas"])
def test_a_searcher_goes_on_from_a_journal_of_trials_that_it_would_not_have_chosen(tmp_path, searcher):
    fake = FakeSweep(tmp_path, searcher, experiment=two_pipelines, trials=20)
    plan = fake.plan
    fake.plan = replace(plan, searchers={searcher: {"name": "ga"}}, trials=10)
    before = outcome(*fake.run().arms.values())
    fake.plan = plan
    after = outcome(*fake.run().arms.values())
    assert (after[:10], len(after)) == (before, 20)
    assert len({repr(config) for _, _, config, *_ in after}) == 20
