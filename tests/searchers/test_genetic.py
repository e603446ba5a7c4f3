import copy
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from searching import MIXED, NETWORKS, PIPELINES, arbitrary, run, searcher_for

from eegtune.searchers.genetic import genes, networks
from eegtune.searchers.options import NasOptions
from eegtune.searchers.space import Space
from eegtune.searchers.space.architecture import OPS

WIDE = {f"x{i}": {"float": [0, 1]} for i in range(12)}
GROUPS = {"features": {f"f{i}": {"float": [0, 1]} for i in range(6)}, "model": WIDE}
ALL_MUTATIONS = NasOptions().mutations


def some(values):
    return st.lists(st.sampled_from(values), min_size=1, unique=True)


bounds = st.lists(st.integers(1, 4), min_size=2, max_size=2).map(sorted)
ranges = st.fixed_dictionaries(
    {
        "blocks": bounds,
        "branches": bounds,
        "ops": some(OPS),
        "kernels": some([1, 3, 5]),
        "widths": some([8, 16]),
    }
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(ranges, some(ALL_MUTATIONS), st.floats(0, 1), st.integers(0, 2**32))
def test_crossover_and_mutation_always_give_a_valid_network(written, kinds, rate, seed):
    space, rng = Space({"architecture": written}), np.random.default_rng(seed)
    limits = space.architectures[0].limits
    parents = [space.sample(rng)["architecture"] for _ in range(2)]
    untouched = copy.deepcopy(parents)
    children = networks.cross(*parents, limits, rng)

    def branches(pair):
        return Counter(
            (depth, str(b)) for network in pair for depth, block in enumerate(network) for b in block
        )

    assert branches(children) == branches(parents)
    for network in [*children, *(networks.mutate(child, limits, kinds, rate, rng) for child in children)]:
        assert written["blocks"][0] <= len(network) <= written["blocks"][1]
        for block in network:
            assert written["branches"][0] <= len(block) <= written["branches"][1]
            for branch in block:
                assert branch["op"] in written["ops"]
                if branch != {"op": "identity"}:
                    assert branch["kernel"] in written["kernels"]
                    assert branch["width"] in written["widths"]
        space.encode({"architecture": network})
    assert parents == untouched


@pytest.mark.parametrize("kind", ALL_MUTATIONS)
def test_each_mutation_does_what_it_says(kind):
    limits = Space({"architecture": {"blocks": [1, 5]}}).architectures[0].limits
    block = [{"op": "conv", "kernel": 3, "width": 16}] * (2 if kind == "delete" else 1)
    mutant = networks.mutate([block], limits, [kind], 1, np.random.default_rng(0))
    ops = {branch["op"] for branch in mutant[0]}
    assert mutant != [block]
    assert {
        "delete": len(mutant[0]) == 1,
        "add": len(mutant[0]) == 2,
        "parameters": len(mutant[0]) == 1 and ops == {"conv"},
        "operation": len(mutant[0]) == 1 and ops != {"conv"},
        "depth": len(mutant) > 1,
    }[kind]


def test_genes_mutate_at_the_stated_rate():
    space, rng = Space({f"x{i}": {"choice": ["a", "b"]} for i in range(20)}), np.random.default_rng(0)
    changed = [genes.mutate(space, space.defaults, 0.1, (), rng) != space.defaults for _ in range(300)]
    assert np.mean(changed) == pytest.approx(0.1, abs=0.015)


def test_two_children_in_a_row_are_complements():
    trials = run(searcher_for("ga", WIDE, startup=10, options={"mutation": 0}), 12)
    elder, younger = trials[10:]
    assert elder.parents == younger.parents
    a, b = (trials[parent].config for parent in elder.parents)
    assert all({elder.config[key], younger.config[key]} == {a[key], b[key]} for key in WIDE)
    assert elder.config not in (a, b)


def test_a_duplicate_is_replaced_by_a_random_genotype():
    trials = run(searcher_for("ga", {"x": {"float": [0, 1]}}, options={"mutation": 0}), 10)
    assert {trial.origin for trial in trials[1:]} == {"random"}


def test_parents_come_from_the_last_twenty_and_the_best_three():
    trials = run(searcher_for("ga", WIDE, options={"mutation": 0.3}), 150)
    elite_bred = False
    for trial in trials[25:]:
        if trial.memo and trial.parents:
            best = sorted(range(trial.number), key=lambda number: -arbitrary(trials[number].config))[:3]
            old = [parent for parent in trial.parents if parent < trial.number - 20]
            assert set(old) <= set(best)
            elite_bred |= bool(old)
    assert elite_bred


def test_unfinished_and_failed_trials_never_breed():
    searcher = searcher_for("ga", WIDE, startup=6)
    for number in range(6):
        searcher.observe(searcher.ask().number, 1, number)
    for number, state in enumerate(["completed", "stopped", "completed", "diverged"]):
        searcher.finish(number, state)
    assert {parent for _ in range(20) for parent in searcher.ask().parents} <= {0, 1, 2}


def test_the_synchronous_mode_waits_and_breeds_from_the_last_generation():
    searcher = searcher_for("ga", WIDE, options={"mode": "sync", "population": 4, "mutation": 0.5})
    for generation in range(4):
        batch = list(iter(searcher.ask, None))
        assert len(batch) == 4
        assert not searcher.exhausted
        for trial in batch:
            assert {parent // 4 for parent in trial.parents} == ({generation - 1} if generation else set())
            assert searcher.ask() is None
            searcher.observe(trial.number, 1, arbitrary(trial.config))
            searcher.finish(trial.number, "completed")


@pytest.mark.parametrize("tree", [GROUPS, {"pipeline": {"choice": [GROUPS]}}])
def test_two_phases_explore_the_groups_apart_then_join_the_best(tree):
    trials = run(searcher_for("ga", tree, options={"plan": "two-phase", "explore": 200}), 212)
    default = trials[0].config

    def part(trial, section):
        return {key: value for key, value in trial.config.items() if f"{section}." in key}

    explored = trials[4:204]
    models = [trial for trial in explored if part(trial, "features").items() <= default.items()]
    features = [trial for trial in explored if part(trial, "model").items() <= default.items()]
    assert len(models) == len(features) == 100
    assert 25 < sum(trial.origin == "newcomer" for trial in explored) < 55

    def best(group, count):
        return sorted(group, key=lambda trial: -arbitrary(trial.config))[:count]

    joined = [part(m, "model") | part(f, "features") for m in best(models, 3) for f in best(features, 2)]
    assert [trial.config for trial in trials[204:210]] == joined
    assert trials[210].origin == "crossover"


def test_nas_is_ga_where_there_is_no_architecture():
    assert run(searcher_for("nas", MIXED), 30) == run(searcher_for("ga", MIXED), 30)


def test_nas_grows_networks_up_to_a_limit():
    def width(config):
        return sum(branch.get("width", 0) for block in config["model.architecture"] for branch in block)

    searcher = searcher_for("nas", NETWORKS, startup=10, is_valid=lambda config: width(config) <= 400)
    trials = run(searcher, 60, width)
    widths = [width(trial.config) for trial in trials]
    assert np.mean(widths[:10]) + 80 < np.mean(widths[40:]) <= max(widths) <= 400
    assert sum(trial.origin == "crossover" for trial in trials[10:]) >= 45


@pytest.mark.parametrize("tree", [MIXED, PIPELINES])
def test_pbt_children_inherit_only_kept_checkpoints_of_like_parents(tree):
    searcher = searcher_for(
        "pbt", tree, max_epochs=9, rungs=[1, 3], keeps_weights=lambda key: key.endswith(".lr")
    )
    trials, disk = [], set()
    for _ in range(60):
        trials.append(child := searcher.ask())
        start = 0
        if child.inherit:
            parent, start = child.inherit
            assert child.inherit in disk & searcher.needed_checkpoints()
            assert parent in child.parents
            changed = [key for key, value in child.config.items() if trials[parent].config.get(key) != value]
            assert [key.split(".")[-1] for key in changed] == ["lr"]
        for epoch in range(start + 1, 10):
            searcher.observe(child.number, epoch, arbitrary(child.config) + epoch)
            disk = (disk | {(child.number, epoch)}) & searcher.needed_checkpoints()
        searcher.finish(child.number, "diverged" if child.number % 7 == 6 else "completed")
        assert searcher.needed_checkpoints() <= disk
        assert len(searcher.needed_checkpoints()) <= 6
    heirs = [trial for trial in trials if trial.inherit]
    assert {trial.inherit[1] for trial in heirs} == {1, 3}
    assert all(trial.inherit[0] % 7 != 6 for trial in heirs)
    assert 15 < len(heirs) < 50


def test_pbt_takes_a_parent_that_is_still_running_and_names_it_to_tune():
    tree = {"train": {"lr": {"float": [0, 1]}}}
    searcher = searcher_for("pbt", tree, max_epochs=3, options={"exploit": 1, "keep": 1})
    run(searcher, 3)
    searcher.suggest("leader")
    searcher.on_trial_result("leader", {"score": 9, "training_iteration": 1})
    assert searcher.suggest("child")["inherit"] == {"trial_id": "leader", "epoch": 1}
    searcher.on_trial_result("child", {"score": 10, "training_iteration": 1})
    assert searcher.history.trials[4].scores == {2: 10}
