"""A winner whose settings changed as it trained, with all that comes after the search."""

import pytest
from sweeps import tiny

from eegtune import suite
from eegtune.suite.analysis.schedule import schedule_of
from eegtune.suite.analysis.study import Study
from eegtune.suite.report.paper.methods import methods
from eegtune.suite.report.sections import schedule as section
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.training.learners.network import NetworkLearner


@pytest.fixture
def rates(monkeypatch):
    """The epoch, learning rate and dropout that each epoch really had."""
    seen, train_epoch = [], NetworkLearner.train_epoch

    def spy(self, epoch):
        (dropout,) = {each.p for each in self.model.modules() if hasattr(each, "p")}
        seen.append((epoch + 1, self.optimizer.param_groups[0]["lr"], dropout))
        return train_epoch(self, epoch)

    monkeypatch.setattr(NetworkLearner, "train_epoch", spy)
    return seen


def test_the_schedule_is_reported_and_is_what_a_refit_and_train_go_through(tmp_path, inline, rates):
    experiment = tiny(searcher={"name": "pbt", "interval": 1}, trials=None, budget=36, refit=True)
    experiment["train"] |= {"epochs": 6, "lr": {"float": [1e-4, 1e-2], "log": True, "default": 1e-4}}
    experiment["model"]["dropout"] = {"float": [0.05, 0.5]}
    experiment["search"]["metric"] = "auroc"
    run = suite.run(experiment, tmp_path / "run", progress=False)
    study = Study(RunFolder(run.path))
    best, schedule = run.status()["best"], study.schedule
    assert len(schedule) > 1
    assert schedule_of(study.plan, study.focus, best["number"], 1) == []
    followed = [
        (epoch, *((best["config"] | each["settings"])[key] for key in ("train.lr", "model.dropout")))
        for each in schedule
        for epoch in range(each["first_epoch"], each["last_epoch"] + 1)
    ]
    assert rates[-best["epoch"] :] == followed  # the refit is the last job

    rates.clear()
    again = suite.train(run.path, tmp_path / "again", progress=False)
    assert rates[: best["epoch"]] == followed
    assert again.status()["best"]["val"] == best["val"]
    assert again.status()["best"]["test"] == best["test"]

    for each in (study, Study(RunFolder(again.path))):
        assert f"The learning rate began at {followed[0][1]:.3g}, and was " in methods(each)["Search"]
        assert "halving" not in methods(each)["Search"]
        *plots, table = section.section(each).cards
        assert [row["train.lr"] for row in table.rows] == [s["settings"]["train.lr"] for s in schedule]
        (plot,) = (card.drawing for card in plots if card.figure == "schedule_train_lr")
        assert {y for _, y in plot.marks[-1].points} == {rate for _, rate, _ in followed}
    said = methods(study)["Search"]
    assert "had 6 members. After each epoch, the worst on validation gave way to 2 new trials" in said


def test_estimators_stand_beside_a_population_and_leave_their_places_to_networks(tmp_path, inline):
    values = tiny(searcher={"name": "pbt", "interval": "auto"}, trials=12)
    linear = {"name": "linear", "penalty": {"float": [0.01, 1], "log": True}}
    values["pipelines"] = [
        {"name": "linear", "features": "bandpower", "model": linear},
        {"name": "net", "features": values.pop("features"), "model": values.pop("model")},
    ]
    trials = suite.run(values, tmp_path / "run", progress=False).trials()
    assert len(trials) == 12
    assert set(trials["state"]) <= {"completed", "stopped"}
    assert set(trials[trials["first_epoch"] > 1]["pipeline"]) == {"net"}
