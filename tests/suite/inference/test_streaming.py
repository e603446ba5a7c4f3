"""A stream against `predict`, which is its oracle."""

import gc
import json
import pickle
import warnings
from itertools import pairwise

import numpy as np
import pytest
from causal_models import BANDS, LINEAR, probabilities, responses_model, states_model, streamed, trained
from continuous import CHANNELS, RATE, night, oddball, study, write
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import manifest

from eegtune import suite
from eegtune.suite.inference.live.timing import SampleTimes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SECONDS = 14
CUTS = st.lists(st.integers(0, SECONDS * RATE), max_size=60)
FEW = settings(max_examples=5, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module")
def states(tmp_path_factory):
    return states_model(tmp_path_factory.mktemp("states"))


@pytest.fixture(scope="module")
def responses(tmp_path_factory):
    return responses_model(tmp_path_factory.mktemp("responses"))


@pytest.fixture(scope="module")
def predictor(states):
    return suite.load_predictor(states)


def signal(seed=7, seconds=SECONDS):
    return np.rint(night(seed, seconds)[0])


def columns(table):
    return np.column_stack([own for name, own in table.columns.items() if name.startswith("p_")])


@FEW
@given(cuts=CUTS, sfreq=st.sampled_from([RATE, 100, 173.61]), lost=st.integers(0, SECONDS * RATE))
def test_any_chunks_give_what_predict_gives(predictor, cuts, sfreq, lost):
    x = signal(seconds=round(SECONDS * sfreq / RATE))
    x[0, lost : lost + 5] = np.nan
    answers, expected = streamed(predictor.stream(sfreq), x, cuts), predictor.predict_proba(x, sfreq)
    assert np.nanstd(expected, axis=0).min() > 0.005
    np.testing.assert_allclose(probabilities(answers), expected, atol=1e-4)
    assert [each["onset"] for each in answers] == (0.75 * np.arange(len(expected))).tolist()


@FEW
@given(cuts=CUTS, border=st.integers(2 * RATE, 12 * RATE), gain=st.sampled_from([-1, 40]))
def test_later_samples_change_no_digit_of_an_earlier_prediction(predictor, cuts, border, gain):
    x, done = signal(), int((border / RATE - 1) / 0.75) + 1
    changed = np.hstack([x[:, :border], gain * signal(8)[:, border:]])
    for predict in (
        predictor.predict_proba,
        lambda own: probabilities(streamed(predictor.stream(), own, cuts)),
    ):
        first, second = predict(x), predict(changed)
        np.testing.assert_array_equal(first[:done], second[:done])
        assert (first[done] != second[done]).any()


def test_a_window_is_answered_with_its_last_sample(predictor):
    stream, x = predictor.stream(), signal(seconds=4)
    counts = [len(stream.push(x[:, at : at + 1])) for at in range(x.shape[1])]
    assert (np.flatnonzero(counts) + 1).tolist() == [64, 112, 160, 208, 256]


@pytest.mark.slow
def test_its_memory_does_not_grow(predictor):
    def size():
        """Of all arrays and containers that the stream can reach, less the model's."""
        seen, todo, total = set(), [vars(stream.windows), stream._sample], 0
        todo += [part for group in stream._running._groups for part in (group.own, *group.recent.values())]
        while todo:
            if id(each := todo.pop()) not in seen and not callable(each):
                seen.add(id(each))
                total += each.nbytes if isinstance(each, np.ndarray) else 8
                todo += gc.get_referents(each)
        return total

    stream = predictor.stream()
    stream.push(signal(seconds=15))
    before = size()
    stream.push(signal(seconds=90))
    assert size() == pytest.approx(before, abs=200)


def test_faults_get_no_prediction_with_the_reason_as_in_predict(predictor):
    x = signal()
    x[0, 100], x[1, 300:400], x[1, 600:630] = np.inf, 3, 900
    answers = streamed(predictor.stream(), x)
    reasons = {each["reason"] for each in answers}
    assert reasons == {None, "samples are missing in 'C3'", "flat in 'Cz'", "stuck or railed in 'Cz'"}
    assert all((each["label"] is None) == bool(each["reason"]) for each in answers)
    assert [each["label"] or "" for each in answers] == predictor.predict(x).tolist()


def test_a_model_without_causal_gets_the_same_rule_in_predict(states, tmp_path):
    data = {"path": str(states.parent / "manifest.csv"), "window": 1}
    plain, x = suite.load_predictor(trained(tmp_path / "run", data, {"features": BANDS})), signal(seconds=4)
    x[1, RATE : RATE + 20], x[:, 3 * RATE + 9 : 3 * RATE + 40] = 900, 0
    labels = [each["label"] or "" for each in streamed(plain.stream(), x)]
    assert labels == plain.predict(x).tolist() and [*map(bool, labels)] == [True, False, True, False]
    padded = plain.predict(np.stack(np.split(x, 4, axis=1)))
    assert all(padded)


def test_after_a_gap_it_goes_on_as_in_a_file_with_one(states, predictor, tmp_path):
    x, stream = signal(), predictor.stream()
    path = write(tmp_path / "gaps.edf", x, [], onsets=[*range(6), *range(9, SECONDS + 3)])
    answers = [*stream.push(x[:, : 6 * RATE]), *stream.gap(3), *stream.push(x[:, 6 * RATE :])]
    assert answers.pop(7) == {
        "onset": 6,
        "duration": 3,
        "label": None,
        "probabilities": None,
        "reason": "a gap in the signal",
    }
    table, replayed = suite.predict(states, path), list(suite.stream(states, replay=path))
    assert replayed.pop(7)["reason"] == "a gap in the signal"
    for found in (answers, replayed):
        assert [each["onset"] for each in found] == table.columns["onset"].tolist()
        np.testing.assert_allclose(probabilities(found), columns(table), atol=1e-4)


@FEW
@given(cuts=CUTS, late=st.sampled_from([-3, 0, 3]))
def test_on_markers_it_gives_what_predict_gives(responses, cuts, late):
    x, notes = oddball(9, SECONDS)
    table = suite.predict(responses, write(responses.parent / "new.edf", x, notes))
    stream, answers = suite.load_predictor(responses).stream(channels=CHANNELS, markers=True), []
    edges, sent = [0, *sorted({*cuts, *range(0, x.shape[1], 4 * RATE)}), x.shape[1]], 0
    for start, stop in pairwise(edges):
        due = [
            (onset, label)
            for onset, _, label in notes[sent:]
            if onset + late < stop / RATE or stop == edges[-1]
        ]
        answers, sent = answers + stream.push(np.rint(x[:, start:stop]), due), sent + len(due)
    assert [each["marker"] for each in answers] == [label for *_, label in notes if label != "probe"]
    np.testing.assert_allclose([each["onset"] for each in answers], table.columns["onset"], atol=1e-5)
    np.testing.assert_allclose(probabilities(answers), columns(table), atol=1e-4)


def test_markers_that_cannot_be_answered_say_why(responses):
    stream, (x, _) = suite.load_predictor(responses).stream(markers=["go"]), oddball(9, 20)
    answers = stream.push(x, [0.1, (2, "go"), (3, "target"), (19.9, "go")])
    answers += stream.push(x[:, :0], [(1, "go")]) + stream.gap(1)
    assert [each["reason"] for each in answers] == [
        "before the signal's start",
        None,
        "its marker came over 10 s late",
        "a gap in the signal",
        "in or across a gap",
    ]


def test_the_command_replays_a_file_as_lines_of_json(responses, cli, tmp_path):
    x, notes = oddball(9, SECONDS)
    path = write(tmp_path / "new.edf", x, [*notes, (5, 1, "BAD_blink")])
    status, out, err = cli("stream", responses, "--replay", path)
    lines, table = [json.loads(line) for line in out.splitlines()], suite.predict(responses, path)
    assert status == 0 and "A window is answered as it ends, 0.75 s after its event" in err
    assert [each["label"] or "" for each in lines] == table.columns["label"].tolist()
    assert {each["reason"] for each in lines} == {None, "marked bad in the file"}
    assert lines[0]["probabilities"]["target"] == pytest.approx(table.columns["p_target"][0], abs=1e-4)
    _, out, _ = cli("stream", responses, "--replay", path, "--on", "probe", "--seconds", 10)
    onsets = [onset for onset, _, label in notes if label == "probe" and onset < 9.25]
    assert [json.loads(line)["onset"] for line in out.splitlines()] == pytest.approx(onsets, abs=1e-5)


def test_a_value_streams_with_its_interval(tmp_path):
    def graded(seed):
        x, notes = night(seed, 90)
        return x, [(onset, length, str("abc".index(state))) for onset, length, state in notes]

    data = {
        "path": str(study(tmp_path, graded)),
        "window": 1,
        "causal": True,
        "target": "value",
        "filter": [1, 25],
    }
    pipeline = {"features": {"name": "stft", "segment": 32}, "context": {"before": 3}}
    predictor = suite.load_predictor(
        trained(tmp_path / "run", data, pipeline, model=LINEAR | {"method": "ridge"})
    )
    answers, x = streamed(predictor.stream(), signal(), range(0, 900, 37)), signal()
    found = [[each[key] for key in ("value", "low", "high")] for each in answers]
    np.testing.assert_allclose(found, np.c_[predictor.predict(x), predictor.predict_interval(x)], atol=1e-4)


def test_alarms_grow_into_the_events_that_predict_finds(tmp_path):
    def bursts(seed):
        x, onsets = 20 * np.random.default_rng(seed).standard_normal((2, 90 * RATE)), range(4 + seed, 80, 9)
        for onset in onsets:
            x[:, onset * RATE : (onset + 2) * RATE] += 14 * np.sin(
                2 * np.pi * 10 * np.arange(2 * RATE) / RATE
            )
        return x, [(onset, 2, "burst") for onset in onsets]

    data = {
        "path": str(study(tmp_path, bursts)),
        "window": 0.5,
        "stride": 0.25,
        "causal": True,
        "target": "events",
    }
    steps = {"smoothing": 0.75, "merge": 0.6, "shortest": 0.75}
    run = trained(tmp_path / "run", data, {"features": BANDS}, detection=steps)
    predictor, x = suite.load_predictor(run), bursts(5)[0]
    x[0, 1500] = np.nan
    answers, expected = streamed(predictor.stream(), x, range(0, 5000, 333)), predictor.detect(x)
    last = {each["onset"]: each for answer in answers for each in answer["events"]}
    assert len(last) >= 7
    for key in ("onset", "duration", "probability"):
        np.testing.assert_allclose([each[key] for each in last.values()], expected[key], atol=1e-4)
    assert all((each["label"] == "burst") == bool(each["events"]) for each in answers)
    page = suite.Run(run).report(measure=False).read_text()
    assert "An alarm comes about 1.2 s after the event starts" in page


@pytest.mark.parametrize(
    ("pipeline", "step"),
    [
        ({"features": BANDS, "data": {"filter": [1, 20]}}, "data.filter"),
        (
            {"features": BANDS | {"standardize": "recording"}, "context": {"after": 2}},
            "context.after, fitting to",
        ),
    ],
)
def test_a_model_that_looks_ahead_is_refused_with_the_key(states, tmp_path, pipeline, step):
    run = trained(tmp_path / "run", {"path": str(states.parent / "manifest.csv"), "window": 1}, pipeline)
    with pytest.raises(suite.UserError, match=f"{step}.*data.causal: true"):
        suite.load_predictor(run).stream()


def test_a_later_context_does_not_go_with_causal(states, tmp_path):
    data = {"path": str(states.parent / "manifest.csv"), "window": 1, "causal": True}
    with pytest.raises(suite.UserError, match=r"context.after lets later windows count"):
        trained(tmp_path / "run", data, {"features": BANDS, "context": {"after": 1}})


def test_init_designs_a_causal_search(states):
    text = suite.init(states.parent / "manifest.csv", settings={"data.window": 1, "data.causal": True})
    assert "before: 20, after: 0" in text and text.count("after: ") == text.count("after: 0")


def test_a_doubtful_match_of_channels_is_told(predictor, tmp_path):
    with pytest.warns(UserWarning, match="several channels are called 'Cz'"):
        predictor.stream(channels=np.array(["Cz", "C3", "Cz"]))
    for seed in range(4):
        np.savez(
            tmp_path / f"{seed}.npz",
            x=np.stack(np.split(signal(seed), SECONDS, axis=1)),
            y=np.arange(SECONDS) % 2,
        )
    path = manifest(tmp_path, *(f"{seed}.npz,{seed}" for seed in range(4)), header="path,subject")
    unnamed = suite.load_predictor(
        trained(tmp_path / "run", {"path": str(path), "sfreq": RATE}, {"features": BANDS})
    )
    with pytest.warns(UserWarning, match="named no channels, so 'O2', 'O1' are taken in their order"):
        unnamed.stream(channels=["O2", "O1"])
    with warnings.catch_warnings(action="error"):
        unnamed.stream()
        predictor.stream(channels=["Cz", "x", "x", "C3"])


def test_channels_are_matched_by_name_and_bad_input_is_refused(predictor):
    x = signal()
    swapped = streamed(
        pickle.loads(pickle.dumps(predictor)).stream(channels=["x", "EEG CZ", "c3"]), x[[0, 1, 0]]
    )
    np.testing.assert_array_equal(probabilities(swapped), probabilities(streamed(predictor.stream(), x)))
    with pytest.raises(suite.UserError, match=r"has no channel 'Cz'.*--interpolate"):
        predictor.stream(channels=["C3", "C4"])
    with pytest.raises(suite.UserError, match=r"\(channels, samples\) with 2 channels"):
        predictor.stream().push(x.T)
    with pytest.raises(suite.UserError, match="markers=True"):
        predictor.stream().push(x, [1.0])
    with pytest.warns(UserWarning, match="check the unit"):
        predictor.stream().push(x * 1e-6)


def test_stamps_show_each_lost_sample_unless_they_are_uneven():
    def gaps(stamps):
        times = SampleTimes(kept=10)
        times.connect(100)
        found = (gap for chunk in np.array_split(stamps, 50) for _, gap in times.runs(chunk))
        return [round(gap, 1 if gap > 0.5 else 2) for gap in found if gap], times.other_rate()

    exact = np.delete(np.arange(3000) / 100, [1500, *range(2000, 2100)])
    assert gaps(exact) == ([0.01, 1.0], None)
    assert gaps(exact + np.random.default_rng(0).uniform(0, 0.02, len(exact))) == ([1.0], None)
    assert gaps(np.arange(3000) / 125)[1] == pytest.approx(125, abs=0.1)
