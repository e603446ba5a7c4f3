"""`compare` and `resume` with several experiments, and `runs`."""

import csv
import json
import re
from pathlib import Path

import pytest
from inline import Killed
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.experiment.document import dump
from eegtune.suite.sweep.launch import Launch

pytestmark = pytest.mark.filterwarnings("ignore:a verdict on")
SMALL = {
    "searchers": "random,ga",
    "seeds": 1,
    "trials": 2,
    "settings": {"train.epochs": 2},
    "progress": False,
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, inline):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        values = tiny()
        values["data"]["simulated"] |= {"seed": seed, "windows": 60}
        values["data"] |= {"target": "value"} if name == "b" else {}
        values["search"] |= {"metric": "mae"} if name == "b" else {}
        Path(f"{name}.yaml").write_text(dump(values))


def test_a_killed_and_enlarged_comparison_equals_its_tasks_run_alone(inline, cli):
    inline.die_after(5)
    with pytest.raises(Killed), pytest.warns(UserWarning, match="needs at least 6 data sets, not 2"):
        suite.compare(["a.yaml", "b.yaml"], "all", **SMALL)
    assert suite.Run("all").status()["state"] == "interrupted"
    code, out, _ = cli("resume", "all", "c.yaml", "--trials", 3, "--json")
    status = json.loads(out)
    assert (code, status["state"], list(status["tasks"])) == (0, "finished", ["a", "b", "c"])
    assert status["metrics"] == {"a": "kappa", "b": "-mae", "c": "kappa"} and status["scaled"]
    assert sum(each["rank"] for each in status["searchers"].values()) == pytest.approx(3)
    for name in "bc":
        with pytest.warns(UserWarning, match="too few seeds"):
            suite.compare(f"{name}.yaml", name, **SMALL | {"trials": 3})
        assert course(Path("all/tasks", name)) == course(Path(name))
        own = status["tasks"][name]["searchers"]["ga"]
        assert status["searchers"]["ga"]["val"][name] == own["mean_val"]

    trained = inline.epochs
    assert "in the run already" in cli("resume", "all", "c.yaml")[2] and inline.epochs == trained
    assert re.search(r"mean rank +\d\.\d\d +\d\.\d\d", cli("status", "all")[1])
    assert [row["task"] for row in csv.DictReader(cli("trials", "all", "--csv")[1].splitlines())] == sorted(
        "abc" * 6
    )
    tables = json.loads(Path("all/report/report.json").read_text())["tables"]
    regret = [row["regret"] for row in tables["regret"] if row["searcher"] == "ga"]
    assert regret == sorted(regret, reverse=True) and regret[0] == 1 > regret[-1] >= 0
    assert "holds several tasks" in cli("export", "all", "--out", "model.safetensors")[2]

    Path("broken").mkdir()
    Path("broken/run.json").write_text("{")
    rows = {row["path"]: row for row in json.loads(cli("runs", "--json")[1])}
    assert list(rows) == ["all", "all/tasks/a", "all/tasks/b", "all/tasks/c", "b", "broken", "c"]
    best = status["tasks"]["b"]["best"]
    assert [rows["b"][key] for key in ("metric", "val", "test")] == [
        "mae",
        best["val"]["mae"],
        best["test"]["mae"],
    ]
    assert (rows["broken"]["state"], rows["b"]["caveats"]) == ("unreadable", ["simulated"])
    assert len(list(csv.DictReader(cli("runs", ".", "--csv")[1].splitlines()))) == 7


def test_a_kill_while_the_data_are_read_needs_no_experiment_file_again(monkeypatch):
    prepare = Launch.prepare

    def stop_at_the_second(launch, kind, out, *others):
        if out.name == "c":
            raise KeyboardInterrupt
        return prepare(launch, kind, out, *others)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Launch, "prepare", stop_at_the_second)
        suite.compare(["a.yaml", "c.yaml"], "all", **SMALL | {"trials": 1})
    Path("c.yaml").unlink()
    assert suite.Run("all").status()["unread"] == ["c"]

    stored = Path("all/tasks.json").read_text()
    Path("all/tasks.json").write_text(stored.replace('"mlp"', '"this:s"'))
    with pytest.raises(suite.UserError, match="would run this:s"):
        suite.resume("all", progress=False)
    Path("all/tasks.json").write_text(stored)
    assert suite.resume("all", progress=False).status()["data_sets"] == ["a", "c"]


def test_a_bad_experiment_leaves_all_as_it_was():
    Path("bad.yaml").write_text("extends: a.yaml\nsearch: {metric: r2}")
    Path("other.yaml").write_text("extends: c.yaml\nresources: {workers: 3}")
    with pytest.raises(suite.UserError, match=r"^bad: .*r2"):
        suite.compare(["a.yaml", "bad.yaml"], "all", **SMALL)
    with pytest.raises(suite.UserError, match="given twice"):
        suite.compare(["a.yaml", "./a.yaml"], "all", **SMALL)
    assert not Path("all").exists()
    run = suite.compare(["a.yaml"], "all", **SMALL)
    before = Path("all/tasks.json").read_text()
    refused = {
        "r2": {"experiments": ["c.yaml", "bad.yaml"]},
        "differ in `resources`": {"experiments": "other.yaml", "seeds": 2},
        "can only grow": {"trials": 1},
        "resume that task": {"data": "."},
    }
    for words, arguments in refused.items():
        with pytest.raises(suite.UserError, match=words):
            suite.resume(run, progress=False, **arguments)
        assert Path("all/tasks.json").read_text() == before
        assert [path.name for path in Path("all/tasks").iterdir()] == ["a"]
    assert run.status()["state"] == "finished"


def test_pipelines_are_tuned_apart_and_judged_on_test():
    values = tiny()
    wide = {"name": "wide", "features": values.pop("features"), "model": values.pop("model")}
    values["pipelines"] = [wide, wide | {"name": "$narrow/", "model": {"name": "mlp", "hidden": 1}}]
    with pytest.raises(suite.UserError, match="not both"):
        suite.compare(values, "all", pipelines="all", **SMALL)
    with pytest.warns(UserWarning, match="share recordings"):
        run = suite.compare([values, values], "all", pipelines="all", **SMALL | {"searchers": "random"})
    status, trials = run.status(), run.trials()
    assert trials.groupby(["task", "pipeline"]).size().tolist() == [2] * 4
    own = status["tasks"]["experiment-1/narrow"]["best"]["test"]["kappa"]
    assert (status["judged_on"], status["pipelines"]["$narrow/"]["test"]["experiment-1"]) == ("test", own)
    assert "spends the test sets" in status["verdict"][-1]


@pytest.mark.slow
def test_the_paper_folder_has_the_diagram_and_no_name():
    Path("a.yaml").rename("Zelda.yaml")
    suite.compare(["Zelda.yaml", "b.yaml"], "all", **SMALL).report("page.html", paper="paper", anonymous=True)
    assert {"critical_difference.pdf", "regret.svg"} <= {
        path.name for path in Path("paper/figures").iterdir()
    }
    assert "demsar2006" in Path("paper/references.bib").read_text("utf-8")
    for file in [*Path("paper").rglob("*.*"), Path("page.html"), *Path("page").iterdir()]:
        assert b"Zelda" not in file.read_bytes(), file


def test_replay_ranks_the_searchers_over_tables_of_any_unit_and_direction(cli):
    for name, column, factor in (("x", "error", 1), ("y", "score", -1000)):
        rows = "".join(f"{n % 9},{n // 9},{factor * (n * 37 % 81)}\n" for n in range(81))
        Path(f"{name}.csv").write_text(f"a,b,{column}\n{rows}")
    each = ["--metric", "error", "--metric", "score", "--mode", "min", "--mode", "max"]
    common = ["x.csv", "y.csv", "--searchers", "random,grid", "--seeds", 2, "--trials", 10]
    _, out, err = cli("replay", *common, *each, "--json")
    found = json.loads(out)
    alone = suite.replay("x.csv", metric="error", mode="min", searchers="random,grid", seeds=2, trials=10)
    assert found["tables"]["x"] == alone and "needs at least 6 data sets" in err
    assert found["searchers"]["random"]["regret"][-1] == pytest.approx(
        alone["searchers"]["random"]["regret"][-1] / 80
    )
    ahead = min(alone["searchers"], key=lambda name: alone["searchers"][name]["regret"][-1])
    assert found["searchers"][ahead]["rank"] == 1
    assert "once for each of the 2 tables" in cli("replay", *common, *each, "--mode", "min")[2]


@pytest.mark.slow
def test_strict_ends_with_status_1_after_the_verdict_if_a_task_had_a_failure(cli, inline):
    def fail_once():
        inline.before_report = lambda: None
        raise ValueError("boom")

    inline.before_report = fail_once
    sizes = ["--searchers", "random", "--seeds", 1, "--trials", 2]
    code, out, err = cli("compare", "a.yaml", "c.yaml", *sizes, "--out", "all", "--strict")
    assert (code, "FAILED" in out, "--strict: 1 training failed" in err) == (1, True, True)
    assert cli("resume", "all", "--retry-failed", "--strict")[0] == 0


@pytest.mark.filterwarnings("ignore:too few seeds", "ignore:the comparison so far")
def test_a_comparison_on_one_experiment_takes_more(inline, manifest, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in Path("one").rglob("*") if path.is_file()}

    Path("bad.yaml").write_text("extends: c.yaml\nsearch: {metric: r2}")
    before = suite.compare("a.yaml", "one", data=manifest, **SMALL).status()["best"]
    stored, trials = contents(), course(Path("one"))
    for bad in ("bad.yaml", "missing.yaml"):
        with pytest.raises(suite.UserError):
            suite.resume("one", experiments=bad, progress=False)
        assert contents() == stored
    assert "tasks" not in suite.resume("one", experiments="a.yaml", progress=False).status()

    replace = Path.replace

    def die_at_the_models(path, goal):
        if path.name == "models":
            raise Killed
        return replace(path, goal)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "replace", die_at_the_models)
        suite.resume("one", experiments="c.yaml", progress=False)
    inline.jobs.clear()
    status = suite.resume("one", experiments=["a.yaml", "c.yaml"], progress=False).status()
    assert (status["state"], status["data_sets"], status["tasks"]["a"]["best"]) == (
        "finished",
        ["a", "c"],
        before,
    )
    assert course(Path("one/tasks/a")) == trials and len(course(Path("one/tasks/c"))) == len(trials)
    assert len(inline.jobs) <= len(trials)
    beside = json.loads(Path("one/tasks/a/run.json").read_text())["data"]["from_run"]
    assert Path("one/tasks/a", beside).resolve() == manifest.resolve()
    with pytest.raises(suite.UserError, match="is a task of"):
        suite.resume("one/tasks/a", experiments="b.yaml", progress=False)
