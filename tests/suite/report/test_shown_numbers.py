"""How scores are ordered and written, on the page, in its files and at the terminal."""

import io
import json
import re

from made_up_runs import MadeUpRun

from eegtune.suite.analysis.status import status
from eegtune.suite.console.terminal import figure
from eegtune.suite.report import write_report
from eegtune.suite.store.csv_writer import write_csv
from eegtune.suite.store.folder import RunFolder

NEGATIVE_ZERO = re.compile(r"[-−]0\.0+(?!\d)")


def rescore(folder, score_of):
    """Give every epoch the score that `score_of` gives its arm's name."""
    events = [json.loads(line) for line in folder.journal.read_text().splitlines()]
    for event in (event for event in events if event["event"] == "epoch"):
        event["score"] = event["val"]["kappa"] = score_of(event["arm"])
    folder.journal.write_text("".join(json.dumps(event) + "\n" for event in events))
    return RunFolder(folder.path)


def test_ranks_are_in_order_though_the_means_are_not(tmp_path):
    folder = MadeUpRun({"random": 0, "ga": 0}, seeds=3, trials=2).write(tmp_path)
    lucky_once = {"random.0.0": 0.9, "random.1.0": 0.4, "random.2.0": 0.4}
    write_report(rescore(folder, lambda arm: lucky_once.get(arm, 0.5)))
    rows = json.loads((tmp_path / "report/report.json").read_text())["tables"]["searchers"]
    assert [(row["searcher"], row["rank"]) for row in rows] == [("ga", 4 / 3), ("random", 5 / 3)]
    assert rows[0]["mean_val"] < rows[1]["mean_val"]


def test_a_score_just_below_zero_is_shown_without_a_sign(tmp_path):
    for name, run in {
        "comparison": MadeUpRun({"random": 0, "ga": 0}, seeds=2, extras=True),
        "one search": MadeUpRun(),
        "splits": MadeUpRun(per_subject=True),
        "unfinished": MadeUpRun(finished_seeds=0),
    }.items():
        folder = rescore(run.write(tmp_path / name), lambda arm: -1e-5)
        for file in folder.path.glob("results/*.json"):
            file.write_text(re.sub(r'"(kappa|score)": ?[-\d.e]+', r'"\1": -1e-5', file.read_text()))
        page = write_report(folder).read_text("utf-8")
        assert "0.000" in page and not NEGATIVE_ZERO.findall(page), name
    assert (figure(-1e-5), figure(-1e-3)) == ("0.000", "-0.001")


def test_csv_keeps_small_numbers_and_gives_zero_no_sign():
    write_csv(text := io.StringIO(), "abc", [[-0.0, -1e-5, False]])
    assert text.getvalue().splitlines()[1] == "0.0,-1e-05,False"


def test_status_gives_each_subjects_windows_and_score(tmp_path):
    found = status(MadeUpRun().write(tmp_path))
    stored = json.loads(next(tmp_path.glob("results/*.json")).read_text())
    for key, which in (("best", "winner"), ("default", "default")):
        assert found[key]["subjects"] == {
            name: {"windows": 120, "accuracy": own["accuracy"], "score": own["score"], "kappa": own["score"]}
            for name, own in stored[which]["subjects"].items()
        }
