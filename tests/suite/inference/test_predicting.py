"""Files, manifests and arrays all get the same predictions, and a model file says what it should."""

import numpy as np
import pytest
from planted import CHANNELS, SFREQ, swept, write_planted

from eegtune import suite
from eegtune.suite.store.tensors import pack, unpack

RUNNING = {
    "data": {"align": "subject", "ordered": True},
    "context": {"before": 2, "after": 0},
    "features": "bandpower",
    "model": "linear",
    "search": {"trials": 1},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("running")
    return swept(folder / "run", write_planted(folder / "data"), RUNNING)


@pytest.fixture
def new(tmp_path):
    """A manifest of one person, their recording, and its epochs."""
    manifest = write_planted(tmp_path, hertz=11, people=1)
    with np.load(recording := tmp_path / "visit-Zelda0.npz") as stored:
        return manifest, recording, stored["x"]


@pytest.mark.filterwarnings("ignore:.*scores are too high")
def test_a_manifest_a_file_and_an_array_get_the_same_probabilities(run, new):
    manifest, recording, x = new
    expected = run.predictor().predict_proba(x)[:, 1]
    assert np.ptp(expected) > 0.5
    for path in (manifest, recording):
        np.testing.assert_allclose(suite.predict(run, path).columns["p_task"], expected, atol=1e-6)


def test_a_verdict_rests_on_the_usable_windows_and_there_may_be_none(run, new, tmp_path):
    x = new[2]
    x[3] = 0
    paths = [tmp_path / "some.npz", tmp_path / "none.npz"]
    for path, signal in zip(paths, (x, 0 * x), strict=True):
        np.savez(path, x=signal, sfreq=SFREQ, ch_names=CHANNELS)
    verdicts = suite.predict(run, paths, per="file", plot=tmp_path / "labels.png").columns
    assert (verdicts["windows"].tolist(), verdicts["label"][1]) == ([39, 0], "")
    assert verdicts["p_task"][0] == pytest.approx(np.nanmean(run.predictor().predict_proba(x)[:, 1]))
    assert set(run.predictor().predict(0 * x)) == {""}


@pytest.mark.filterwarnings("ignore:.*scores are too high")
def test_recordings_of_one_name_in_two_manifests_are_not_pooled_in_silence(run, new, tmp_path):
    other = write_planted(tmp_path / "other", hertz=12, people=2)
    with pytest.warns(UserWarning, match="have a recording called 'visit-Zelda0.npz'. Their windows"):
        suite.predict(run, [new[0], other], per="file")
    assert not [text for text in suite.predict(run, other).warnings if "recording called" in text]


def test_a_model_file_of_an_older_or_a_newer_eegtune(run, new, tmp_path):
    suite.export(run, path := tmp_path / "model.safetensors")
    arrays, description = unpack(path.read_bytes())
    first = {"about": {"simulated": False, "optimistic": True}}
    path.write_bytes(pack(arrays, description | first))
    assert suite.predict(path, new[1]).caveats == ["Its scores are optimistic."]
    path.write_bytes(pack(arrays, description | {"format": 99}))
    with pytest.raises(suite.UserError, match=r"^\S+ was written by a newer eegtune \(format 99\)"):
        suite.load_predictor(path)


def test_trees_are_among_the_estimators(tmp_path):
    trees = {"features": "bandpower", "model": {"name": "trees", "trees": 2}, "search": {"trials": 1}}
    run = swept(tmp_path / "run", write_planted(tmp_path / "data", people=5), trees)
    assert (len(run.predictor().estimators), run.predictor().modules) == (1, [])
