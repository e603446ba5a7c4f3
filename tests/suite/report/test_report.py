import csv
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from made_up_runs import MadeUpRun

from eegtune.suite.errors import UserError
from eegtune.suite.report import write_report
from eegtune.suite.store.folder import RunFolder, driver_lock
from eegtune.suite.store.journal import Journal

PAIR = {"random": 0, "pbt": 0.1}


class Report:
    def __init__(self, path, run=None):
        self.folder = run.write(path) if run else RunFolder(path)
        self.page = write_report(self.folder).read_text("utf-8")
        self.json = json.loads((path / "report/report.json").read_text())
        self.verdict, self.tables = self.json["verdict"], self.json["tables"]
        self.csv = {
            file.stem: list(csv.DictReader(file.read_text("utf-8").splitlines()))
            for file in (path / "report").glob("*.csv")
        }
        self.results = [json.loads(file.read_text()) for file in sorted(path.glob("results/*.json"))]

    def column(self, table, key):
        return [row[key] for row in self.tables[table]]


@pytest.mark.parametrize(
    ("run", "headline"),
    [
        (MadeUpRun(), "Tuning helped: test kappa went from"),
        (MadeUpRun(trials=1), "The search found nothing better than the default"),
        (MadeUpRun(kind="train", trials=1), "The model's test kappa is"),
        (MadeUpRun(kind="train", trials=1, splits=2), "Over 2 splits, the mean test kappa is"),
        (MadeUpRun(per_subject=True), "Over 3 subjects, the mean test kappa is"),
        (MadeUpRun(seeds=2), "Tuning helped"),
        (MadeUpRun(finished_seeds=0, splits=2, extras=True), "The best validation kappa so far is"),
        (MadeUpRun(trials=0, finished_seeds=0), "No trial has started."),
        (MadeUpRun(failing=1), "No trial has succeeded."),
        (MadeUpRun(PAIR, seeds=2, failing=1), "No trial has succeeded."),
        (MadeUpRun(PAIR, seeds=2, finished_seeds=0), "There is no verdict"),
        (MadeUpRun(PAIR, per_subject=True), "Cannot tell the searchers apart"),
    ],
)
def test_every_kind_of_run_opens_with_its_verdict(tmp_path, run, headline):
    report = Report(tmp_path, run)
    assert report.verdict[0].startswith(headline)
    assert f"<h1>{headline}".replace("'", "&#39;") in report.page
    assert report.folder.header["data"]["fingerprint"] in report.page
    assert {name: len(rows) for name, rows in report.csv.items()} == {
        name: len(rows) for name, rows in report.tables.items()
    }
    assert not re.search(r"simulated|optimistic|\bnan\b|\bNone\b", report.page)


def test_a_journal_cut_at_any_line_gives_a_report(tmp_path):
    folder = MadeUpRun(PAIR, trials=6, epochs=2, failing=0.2).write(tmp_path)
    lines = folder.journal.read_bytes().splitlines(keepends=True)
    for length in range(len(lines)):
        folder.journal.write_bytes(b"".join(lines[:length]) + lines[length][:9])
        report = Report(tmp_path)
        assert "interrupted" in report.verdict[-1]
        assert len(report.tables.get("trials", [])) == sum(b'"trial"' in line for line in lines[:length])


def test_a_run_with_a_driver_is_still_going(tmp_path):
    MadeUpRun(finished_seeds=0).write(tmp_path)
    with driver_lock(tmp_path):
        assert "still going" in Report(tmp_path).verdict[-1]


@pytest.mark.parametrize(
    ("default", "p", "headline"),
    [
        (0.7, 0.01, "Tuning did harm"),
        (0.0, 0.4, "Tuning made no clear difference"),
        (0.0, None, "With tuning, test kappa went from 0.000 to 0.500"),
    ],
)
def test_the_verdict_claims_no_more_than_the_tests_show(tmp_path, default, p, headline):
    folder = MadeUpRun().write(tmp_path)
    (arm,) = folder.sweep().arms.values()
    result = folder.result(arm)
    result["winner"] |= {"test": {"kappa": 0.5}, "gain": {"difference": 0.5 - default, "p": p}}
    result["default"]["test"]["kappa"] = default
    folder.save_result(arm, result)
    assert Report(tmp_path).verdict[0].startswith(headline)


def test_a_test_of_chance_that_counted_no_arrangements_is_told_as_it_was_made(tmp_path):
    folder = MadeUpRun().write(tmp_path / "run")
    (arm,) = folder.sweep().arms.values()
    result = folder.result(arm)
    result["winner"]["chance"] = {"p": 0.4, "shuffles": 999}
    folder.save_result(arm, result)
    assert folder.result(arm)["winner"]["chance"]["arrangements"] is None
    assert "p = 0.400 in 999 shuffles" in " ".join(Report(folder.path).verdict)


def test_a_result_of_the_first_release_loses_only_its_wrong_claims(tmp_path):
    folder = MadeUpRun().write(tmp_path)
    (arm,) = folder.sweep().arms.values()
    result = folder.result(arm)
    for key in ("unit", "units", "gain"):
        del result["winner"][key]
    folder.save_result(arm, result)
    verdict = Report(tmp_path).verdict
    assert verdict[0].startswith("With tuning") and "likely too narrow" in verdict[2]
    assert folder.result(arm)["winner"].items() >= result["winner"].items()
    folder.save_result(arm, result | {"winner": result["winner"] | {"interval": [0.353, 0.353]}})
    assert "no interval" in Report(tmp_path).verdict[2]
    result["winner"] |= {"confusion": [[9, 0, 0], [0, 0, 0], [0, 0, 0]], "test": {"kappa": 0.0}}
    folder.save_result(arm, result)
    assert Report(tmp_path).verdict[0].startswith("The test kappa is undefined")


def test_the_figures_are_those_of_the_run(tmp_path):
    report = Report(tmp_path, MadeUpRun({"pbt": 0}, trials=200, extras=True))
    (result,) = report.results
    winner, kappa = result["winner"], report.csv["scores"][0]
    assert float(kappa["winner_test"]) == winner["test"]["kappa"]
    assert float(kappa["default_val"]) == result["default"]["val"]["kappa"]
    assert float(kappa["retrained_test"]) == 0.5
    assert report.column("confusion", "windows") == np.ravel(winner["confusion"]).tolist()
    for row in report.tables["classes"]:
        for metric in ("precision", "recall", "f1", "auroc"):
            assert row[metric] == pytest.approx(winner["test"][f"{metric}/{row['class']}"])
    assert [row["subject"] for row in report.csv["subjects"]] == ["007", "s2", "s10"]
    assert report.column("trials", "number")[0] == winner["number"]
    assert report.column("importance", "setting")[0] == "train.lr"
    assert report.column("architecture", "block") == [1, 1, 2, 2, 2, 3]
    assert report.column("map_path", "unit") == result["map"]["path"]["units"]
    assert [report.tables["map_units"][14][key] for key in ("row", "column", "label")] == [2, 4, "deep"]
    inherited = [row["number"] for row in report.tables["lineage"] if row["inherited_epoch"]]
    assert inherited == list(range(5, 200, 2))


def test_splits_are_averaged_and_their_errors_pooled(tmp_path):
    report = Report(tmp_path, MadeUpRun(per_subject=True))
    winners = [result["winner"] for result in report.results]
    scores = [winner["test"]["kappa"] for winner in winners]
    expected = [*scores, np.mean(scores), np.std(scores, ddof=1)]
    assert report.column("splits", "winner_test") == pytest.approx(expected)
    assert report.column("split_means", "winner_mean")[0] == pytest.approx(np.mean(scores))
    assert report.column("confusion", "windows") == sum(np.ravel(w["confusion"]) for w in winners).tolist()
    transfer = {(row["trained_on"], row["tested_on"]): row["score"] for row in report.tables["transfer"]}
    assert transfer["s2", "s10"] == report.results[1]["transfer"]["s10"]


@pytest.mark.parametrize("word", ["simulated", "optimistic"])
def test_caveats_stand_beside_every_score(tmp_path, word):
    report = Report(tmp_path, MadeUpRun(PAIR, seeds=6, splits=2, extras=True, **{word: True}))
    assert word in report.verdict[0]
    assert word in report.json["caveats"][0]
    assert {row["caveat"] for rows in report.csv.values() for row in rows} == {word}
    cards = re.findall(r'<article [^>]*data-name="(\w*)">\s*<h3>(.*?)</h3>', report.page)
    assert {name for name, title in cards if word not in title} == {"settings", "architecture", "provenance"}


def test_a_leak_in_the_split_is_shown_beside_the_verdict(tmp_path):
    report = Report(tmp_path, MadeUpRun(leaks=("s2 is in train and in test",)))
    assert report.json["warnings"] == ["s2 is in train and in test"]
    assert report.page.index("s2 is in train and in test") < report.page.index("<h2>")


def test_sixty_arms_and_thousands_of_trials_stay_small(tmp_path):
    searchers = dict.fromkeys(("random", "ga", "pbt", "a", "b", "c"), 0.0)
    report = Report(tmp_path / "wide", MadeUpRun(searchers, seeds=10, epochs=2))
    assert (len(report.csv["arms"]), len(report.csv["paired_tests"])) == (60, 10)
    report = Report(tmp_path / "long", MadeUpRun({"ga": 0}, trials=5000, epochs=2))
    assert len(report.csv["trials"]) == 5000
    assert len(report.page) < 3e6


def test_an_extended_run_loses_the_old_winners_tables_and_nothing_else(tmp_path):
    report = Report(tmp_path, MadeUpRun())
    (tmp_path / "report/mine.csv").write_text("a\n1\n")
    journal = Journal(report.folder.journal)
    journal.append({"event": "trial", "arm": "random.0.0", "number": 12, "config": {}, "origin": "random"})
    journal.close()
    assert report.csv.keys() - Report(tmp_path).csv.keys() == {"confusion", "classes", "subjects", "mcnemar"}
    assert (tmp_path / "report/mine.csv").exists()


def test_a_report_elsewhere_leaves_the_run_alone(tmp_path):
    folder = MadeUpRun().write(tmp_path / "run")
    out = tmp_path / "new" / "paper.html"
    assert write_report(folder, out) == out
    assert (tmp_path / "new/paper/trials.csv").is_file()
    assert not list(folder.path.glob("report*"))
    for bad, cause in ((tmp_path, "is a folder"), (out / "inside.html", "cannot write")):
        with pytest.raises(UserError, match=cause):
            write_report(folder, bad)


def test_a_sweeps_report_imports_nothing_heavy(tmp_path):
    MadeUpRun(extras=True).write(tmp_path)
    script = (
        "import sys; from eegtune.suite.report import write_report;"
        "from eegtune.suite.store.folder import RunFolder;"
        "write_report(RunFolder(sys.argv[1])); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True).split()
    heavy = {"scipy.stats", "scipy.signal", "matplotlib", "pandas", "sklearn", "torch", "ray"}
    assert not heavy & set(modules)
