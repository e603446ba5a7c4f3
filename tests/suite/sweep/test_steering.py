"""Orders through the run folder: what they do, that a resume repeats them, and which are refused."""

import json

import pytest
from inline import Killed
from processes import events
from sweeps import course, tiny, two_pipelines

from eegtune import suite
from eegtune.searchers.registry import SEARCHERS
from eegtune.suite.analysis.study import Study
from eegtune.suite.engine.steering import config_from
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.report.paper.methods import methods
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.orders import Orders

WISH = {"train.lr": 0.0123, "features.bands": 8}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    """The driver is this very thread."""
    monkeypatch.setattr("eegtune.suite.api.following.ANSWER_SECONDS", 0)
    monkeypatch.setattr("eegtune.suite.sweep.mailbox.LOOK_SECONDS", 0)


def steered(inline, out, orders, kills=(), start=suite.run, experiment=None, **options):
    """`orders` and `kills` go by the number of epochs in the journal. An order is taken after the next."""
    orders, kills = dict(orders), set(kills)

    def before_report():
        if (done := len(events(out))) in orders:
            suite.steer(out, **orders.pop(done))
        elif done in kills:
            kills.remove(done)
            raise Killed

    inline.before_report = before_report
    go = lambda: start(experiment or tiny(scheduler="none"), out, **options)  # noqa: E731
    while True:
        try:
            run = go()
        except (Killed, suite.Interrupted):
            go = lambda: suite.resume(out)  # noqa: E731
        else:
            assert not orders and not kills
            return run


def test_a_steered_sweep_that_is_killed_ends_as_it_does_undisturbed(tmp_path, inline):
    orders = {5: {"stop": 1}, 7: {"try_": WISH}, 12: {"trials": 6}}
    whole = steered(inline, tmp_path / "whole", orders)
    rows = course(whole.path)
    assert [len(row["scores"]) for row in rows] == [4, 2, 4, 4, 4, 4]
    assert (rows[1]["state"], rows[3]["origin"]) == ("stopped", "steered")
    assert rows[3]["config"] == rows[0]["config"] | WISH
    killed = steered(inline, tmp_path / "killed", orders | {15: {"pause": True}}, kills=[6, 8, 11, 13])
    assert course(killed.path) == rows
    assert killed.status()["best"] == whole.status()["best"]
    told = methods(Study(RunFolder(killed)))["Steering"]
    assert told == methods(Study(RunFolder(whole)))["Steering"] == killed.status()["caveats"][-1]
    for words in ("after 2 trials had begun, to stop trial 1", "train.lr=0.0123", "run 6 trials in all"):
        assert words in told
    assert "steered by hand" in killed.report(anonymous=True, measure=False).read_text()


@pytest.mark.parametrize("searcher", sorted(SEARCHERS.keys() - {"nas", "grid"}))
def test_every_searcher_goes_on_after_a_trial_that_it_did_not_choose(tmp_path, searcher):
    from fake_training import FakeSweep, outcome

    class Steered(FakeSweep):
        kill_at = None

        def _epoch(self, job, epoch):
            goes_on, arm = super()._epoch(job, epoch), self.coordinator.sweep.arms[job.arm]
            if arm.spent == 11:
                self.coordinator.obey({"id": "a", "config": config_from(WISH, self.experiment)})
            going = [trial.number for trial in arm.trials[1:] if trial.state in ("paused", "running")]
            if arm.spent == 16 and going:
                self.coordinator.obey({"id": "b", "stop": going[0], "arm": job.arm})
            if arm.spent == self.kill_at:
                self.kill_at = None
                raise Killed
            return goes_on and self.coordinator.is_wanted(job)

    whole, killed = (Steered(tmp_path / name, searcher, budget=50) for name in ("whole", "killed"))
    [arm] = whole.run().arms.values()
    assert [trial.config["train.lr"] for trial in arm.trials if trial.origin == "steered"] == [0.0123]
    killed.kill_at = 24
    with pytest.raises(Killed):
        killed.run()
    assert outcome(*killed.run().arms.values()) == outcome(arm)


def test_an_order_that_its_driver_took_but_could_not_delete_is_carried_out_once(
    tmp_path, inline, monkeypatch
):
    def remove(self, order):
        monkeypatch.setattr(Orders, "remove", real)
        raise Killed

    real = Orders.remove
    monkeypatch.setattr(Orders, "remove", remove)
    run = steered(inline, tmp_path, {1: {"try_": WISH, "trials": 3}})
    assert [row["origin"] for row in course(run.path)] == ["default", "steered", "random"]


def test_an_interrupted_run_keeps_its_orders_for_the_resume(tmp_path, inline, cli):
    inline.die_after(4)
    with pytest.raises(Killed):
        suite.run(tiny(scheduler="none"), tmp_path)
    status, out, _ = cli("steer", tmp_path, "--stop", 1, "--try", "train.lr=0.05", "--budget", 8)
    assert (status, out.count("A resume will take it")) == (0, 2)
    assert "nothing to pause" in cli("steer", tmp_path, "--pause")[2]
    assert cli("resume", tmp_path, "--strict")[0] == 0
    assert [(row["state"], row["origin"]) for row in course(tmp_path)][1:] == [
        ("cancelled", "random"),
        ("completed", "steered"),
    ]
    assert "has ended" in cli("steer", tmp_path, "--trials", 9)[2]


BAD = [
    ({}, "give an order"),
    ({"stop": 7}, "there is no trial 7"),
    ({"stop": 0}, "ended already"),
    ({"stop": 1, "arm": "random.1.0"}, "no arm"),
    ({"trials": 1}, "2 trials have begun"),
    ({"trials": 0}, "at least 1"),
    ({"budget": 3}, "5 epochs are spent"),
    ({"trials": 5, "budget": 50}, "not both"),
    ({"try_": {"train.rl": 0.01}}, "train.lr"),
    ({"try_": {"train.lr": 5}}, "goes from 0.001 to 0.1"),
    ({"try_": {"train.lr": "fast"}}, "goes from"),
    ({"try_": {"features.bands": 5}}, "one of 4, 8"),
    ({"try_": {"model.name": "os:system"}}, 'fixed at "mlp"'),
    ({"try_": {"features.bands": 4}}, "trial 0 has that very"),
    ({"try_": WISH, "stop": 7}, "no trial 7"),
]
BAD_FILES = [
    b"{",
    b"[1]",
    b'{"trials": "9"}',
    b'{"stop": 1}',
    b'{"stop": 1, "arm": "x"}',
    b'{"pause": 1}',
    b"{}",
]


def test_bad_orders_are_refused_at_once_and_the_sweep_goes_on(tmp_path, inline):
    def refuse():
        if inline.epochs != 5:
            return
        for order, words in BAD:
            with pytest.raises(suite.UserError, match=words):
                suite.steer(out, **order)
        assert not Orders(out).waiting()
        forged = RunFolder(out).header["default"] | {"model.name": "os:system"}
        (out / "orders").mkdir()
        for number, content in enumerate([*BAD_FILES, json.dumps({"config": forged}).encode()]):
            (out / "orders" / f"{number}.json").write_bytes(content)

    out, inline.before_report = tmp_path / "run", refuse
    run = suite.run(tiny(scheduler="none"), out)
    assert ["refused" in event["order"] for event in events(out, "order")] == [True] * (len(BAD_FILES) + 1)
    assert course(out) == course(suite.run(tiny(scheduler="none"), tmp_path / "plain").path)
    assert "Steering" not in methods(Study(RunFolder(run)))


def test_a_comparison_takes_only_orders_that_treat_its_searchers_alike(tmp_path, inline):
    run = steered(
        inline, tmp_path / "run", {2: {"trials": 2}}, start=suite.compare, searchers="random,ga", seeds=1
    )
    assert [(row["searcher"], row["number"]) for row in course(run.path)] == [
        (searcher, number) for searcher in ("random", "ga") for number in (0, 1)
    ]
    inline.die_after(1)
    with pytest.raises(Killed):
        suite.resume(run, trials=3)
    for order in ({"stop": 2}, {"try_": WISH}):
        with pytest.raises(suite.UserError, match="would not treat them all alike"):
            suite.steer(run, **order)


def test_what_a_wish_leaves_out_has_the_default_of_its_own_pipeline():
    experiment = load_experiment(two_pipelines())
    [net, *_] = (probe for probe in experiment.probes if probe["pipeline"] == "net")
    assert config_from({"model.dropout": 0}, experiment) == experiment.default | {"model.dropout": 0.0}
    assert config_from({"pipeline": "net", "model.dropout": 0.3}, experiment) == net | {"model.dropout": 0.3}
    assert config_from({"features.segment": 32}, experiment) == net
    with pytest.raises(suite.UserError, match="not in the search space"):
        config_from({"pipeline": "net", "features.bands": 8}, experiment)
