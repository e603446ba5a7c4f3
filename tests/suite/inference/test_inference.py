import csv
import subprocess
import sys

import edfio
import numpy as np
import pytest
from scipy.signal import resample_poly
from sweeps import SFREQ, rhythms, tiny

from eegtune import suite
from eegtune.datasets.features import make_feature


@pytest.fixture
def run(tmp_path, inline, manifest):
    return suite.run(tiny(), tmp_path / "run", data=manifest)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_manifest_of_the_test_subjects_reproduces_the_test_score(run, manifest, tmp_path):
    found = suite.predict(
        run.path, manifest.with_name("test.csv"), tmp_path / "out.csv", plot=tmp_path / "p.png"
    )
    assert found.scores == pytest.approx(run.status()["best"]["test"])
    rows = rows_of(tmp_path / "out.csv")
    assert list(rows[0]) == ["file", "onset", "duration", "label", "p_fast", "p_slow"]
    assert [(row["file"], float(row["onset"])) for row in rows[:2]] == [("s3.npz", 0), ("s3.npz", 2)]
    assert len(rows) == 80
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_in_another_format_rate_and_unit_gets_the_same_labels(run, tmp_path):
    x, _ = rhythms(np.random.default_rng(5), 30)
    x[7] = 0
    continuous = resample_poly(np.concatenate(x, axis=1), 4, 1, axis=1) / 1000
    continuous[:, 7 * 8 * SFREQ - 20 : 8 * 8 * SFREQ + 20] = 0
    signals = [
        edfio.EdfSignal(row, 4 * SFREQ, label=f"E{i}", physical_dimension="mV")
        for i, row in enumerate(continuous)
    ]
    edfio.Edf(signals).write(tmp_path / "new.edf")
    labels = suite.predict(run.path, tmp_path / "new.edf", tmp_path / "out.csv").columns["label"]
    assert (labels == run.predictor().predict(x)).mean() > 0.9
    assert [rows_of(tmp_path / "out.csv")[7][key] for key in ("label", "p_fast")] == ["", ""]


def test_channels_of_other_names_and_an_unstated_rate_can_be_given(tmp_path, inline, cli):
    x, y = rhythms(np.random.default_rng(5), 150)
    data = suite.Epochs(x, y, SFREQ, np.arange(150) // 30, ["C3", "C4"])
    run = suite.run(tiny(), tmp_path / "run", data=data)
    left, right = resample_poly(np.concatenate(x[:30], axis=1), 2, 1, axis=1)
    new = tmp_path / "new.csv"
    np.savetxt(new, np.c_[right, right[::-1], left], delimiter=",", header="B,spare,A", comments="")
    status, _, err = cli("predict", run.path, new)
    assert (status, "no channel 'C3'" in err, "--channel" in err) == (2, True, True)
    assert "the model takes 2: 'C3', 'C4'" in cli("predict", run.path, new, "--channel", "A")[2]
    given = "--channel", "A", "--channel", "B", "--sfreq", 2 * SFREQ
    assert cli("predict", run.path, new, *given, "--out", tmp_path / "out.csv")[0] == 0
    found = [float(row["p_fast"]) for row in rows_of(tmp_path / "out.csv")]
    np.testing.assert_allclose(found, run.predictor().predict_proba(x[:30])[:, 0], atol=0.05)


def test_an_export_predicts_alone_without_ray(run, manifest, tmp_path):
    suite.export(run.path, tmp_path / "model.safetensors")
    expected = suite.predict(run.path, manifest.with_name("s0.npz")).columns["p_fast"]
    run.path.rename(tmp_path / "gone")
    script = (
        "import sys; from eegtune.suite import predict\n"
        "print(*predict(*sys.argv[1:]).columns['p_fast']); assert 'ray' not in sys.modules"
    )
    command = [sys.executable, "-c", script, tmp_path / "model.safetensors", manifest.with_name("s0.npz")]
    np.testing.assert_allclose(np.array(subprocess.check_output(command).split(), float), expected, atol=1e-6)


def test_onnx_gives_the_predictors_probabilities(tmp_path, inline, manifest):
    onnxruntime = pytest.importorskip("onnxruntime")
    run = suite.run(tiny(finalists=4, finalist_seeds=1, ensemble=True), tmp_path / "run", data=manifest)
    described = suite.export(run.path, tmp_path / "model.onnx")
    x, _ = rhythms(np.random.default_rng(1), 5)
    inputs = {each["name"]: make_feature(each["features"]).compute(x, SFREQ) for each in described["inputs"]}
    assert len(inputs) == 2
    (found,) = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(None, inputs)
    np.testing.assert_allclose(found, run.predictor().predict_proba(x), atol=1e-5)


def test_damaged_or_foreign_models_and_overwrites_are_refused(run, manifest, tmp_path):
    suite.export(run.path, model := tmp_path / "model.safetensors")
    with pytest.raises(suite.UserError, match="exists already"):
        suite.export(run.path, model)
    with pytest.raises(suite.UserError, match="is an input"):
        suite.predict(run.path, manifest, manifest)
    model.write_bytes(model.read_bytes()[:-1])
    for path in (model, manifest):
        with pytest.raises(suite.UserError, match=f"{path.name} is not a model"):
            suite.load_predictor(path)


def test_a_lost_predictor_is_made_again_by_resume(run):
    (model,) = (path for path in (run.path / "models").iterdir() if "default" not in path.name)
    content = model.read_bytes()
    model.unlink()
    with pytest.raises(suite.UserError, match="eegtune resume"):
        run.predictor()
    suite.resume(run)
    assert model.read_bytes() == content
