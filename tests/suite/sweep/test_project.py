"""A Lightning project is tuned as it stands. Its own script, with a plain Trainer, is the oracle."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import pytorch_lightning as pl
import tiny_project
import torch
from inline import Killed
from processes import Cluster, events, finish, kill_tree, start, wait_for
from safetensors.torch import load_file
from sweeps import course

from eegtune import suite
from eegtune.suite.cluster.local import private_home
from eegtune.suite.experiment.document import dump
from eegtune.suite.workloads.project.inheriting import with_changes

EXAMPLE = Path(__file__).parents[3] / "examples" / "lightning_project"
QUIET = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}

pytestmark = pytest.mark.filterwarnings("ignore")


def project(data="Data", model="Net", arguments=None, train=None, **search):
    return {
        "data": {"module": f"tiny_project:{data}", "arguments": arguments or {}},
        "model": {"name": f"tiny_project:{model}", "lr": {"float": [0.01, 0.2]}},
        "train": {"epochs": 3, **(train or {})},
        "search": {"searcher": "random", "trials": 2, "concurrency": 1, "scheduler": "none", **search},
    }


def tuned(experiment, out, **options):
    return suite.run(experiment, out, progress=False, **options)


def warnings_of(run):
    return " ".join(run.status()["warnings"])


def test_a_trial_equals_a_plain_trainer_and_is_tested_once(tmp_path, inline, monkeypatch, cli):
    class Record(pl.Callback):
        def on_train_epoch_end(self, trainer, module):
            losses.append(trainer.callback_metrics["val_loss"].item())
            states.append({name: each.clone() for name, each in module.state_dict().items()})

    losses, states = [], []
    pl.seed_everything(7)
    data, model = tiny_project.Data(), tiny_project.Net()
    trainer = pl.Trainer(max_epochs=3, accumulate_grad_batches=2, callbacks=[Record()], **QUIET)
    trainer.fit(model, data)
    model.load_state_dict(best := states[losses.index(min(losses))])
    (tested,) = trainer.test(model, data, verbose=False)

    monkeypatch.setenv("TEST_STEPS", "")
    before = torch.get_rng_state()
    experiment = project(train={"trainer": {"accumulate_grad_batches": 2}}, seed=7, trials=1)
    run = tuned(experiment, tmp_path / "run")
    assert course(run.path)[0]["scores"] == [-loss for loss in losses]
    assert run.status()["best"]["test"] == {**tested, "val_loss": tested["test_loss"]}
    assert os.environ["TEST_STEPS"] == "|"
    assert torch.equal(before, torch.get_rng_state())
    printed = cli("status", run.path)[1]
    stored = load_file(re.search(r"Weights: (.*)", printed)[1])
    assert all(torch.equal(stored[name], each) for name, each in best.items())
    assert f"test_loss {tested['test_loss']:.3f}" in printed and "cannot check for duplicates" in printed
    page = run.report().read_text()
    assert f"test_loss {tested['test_loss']:.3f}" in page and not re.search("relies on|test subjects", page)


@pytest.mark.parametrize(
    ("model", "search"),
    [
        ("Net", {"searcher": {"name": "pbt", "population": 4, "interval": 1}, "trials": None, "budget": 12}),
        ("Forgetful", {}),
        pytest.param("Net", {"searcher": "auto", "scheduler": "auto", "trials": 6}, marks=pytest.mark.slow),
        pytest.param("Net", {"finalists": 2, "retrain": 1}, marks=pytest.mark.slow),
    ],
)
def test_a_killed_sweep_ends_as_an_undisturbed_one(tmp_path, inline, model, search):
    experiment = project(model=model, arguments={"jitter": {"float": [0, 0.5]}}, **search)
    whole = tuned(experiment, tmp_path / "whole")
    inline.die_after(1)
    with pytest.raises(Killed):
        tuned(experiment, tmp_path / "cut")
    inline.die_after(4)
    with pytest.raises(Killed):
        suite.resume(tmp_path / "cut", progress=False)
    resumed = suite.resume(tmp_path / "cut", progress=False)
    assert course(resumed.path) == course(whole.path)
    assert resumed.status()["best"] == whole.status()["best"]
    assert ("earlier epochs again" in (whole.path / "run.json").read_text()) == (model == "Forgetful")
    if "budget" in search:
        children = [row for row in course(whole.path) if row["inherit"]]
        assert any(child["config"]["model.lr"] != 0.05 for child in children)
        for child in children:  # its own rate, at the parent's place in the schedule
            expected = child["config"]["model.lr"] * 0.5 ** child["inherit"]["epoch"]
            assert child["logged"][0]["rate"] == pytest.approx(expected)


def test_a_child_keeps_its_parents_progress_and_its_own_settings():
    now = {"lr": 0.05, "betas": (0.9, 0.99), "base_lrs": [0.1], "last_epoch": 4, "weight_decay": 0.1}
    parents, childs = ({**now, "last_epoch": 0, "lr": lr, "base_lrs": [lr]} for lr in (0.1, 0.4))
    found = with_changes(now, parents, childs | {"weight_decay": 0.3})
    assert found == now | {"lr": pytest.approx(0.2), "base_lrs": [0.4], "weight_decay": 0.3}


@pytest.mark.parametrize(
    ("experiment", "said"),
    [
        (project("Unbuildable"), r'(?s)Traceback.{40,200}tiny_project.py", line \d+, in setup.*not mounted'),
        (project("NoValidation"), "has no validation loader"),
        (project(metric="val_los", mode="min"), "never logs 'val_los'.*did you mean 'val_loss'"),
        (project("Net"), "no LightningDataModule"),
        (project("Missing"), "cannot be imported"),
        (project(arguments={"batchsize": 4}), "did you mean 'batch_size'"),
        (project(train={"lr": 0.1}), "train.lr: has no effect"),
        (project(train={"batch_size": 4}), "train.batch_size has no effect"),
        (project(train={"freeze": "encoder"}), "fits no layer"),
        (project(blend=True), "search.blend: does not go"),
        (project() | {"split": {"test": 0.2}}, "split: does not go"),
        (project() | {"model": "mlp"}, "your own code"),
    ],
)
def test_a_faulty_project_fails_before_the_sweep(tmp_path, inline, cli, experiment, said):
    (tmp_path / "tune.yaml").write_text(dump(experiment))
    status, _, errors = cli("run", tmp_path / "tune.yaml", "--out", tmp_path / "run")
    assert status == 2 and re.search(said, errors), errors
    assert "eegtune/suite" not in errors and not inline.jobs and not (tmp_path / "run").exists()


def test_people_in_two_loaders_are_found_if_the_batches_name_them(tmp_path, inline):
    def status(name, data="Data", people=None, **arguments):
        experiment = project(data, arguments={"tested": [1, 5], **arguments}, train={"epochs": 1}, trials=1)
        experiment["data"]["people"] = people
        return tuned(experiment, tmp_path / name).status()

    named, nameless = status("named"), status("nameless", "SplitAtRandom", key="who")
    assert "'p1' are in both the training and the test loader" in named["warnings"][0] and named["optimistic"]
    assert re.search("Nor can it check for leakage.*draws from a global", " ".join(nameless["warnings"]))
    assert status("stated", key="who", people="about.who")["warnings"] == named["warnings"]


@pytest.mark.parametrize(
    ("data", "model", "arguments", "metric", "said"),
    [
        ("subsets", "Noisy", {"scale": {"float": [1, 2]}}, "val_loss", None),
        ("tested_on_validation", "Net", {}, "val_loss", "validation and the test loader hold the same rows"),
        ("subsets", "Net", {"seed": None}, "val_loss", "tested on rows that it was trained on"),
        (
            "subsets",
            "Net",
            {"seed": {"choice": [0, 1]}},
            "val_loss",
            "seed' changes which rows are validated",
        ),
        ("lists_of_rows", "OnLists", {}, "val_loss", "'p1' are in both the training and the test loader"),
        ("Data", "Shifted", {}, "val_loss", "Do not rely on that"),
        ("Data", "Net", {}, "train_loss", "the trial that overfits most wins"),
    ],
)
def test_scores_that_mislead_are_warned_of(tmp_path, inline, data, model, arguments, metric, said):
    experiment = project(data, model, arguments, {"epochs": 1}, trials=1, metric=metric)
    status = tuned(experiment, tmp_path / "run").status()
    doubts = [each for each in status["warnings"] if "does not look inside" not in each]
    doubts += [each for each in status["findings"] if "rely" in each]
    assert said in doubts[0] if said else not doubts
    assert status["default"]["undefined"] == {metric: "only the winner is tested"}


def test_a_script_that_exits_or_is_installed_gives_its_traceback(tmp_path, inline, monkeypatch):
    (folder := tmp_path / "site-packages").mkdir()
    (folder / "parses_arguments.py").write_text("raise SystemExit(0)")
    monkeypatch.syspath_prepend(folder)
    experiment = project() | {"data": {"module": "parses_arguments:Data"}}
    with pytest.raises(suite.UserError, match=r'(?s)parses_arguments.py", line 1.*SystemExit'):
        tuned(experiment, tmp_path / "run")


def test_a_function_may_give_datasets_and_no_test(tmp_path, inline):
    run = tuned(project("datasets", train={"epochs": 1, "batch_size": {"choice": [4, 8]}}), tmp_path / "run")
    assert run.status()["best"]["test"] == {}
    assert run.status()["findings"] == ["There is no test score: tiny_project:datasets has no test loader."]


def test_relative_paths_lead_from_the_file_and_other_data_are_refused(tmp_path, inline):
    (tmp_path / "rows.txt").write_text("3")
    (tmp_path / "tune.yaml").write_text(dump(project(arguments={"rows_file": "rows.txt"}, trials=1)))
    run = tuned(tmp_path / "tune.yaml", tmp_path / "run")
    (tmp_path / "rows.txt").write_text("2")
    with pytest.raises(suite.UserError, match=r"other data.*\[24\].*\[16\]"):
        suite.resume(run, trials=2, progress=False)


def test_a_test_that_fails_loses_nothing(tmp_path, inline, monkeypatch):
    monkeypatch.setenv("TEST_FAILS", "yes")
    with pytest.raises(suite.SweepFailed, match=r"(?s)its test failed.*in test_step.*no such column"):
        tuned(project(model="BadTest", trials=1), tmp_path / "run")
    monkeypatch.delenv("TEST_FAILS")
    assert "test_loss" in suite.resume(tmp_path / "run", progress=False).status()["best"]["test"]
    assert inline.epochs == 3


def test_a_project_is_fine_tuned_from_a_run_of_its_own(tmp_path, inline):
    source = tuned(project(trials=1), tmp_path / "source")
    train = {"epochs": 1, "weights": source, "freeze": ["body.*"]}
    experiment = project(arguments={"tested": [4]}, train=train, trials=1)
    experiment["model"]["classes"] = 3
    run = tuned(experiment, tmp_path / "run")
    before, after = (load_file(next((each.path / "models").iterdir())) for each in (source, run))
    assert [name for name in before if not torch.equal(before[name], after[name])] == [
        "head.bias",
        "head.weight",
    ]
    assert "names of this run's test subjects 'p4'" in warnings_of(run)


@pytest.mark.slow
@pytest.mark.parametrize("searcher", ["grid", "optuna-tpe", "hyperopt-tpe", "skopt-gp", "ga", "pbt", "auto"])
def test_searchers_are_compared_and_a_winner_is_trained_again(tmp_path, inline, searcher):
    experiment = project(startup=2, trials=4, scheduler="asha")
    experiment["model"]["width"] = {"choice": [3, 5]}
    run = suite.compare(experiment, tmp_path / "run", searchers=[searcher], seeds=2, progress=False)
    scores = run.status()["searchers"][searcher]
    assert None not in scores["val"] + scores["test"] and searcher in run.report().read_text()
    again = suite.train(run, tmp_path / "again", progress=False).status()["best"]
    assert again["test"] == run.status()["best"]["test"]


# The example, through the command and a real Ray


@pytest.fixture
def example(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "project")
    assert len((folder / "tune.yaml").read_text().splitlines()) < 20
    assert not any("eegtune" in path.read_text() for path in folder.glob("*.py"))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("searcher", ["auto", "pbt:population=3:interval=2"])
def test_the_example_equals_its_script_and_outlives_three_kills(tmp_path, example, searcher):
    flags = "--searcher", searcher, "--budget", 26, "--set", "search.concurrency=1"
    finish(start("run", example / "tune.yaml", "--out", tmp_path / "whole", *flags))
    script = subprocess.run(
        [sys.executable, "train.py"],
        cwd=example,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    plain = [-float(loss) for loss in re.findall(r"val_loss (\S+)", script.stdout)]
    first = course(tmp_path / "whole")[0]["scores"]
    assert len(plain) == 8 and first == plain[: len(first)] and (len(first) == 8 or searcher != "auto")
    out, command = tmp_path / "cut", ("run", example / "tune.yaml", "--out", tmp_path / "cut", *flags)
    for epochs in (3, 11, 19):
        driver = start(*command)
        try:
            wait_for(lambda epochs=epochs: len(events(out)) >= epochs, driver)
        finally:
            kill_tree(driver)
        assert suite.Run(out).status()["state"] == "interrupted"
        command = "resume", out
    finish(start(*command))
    assert course(out) == course(tmp_path / "whole")
    assert suite.Run(out).status()["best"] == suite.Run(tmp_path / "whole").status()["best"]
    assert any(row["inherit"] for row in course(out)) == (searcher != "auto")


@pytest.mark.slow
def test_the_example_runs_on_two_nodes_that_are_each_sent_the_weights_once(tmp_path, example, inline):
    source = suite.train(
        example / "tune.yaml", tmp_path / "source", settings={"train.epochs": 1}, progress=False
    )
    shutil.copy(next((source.path / "models").iterdir()), example / "start.safetensors")
    (example / "more.yaml").write_text(
        "extends: tune.yaml\nmodel: {filters: 8}\ntrain: {epochs: 3, weights: start.safetensors}\n"
        "search: {searcher: random, scheduler: none, trials: 6}\n"
    )
    out = tmp_path / "run"
    with private_home() as home, closing(Cluster(home)) as cluster:
        cluster.add_node()
        for name in "ab":
            cluster.add_node(1, EEGTUNE_CACHE=str(tmp_path / name))
        finish(
            start("run", example / "more.yaml", "--out", out, "--address", cluster.address, env=cluster.env)
        )
    assert len({event["node"] for event in events(out)}) == 2
    copies = [file.stat().st_size for file in tmp_path.glob("[ab]/received/*/*") if not file.parent.suffix]
    assert len(copies) == 2 and list(events(out, "sent")[0]["bytes"].values()) == copies
    assert course(out) == course(tuned(example / "more.yaml", tmp_path / "alone").path)
