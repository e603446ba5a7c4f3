import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sweeps import SFREQ, rhythms, tiny

from eegtune import suite
from eegtune.datasets import load_windows
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.header import stored_experiment
from eegtune.suite.store.splits import stored_splits

pytestmark = pytest.mark.filterwarnings("ignore")

X, Y = rhythms(np.random.default_rng(0), 240)
PEOPLE = np.repeat(list("abcdef"), 40)
EXPERIMENT = {key: value for key, value in tiny(trials=2).items() if key != "data"}


@pytest.fixture
def model(inline, monkeypatch):
    monkeypatch.setattr("eegtune.suite.api.tuned.keep_ray", lambda address: None)
    return suite.TunedClassifier(EXPERIMENT, sfreq=SFREQ)


def test_it_works_with_clone_set_params_pipelines_and_cross_validation(model):
    copy = clone(model).set_params(trials=3)
    assert copy.get_params() == model.get_params() | {"trials": 3}
    pipeline = make_pipeline(FunctionTransformer(np.negative), copy)
    options = {"groups": PEOPLE, "cv": GroupKFold(2), "params": {"tunedclassifier__groups": PEOPLE}}
    assert cross_val_score(pipeline, X, Y, scoring="roc_auc", error_score="raise", **options).min() > 0.8
    assert len(pipeline.fit(X, Y)[-1].trials_) == 3 and not hasattr(model, "classes_")


@pytest.mark.parametrize("labels", [Y, np.where(Y == "slow", 2, 10), Y == "slow"])
def test_it_answers_in_the_labels_that_it_was_given(model, labels):
    model.set_params(settings={"model": "own_code:logistic", "features.bands": 8})
    predicted = model.fit(X[:160], labels[:160]).predict(X[160:])
    assert predicted.dtype == labels.dtype and (predicted == labels[160:]).mean() > 0.75
    assert model.predict_proba(X[160:]).shape == (80, 2)


def test_groups_keep_people_apart_and_no_window_is_held_back_for_a_test(model, tmp_path):
    model.set_params(out=tmp_path).fit(X, Y, groups=PEOPLE)
    (run,) = map(RunFolder, tmp_path.iterdir())
    windows = load_windows(load_experiment(stored_experiment(run)).data)
    (split,) = stored_splits(run)
    ((train, val),) = split.folds
    assert len(train) + len(val) == len(X)
    assert set(windows.subject[train]).isdisjoint(windows.subject[val])
    assert suite.Run(run.path).report().exists()


def as_mne(person):
    own = person == PEOPLE
    events = np.column_stack([np.arange(40) * 128, np.zeros(40, int), (Y[own] == "slow") + 1])
    info = mne.create_info(["C3", "C4"], SFREQ, "eeg")
    return mne.EpochsArray(X[own] * 1e-6, info, events, event_id={"fast": 1, "slow": 2}, verbose="error")


def as_raw(person):
    own = person == PEOPLE
    raw = mne.io.RawArray(
        np.hstack(X[own]) * 1e-6, mne.create_info(["C3", "C4"], SFREQ, "eeg"), verbose="error"
    )
    return raw.set_annotations(mne.Annotations(2 * np.arange(40), 2, Y[own]))


@pytest.mark.parametrize(
    "data",
    [
        lambda: [as_mne(person) for person in "abcdef"],
        lambda: [as_raw(person) for person in "abcdef"],
        lambda: (X, Y, pd.DataFrame({"subject": PEOPLE, "session": "0", "run": "0"})),
    ],
    ids=["epochs", "raws", "moabb"],
)
def test_other_libraries_data_give_the_same_windows_labels_and_people(data, tmp_path, inline):
    settings = {"data.window": 2, "data.sfreq": SFREQ, "train.epochs": 1}
    run = suite.train(EXPERIMENT, tmp_path / "run", data=data(), settings=settings)
    windows = load_windows(load_experiment(stored_experiment(RunFolder(run))).data)
    np.testing.assert_allclose(windows.x, X, atol=1e-3)
    assert np.array(windows.classes)[windows.y].tolist() == Y.tolist()
    assert windows.subject.tolist() == np.repeat(range(6), 40).tolist()
