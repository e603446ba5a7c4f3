"""`diff`, on small runs and against scikit-learn and SciPy."""

import json

import numpy as np
import pytest
from inline import InlineWorkers
from scipy import stats
from sklearn.metrics import cohen_kappa_score
from sweeps import tiny, write_recordings

from eegtune import suite
from eegtune.suite.analysis.changes import code_changes

BASE = tiny(trials=1) | {"split": {"test": 0.6}}
BASE["data"]["simulated"] |= {"subjects": 12, "windows": 360}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Trains the base experiment with these changes, once."""
    folder, runs = tmp_path_factory.mktemp("differing"), {}

    def make(data=None, **changes):
        settings = {"train.lr": 0.03, **{key.replace("__", "."): value for key, value in changes.items()}}
        if (key := repr((data, settings))) not in runs:
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open)
                values = BASE | ({"split": {}} if data else {})
                runs[key] = suite.run(
                    values, folder / str(len(runs)), data=data, settings=settings, progress=False
                )
        return runs[key]

    return make


def stored(run):
    with np.load(next(run.path.glob("predictions/*.npz"))) as file:
        return file["truth"], file["winner"].argmax(axis=1), file["subject"]


def test_the_difference_and_its_test_are_those_of_the_jackknife_over_people(made, cli):
    first, second = made(train__lr=1e-7), made()
    found = json.loads(cli("diff", first.path, second.path, "--json")[1])
    (truth, before, person), (_, after, _) = stored(first), stored(second)

    def change(rows):
        return cohen_kappa_score(truth[rows], after[rows]) - cohen_kappa_score(truth[rows], before[rows])

    whole, people = change(slice(None)), np.unique(person)
    added = np.array([len(people) * whole - (len(people) - 1) * change(person != each) for each in people])
    assert found["settings"] == {"train.lr": [1e-7, 0.03]} and not found["data"] and not found["versions"]
    assert (found["people"], found["difference"]) == (7, pytest.approx(whole))
    assert found["interval"] == pytest.approx(stats.t.interval(0.95, 6, whole, stats.sem(added)))
    exact = stats.permutation_test([added], np.mean, permutation_type="samples").pvalue
    assert found["p"] == pytest.approx(max(exact, 2 * stats.t.sf(abs(whole) / stats.sem(added), 6)))
    assert found["verdict"][0] == "The second run's winner is better than the first's (simulated)."
    assert "is worse" in suite.diff(second, first)["verdict"][0]
    assert "spends the test set" in cli("diff", first.path, second.path)[1]


def test_retrainings_widen_the_interval_by_the_spread_of_their_scores(made):
    first, again = made(train__lr=1e-7), made(search__retrain=2)
    plain, wider = suite.diff(first, made()), suite.diff(first, again)
    best = again.status()["best"]
    spread = np.var([each["test"]["kappa"] for each in (best, *best["retrainings"])], ddof=1)
    before, after = (np.ptp(each["interval"]) / 2 / stats.t.ppf(0.975, 6) for each in (plain, wider))
    assert spread > 0 and after**2 == pytest.approx(before**2 + spread)


def test_a_run_does_not_differ_from_itself(made):
    found = suite.diff(made(), made())
    assert (found["settings"], found["difference"], found["p"]) == ({}, 0, 1)


def test_only_the_people_that_both_tested_count(made):
    first, second = made(), made(split__seed=1)
    shared = set(stored(first)[2]) & set(stored(second)[2])
    found = suite.diff(first, second)
    assert set(found["by_person"]) == shared and found["people"] == len(shared) < 6
    assert "needs at least 6 people" in found["verdict"][0]


@pytest.mark.filterwarnings("ignore:the split mixes")
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"search__metric": "auroc"}, "scored by kappa, and the second by auroc"),
        ({"data__target": "value"}, "the second the value"),
        ({"split__by": "window"}, "optimistic"),
        ({"data__simulated__seed": 5}, "same names, but no recording in common"),
    ],
)
def test_runs_that_cannot_be_paired_get_no_p(made, changes, words):
    found = suite.diff(made(), made(**changes))
    assert (found["p"], found["difference"], found["interval"]) == (None, None, None)
    assert words in found["verdict"][0]


def test_both_can_be_scored_by_one_metric(made):
    second = made(search__metric="auroc")
    found = suite.diff(made(), second, metric="auroc")
    assert found["scores"][1] == pytest.approx(second.status()["best"]["test"]["auroc"])


def test_people_are_known_by_their_recordings_and_labels(made, tmp_path):
    here, there = write_recordings(tmp_path / "here"), write_recordings(tmp_path / "there", test_seed=1)
    first = made(here, data__classes={"a": ["slow"], "b": ["fast"]})
    other_people = suite.diff(first, made(there, data__classes={"a": ["slow"], "b": ["fast"]}))
    assert other_people["people"] == 0
    assert other_people["data"]["files of its own"] == [["s3.npz", "s4.npz"]] * 2
    swapped = suite.diff(first, made(here, data__classes={"a": ["fast"], "b": ["slow"]}))
    assert "different labels" in swapped["verdict"][0] and swapped["p"] is None


def test_values_in_another_unit_are_not_paired(made, tmp_path):
    manifests = [write_recordings(tmp_path / name) for name in ("years", "months")]
    for manifest, factor in zip(manifests, (1, 12), strict=True):
        for file in manifest.parent.glob("*.npz"):
            np.savez(file, x=np.load(file)["x"], sfreq=64)
        np.savez(manifest.with_name("s5.npz"), x=np.load(file)["x"][::-1] + 1, sfreq=64)
        head, *rows = [*manifest.read_text().splitlines(), "s5.npz,s5,val"]
        ages = (f"{row},{factor * age}" for row, age in zip(rows, (20, 60, 40, 30, 50, 25), strict=True))
        manifest.write_text("\n".join([f"{head},label", *ages]))
    years, months = (made(each, data__target="value", search__metric="mae") for each in manifests)
    assert "different labels" in suite.diff(years, months)["verdict"][0]
    assert suite.diff(years, years)["difference"] == 0


def test_code_differs_by_more_than_its_comments():
    def header(**sources):
        return {"code": {"modules": {name: {"source": text} for name, text in sources.items()}}}

    found = code_changes(header(a="x = 1", b="y = 1"), header(a="x = 1  # one", b="y = 2"))
    assert list(found) == ["b"] and found["b"].endswith("-y = 1\n+y = 2")


@pytest.mark.slow
def test_the_plot_the_page_and_the_paper_folder(made, tmp_path):
    files = {"plot": tmp_path / "a.svg", "report": tmp_path / "a.html", "paper": tmp_path / "paper"}
    suite.diff(made(train__lr=1e-7), made(), **files)
    assert "second run less first" in files["plot"].read_text("utf-8")
    assert "train.lr" in files["report"].read_text("utf-8")
    assert "jackknife" in (files["paper"] / "methods.md").read_text("utf-8")
