"""What `init` writes for data of many shapes."""

import warnings
from functools import partial

import continuous
import numpy as np
import pytest
from studies import diagnoses, study
from sweeps import course

from eegtune import suite
from eegtune.datasets import DataSettings, SplitSettings, load_windows, make_splits
from eegtune.suite.experiment.document import parse
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.experiment.pipeline import Pipeline
from eegtune.suite.experiment.starter.effort import EFFORTS
from eegtune.suite.experiment.starter.facts import StudyFacts
from eegtune.suite.experiment.starter.portfolio import portfolio
from eegtune.suite.experiment.starter.writing import starter_experiment


def pretend(count=6000, subjects=12, n_chans=1, sfreq=100, seconds=4, rare=0.5, classes="ab", **more):
    """Windows whose samples are all zero, and take no memory."""
    y = (np.random.default_rng(0).random(count) < rare).astype(int)
    rows = ({"subject": f"s{index}", "y": y[index::subjects], **more} for index in range(subjects))
    windows = study(
        *rows, channels=[f"C{index}" for index in range(n_chans)], classes=classes, seconds=seconds
    )
    windows.recipe.sfreq, windows.recipe.n_times = sfreq, round(sfreq * seconds)
    windows.signals = np.broadcast_to(np.float32(0), (count, n_chans, windows.recipe.n_times))
    return windows


def written(windows, effort="quick", **split):
    return parse(starter_experiment(windows, {"simulated": True}, split, effort=effort), "init").values


def offered(windows, **given):
    """The whole portfolio for these windows, whatever it costs."""
    facts = StudyFacts.of(windows, make_splits(windows, SplitSettings())[0], given, {})
    return {entry.name: entry for entry in portfolio(facts)}


def names(values):
    return [pipeline["name"] for pipeline in values["pipelines"]]


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"count": 40, "subjects": 3},
        {"count": 200, "subjects": 1, "n_chans": 22, "sfreq": 250},
        {"n_chans": 64, "sfreq": 512, "seconds": 0.8, "rare": 0.15},
        {"count": 900, "n_chans": 256, "sfreq": 1000, "seconds": 2},
        {"count": 190_000, "sfreq": 5000, "seconds": 3},
        {"count": 80_000, "subjects": 80, "n_chans": 4, "seconds": 30},
        {"n_chans": 4, "sfreq": 10, "seconds": 60},
        {"n_chans": 4, "sfreq": 1, "seconds": 30},
        {"sfreq": 100, "seconds": 0.04},
    ],
    ids=str,
)
def test_every_setting_suits_the_data(shape):
    windows = pretend(**shape)
    experiment = load_experiment(values := written(windows, "thorough"))
    assert make_splits(windows, experiment.split)
    assert experiment.search.blend and experiment.search.refit
    assert experiment.search.trials >= len(values["pipelines"])
    for config in experiment.probes:
        parameters = Pipeline.of(config, windows.recipe).count_parameters()
        assert parameters < 6_000_000 and (parameters or config["model.name"] == "trees")


def test_every_kind_of_signal_is_looked_for_by_linear_models_trees_and_networks():
    entries = offered(pretend(n_chans=8)).values()
    kinds = {
        "envelope",
        "statistics",
        "tangent",
        "csp",
        "waveform",
        "evoked",
        "erp",
        "steady",
        "rocket",
        "raw",
    }
    assert {entry.features["name"] for entry in entries} >= kinds
    assert {entry.model["name"] for entry in entries} >= {"linear", "trees", "mlp", "cnn"}


def test_nothing_is_fitted_to_a_person_who_has_one_label_or_if_that_is_forbidden():
    def adapting(windows, **given):
        entries = offered(windows, **given).values()
        return {
            key
            for each in entries
            for key in ("align", "recenter", "standardize")
            if key in each.data | each.features
        }

    assert adapting(pretend(n_chans=2)) == {"align", "recenter", "standardize"}
    assert not adapting(pretend(n_chans=2), adapt=False)
    assert not adapting(diagnoses(6, 6, windows=200, channels=("C3", "C4")))


def test_more_effort_buys_more_pipelines_folds_and_trials():
    sizes = [
        (len(values["pipelines"]), values["split"]["folds"], values["search"]["trials"])
        for values in (
            written(pretend(subjects=20, n_chans=16), effort) for effort in ("quick", "normal", "thorough")
        )
    ]
    assert (np.diff(sizes, axis=0) >= 0).all() and np.greater(sizes[-1], sizes[0]).all()


@pytest.mark.parametrize(
    ("source", "effort", "message"), [("demo", "quick", "of its own"), ("demo", "quik", "'quick'")]
)
def test_an_effort_that_cannot_be_had_is_refused(source, effort, message):
    with pytest.raises(suite.UserError, match=message):
        suite.init(source, effort=effort)


def test_what_is_too_slow_for_large_data_is_left_out_and_that_is_said():
    text = starter_experiment(pretend(count=60_000, n_chans=32), {"simulated": True}, {}, effort="quick")
    assert len(names(parse(text, "init").values)) < len(names(written(pretend(count=600))))
    assert "More effort would add" in text


def test_folds_follow_the_subjects_and_never_overrule_the_user():
    assert written(pretend(subjects=3))["split"] == {"stratify": True, "folds": 2}
    most = EFFORTS["quick"].folds
    assert written(pretend(subjects=60), seed=4)["split"] == {"seed": 4, "stratify": True, "folds": most}
    assert written(pretend(), folds=1)["split"] == {"folds": 1, "stratify": True}
    assert written(pretend(), val=0.3, stratify=False)["split"] == {"val": 0.3, "stratify": False}


def test_few_people_are_split_by_session_or_block_rather_than_by_window():
    assert written(pretend(subjects=1))["split"]["by"] == "block"
    assert written(pretend(), per_subject=True)["split"]["by"] == "block"
    days = study(*({"subject": "me", "session": str(day), "y": [0, 1] * 50} for day in range(4)))
    assert written(days)["split"]["by"] == "session"
    text = starter_experiment(study({"subject": "me", "y": [0] * 20 + [1] * 3}), {"simulated": True}, {})
    assert parse(text, "init").values["split"]["by"] == "window" and "optimistic" in text


def test_nested_cross_validation_is_offered_with_its_cost_where_few_are_tested():
    for subjects, outer, searches in ((8, "all", 9), (30, 5, 6)):
        text = starter_experiment(pretend(subjects=subjects), {"simulated": True}, {})
        assert f"search {searches} times" in text
        assert load_experiment(parse(text.replace("# outer", "outer"), "init").values).split.outer == outer
    assert "outer" not in starter_experiment(pretend(subjects=100), {"simulated": True}, {})


@pytest.mark.parametrize(
    "classes",
    [
        ("ADHD", "Control"),
        ("AD", "healthy_controls"),
        ("Target", "NonTarget"),
        ("arithmetic", "rest"),
        ("MDD", "HC"),
        ("1", "0"),
    ],
)
def test_the_positive_class_is_the_one_that_does_not_look_like_a_control(classes):
    for order in (classes, classes[::-1]):
        assert written(pretend(classes=order))["data"]["positive"] == classes[0]


def test_test_labels_change_nothing():
    windows = pretend()
    windows.manifest_part = np.array([0, 1, 2])[windows.subject % 3]
    experiment = load_experiment(before := written(windows))
    windows.y[make_splits(windows, experiment.split)[0].test] = 0
    assert written(windows) == before


def test_the_users_text_stays_text():
    data = {"simulated": {"windows": 100}, "classes": {"no": ["a: b"], "#1 µ": ["007"]}, "window": 2}
    text = starter_experiment(load_windows(DataSettings(**data)), data, {})
    assert parse(text, "init").values["data"] == data | {"positive": "#1 µ"}


def proposed(path, effort="quick", settings=(), **data):
    settings = {f"data.{key}": value for key, value in data.items()} | dict(settings)
    text = suite.init(path, settings=settings, effort=effort, progress=False)
    return text, parse(text, "init").values


def test_markers_get_an_epoch_and_a_search_that_runs(tmp_path, inline):
    path = continuous.study(tmp_path, partial(continuous.oddball, seconds=30))
    text, values = proposed(path, classes=["other", "target"])
    assert values["data"]["epoch"] == [0, 0.8] and "That is a guess" in text.replace("\n#", "")
    assert values["search"]["metric"] == "auroc"
    with warnings.catch_warnings(action="error", category=UserWarning):
        run = suite.run(values, tmp_path / "run", settings={"data.filter": [1, 9]}, progress=False)
    rows = course(run)
    assert {row["state"] for row in rows} == {"completed"}
    assert [row["config"]["pipeline"] for row in rows][: len(names(values))] == names(values)
    assert not any("data.filter" in row["config"] for row in rows)
    assert run.status()["best"]["test"]["auroc"] > 0.85


def test_what_the_user_has_fixed_is_not_searched(tmp_path):
    path = continuous.study(tmp_path, continuous.oddball)
    free, fixed = (
        proposed(path, "thorough", epoch=[0, 2], **given)[1]["pipelines"]
        for given in ({}, {"filter": [8, 30], "align": "none"})
    )
    assert any("data" in each for each in free) and not any("data" in each for each in fixed)


def test_flags_on_the_written_file_reach_the_networks_and_replace_the_blend():
    values = written(pretend(count=2400), "thorough")
    experiment = load_experiment(values, Overrides({"train.epochs": 2, "search.finalists": 2}))
    networks = [probe for probe in experiment.probes if probe["model.name"] not in ("linear", "trees")]
    assert {probe["train.epochs"] for probe in networks} == {2}
    assert (experiment.search.finalists, experiment.search.blend) == (2, None)


def test_lasting_states_get_context_within_what_the_user_allows(tmp_path):
    def contexts(values):
        return {
            (probe.get("context.before", 0), probe.get("context.after"))
            for probe in load_experiment(values).probes
        }

    path = continuous.study(tmp_path, continuous.night)
    assert any(before and after for before, after in contexts(proposed(path, "thorough", window=1)[1]))
    assert contexts(proposed(path, "thorough", window=15)[1]) == {(0, None)}
    text, causal = proposed(path, "thorough", {"context.after": 0}, window=1)
    assert {after for _, after in contexts(causal)} == {0} and max(contexts(causal))[0]
    assert "\n  # " in text[text.index("\npipelines:") :]  # their comments are kept
