"""Confounds are found where they were planted, and not elsewhere."""

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from studies import diagnoses, study, tone

from eegtune import suite
from eegtune.datasets import SplitSettings, make_splits
from eegtune.datasets.inspection import examine, linear
from eegtune.suite.experiment.document import parse


def checks(windows, **split):
    return {
        each["kind"]: each["text"]
        for each in examine(windows, make_splits(windows, SplitSettings(**split)))["checks"]
    }


def people(signal, count=20, extra=lambda n: {}, **options):
    rows = ({"subject": n, "y": [n % 2] * 20, **extra(n)} for n in range(count))
    return study(*rows, signal=signal, **options)


def quiet(rng, recording, y):
    return 0


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_in_one_class_is_found_with_its_cure(mains):
    found = checks(people(lambda rng, recording, y: 15 * y * tone(rng, mains)))
    assert list(found) == ["mains"]
    assert f"data.notch: {mains}" in found["mains"]


def test_equal_hum_and_muscle_are_not_called_a_confound():
    alarms = 0
    for seed in range(10):
        hum = np.random.default_rng(seed).lognormal(2.5, 0.7, 20)
        windows = people(
            lambda rng, recording, y, hum=hum: (
                hum[recording["subject"] // 2] * tone(rng, 50) + 9 * y * tone(rng, 10)
            )
        )
        alarms += "mains" in checks(windows)
    assert alarms == 0
    assert checks(people(lambda rng, recording, y: 20 * y * rng.standard_normal(128))) == {}


def test_the_test_part_has_no_say():
    tested = ["16", "17", "18", "19"]
    windows = people(lambda rng, recording, y: 50 * y * (recording["subject"] >= 16) * tone(rng, 50))
    assert checks(windows, test=tested) == {}


def test_hum_that_differs_between_one_persons_two_recordings_is_found():
    rows = ({"subject": "me", "y": [label] * 60} for label in (0, 1))
    assert "mains" in checks(
        study(*rows, signal=lambda rng, recording, y: 15 * y * tone(rng, 50)), by="block"
    )


def test_other_channels_are_named_and_more_so_if_they_tell_the_classes_apart():
    options = {"channels": ["Cz", "EOG left", "ECG"]}
    idle = checks(people(quiet, **options))["non-eeg"]
    assert "'EOG left', 'ECG'" in idle and "classify" not in idle
    eyes = people(lambda rng, recording, y: np.outer([0, 20 * y, 0], tone(rng, 2)), **options)
    assert "Alone they classify 100%" in checks(eyes)["non-eeg"]


@pytest.mark.parametrize(
    ("field", "values", "title"),
    [
        ("site", ["Oslo", "Rome"], "site"),
        ("sfreq", [128, 500], "sampling rate"),
        ("format", [".edf", ".mat"], "file format"),
    ],
)
def test_a_setup_that_goes_with_the_class_is_found(field, values, title):
    assert title in checks(people(quiet, extra=lambda n: {field: values[n % 2]}))["setup"]
    assert checks(people(quiet, extra=lambda n: {field: values[n // 2 % 2]})) == {}


def test_classes_that_come_in_one_order_are_found_and_a_varied_order_is_not():
    def people_with(order):
        return study(*({"subject": n, "y": np.repeat(order(n), 10)} for n in range(16)), signal=quiet)

    for order in ([0, 1], [0, 1, 0, 1]):
        assert "in its recording alone classifies 100%" in checks(people_with(lambda n: order))["time"]  # noqa: B023
    assert checks(people_with(lambda n: np.roll([0, 1], n))) == {}
    one = study({"subject": "me", "y": np.repeat([0, 1], 100)}, signal=quiet)
    assert list(checks(one, by="block")) == ["time"]
    assert checks(study({"subject": "me", "y": np.repeat([0, 1] * 10, 10)}, signal=quiet), by="block") == {}


@pytest.mark.parametrize(
    ("start", "is_found"),
    [
        (lambda person, label: 1000.0 * label, True),
        (lambda person, label: 1000.0 * (label != person % 2), False),
        (lambda person, label: 1.0 * label, False),  # they overlap
        (lambda person, label: None, False),
    ],
)
def test_files_whose_start_times_give_the_class_away_are_found(start, is_found):
    files = [(person, label) for person in range(16) for label in (0, 1)]
    windows = study(*({"subject": person, "y": [label] * 20} for person, label in files), signal=quiet)
    windows.setups = [
        own._replace(start=start(*file)) for own, file in zip(windows.setups, files, strict=True)
    ]
    assert ("going by their start times" in checks(windows).get("time", "")) == is_found


def test_a_recording_under_two_people_is_found_even_rescaled_and_rounded():
    windows = diagnoses(5, 5, signal=quiet)
    assert checks(windows) == {}
    windows.x[windows.file == 7] = np.round(windows.x[windows.file == 2] * 1.5)
    assert "r2.edf (s2) and r7.edf (s7)" in checks(windows)["duplicate"]
    windows.checksum[1] = windows.checksum[-2]
    assert "r0.edf (s0) and r9.edf (s9)" in checks(windows)["duplicate"]


def test_files_in_another_unit_are_found():
    windows = diagnoses(5, 5, signal=quiet)
    windows.x[windows.file == 3] *= 1e-6
    assert checks(windows)["units"].startswith("'r3.edf' has an amplitude")
    windows.x[windows.file != 3] *= 1e-6
    assert "in volts" in checks(windows)["units"]


def test_the_discriminant_agrees_with_scikit_learn(monkeypatch):
    monkeypatch.setattr(linear, "SHRINKAGE", 0)
    rng = np.random.default_rng(0)
    y = rng.choice(3, 300, p=[0.6, 0.3, 0.1])
    x = (rng.standard_normal((300, 4)) + np.eye(4)[y]) @ rng.standard_normal((4, 4)) + 50
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(x, y).predict_proba(x)
    np.testing.assert_allclose(linear.Discriminant.fit(x, y, 3).probabilities(x), expected, atol=1e-8)


@pytest.mark.slow
def test_on_real_data_init_cures_the_hum_that_a_filter_leaves(shared, capsys):
    def kinds(experiment, **data):
        """Without `time`, which is at the edge of being found: the classes' recordings differ in length."""
        found = suite.inspect(experiment, settings={"data": data})["checks"]
        return [each["kind"] for each in found if each["kind"] != "time"]

    manifest, data = shared / "data/adhd-children/manifest.csv", {"sfreq": 128, "window": 4}
    assert kinds(manifest, **data) == kinds(manifest, filter=[1, 40], **data) == ["mains"]
    written = parse(suite.init(manifest, settings={"data": data}), "init").values
    assert "Note: data.notch removes the mains hum at 50 Hz" in capsys.readouterr().err
    assert (written["data"]["notch"], written["data"]["positive"], written["split"]["stratify"]) == (
        50,
        "ADHD",
        True,
    )
    assert kinds(written) == []
    assert kinds(shared / "data/sleep-edf-5s/manifest.csv") == []
