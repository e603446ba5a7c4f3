"""`eegtune stream` on real outlets of Lab Streaming Layer, which is told to stay on this machine."""

import json
import os
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from causal_models import trained

from eegtune import suite

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
LOOPBACK = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""
PIPELINE = {"features": {"name": "waveform", "high": 4, "standardize": "recording"}}
PATIENCE = 120  # seconds


@pytest.fixture(scope="module")
def lsl(tmp_path_factory):
    """liblsl reads its settings when it is first used."""
    (path := tmp_path_factory.mktemp("lsl") / "lsl_api.cfg").write_text(LOOPBACK)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(path))
        yield pytest.importorskip("pylsl")


@pytest.fixture(scope="module")
def study(shared, tmp_path_factory):
    """Models on windows and on cues, and a recording of another person."""
    folder, source = tmp_path_factory.mktemp("imagery"), shared / "data" / "motor-imagery"
    rows = pd.read_csv(source / "manifest.csv").head(12).drop(columns="split")
    rows.assign(path=f"{source}/" + rows.path).to_csv(folder / "manifest.csv", index=False)
    data = {"path": str(folder / "manifest.csv"), "causal": True, "filter": [0.3, 30]}
    data["classes"] = {"left": ["T1"], "right": ["T2"]}
    cuts = {"windows": {"window": 2}, "cues": {"epoch": [0, 4]}}
    runs = {name: trained(folder / name, data | cut, PIPELINE) for name, cut in cuts.items()}
    return runs, source / "S016R04.edf"


def outlet_of(lsl, name, raw, unit):
    """Its channels are in the reverse of the file's order."""
    info = lsl.StreamInfo(name, "EEG", len(raw.ch_names), raw.info["sfreq"], "double64", name)
    channels = info.desc().append_child("channels")
    for label in reversed(raw.ch_names):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        if unit:
            channel.append_child_value("unit", unit)
    return lsl.StreamOutlet(info)


def play(outlet, x, start, sfreq=160):
    assert outlet.wait_for_consumers(PATIENCE)
    for first in range(0, x.shape[1], 16):
        chunk = x[::-1, first : first + 16].T
        outlet.push_chunk(chunk.tolist(), start + (first + len(chunk) - 1) / sfreq)


@contextmanager
def command(*arguments):
    """Gives a function that reads so many answers."""
    words = [Path(sys.executable).with_name("eegtune"), "stream", *arguments]
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with ThreadPoolExecutor(2) as pool:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(words, text=True, env=environment, **pipes) as process:
            errors = pool.submit(process.stderr.read)
            try:
                yield lambda count: [
                    json.loads(pool.submit(process.stdout.readline).result(PATIENCE)) for _ in range(count)
                ]
            finally:
                process.kill()
                said = errors.result().splitlines()
                print(*(line for line in said if not line.startswith("import time")), sep="\n")
    imported = {line.rpartition("|")[2].strip() for line in said}
    assert "numpy" in imported and not {"torch", "ray"} & imported


def assert_same(answers, table):
    assert [each["label"] for each in answers] == table.columns["label"][: len(answers)].tolist()
    found = [each["probabilities"]["left"] for each in answers]
    np.testing.assert_allclose(found, table.columns["p_left"][: len(answers)], atol=1e-4)


def test_it_gives_the_labels_of_predict_and_survives_a_restart(lsl, study):
    (runs, path), name = study, f"EEG's {uuid.uuid4()}"
    raw, table = mne.io.read_raw(path, verbose="error"), suite.predict(runs["windows"], path)
    x, count, start = raw.get_data(units="uV"), table.windows, lsl.local_clock()
    outlet = outlet_of(lsl, name, raw, "microvolts")
    with command(runs["windows"], "--lsl", name, "--publish", f"out {start}") as answers:
        inlet = lsl.StreamInlet(lsl.resolve_byprop("name", f"out {start}", timeout=PATIENCE)[0])
        inlet.open_stream(PATIENCE)
        play(outlet, x, start)
        assert_same(answers(count), table)
        published = [inlet.pull_sample(PATIENCE)[0][0] for _ in range(count)]
        np.testing.assert_allclose(published, table.columns["p_left"], atol=1e-4)
        assert answers(1)[0]["reason"] == "no samples have come for 2 s"
        del outlet
        (lost,) = answers(1)
        assert (lost["reason"], lost["label"]) == ("the stream was lost", None)
        time.sleep(1)
        outlet = outlet_of(lsl, name, raw, "mV")
        play(outlet, x[:, :3200] / 1000, start + 130)
        gap, *later = answers(11)
    assert gap["reason"] == "a gap in the signal" and gap["onset"] + gap["duration"] == pytest.approx(
        130, abs=0.01
    )
    assert later[0]["onset"] == pytest.approx(130, abs=0.01) and all(each["label"] for each in later)
    again = np.array([each["probabilities"]["left"] for each in later])
    assert np.abs(again - table.columns["p_left"][:10]).max() > 0  # it still knows the person


def test_it_answers_on_markers_and_finds_an_unstated_unit(lsl, study):
    (runs, path), name = study, str(uuid.uuid4())
    raw, table = mne.io.read_raw(path, verbose="error"), suite.predict(runs["cues"], path)
    outlet, start = outlet_of(lsl, name, raw, None), lsl.local_clock()
    markers = lsl.StreamOutlet(lsl.StreamInfo(f"{name} cues", "Markers", 1, 0, "string", f"{name} cues"))
    with command(runs["cues"], "--lsl", name, "--markers", f"{name} cues") as answers:
        assert markers.wait_for_consumers(PATIENCE)
        for onset, label in zip(raw.annotations.onset, raw.annotations.description, strict=True):
            markers.push_sample([str(label)], start + onset)
        play(outlet, raw.get_data(), start)
        found = answers(table.windows)
    assert_same(found, table)
    np.testing.assert_allclose([each["onset"] for each in found], table.columns["onset"], atol=2e-3)


def test_it_says_when_it_falls_behind_or_the_markers_have_another_clock(lsl, study):
    (runs, path), name = study, str(uuid.uuid4())
    raw = mne.io.read_raw(path, verbose="error")
    outlet = outlet_of(lsl, name, raw, "V")
    markers = lsl.StreamOutlet(lsl.StreamInfo(f"{name} cues", "Markers", 1, 0, "string", f"{name} cues"))
    monitor = suite.stream(runs["cues"], lsl=name, markers=f"{name} cues", seconds=3)
    markers.push_sample(["T1"], time.time())
    play(outlet, raw.get_data(), lsl.local_clock())
    time.sleep(1)
    with pytest.warns(UserWarning) as told:
        assert not any(each["label"] for each in monitor)
    said = " ".join(str(each.message) for each in told)
    assert "fallen over 2 s behind" in said and "lie far ahead of the signal" in said


def test_a_stream_that_is_not_there_is_an_error(lsl, study):
    with pytest.raises(suite.UserError, match="no LSL stream called 'nothing' appeared within 0 s"):
        suite.stream(study[0]["windows"], lsl="nothing", wait=0)
