"""Reading through the API: `inspect FILE`, what `init` writes down, and a reader of the user's own."""

import pickle
import sys

import labs
import numpy as np
import pytest
import yaml
from inline import Killed
from labs import EPOCHS, LABELS, NAMES, RATE
from recordings import load, manifest, noise
from typer.testing import CliRunner

from eegtune import suite
from eegtune.datasets import DataError
from eegtune.suite.cli.commands import app

pytestmark = pytest.mark.filterwarnings("ignore")

BY_WINDOW = {"by": "window"}
READER = """
import pickle
from eegtune.suite import Epochs

def read(path):
    saved = pickle.loads(path.read_bytes())
    return Epochs(saved["x"] * {gain}, saved["y"], 64, saved.get("who"))
"""


def test_inspect_follows_the_advice_for_a_single_file(tmp_path):
    labs.mat(tmp_path, x_test=noise(20, 3, RATE), x_train=EPOCHS, y_train=LABELS, fs=RATE)
    found = suite.inspect(tmp_path / "a.mat")
    assert (found["epochs"], found["sfreq"], found["labels"]) == (12, RATE, {"1": 6, "2": 6})
    printed = CliRunner().invoke(app, ["inspect", str(tmp_path / "a.mat")]).stdout
    assert "20 × 3 × 64 numbers" in printed
    keys = yaml.safe_load(printed[printed.index("\ndata:\n") :])["data"]
    np.testing.assert_array_equal(load(**labs.listed(tmp_path / "a.mat", **keys)).x, EPOCHS)


@pytest.mark.parametrize("name", ["json_trials", "a_table_alone_in_a_zip", "a_spreadsheet", "bci2000"])
def test_inspect_takes_no_recording_for_an_experiment_or_a_manifest(tmp_path, name):
    labs.LABS[name](tmp_path)
    assert len(suite.inspect(next(tmp_path.glob("a.*")))["channels"]) == 3


@pytest.mark.parametrize("name", ["stages_in_a_mat_file", "timed_labels_in_json", "labels_below_a_title"])
def test_inspect_shows_a_file_of_labels(tmp_path, name):
    labs.LABS[name](tmp_path)
    found = suite.inspect(next(tmp_path.glob("y.*")))
    assert (found["channels"], found["labels"]) == ([], {"1": 6, "2": 6})


@pytest.mark.parametrize(("unit", "scale", "meant"), [("mV", 0.1, "µV"), ("uV", 1e-4, "mV"), ("", 1e-7, "V")])
def test_an_impossible_amplitude_comes_with_the_unit_that_mends_it(tmp_path, unit, scale, meant):
    np.savez(tmp_path / "a.npz", x=EPOCHS * scale, y=LABELS, fs=RATE, unit=unit)
    data = labs.listed(tmp_path / "a.npz")
    checks = suite.inspect({"data": data, "split": BY_WINDOW}, progress=False)["checks"]
    assert [check["text"].rpartition("data.unit: ")[2] for check in checks if check["kind"] == "units"] == [
        meant
    ]
    np.testing.assert_allclose(load(**data, unit=meant).x, EPOCHS / 10, rtol=1e-5)


def test_an_input_that_is_no_electrode_is_named(tmp_path):
    np.savez(tmp_path / "a.npz", x=EPOCHS, y=LABELS, fs=RATE, channels=["C3", "C4", "cursorX"])
    found = suite.inspect({"data": labs.listed(tmp_path / "a.npz"), "split": BY_WINDOW}, progress=False)
    assert any("not EEG: 'cursorX'" in warning for warning in found["warnings"])


def test_init_writes_down_every_decision(tmp_path):
    header = {"SampleRate": RATE, "TRIG": labs.ONSETS + 1, "Classlabel": LABELS}
    path = labs.listed(labs.mat(tmp_path, s=np.r_[labs.CUED, 0 * labs.CUED[:1], labs.CUED[:1]].T, h=header))[
        "path"
    ]
    settings = {"data.window": 1, "data.exclude": ["ch5"], "split.by": "window"}
    data = yaml.safe_load(suite.init(path, settings=settings, effort="quick", progress=False))["data"]
    decided = {"axes": "tc", "onsets": "h.TRIG", "exclude": ["ch5", "ch4"], "label_duration": 1}
    assert {key: data.get(key) for key in decided} == decided
    np.testing.assert_array_equal(load(**data).x, EPOCHS)


@pytest.fixture
def pickles(tmp_path, monkeypatch):
    """A manifest of one pickle with six people, and a reader for it in the working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "lab_reader.py").write_text(READER.format(gain=1))
    saved = {"x": noise(48, 3, RATE), "y": [*"ab"] * 24, "who": np.arange(48) // 8}
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(saved))
    yield manifest(tmp_path, "a.pkl,all", header="path,subject")
    sys.modules.pop("lab_reader", None)


def test_a_pickle_is_left_to_the_users_reader_whose_edits_count(pickles):
    with pytest.raises(DataError, match=r"a\.pkl: is a pickle.*data\.reader"):
        load(pickles)
    experiment = {"data": {"path": pickles, "reader": "lab_reader:read"}}
    assert suite.inspect(experiment, progress=False)["subjects"] == 6
    assert suite.inspect("a.pkl", settings={"data.reader": "lab_reader:read"})["epochs"] == 48
    pickles.with_name("lab_reader.py").write_text(READER.format(gain="missing"))
    with pytest.raises(
        suite.UserError, match=r"a\.pkl: lab_reader:read failed at .*lab_reader\.py, line 7: Name"
    ):
        suite.inspect(experiment, progress=False)
    with pytest.raises(DataError, match="part of Python itself"):
        load(pickles, reader="os:remove")


def read_raw(path):
    import mne

    raw = mne.io.RawArray(np.load(path) * 1e-6, mne.create_info(NAMES, RATE, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(range(12), 1, LABELS.astype(str)))


def test_a_reader_may_return_mnes_raw(tmp_path):
    np.save(tmp_path / "a.npy", labs.JOINED)
    windows = load(**labs.listed(tmp_path / "a.npy", reader=f"{__name__}:read_raw"))
    np.testing.assert_allclose(windows.x, EPOCHS, atol=1e-3)


@pytest.mark.slow
def test_a_reader_is_stored_and_trusted_like_other_code(pickles, inline):
    experiment = {
        "data": {"path": pickles, "reader": "lab_reader:read", "filter": {"choice": [[1, 20], [2, 10]]}},
        "features": {"name": "bandpower"},
        "model": {"name": "linear"},
        "search": {"trials": 3, "searcher": "random", "scheduler": "none"},
    }
    inline.die_after(1)
    with pytest.raises(Killed):
        suite.run(experiment, "run", progress=False)
    saved = pickle.loads(pickles.with_name("a.pkl").read_bytes())
    pickles.with_name("a.pkl").write_bytes(pickle.dumps(saved | {"remark": "the windows stay the same"}))
    suite.resume("run", progress=False)
    suite.export("run", "model.safetensors")
    before = suite.predict("model.safetensors", "a.pkl", out="before.csv")
    pickles.with_name("lab_reader.py").write_text(READER.format(gain=2))
    for source in ("run", "model.safetensors"):
        with pytest.raises(suite.UserError, match=r"lab_reader\.py has changed"):
            suite.predict(source, "a.pkl", out="refused.csv")
    pickles.with_name("lab_reader.py").unlink()
    after = suite.predict("model.safetensors", "a.pkl", out="after.csv", trust_code=True)
    assert before.windows == after.windows == 48
    assert pickles.with_name("before.csv").read_text() == pickles.with_name("after.csv").read_text()
