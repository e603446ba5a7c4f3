"""`ablate`, on people whose class shows in one channel alone."""

import json
import shutil

import numpy as np
import own_metrics
import pytest
from inline import InlineWorkers, Killed
from sweeps import SFREQ, rhythms, tiny, two_pipelines, write_recordings

from eegtune import suite
from eegtune.datasets.splits.parts import VAL
from eegtune.searchers.space import Space
from eegtune.suite.sweep.ablations.settings import _resets
from eegtune.suite.training.thinned import ThinnedSplit

CHANNELS = ["Fz", "C3", "Cz", "Pz"]
PARTS = ["train"] * 4 + ["val"] * 3 + ["test"]


def write_people(folder, test_seed=0):
    folder.mkdir(exist_ok=True)
    for number, part in enumerate(PARTS):
        rng = np.random.default_rng([number, test_seed * (part == "test")])
        signal, y = rhythms(rng, 24)
        x = 10 * rng.standard_normal((24, len(CHANNELS), 2 * SFREQ))
        x[:, CHANNELS.index("Cz")] = signal.mean(axis=1)
        np.savez(folder / f"s{number}.npz", x=x, y=y, sfreq=SFREQ)
    rows = (f"s{number}.npz,s{number},{part}\n" for number, part in enumerate(PARTS))
    (folder / "manifest.csv").write_text("path,subject,split\n" + "".join(rows))
    return folder / "manifest.csv"


def experiment(manifest, **search):
    values = tiny(**{"trials": 3, "scheduler": "none", **search})
    values["train"] |= {"epochs": 3, "batch_size": 8, "lr": {"choice": [1e-6, 0.03, 0.04], "default": 1e-6}}
    values["features"]["bands"] = 8
    return values | {"data": {"path": str(manifest), "channel_names": CHANNELS}}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ablated")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open)
        return suite.run(experiment(write_people(folder / "data")), folder / "run", progress=False).path


@pytest.fixture
def run(finished, tmp_path, inline):
    return suite.Run(shutil.copytree(finished, tmp_path / "run"))


def test_the_learning_curve_ends_at_the_winners_score_and_survives_a_kill(run, inline, cli):
    inline.die_after(4)
    with pytest.raises(Killed):
        suite.ablate(run, "people", repeats=1, progress=False)
    suite.resume(run, progress=False)
    assert inline.epochs == 4 * 3  # none twice
    status, out, _ = cli("ablate", run.path, "--over", "people", "--repeats", 1, "--json")
    steps = json.loads(out)["steps"]
    assert (status, inline.epochs) == (0, 12)
    assert [step["name"] for step in steps] == ["1 person", "2 people", "3 people", "all 4 people"]
    assert steps[-1]["val"] == run.status()["best"]["val"]["kappa"] != steps[0]["val"]
    assert steps[0]["interval"][0] < steps[0]["difference"] < steps[0]["interval"][1]
    assert "The learning curve over people" in (run.path / "report.html").read_text("utf-8")
    assert not list(run.path.glob("ablations/**/results"))

    suite.resume(run, trials=4, progress=False)  # which may have another winner
    assert "The learning curve over people" not in (run.path / "report.html").read_text("utf-8")


def test_the_channel_that_holds_the_class_is_the_last_to_go(run):
    found = suite.ablate(run, "channels", repeats=1, progress=False)
    assert [len(step["channels"]) for step in found["steps"]] == [4, 3, 2, 1]
    assert found["smallest"] == ["Cz"]
    assert found["verdict"][0] == "The smallest set that is as good has 1 channel: Cz."


def test_the_setting_that_matters_comes_first(run, cli):
    steps = suite.ablate(run, "settings", repeats=1, progress=False)["steps"]
    assert [step["name"] for step in steps] == ["the winner", "train.lr", "model.dropout", "all defaults"]
    assert steps[1]["values"][1] == 1e-6 and steps[1]["difference"] < -0.4
    assert steps[-1]["val"] == run.status()["default"]["val"]["kappa"]
    assert "train.lr" in cli("ablate", run.path, "--over", "settings", "--repeats", 1)[1]


@pytest.mark.slow
@pytest.mark.parametrize("over", ["people", "channels", "settings"])
def test_the_test_people_have_no_say_and_the_paper_has_the_figure(run, tmp_path, over):
    other = suite.run(experiment(write_people(tmp_path / "data", 1)), tmp_path / "other", progress=False)
    assert suite.ablate(other, over, repeats=2, progress=False) == suite.ablate(
        run, over, repeats=2, progress=False
    )
    run.report(paper=tmp_path / "paper", measure=False)
    assert (tmp_path / "paper" / "figures" / f"ablation_{over}.pdf").exists()
    assert f"**Ablation over {over}.**" in (tmp_path / "paper" / "methods.md").read_text("utf-8")


def test_what_cannot_be_ablated_is_refused_and_leaves_nothing_to_resume(tmp_path, inline):
    run = suite.run(tiny(trials=1) | {"split": {"by": "window"}}, tmp_path / "run", progress=False)
    refusals = {
        "people": "validates on people that it also trains on",
        "channels": "only one",
        "peeple": "'people'",
    }
    for over, words in refusals.items():
        with pytest.raises(suite.UserError, match=words):
            suite.ablate(run, over, progress=False)
    assert not list(run.path.glob("ablations/unfinished/*"))


def test_smaller_draws_lie_within_larger_ones_and_keep_every_class():
    person = np.repeat(np.arange(12), 2)
    group, parts = (person >= 9).astype(int), np.where(person % 3 == 0, VAL, 0)
    turn, before = np.random.default_rng(0).permutation(12)[person], set()
    for size in range(2, 9):
        [(train, val)] = ThinnedSplit("", "subject", parts, turn=turn, group=group, people=size).folds
        now = set(person[train])
        assert len(now) == size and before < now
        assert set(group[train]) == {0, 1} and set(person[val]) == {0, 3, 6, 9}
        before = now


def test_a_choice_goes_back_with_the_settings_that_belong_to_it():
    options = [
        {"name": "mlp", "hidden": {"int": [4, 64], "default": 8}},
        {"name": "cnn", "filters": {"int": [2, 8]}},
    ]
    space = Space({"model": {"choice": options}, "train": {"lr": {"float": [0, 1], "default": 0.5}}})
    winner = {"model.name": "cnn", "model.filters": 8, "train.lr": 0.9}
    assert dict(_resets(space, winner)) == {
        "model": {"model.name": "mlp", "model.hidden": 8, "train.lr": 0.9},
        "model.filters": winner | {"model.filters": 5},
        "train.lr": winner | {"train.lr": 0.5},
    }


def with_sections(**sections):
    values = tiny(trials=3)
    values["data"] |= {
        "channels": ["C3", "Cz", "C4"],
        "simulated": {"subjects": 7, "windows": 140, "separation": 2},
    }
    for name, section in sections.items():
        values[name] = section if name in ("features", "model") else values.get(name, {}) | section
    return values


KINDS = {
    "pbt": with_sections(search={"searcher": {"name": "pbt", "population": 3, "interval": 1}, "trials": 9}),
    "blend": with_sections(search={"blend": True, "refit": True}, split={"folds": 3}),
    "nested": with_sections(split={"outer": 2}),
    "repeats": with_sections(split={"repeats": 2}, search={"finalists": 2, "retrain": 1}),
    "value": with_sections(data={"target": "value"}, search={"metric": "mae"}),
    "events": with_sections(data={"target": "events"}),
    "estimator": with_sections(
        data={"reference": "average"}, features={"name": "tangent"}, model={"name": "linear"}
    ),
    "pipelines": two_pipelines(trials=4) | {"data": with_sections()["data"]},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_ablate_and_diff_suit_every_kind_of_run(tmp_path, inline, kind):
    run = suite.run(KINDS[kind], tmp_path / "run", progress=False)
    for over in ("people", "settings", "channels"):
        steps = suite.ablate(run, over, repeats=1, progress=False)["steps"]
        lacking = [step["name"] for step in steps if step["val"] is None]
        assert lacking == ["1 channel"] * (over == "channels" and kind == "estimator"), steps
    found = suite.diff(run, run, plot=tmp_path / "same.png")
    assert found["people"] and found["difference"] == 0
    assert "Ever fewer channels" in run.report(anonymous=True, measure=False).read_text("utf-8")


@pytest.mark.slow
def test_channels_without_names_can_go_too(tmp_path, inline):
    values = experiment(write_people(tmp_path / "data"))
    del values["data"]["channel_names"]
    found = suite.ablate(suite.run(values, tmp_path / "run", progress=False), "channels", progress=False)
    assert found["smallest"] == [found["steps"][0]["channels"][CHANNELS.index("Cz")]]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fine_tuned_winner_starts_from_its_weights_again(run, tmp_path):
    values = experiment(write_people(tmp_path / "data"), trials=1)
    values["train"] |= {"weights": str(run.path), "epochs": 1}
    tuned = suite.run(values, tmp_path / "tuned", progress=False)
    fewer = suite.ablate(tuned, "channels", repeats=1, progress=False)  # the weights fit only all four
    assert fewer["verdict"][0].startswith("It could not be trained on 3 channels")
    [step] = suite.ablate(tuned, "settings", repeats=1, progress=False)["steps"]
    assert step["val"] == tuned.status()["best"]["val"]["kappa"] > 0.4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_own_metric_that_is_best_at_its_minimum_and_covariates_carry_over(tmp_path, inline):
    manifest = write_people(tmp_path / "data")
    head, *rows = manifest.read_text().splitlines()
    manifest.write_text("\n".join([f"{head},age", *(f"{row},{20 + n}" for n, row in enumerate(rows))]))
    values = experiment(manifest, metric=own_metrics.brier, mode="min")
    values["data"]["covariates"] = ["age"]
    run = suite.run(values, tmp_path / "run", progress=False)
    found = suite.ablate(run, "channels", repeats=1, progress=False)
    assert found["steps"][0]["val"] == pytest.approx(run.status()["best"]["val"][found["metric"]])
    assert found["smallest"] == ["Cz"]
    worst = suite.ablate(run, "settings", repeats=1, progress=False)["steps"][1]
    assert worst["name"] == "train.lr" and worst["difference"] > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_validation_person_gives_no_interval_and_the_verdict_says_so(tmp_path, inline):
    run = suite.run(
        tiny(trials=3), tmp_path / "run", data=write_recordings(tmp_path / "data"), progress=False
    )
    for over in ("people", "settings"):
        assert "too few for an interval" in suite.ablate(run, over, repeats=1, progress=False)["verdict"][0]
