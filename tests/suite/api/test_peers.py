"""With the real MOABB, braindecode and MLflow, which `make test-all` installs."""

import numpy as np
import pytest
from sweeps import tiny

from eegtune import suite
from eegtune.datasets import load_windows
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.header import stored_experiment

pytestmark = [pytest.mark.slow, pytest.mark.ray, pytest.mark.filterwarnings("ignore")]

QUICK = {key: value for key, value in tiny(trials=2).items() if key != "data"}


@pytest.fixture
def fake(tmp_path, monkeypatch):
    """MOABB's fake data set, with all that MOABB writes kept in the test's folder."""
    for name in ("MNE_DATA", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    from moabb.datasets.fake import FakeDataset

    return FakeDataset(["left_hand", "right_hand"], n_sessions=1, n_runs=1, n_subjects=4, paradigm="imagery")


def test_a_tuned_classifier_runs_in_a_moabb_evaluation(fake, local_ray, tmp_path):
    from moabb.evaluations import CrossSubjectEvaluation
    from moabb.paradigms import LeftRightImagery

    evaluation = CrossSubjectEvaluation(LeftRightImagery(), [fake], overwrite=True, hdf5_path=str(tmp_path))
    results = evaluation.process({"tuned": suite.TunedClassifier(QUICK, sfreq=128, out=tmp_path / "fits")})
    assert len(results) == 4 == len(list((tmp_path / "fits").iterdir()))
    assert results["score"].between(0, 1).all()


def test_moabbs_and_braindecodes_data_keep_their_windows_and_people(fake, inline, tmp_path):
    from braindecode.datasets import BaseConcatDataset, RawDataset
    from braindecode.preprocessing import create_windows_from_events
    from moabb.paradigms import LeftRightImagery

    def windows_of(data, name):
        run = suite.train(QUICK, tmp_path / name, data=data, settings={"data.sfreq": 128})
        return load_windows(load_experiment(stored_experiment(RunFolder(run))).data)

    x, y, metadata = LeftRightImagery().get_data(fake)
    windows = windows_of((x, y, metadata), "moabb")
    np.testing.assert_allclose(windows.x, x, rtol=1e-4, atol=1e-4)
    assert np.array(windows.subjects)[windows.subject].tolist() == metadata.subject.astype(str).tolist()

    raws = [(person, sessions["0"]["0"].pick("eeg")) for person, sessions in fake.get_data().items()]
    whole = BaseConcatDataset([RawDataset(raw, {"subject": person}) for person, raw in raws])
    cut = create_windows_from_events(whole, 0, 0, preload=True)
    windows = windows_of(cut, "braindecode")
    np.testing.assert_allclose(windows.x, np.stack([each[0] for each in cut]) * 1e6, rtol=1e-4, atol=1e-4)
    assert windows.y.tolist() == [each[1] for each in cut] and len(windows.subjects) == 4


def test_one_sweep_holds_pyriemann_braindecode_and_a_built_in_model(shared, local_ray, tmp_path):
    rate = {"float": [1e-3, 1e-2], "log": True}
    pipelines = [
        {"name": "riemann", "features": "raw", "model": {"name": "own_code:riemann"}},
        {"name": "eegnet", "features": "raw", "model": "braindecode.models:EEGNet", "train": {"lr": rate}},
        {"name": "mlp", "features": "bandpower", "model": "mlp", "train": {"lr": rate}},
    ]
    data = {"path": shared / "data/motor-imagery", "window": 4, "classes": ["T1", "T2"], "filter": [8, 30]}
    experiment = {"data": data, "pipelines": pipelines, "train": {"epochs": 3}}
    trials = suite.run(experiment, tmp_path / "run", trials=8, searcher="random").trials()
    assert set(trials["pipeline"]) == {"riemann", "eegnet", "mlp"}
    assert set(trials["state"]) <= {"completed", "stopped"}


def test_a_module_from_the_lightning_package_runs_its_own_code(inline, tmp_path):
    import lightning
    import torch

    class Net(lightning.LightningModule):
        def __init__(self, n_chans, n_times, n_outputs):
            super().__init__()
            self.layer = torch.nn.Linear(n_chans * n_times, n_outputs)

        def forward(self, x):
            return self.layer(x.flatten(1))

        def training_step(self, batch, batch_idx):
            self.log("windows", float(len(batch[1])), reduce_fx="sum", on_step=False, on_epoch=True)
            return torch.nn.functional.cross_entropy(self(batch[0]), batch[1])

    run = suite.train(tiny() | {"model": Net}, tmp_path / "run")
    (arm,) = RunFolder(run).sweep().arms.values()
    assert arm.trials[0].logged == [{"windows": 120}] * 4
