"""Whatever one public function takes or raises, its like do too."""

import mne
import numpy as np
import pytest
import yaml
from sweeps import SFREQ, rhythms, tiny

from eegtune import suite
from eegtune.datasets import DataError


@pytest.fixture
def epochs():
    x, y = rhythms(np.random.default_rng(0), 200)
    return suite.Epochs(x, y, SFREQ, subjects=np.arange(200) // 40)


@pytest.fixture
def run(tmp_path, inline, epochs):
    return suite.run(tiny(trials=1), tmp_path / "run", data=epochs, progress=False)


@pytest.fixture
def table(tmp_path):
    rows = [f"{a},{b},{(a - 3) ** 2 + (b - 1) ** 2}\n" for a in range(8) for b in range(8)]
    (tmp_path / "table.csv").write_text("a,b,error\n" + "".join(rows))
    return tmp_path / "table.csv"


def test_a_fault_in_the_data_is_caught_by_either_except(tmp_path, run, epochs):
    raw = mne.io.RawArray(np.ones((2, 500)), mne.create_info(2, SFREQ, "eeg"), verbose="error")
    ragged = [np.ones((2, 128)), np.ones((2, 100))]
    (broken := tmp_path / "broken.edf").write_bytes(b"0" * 300)
    predictor = run.predictor()
    for call in (
        lambda: suite.download("no-such-set", tmp_path),
        lambda: predictor.predict(np.ones((3, 5, 128))),
        lambda: predictor.predict_proba(epochs.x[..., :10]),
        lambda: predictor.predict(ragged),
        lambda: suite.Epochs.from_mne(raw),
        lambda: suite.predict(run, broken),
        lambda: suite.replay(broken, metric="error", mode="min"),
        lambda: suite.inspect(suite.Epochs(ragged, ["a", "b"], SFREQ)),
        lambda: suite.init(suite.Epochs(epochs.x, epochs.y, None)),
        lambda: suite.run(tiny(), tmp_path / "other", data=suite.Epochs(epochs.x, epochs.y[1:], SFREQ)),
    ):
        with pytest.raises(suite.UserError) as caught:
            call()
        assert isinstance(caught.value, DataError), caught.value


def test_a_run_stands_for_its_folder(tmp_path, run, epochs):
    expected = run.predictor().predict_proba(epochs.x)
    assert np.array_equal(suite.load_predictor(run).predict_proba(epochs), expected)
    suite.export(run, tmp_path / "model.safetensors")
    assert np.array_equal(
        suite.load_predictor(tmp_path / "model.safetensors").predict_proba(epochs), expected
    )
    assert len(suite.predict(run, run.path / "data" / "manifest.csv").columns["label"]) == 200
    assert suite.Run(run).path == suite.resume(run).path == run.path
    assert suite.train(run, tmp_path / "again").status()["best"]["test"] == run.status()["best"]["test"]


def test_arrays_serve_wherever_data_do(tmp_path, run, epochs):
    assert suite.inspect(epochs)["windows"] == 200
    for text in (suite.init(epochs), suite.init(data=epochs), suite.init("demo", data=epochs)):
        assert "path" not in yaml.safe_load(text)["data"]
        (tmp_path / "exp.yaml").write_text(text, encoding="utf-8")
        settings = {"data": {"window": 2, "classes": ["slow", "fast"], "channels": ["ch1"]}}
        assert suite.inspect(tmp_path / "exp.yaml", data=epochs, settings=settings)["windows"] == 200
    assert len(suite.resume(run, data=epochs, trials=2).trials()) == 2
    with pytest.raises(suite.UserError, match="not run on these arrays"):
        suite.resume(run, data=suite.Epochs(epochs.x * 2, epochs.y, SFREQ, epochs.subjects), trials=3)
    for arrays in (epochs, epochs.x):
        with pytest.raises(suite.UserError, match="load_predictor"):
            suite.predict(run, arrays)
    with pytest.raises(suite.UserError, match="Give arrays as `data`"):
        suite.run(epochs, tmp_path / "other")


def test_replay_names_searchers_as_compare_does(table, capsys):
    options = {"metric": "error", "mode": "min", "seeds": 3, "trials": 30, "startup": 4}
    found = suite.replay(table, searchers="ga,ga:mode=sync:population=4", progress=True, **options)
    plain, by_generations = found["searchers"].values()
    assert list(found["searchers"]) == ["ga", "ga:mode=sync:population=4"]
    assert plain["regret"][:4] == by_generations["regret"][:4]
    assert plain["regret"] != by_generations["regret"]
    with pytest.raises(suite.UserError, match="did you mean 'mode'"):
        suite.replay(table, searchers=["ga:mod=sync"], **options)


def test_progress_is_a_switch_or_a_function(table, capsys, monkeypatch):
    monkeypatch.setattr("eegtune.suite.console.lines.Lines._due", lambda self: True)
    options = {"metric": "error", "mode": "min", "searchers": "random", "seeds": 2, "trials": 3}
    counts = []
    for progress in (False, lambda *count: counts.append(count)):
        suite.replay(table, progress=progress, **options)
    assert (counts, capsys.readouterr().err) == ([(1, 2), (2, 2)], "")
    suite.replay(table, progress=True, **options)
    assert "Replaying: 2 of 2" in capsys.readouterr().err
