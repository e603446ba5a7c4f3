"""A network that asks for the electrodes gets them. MNE is the oracle of their positions."""

import json
import re
import socket
from contextlib import closing
from importlib.util import find_spec

import mne
import numpy as np
import pytest
import torch

from eegtune import suite
from eegtune.datasets.files.sources import Source
from eegtune.datasets.layouts.manifest import ManifestRow
from eegtune.datasets.layouts.positions import place_electrodes
from eegtune.datasets.signals.channels import Channel
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.training.learners.base import TrainingSpec
from eegtune.suite.training.learners.registry import load_learner, make_learner
from eegtune.suite.training.made_up import made_up_fold, made_up_pipeline

pytestmark = pytest.mark.filterwarnings("ignore")


def standard(*names):
    info = mne.create_info(list(names), 64, "eeg").set_montage("standard_1005")
    return np.array([each["loc"][:3] for each in info["chs"]])


def test_names_are_placed_on_the_standard_head_however_they_are_spelled():
    placed, _ = place_electrodes(["Fc5.", "EEG C3-A2", "EEG Fpz-Cz", "ECG"], None)
    names, positions = zip(*placed.values(), strict=True)
    assert names == ("FC5", "C3", "EEG Fpz-Cz", "ECG") and positions[3] is None
    np.testing.assert_allclose(
        positions[:3], [*standard("FC5", "C3"), standard("Fpz", "Cz").mean(0)], atol=1e-6
    )


def test_a_files_own_positions_come_first(tmp_path):
    own = {"C3": [-0.05, 0.01, 0.07], "E2": [0.05, 0.02, 0.06]}
    info = mne.create_info(list(own), 64, "eeg")
    info.set_montage(mne.channels.make_dig_montage(own, coord_frame="head"))
    mne.io.RawArray(np.zeros((2, 64)), info, verbose="error").save(
        path := tmp_path / "sub-1_eeg.fif", verbose="error"
    )

    def positions():
        placed, _ = place_electrodes(list(own), ManifestRow(Source(path), path.name, "1"))
        return [position for _, position in placed.values()]

    np.testing.assert_allclose(positions(), list(own.values()), atol=1e-6)
    table = (
        "name\tx\ty\tz\nC3\t10\t60\t70\nE2\t20\t-60\t70\nEOG\tn/a\tn/a\tn/a\n"  # in mm, with x to the nose
    )
    (tmp_path / "sub-1_space-CTF_electrodes.tsv").write_text(table)
    np.testing.assert_allclose(positions(), [[-0.06, 0.01, 0.07], [0.06, 0.02, 0.07]])


def test_a_network_gets_them_in_training_and_from_its_exported_file(tmp_path, inline, manifest):
    data = {"path": str(manifest), "channel_names": ["c3", "C4"], "channels": ["C4", "c3"]}
    experiment = {"data": data, "features": "raw", "model": "asking_networks:Placed", "train": {"epochs": 1}}
    suite.export(suite.train(experiment, tmp_path / "run", progress=False), tmp_path / "model.safetensors")
    (network,) = suite.load_predictor(tmp_path / "model.safetensors").modules
    assert network.ch_names == [each["ch_name"] for each in network.chs_info] == ["C4", "C3"]
    np.testing.assert_allclose(
        [each["loc"][:3] for each in network.chs_info], standard("C4", "C3"), atol=1e-6
    )


TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
# What it takes to suit 4 s of those channels at 200 Hz, or another input as (channels, samples, rate).
SETTINGS = {"SleepStagerBlanco2020": {"n_groups": 1}, "USleep": {"ensure_odd_conv_size": True}}
SETTINGS |= {"ZUNA": {"n_layers": 1}, "REVE": {"depth": 2}}  # only to save time
INPUTS = {"AttnSleep": ("Cz", 3000, 100), "SleepStagerBlanco2020": ("Cz", 3000, 100)}
UNSUITED = {
    "BENDR": "BENDR_CHANNEL_ORDER",  # its own 19 channels, and one more that is no electrode
    **dict.fromkeys(("DANCE", "NeuroPose", "SignalJEPA"), "must return logits"),  # they give sequences
    **dict.fromkeys(
        ("EMG2QwertyNet", "MetaNeuromotorHand", "SensingDynamics", "VEMG2Pose"), "cannot be built"
    ),
}


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("braindecode"), reason="needs braindecode")
def test_every_braindecode_classifier_trains_and_is_stored(tmp_path, monkeypatch):
    def refuse(*address):
        raise OSError("tests stay on this machine")

    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    bank = dict(zip(TEN_TWENTY.split(), standard(*TEN_TWENTY.split()).tolist(), strict=True))
    (tmp_path / "reve_positions.json").write_text(json.dumps(bank))  # which REVE would download
    monkeypatch.setenv("REVE_POSITIONS_PATH", str(tmp_path))
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    from braindecode.models.util import models_dict

    faults = {}
    for name in models_dict:
        try:
            train_briefly(name)
        except Exception as error:
            faults[name] = f"{type(error).__name__}: {error}"
    expected = {
        name for name, said in UNSUITED.items() if re.match(f"ModelError.*{said}", faults.get(name, ""))
    }
    assert {name: fault for name, fault in faults.items() if name not in expected} == {}
    assert len(models_dict) - len(faults) > 45


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("braindecode"), reason="needs braindecode")
def test_dgcnn_trains_in_a_sweep_and_predicts(tmp_path, inline, manifest):
    data = {"path": str(manifest), "channel_names": ["C3", "C4"]}
    model = {"name": "braindecode.models:DGCNN", "n_neighbors": 1}
    run = suite.train({"data": data, "features": "raw", "model": model}, tmp_path / "run", progress=False)
    assert suite.predict(run, manifest.with_name("test.csv")).scores == run.status()["best"]["test"]


def train_briefly(name):
    names, n_times, sfreq = INPUTS.get(name, (TEN_TWENTY, 800, 200))
    channels = [Channel(name=each, sfreq=sfreq) for each in names.split()]
    placed = {"channels": channels, "n_times": n_times, "sfreq": sfreq}
    placed["electrodes"] = place_electrodes(names.split(), None)[0]
    config = {f"model.{key}": value for key, value in SETTINGS.get(name, {}).items()}
    config |= {"model.name": f"braindecode.models:{name}", "features.name": "raw", "train.optimizer": "sgd"}
    pipeline = Pipeline.of(config, made_up_pipeline("mlp").recipe.model_copy(update=placed))
    fold = made_up_fold(pipeline, 2, 2)
    with closing(make_learner(pipeline, TrainingSpec(fold, 0))) as learner:
        assert np.isfinite(learner.train_epoch(0))
        assert any(each.grad is not None and each.grad.any() for each in learner.model.parameters())
        x = fold.take(fold.val)[0]
        stored = load_learner(pipeline, learner.save(), torch.device("cpu"), None)
        np.testing.assert_allclose(stored.predict(x), learner.predict(x), atol=1e-5)
