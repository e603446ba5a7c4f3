"""However a manifest's rows are ordered and its files are named, a model is given the same."""

import json
from itertools import product

import numpy as np
import pytest
import torch
from recordings import load, manifest, noise, save, write_edf

from eegtune import suite
from eegtune.datasets import DataSettings, SplitSettings, make_splits
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs
from eegtune.datasets.windows.new_recording import NewRecording
from eegtune.datasets.windows.unlabelled import NewWindows
from eegtune.datasets.windows.views import running_notes, view_of
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.inference.ensemble import Ensemble
from eegtune.suite.inference.exporting import write_model
from eegtune.suite.inference.member import Member
from eegtune.suite.training.folds import FoldStore

RATE, SECONDS, CHANNELS = 32, 6, ("C3", "Cz", "C4")
# The start of each of a person's four files. Only the first gives an order.
STARTS = {
    "apart": lambda n: f"01.02.0310.{(3, 0, 2, 1)[n]:02}.00",
    "made up": lambda n: "01.01.8500.00.00",
    "overlapping": lambda n: f"01.02.0310.00.{n:02}",
}
PARTS = ("train", "train", "val", "test")
FILES = list(product(range(len(PARTS)), range(4)))
CONTEXTS = [None, (0, 0), (1, 0), (2, 2), (100, 0)]
FEATURES = ("bandpower", "raw", "tangent")  # means over neighbours, a Markov model, and a fitted feature


def written(folder, starts, seed=None):
    """The windows and each one's identity. With a seed, the rows are shuffled and the files renamed."""
    order = names = np.arange(len(FILES))
    if seed is not None:
        order, names = np.random.default_rng(seed).permuted([order, names], axis=1)
    rows = []
    for number in order:
        person, own = FILES[number]
        x = noise(len(CHANNELS), RATE * SECONDS, seed=number)
        signals = [(name, "uV", RATE, each) for name, each in zip(CHANNELS, x, strict=True)]
        turn = number % len(CHANNELS)  # the files differ in the order of their channels
        write_edf(folder / f"{names[number]}.edf", signals[turn:] + signals[:turn], start=STARTS[starts](own))
        rows.append(f"{names[number]}.edf,s{person},{own // 2},{'ab'[own % 2]},{PARTS[person]}")
    path = manifest(folder, *rows, header="path,subject,session,label,split")
    windows = load_for_search(DataSettings(path=path, window=1), Needs(track=True, variants=True))
    return windows, order[windows.file] * SECONDS + windows.onset


def given(windows, identity, config):
    """The inputs of a training epoch in their order, and those of validation and test by window."""
    (split,) = make_splits(windows, SplitSettings())
    pipeline = Pipeline.of(config, windows.recipe)
    (fold,) = FoldStore(windows, [split], torch.device("cpu")).folds(0, pipeline)
    val, test = split.folds[0][1], split.test
    found = [*fold.take(np.random.default_rng(0).permutation(fold.train))]
    found += fold.take(fold.val[np.argsort(identity[val])])
    if fold.markov:
        who = np.r_[identity[split.parts >= 0], -1]
        found += [fold.markov.steps, *(who[at][np.argsort(identity[val])] for at in fold.around.values())]
    view = Member(config, {}, windows.recipe).view(windows, windows.track.parts_of_all(split.parts))
    return [*found, view.x[test[np.argsort(identity[test])]]]


@pytest.mark.parametrize("starts", STARTS)
@pytest.mark.parametrize("align", ["none", "recording", "session", "subject"])
def test_shuffled_rows_and_renamed_files_change_no_input(tmp_path, starts, align):
    plain, *others = (written(tmp_path / str(seed), starts, seed) for seed in (None, 1, 2))
    for context, features in product(CONTEXTS, FEATURES):
        config = {"data.align": align, "features.name": features, "model.name": "linear", "train.epochs": 1}
        config |= {"features.high": 15} if features == "bandpower" else {}
        config |= dict(zip(("context.before", "context.after"), context or (), strict=False))
        expected = given(*plain, config)
        for other in others:
            for found, wanted in zip(given(*other, config), expected, strict=True):
                np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-5, err_msg=str(config))


ADAPTED = [
    {"features.name": "envelope", "features.edges": [1, 8, 15], "features.standardize": "session"},
    {"features.name": "tangent", "features.recenter": "subject", "features.standardize": "recording"},
    {"features.name": "csp", "features.components": 2, "features.standardize": "subject"},
    {"features.name": "rocket", "features.dilations": 1, "features.standardize": "subject"},
]


@pytest.mark.parametrize("starts", ["apart", "made up"])
def test_adapted_features_are_alike_in_any_order_and_in_training_and_prediction(
    tmp_path, starts, monkeypatch
):
    monkeypatch.setattr("eegtune.suite.training.folds.MOST_WITHOUT_LABELS", 60)  # both of them take a sample
    monkeypatch.setattr("eegtune.datasets.features.rocket._FITTED_ON", 20)
    plain, other = (written(tmp_path / str(seed), starts, seed) for seed in (None, 1))
    windows, (split,) = plain[0], make_splits(plain[0], SplitSettings())
    for context, features in product([None, (1, 0), (2, 2)], ADAPTED):
        config = features | {"model.name": "linear", "train.epochs": 1}
        config |= dict(zip(("context.before", "context.after"), context or (), strict=False))
        for found, wanted in zip(given(*other, config), given(*plain, config), strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-4, err_msg=str(config))
        (fold,) = FoldStore(windows, [split], torch.device("cpu")).folds(
            0, Pipeline.of(config, windows.recipe)
        )
        member = Member(config, fold.save(), windows.recipe)
        around = member.pipeline.surroundings(windows, split.parts, split.folds[0][1])
        predicting = np.concatenate(list(member.inputs(member.features_in(windows.x), around, 7)))
        predicting = member.scaler(predicting) if member.scaler else predicting
        np.testing.assert_allclose(predicting, fold.take(fold.val)[0], atol=1e-4, err_msg=str(config))


def test_train_folds_merges_the_splits_folds_and_validates_each_window_once(tmp_path):
    windows, _ = written(tmp_path, "apart")
    (split,) = make_splits(windows, SplitSettings(by="recording", folds=5))
    config = {"features.name": "raw", "model.name": "linear", "train.epochs": 1}
    store, own = FoldStore(windows, [split], torch.device("cpu")), [rows for _, rows in split.folds]
    for most, expected in ((2, [own[::2], own[1::2]]), (9, [[rows] for rows in own])):
        folds = store.folds(0, Pipeline.of(config | {"train.folds": most}, windows.recipe))
        assert [each.held_out.tolist() for each in folds] == [
            sorted(np.concatenate(each)) for each in expected
        ]
        for fold in folds:
            assert sorted([*fold.train, *fold.val]) == list(range(sum(map(len, own))))


def whitened(x):
    """The last of these windows, by the mean covariance of all."""
    scales, axes = np.linalg.eigh(np.mean([np.cov(each, bias=True) for each in x], axis=0))
    return axes / np.sqrt(scales) @ axes.T @ x[-1]


@pytest.mark.parametrize("starts", STARTS)
def test_the_running_alignment_crosses_files_only_in_the_order_of_their_start_times(tmp_path, starts):
    windows, _ = written(tmp_path, starts)
    recipe, parts = windows.recipe.variant({"align": "subject"}), np.zeros(len(windows), int)
    files = [NewRecording.from_file(tmp_path / name, recipe) for name in windows.files]
    earlier = {0: [1, 3, 2], 1: [], 2: [1, 3], 3: [1]} if starts == "apart" else {}
    for each in (windows, NewWindows(files, windows.owners, with_spares=True)):
        view = view_of(each, recipe, parts, causal=True)
        for file in range(4):
            row = file * SECONDS + 2
            seen = [*np.flatnonzero(np.isin(windows.file, earlier.get(file, []))), row - 2, row - 1, row]
            np.testing.assert_allclose(view.x[np.array([row])][0], whitened(windows.x[seen]), atol=1e-4)
        assert ("starts anew with each file" in "".join(running_notes(each, "subject"))) == (not earlier)


def test_a_running_alignment_down_the_rows_of_an_array_is_pointed_out(tmp_path):
    save(tmp_path / "a.npz", x=noise(6, 2, 50), y=[0, 0, 0, 1, 1, 1], sfreq=10)
    path = manifest(tmp_path, "a.npz,s1", header="path,subject")
    assert "data.ordered" in running_notes(load(path), "subject")[0]
    assert not running_notes(load(path, ordered=True), "subject")


def test_the_first_row_sets_neither_the_rate_nor_the_channels_order(tmp_path):
    for name, rate, channels in (("a", 20, "C3 C4"), ("b", 40, "C4 C3")):
        write_edf(
            tmp_path / f"{name}.edf", [(each, "uV", rate, noise(4 * rate)) for each in channels.split()]
        )
    path = manifest(tmp_path, "b.edf,s2,b", "a.edf,s1,a")
    windows = load(path, window=1)
    assert (windows.sfreq, windows.recipe.channel_names, windows.files) == (
        20,
        ["C3", "C4"],
        ["b.edf", "a.edf"],
    )
    listed = load_for_search(DataSettings(path=path, window=1), Needs(as_listed=True))
    assert (listed.sfreq, listed.recipe.channel_names) == (40, ["C4", "C3"])
    assert listed.in_order(np.arange(8)).tolist() == list(range(8))


def test_a_recording_with_further_channels_does_not_lead(tmp_path):
    for name, channels in (("a", "C3 C4 Cz"), ("b", "C4 C3")):
        write_edf(tmp_path / f"{name}.edf", [(each, "uV", 20, noise(80)) for each in channels.split()])
    assert load(manifest(tmp_path, "b.edf,s2,b", "a.edf,s1,a")).recipe.channel_names == ["C4", "C3"]


@pytest.mark.parametrize("by", ["subject", "session", "recording", "block", "window"])
def test_shuffled_rows_and_renamed_files_change_no_drawn_split(tmp_path, by):
    def parts(windows, identity):
        (split,) = make_splits(windows, SplitSettings(by=by, gap=0 if by == "block" else None))
        return split.parts[np.argsort(identity)].tolist()

    plain, other = (parts(*written(tmp_path / str(seed), "made up", seed)) for seed in (None, 1))
    assert plain == other


@pytest.mark.parametrize(("after", "expected"), [(0, True), (1, None)])
def test_an_export_says_that_its_alignment_runs_through_time(tmp_path, after, expected):
    windows, _ = written(tmp_path, "apart")
    config = {"data.align": "subject", "features.name": "raw", "model.name": "linear", "train.epochs": 1}
    member = Member(config | {"context.before": 1, "context.after": after}, {}, windows.recipe)
    (facts,) = write_model(Ensemble([member], {"simulated": False}), tmp_path / "model", False)["inputs"]
    assert facts.get("running_alignment") == expected


def experiment(folder):
    return {
        "data": {"path": str(folder / "manifest.csv"), "window": 1, "align": "session"},
        "context": {"before": 1, "after": 0},
        "features": {"name": "bandpower", "high": 15},
        "model": {"name": "mlp"},
        "train": {"epochs": 2, "batch_size": 8},
        "search": {"trials": 1},
    }


def test_a_run_ends_alike_and_refuses_to_go_on_with_other_sessions(tmp_path, inline):
    found = []
    for seed in (None, 1):
        written(data := tmp_path / str(seed), "made up", seed)
        run = suite.run(experiment(data), data / "run", progress=False)
        header = json.loads((data / "run/run.json").read_text())
        assert "starts anew with each file" in header["data"]["description"]["notes"][-1]
        found.append(run.status()["best"])
    assert found[0]["test"] == pytest.approx(found[1]["test"])
    assert found[0]["val"] == pytest.approx(found[1]["val"])

    path = data / "manifest.csv"
    path.write_text(path.read_text().replace("s0,1,a", "s0,0,a"))
    with pytest.raises(UserError, match="`session` column has changed"):
        suite.resume(data / "run", trials=2, progress=False)
