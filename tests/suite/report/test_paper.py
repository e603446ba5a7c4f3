import csv
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from planted import AWKWARD, EXPERIMENT, swept, write_planted
from sklearn import metrics
from sklearn.calibration import calibration_curve

from eegtune import suite
from eegtune.suite.report.paper.escaping import latex, markdown, pdflatex_lacks
from eegtune.suite.report.paper.folder import replace_files
from eegtune.suite.report.paper.writer import references

pytestmark = pytest.mark.xdist_group("paper")
FIGURES = "confusion subjects roc precision_recall calibration hypnogram loss learning_curves trial_by_trial "
FIGURES += "reliance_scalp reliance_channels reliance_bands"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private-place")
    manifest = write_planted(folder, classes=AWKWARD, people=10)
    return swept(folder / "Zelda-run", manifest, settings={"split.test": 0.5})


@pytest.fixture(scope="module")
def paper(run, tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    run.report(paper=out, anonymous=True)
    return out


def rows(paper, name):
    return list(csv.DictReader((paper / f"tables/{name}.csv").read_text("utf-8").splitlines()))


def column(paper, name, key):
    return np.array([float(row[key]) for row in rows(paper, name)])


def test_every_figure_comes_in_three_formats_at_column_width(paper):
    expected = {f"{name}.{extension}" for name in FIGURES.split() for extension in ("pdf", "svg", "png")}
    assert {file.name for file in (paper / "figures").iterdir()} == expected
    for name in FIGURES.split():
        picture = imread(paper / f"figures/{name}.png")
        assert picture.shape[1] == 3.5 * 300 and picture.std() > 0.03
        assert re.search(rb"/MediaBox \[ 0 0 252 ", (paper / f"figures/{name}.pdf").read_bytes())
    assert "a_b &amp; 50%" in (paper / "figures/confusion.svg").read_text("utf-8")
    assert r"Probability of a_b &amp; 50%" in (paper / "figures/calibration.svg").read_text("utf-8")


def test_the_curves_are_scikit_learns(run, paper):
    stored = np.load(next(run.path.glob("predictions/*.npz")))
    positive = list(stored["classes"]).index(run.status()["positive"])
    truth, probability = stored["truth"] == positive, stored["winner"][:, positive]
    alarms, recall, thresholds = metrics.roc_curve(truth, probability, drop_intermediate=False)
    at = [np.abs(thresholds - each).argmin() for each in column(paper, "roc", "threshold")]
    assert column(paper, "roc", "false_positive_rate") == pytest.approx(alarms[at])
    assert column(paper, "roc", "true_positive_rate") == pytest.approx(recall[at])
    precision = [metrics.precision_score(truth, probability >= thresholds[index]) for index in at[::20]]
    assert column(paper, "precision_recall", "precision")[::20] == pytest.approx(precision)
    observed, given = calibration_curve(truth, probability, n_bins=10)
    assert column(paper, "calibration", "observed") == pytest.approx(observed)
    assert column(paper, "calibration", "probability") == pytest.approx(given)
    for name, area in (("roc", metrics.roc_auc_score), ("precision_recall", metrics.average_precision_score)):
        assert f"({area(truth, probability):.3f})" in (paper / f"figures/{name}.svg").read_text("utf-8")


def test_the_hypnogram_is_the_middle_recordings(run, paper):
    stored = np.load(next(run.path.glob("predictions/*.npz")))
    right = stored["winner"].argmax(1) == stored["truth"]
    middle = np.median([right[stored["recording"] == name].mean() for name in set(stored["recording"])])
    drawn = rows(paper, "hypnogram")
    assert np.mean([row["true"] == row["predicted"] for row in drawn]) == pytest.approx(middle)
    assert [row["true"] for row in drawn] == [AWKWARD[index // 10 % 2] for index in range(40)]


def test_the_validation_loss_is_that_of_the_stored_winner(run, paper):
    best, header = run.status()["best"], json.loads((run.path / "run.json").read_text())
    predictor, given = run.predictor(), []
    for name in header["data"]["description"]["split"]["val"]["subjects"]:
        file = np.load(run.path.parent / f"visit-{name}.npz")
        truth = [list(predictor.classes).index(label) for label in file["y"]]
        given += predictor.predict_proba(file["x"])[np.arange(40), truth].tolist()
    assert column(paper, "loss", "validation")[best["epoch"] - 1] == pytest.approx(
        -np.log(given).mean(), abs=1e-4
    )


def test_tables_hold_the_runs_scores_and_the_bibliography_what_is_cited(run, paper):
    kappa = run.status()["best"]["test"]["kappa"]
    assert column(paper, "scores", "winner_test")[0] == kappa
    (line,) = re.findall(r"(?m)^.textbf\{kappa.*", (paper / "tables/scores.tex").read_text("utf-8"))
    assert line.split(" & ")[2] == rf"\textbf{{{kappa:.3f}}}"
    assert r"a\_b \& 50\% &" in (paper / "tables/classes.tex").read_text("utf-8")
    cited = set(re.findall(r"@(\w+)[;\]]", (paper / "methods.md").read_text("utf-8")))
    assert cited == set(re.findall(r"@\w+\{(\w+),", (paper / "references.bib").read_text("utf-8")))
    assert {"eegtune", "cohen1960", "li2020"} <= cited < set(references())
    assert "akiba2019" not in cited


def test_an_anonymous_folder_and_page_name_nobody(run, paper):
    for file in [*paper.rglob("*.*"), run.path / "report.html", *run.path.glob("report/*")]:
        found = re.search(rb"Zelda|visit-|ward-list|private-place|Elsewhere|2031-05", file.read_bytes())
        assert not found, file
    scores = sorted(each["kappa"] for each in run.status()["best"]["subjects"].values())
    assert sorted(column(paper, "subjects", "winner_score")) == scores


def test_the_users_own_files_are_never_lost(tmp_path):
    replace_files(tmp_path, {"methods.md": b"first", "figures/old.png": b"old"})
    (tmp_path / "manuscript.tex").write_bytes(b"mine")
    replace_files(tmp_path, {"methods.md": b"second"})
    assert not (tmp_path / "figures/old.png").exists()
    with pytest.raises(suite.UserError, match=r"manuscript\.tex was not written by eegtune"):
        replace_files(tmp_path, {"methods.md": b"third", "manuscript.tex": b"theirs"})
    assert (tmp_path / "methods.md").read_bytes() == b"second"
    (tmp_path / "methods.md").write_bytes(b"edited")
    with pytest.raises(suite.UserError, match=r"methods\.md has been edited"):
        replace_files(tmp_path, {"methods.md": b"third"})


def test_a_run_without_a_winner_has_no_paper(tmp_path, cli):
    shutil.copytree(Path(__file__).parents[1] / "sweep/run_version_1", tmp_path / "run")
    status, _, err = cli("report", tmp_path / "run", "--paper", tmp_path / "paper")
    assert status == 2 and "no finished winner" in err and not (tmp_path / "paper").exists()


def test_names_stay_text():
    assert latex("a_b & 50% [x] \\y") == r"a\_b \& 50\% {[}x{]} \textbackslash{}y"
    assert markdown("a_b & 50% *x* _y_ <b> [@z]") == r"a_b & 50% \*x\* \_y\_ \<b> \[\@z\]"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "options"),
    [
        (suite.run, {"settings": {"split.outer": 2, "split.folds": 2}}),
        (suite.compare, {"searchers": ["random", "ga:population=2"], "seeds": 2, "trials": 4}),
        (suite.train, {"settings": {"split.per_subject": True, "model": {"name": "som"}}}),
    ],
)
def test_the_latex_compiles(tmp_path, command, options):
    assert shutil.which("pdflatex"), "this needs pdflatex, with the packages booktabs and geometry"
    manifest = write_planted(tmp_path, classes=(*AWKWARD, "[сон] α 睡", "_x"), people=6)
    run = swept(tmp_path / "run", manifest, EXPERIMENT, command, **options)
    with pytest.warns(UserWarning, match="lacks some characters"):
        run.report(paper=tmp_path / "paper")
    compile_it = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "main"]
    for step in (compile_it, ["bibtex", "main"], compile_it, compile_it):
        done = subprocess.run(step, cwd=tmp_path / "paper", capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
    assert "undefined" not in done.stdout.replace("\n", "")
    text = subprocess.check_output(["pdftotext", tmp_path / "paper/main.pdf", "-"], text=True)
    assert "a_b & 50%" in text


def test_pdflatex_can_set_all_of_our_own_words():
    root = Path(__file__).parents[3]
    folders = ("suite/report/paper/methods", "suite/report/sections", "suite/analysis", "datasets/targets")
    worded = [path for folder in folders for path in (root / folder).glob("*.py")]
    assert len(worded) > 50
    assert {path.name: own for path in worded if (own := pdflatex_lacks(path.read_text("utf-8")))} == {}
