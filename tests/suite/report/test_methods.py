"""The methods are checked against the run's files and its recordings, read here without eegtune's help."""

import base64
import copy
import json
import re
import zlib
from collections import Counter
from importlib.metadata import version
from platform import python_version
from typing import get_args

import numpy as np
import pytest
from continuous import RATE, oddball, study
from inline import InlineWorkers
from planted import CHANNELS, EXPERIMENT, swept, write_planted

from eegtune import suite
from eegtune.datasets import DataSettings, SplitSettings
from eegtune.datasets.features import FEATURES
from eegtune.datasets.features.context import ContextSettings
from eegtune.datasets.windows.settings import SEARCHABLE
from eegtune.models.registry import MODELS
from eegtune.searchers.registry import SEARCHERS
from eegtune.suite.analysis.study import Study
from eegtune.suite.experiment.schema import ResourceSettings, SchedulerSettings, SearchSettings, TrainSettings
from eegtune.suite.experiment.validation import SECTIONS
from eegtune.suite.report.paper import methods as wording
from eegtune.suite.report.paper.methods import OTHER, methods
from eegtune.suite.report.paper.methods.recordings import STEPS
from eegtune.suite.report.paper.methods.wording import CITATION, UNWORDED
from eegtune.suite.store.folder import RunFolder

pytestmark = pytest.mark.xdist_group("methods")
NUMBER = re.compile(r"(?<![\w.])\d+(?:[.,]\d+)*")
SETTINGS = {
    "data": {"filter": [1.5, 45], "notch": 50, "classes": ["rest", "task"]},
    "split": {"test": 0.5, "folds": 2, "seed": 17},
    "train": {
        "epochs": 4,
        "batch_size": 24,
        "weight_decay": 0.003,
        "lr": {"float": [0.002, 0.07], "log": True},
    },
    "search": {
        "searcher": "optuna-tpe",
        "scheduler": {"name": "asha", "grace": 1, "reduction": 2},
        "trials": 5,
        "startup": 3,
        "finalists": 2,
        "finalist_seeds": 1,
        "ensemble": True,
        "retrain": 1,
        "seed": 11,
        "max_parameters": 90_000,
    },
}
# For every key that the methods put into words: a value, and what the methods must then say.
SAMPLES = {
    "data.events": ("Marker", "Events were read from Marker"),
    "data.reader": ("lab:load", "read by the function load from the module lab"),
    "data.covariates": (["age", "sex"], "the covariates age and sex"),
    "data.causal": (True, "Every step was causal"),
    "train.weights": ("nets/sleep.pt", "pretrained weights from sleep.pt"),
    "train.freeze": (["conv*"], "no updates to the layers"),
    "train.loaded_rate": (0.1, "0.1 times the learning rate"),
    "data.label_column": ("value", "the column value"),
    "data.label_duration": (30, "taken to last 30 s"),
    "data.resample": (100, "resampled to 100 Hz"),
    "data.filter": ([None, 35], "below 35 Hz"),
    "data.notch": (60, "removed at 60 Hz"),
    "data.reference": (["A1", "A2"], "re-referenced to the mean of A1 and A2"),
    "data.epoch": ([-0.2, 0.8], "each event, from -0.2 s to 0.8 s"),
    "data.baseline": ([None, 0], "from the window's start to 0 s"),
    "data.reject": (150, "over 150 µV"),
    "data.align": ("session", "each session were aligned"),
    "data.ordered": (True, "follow each other in time"),
    "context": ({"before": 7, "after": 0}, "over up to 7 earlier windows."),
    "search.timeout": ("10m", "took over 10m"),
    "data.stride": (0.5, "every 0.5 s"),
    "data.classes": (["rest", "task"], "in the classes rest"),
    "data.trim_wake": (0, "beyond 0 minutes"),
    "data.simulated": ({"separation": 2}, "a separation of 2 between the classes"),
    "split.stratify": (True, "like proportions"),
    "split.gap": (7, "7 s were left unused"),
    "split.seed": (41, "the seed 41"),
    "features": ({"name": "stft", "segment": {"int": [8, 64]}}, "1 setting of the features"),
    "model": ({"name": "mine:Net"}, "Net from the module mine"),
    "pipelines": (
        [{"name": name, "features": {"name": "raw"}, "model": {"name": "cnn"}} for name in "ab"],
        "among 2 pipelines",
    ),
    "train.epochs": (77, "up to 77 epochs"),
    "train.batch_size": (77, "batches of 77"),
    "train.drop_last": (True, "no incomplete batches"),
    "train.optimizer": ("rmsprop", "RMSprop"),
    "train.lr": (0.5, "learning rate of 0.5"),
    "train.weight_decay": (0.5, "weight decay of 0.5"),
    "train.clip": (2, "norm of 2"),
    "train.balance": ("oversample", "oversampling"),
    "train.schedule": ("cosine", "cosine decay"),
    "train.augment": (0.5, "strength 0.5"),
    "train.label_smoothing": (0.5, "label smoothing of 0.5"),
    "train.precision": ("bf16", "bfloat16 arithmetic"),
    "train.callbacks": (["mine:Stop"], "mine:Stop"),
    "search.scheduler.name": ("none", "No trial was stopped early"),
    "search.scheduler.grace": (3, "after 3 epochs"),
    "search.scheduler.reduction": (7, "one in 7"),
    "search.scheduler.mode": ("promote", "could be promoted later"),
    "search.scheduler.peaked": (True, "A trial was stopped if its score had peaked"),
    "search.also": ("flops", "keep the number of flops low"),
    "search.max_parameters": (7000, "over 7,000 parameters"),
    "search.retrain": (7, "7 more seeds"),
    "search.finalists": (0, "the trial with the best validation score"),
    "search.finalist_seeds": (7, "7 fresh seeds"),
    "search.ensemble": (False, "the finalist with the best mean"),
}
NEEDS = {"baseline": {"epoch": [-0.2, 0.8]}, "stride": {"window": 1}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("methods")
    manifest = write_planted(folder, classes=("rest", "other", "task"), people=12)
    run = swept(folder / "run", manifest, EXPERIMENT | SETTINGS)
    run.report()
    return run


def text_of(run, key=None, value=None):
    """With a key, as if the run had had that value: in its experiment, its windows and its trials."""
    folder = RunFolder(run)
    study, value = Study(folder), copy.deepcopy(value)
    if key:
        *sections, name = key.split(".")
        node = folder.header["experiment"]
        for section in sections:
            node = node.setdefault(section, {})
        node[name] = value
        if sections == ["data"] and name in (*STEPS, "causal"):
            folder.header["data"]["recipe"]["settings"] |= {name: value} | NEEDS.get(name, {})
        whole = {f"{key}.{k}": v for k, v in value.items()} if key in ("context", "model") else {}
        for config in (study.winning_config(study.focus), *(each.config for each in study.focus.trials)):
            config |= {key: value} if sections == ["train"] else whole
    return {heading: CITATION.sub("", text) for heading, text in methods(study).items()}


def parts_of(run):
    """Each split's part for every window."""
    splits = json.loads((run.path / "run.json").read_text())["splits"]
    return [np.frombuffer(zlib.decompress(base64.b64decode(each["parts"])), "<i2") for each in splits]


def journal_of(run):
    events = map(json.loads, (run.path / "journal.jsonl").read_text().splitlines())
    return [event for event in events if "arm" in event and not event.get("repeat")]


def assert_numbers(text, expected):
    """Each number in turn, with the word after it, so that none is missed or in another's place."""
    found = [(match[0], text[match.end() :].lstrip(" ")) for match in NUMBER.finditer(text)]
    assert len(found) == len(expected), text
    for (number, rest), (value, after) in zip(found, expected, strict=True):
        assert number == (value if isinstance(value, str) else f"{value:,g}") and rest.startswith(after), text


def test_every_number_is_the_runs(run):
    files = sorted(run.path.parent.glob("*.npz"), key=lambda file: int(re.search(r"\d+", file.name)[0]))
    recordings = [np.load(file) for file in files]
    labels = Counter(label for each in recordings for label in each["y"].tolist())
    person = np.concatenate([np.full(np.sum(each["y"] != "other"), n) for n, each in enumerate(recordings)])
    (parts,), events = parts_of(run), journal_of(run)
    states = Counter(event["state"] for event in events if "state" in event).most_common()
    result = json.loads(next(run.path.glob("results/*.json")).read_text())
    reliance = json.loads(next(run.path.glob("reliance/*.json")).read_text())
    tested = len(set(person[parts == -1]))
    expected = {
        "Data": [
            (len(files), "recordings"),
            (len(files), "subjects"),
            (len(CHANNELS), "channels"),
            (int(recordings[0]["sfreq"]), "Hz"),
            (len(person), "windows"),
            (recordings[0]["x"].shape[2] / recordings[0]["sfreq"], "s, in the classes rest"),
            (labels["rest"], "windows) and task"),
            (labels["task"], "windows)"),
        ],
        "Preprocessing": [(50, "Hz and its harmonics"), (1.5, "to"), (45, "Hz by"), (4, "."), (128, "Hz")],
        "Exclusions": [(labels["other"], "further windows"), (labels["other"], ")")],
        "Split": [
            (17, "."),
            (np.sum(parts >= 0), "windows"),
            (len(set(person[parts >= 0])), "subjects served"),
            (parts.max(), "-fold"),
            (np.sum(parts == -1), "windows"),
            (tested, "subjects were held out"),
        ],
        "Models": [(0.002, "to"), (0.07, "on a log"), (4, "epochs"), (24, "windows"), (0.003, ".")],
        "Search": [
            (3, "trials."),
            (90_000, "parameters"),
            (1, "epoch and"),
            (2, "go on"),
            (5, "trials, and"),
            (11, "."),
            (sum(event["event"] == "trial" for event in events), "trials ("),
            *((count, "trained" if state == "completed" else state) for state, count in states),
            (sum(event["event"] == "epoch" for event in events), "epochs"),
            (2, "went on as finalists"),
            (1, "fresh seed"),
            (len(run.predictor().modules), "models"),
            (1, "more seed"),
        ],
        "Statistics": [
            (95, "% interval"),
            (tested, "test subjects"),
            (5, "% by a two-sided"),
            (5, "% with"),
            (result["winner"]["chance"]["shuffles"], "shuffles"),
            (np.sum(parts > 0), "validation windows"),
            (len(reliance["removals"][0]["scores"]), "draws"),
        ],
        "Software": [
            (each.partition("+")[0], "")
            for each in (
                version("eegtune"),
                python_version(),
                *map(version, ("ray", "torch", "pytorch-lightning", "numpy", "scipy", "optuna")),
            )
        ],
    }
    found = text_of(run)
    assert found.keys() == expected.keys()
    for heading, text in found.items():
        assert_numbers(text, expected[heading])


def test_the_numbers_of_a_nested_comparison_on_simulated_data(tmp_path):
    data = {"simulated": {"subjects": 7, "windows": 140}, "window": 1}
    experiment = EXPERIMENT | {
        "data": data,
        "split": {"outer": 2},
        "train": {"epochs": 1, "lr": {"float": [0.01, 0.1]}},
    }
    run = swept(tmp_path, None, experiment, suite.compare, searchers=["random", "grid"], seeds=2, budget=2)
    found, outer = text_of(run), parts_of(run)[:2]
    sizes = []
    for part in (0, 1, -1):
        low, high = sorted(int(np.sum(parts == part)) for parts in outer)
        for each, noun in ((1, "windows"), (20, "subject")):
            sizes += [(low // each, "to")] * (low < high) + [(high // each, noun)]
    assert_numbers(found["Split"], [(0, "."), (2, "outer folds"), *sizes])
    trials = sum(event["event"] == "trial" for event in journal_of(run))
    assert f"each of the seeds 0 to 1. In all 12 searches there were {trials} trials" in found["Search"]
    assert "a budget of 2 epochs" in found["Search"] and "which took 24 epochs" in found["Search"]
    assert "over 2 seeds" in found["Statistics"] and "since that takes 6 seeds" in found["Statistics"]
    assert "against chance at 1%" in found["Statistics"]
    assert "simulated" in found["Data"] and "simulated" in found["Caveats"]


def test_the_numbers_of_a_search_over_preprocessing_in_which_trials_fail(tmp_path, monkeypatch):
    data = {"epoch": [0, 0.75], "classes": ["other", "target"], "filter": {"choice": [[20, 30], [0.5, 8]]}}
    pipelines = [
        {
            "name": "erp",
            "features": {"name": "erp", "xdawn": 1},
            "model": {"name": "linear", "method": "lda"},
        },
        {"name": "late", "data": {"align": "recording"}, "features": "tangent", "model": "linear"},
    ]
    experiment = {"data": data, "pipelines": pipelines, "search": {"searcher": "grid", "timeout": 90}}
    train = InlineWorkers._run

    def hanging(workers, runner, coordinator, job, tick):
        if job.training.config.get("pipeline") == "late":
            return coordinator.on_failure(job, "timed-out", "it hung in /home/ann", "ann-laptop")
        return train(workers, runner, coordinator, job, tick)

    monkeypatch.setattr(InlineWorkers, "_run", hanging)
    run = swept(tmp_path / "run", study(tmp_path / "data", oddball), experiment)
    found, labels = text_of(run), Counter(note[2] for seed in range(4) for note in oddball(seed)[1])
    kept = [(labels["other"] + labels["target"], "windows"), (0.75, "s"), (labels["other"], "windows")]
    assert_numbers(
        found["Data"],
        [(4, "recordings"), (4, "subjects"), (4, "channels"), (RATE, "Hz"), *kept, (labels["target"], "")],
    )
    assert_numbers(
        found["Preprocessing"], [(0, "s to"), (0.75, "s."), (0.5, "to"), (8, "Hz"), (4, "."), (RATE, "Hz")]
    )
    assert "Trials differed in the pass band, and" in found["Preprocessing"]
    assert "4 trials (2 trained to the end and 2 timed out)" in found["Search"]
    assert "took over 90 s" in found["Search"] and "could not win" in found["Search"]
    assert re.search("xDAWN covariances in the Riemannian tangent space +to linear discr", found["Models"])
    assert "The pipeline “late” was never trained." in found["Models"]
    assert "lign" not in " ".join(found.values()) and OTHER not in found

    run.report(paper=tmp_path / "paper", anonymous=True)
    cited = re.findall(r"@\w+\{(\w+)", (tmp_path / "paper/references.bib").read_text())
    assert {"rivet2009", "barachant2014"} <= set(cited) and not {"ang2008", "he2020"} & set(cited)
    texts = [run.path / "report.html", *run.path.glob("report/*"), *tmp_path.glob("paper/tables/*")]
    assert not [file.name for file in texts if re.search(r"ann-|/ann|s\d\.edf", file.read_text("utf-8"))]

    again = text_of(swept(tmp_path / "again", None, run, suite.train))["Preprocessing"]
    assert "from 0.5 to 8 Hz" in again and "differ" not in again and "lign" not in again


def test_every_key_of_an_experiment_is_covered():
    """A new key needs words in suite/report/paper/methods and a line in SAMPLES, or a reason in UNWORDED."""
    sections = {
        "data": DataSettings,
        "split": SplitSettings,
        "train": TrainSettings,
        "search": SearchSettings,
        "search.scheduler": SchedulerSettings,
        "resources": ResourceSettings,
    }
    keys = {f"{section}.{key}" for section, settings in sections.items() for key in settings.model_fields}
    unworded = {key for each in UNWORDED.values() for key in each.split()}
    need_a_result = {"search.blend", "search.refit"}  # whose words tests/suite/sweep/test_blend.py checks
    need_a_result |= {"data.target", "detection"}  # and test_other_targets.py beside it
    assert (keys | set(SECTIONS)) - sections.keys() == SAMPLES.keys() | unworded | need_a_result


def test_each_key_is_put_into_words(run):
    for key, (value, words) in SAMPLES.items():
        found = text_of(run, key, value)
        assert words in " ".join(found.values()) and OTHER not in found, key


def test_a_key_of_a_later_release_is_quoted(run):
    assert text_of(run, "data.novel", [1, 2])[OTHER] == "The experiment also set data.novel to [1, 2]."


def test_every_feature_model_searcher_and_searchable_setting_has_words():
    described = (wording.models.FEATURES, wording.models.MODELS, wording.search.SEARCHERS)
    assert [set(each) for each in described] == [set(FEATURES), set(MODELS), set(SEARCHERS)]
    searchable = {
        "data": SEARCHABLE,
        "context": ContextSettings.model_fields,
        "train": TrainSettings.model_fields,
    }
    keys = {f"{section}.{key}" for section, own in searchable.items() for key in own}
    assert wording.models.NAMES.keys() == keys - {"train.hooks"}
    assert wording.training.OPTIMIZERS.keys() == set(
        get_args(TrainSettings.model_fields["optimizer"].annotation)
    )
