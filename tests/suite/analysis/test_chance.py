"""The test against chance counts only labels that training did not see."""

import numpy as np
import pytest
from studies import study

from eegtune import suite
from eegtune.datasets import SplitSettings, make_splits
from eegtune.suite.analysis.claims import evidence
from eegtune.suite.analysis.evaluation import Evaluation
from eegtune.suite.store import predictions


def said_of_a_perfect_model(windows, **options):
    splits = make_splits(windows, SplitSettings(**options))
    rows = np.sort(np.concatenate([split.test for split in splits]))
    by_model = dict.fromkeys(("winner", "commonest", "linear"), np.eye(2)[windows.y[rows]])
    tested = predictions.TestPredictions(rows, by_model)
    result = Evaluation(windows, tested, "kappa", len(windows.subjects) == 1, splits).assess()
    return " ".join(evidence(result, windows.target.metrics["kappa"], windows.target))


def files(count, y=lambda file: [file % 2] * 30):
    return study(*({"subject": "me", "y": y(file)} for file in range(count)))


@pytest.mark.parametrize(
    ("windows", "options"),
    [
        (files(40), {"by": "block"}),
        (files(40), {"by": "window"}),
        (files(40), {"by": "block", "outer": 3}),
        (files(20, lambda file: [0] * 30 + [1] * 30), {"by": "block", "stratify": True}),
        (study(*({"subject": n, "y": [n % 2] * 30} for n in range(20))), {"by": "block"}),
    ],
)
def test_a_label_that_was_trained_on_is_no_evidence(windows, options):
    assert "can be arranged in 1 way," in said_of_a_perfect_model(windows, **options)


def test_too_few_files_allow_no_claim_and_enough_do():
    few, many = (said_of_a_perfect_model(files(count)) for count in (8, 40))
    assert "2 test recordings are too few" in few and "can be arranged in 2 ways" in few
    assert "Over the 8 test recordings" in many and "is above chance" in many


def test_files_of_one_class_and_then_of_the_other_are_two_spans_if_their_times_say_so():
    for times, is_claimed in ((np.arange(40), False), (np.random.default_rng(0).permutation(40), True)):
        windows = files(40, lambda file: [file // 20] * 30)
        windows.setups = [
            setup._replace(start=60.0 * time, rank=time)
            for setup, time in zip(windows.setups, times, strict=True)
        ]
        assert ("is above chance" in said_of_a_perfect_model(windows)) == is_claimed


@pytest.mark.parametrize("by", ["block", "window"])
def test_rare_events_in_one_file_allow_a_claim(by):
    y = (np.random.default_rng(0).random(300) < 0.15).astype(int)
    assert "is above chance" in said_of_a_perfect_model(files(1, lambda file: y), by=by)


def test_a_run_that_trains_on_its_test_files_claims_nothing(tmp_path, inline):
    rng, rows = np.random.default_rng(0), []
    for file in range(12):
        np.save(tmp_path / f"{file}.npy", (10 + 20 * (file % 2)) * rng.standard_normal((2, 64 * 40)))
        rows.append(f"{file}.npy,me,{'ab'[file % 2]}")
    (tmp_path / "files.csv").write_text("\n".join(["path,subject,label", *rows]))
    experiment = {
        "data": {"path": str(tmp_path / "files.csv"), "sfreq": 64, "window": 2},
        "split": {"by": "block"},
        "features": {"name": "bandpower"},
        "model": {"name": "linear"},
    }
    with pytest.warns(UserWarning, match="recognise the recording"):
        status = suite.train(experiment, tmp_path / "run", progress=False).status()
    assert status["best"]["chance"] == {"p": 1, "shuffles": 999, "arrangements": 1}
    assert any("recognise the recording" in text for text in status["warnings"])
