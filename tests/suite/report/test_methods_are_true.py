"""The methods of varied runs, held against the models that those runs stored and against their journals."""

import re
from pathlib import Path

import numpy as np
import pytest
from planted import swept, write_planted

from eegtune import suite
from eegtune.datasets.targets.classes import Classes
from eegtune.suite.analysis.study import Study
from eegtune.suite.report.paper import methods as wording
from eegtune.suite.report.paper.methods import methods
from eegtune.suite.report.paper.methods.wording import CITATION
from eegtune.suite.report.paper.writer import references
from eegtune.suite.store.folder import RunFolder

pytestmark = pytest.mark.xdist_group("true-methods")
LINEAR = {"features": "bandpower", "model": "linear"}
IN_ORDER = {"ordered": True}
PIPELINES = {
    "pipelines": [
        {"name": "central", "data": {"channels": ["C*"], "resample": 64}, **LINEAR},
        {"name": "aligned", "data": {"channels": ["first:eeg"], "align": "subject"}, **LINEAR},
        {"name": "network", "features": "raw", "model": "cnn"},
    ],
    "search": {"searcher": "grid", "trials": 1},
}
# By name: whose recordings, the experiment, and the command.
RUNS = {
    "no context": ("here", LINEAR | {"data": IN_ORDER, "context": {"before": 0, "after": 0}}, suite.train),
    "means": (
        "here",
        LINEAR | {"data": IN_ORDER | {"align": "subject"}, "context": {"before": 3, "after": 0}},
        suite.train,
    ),
    "markov": (
        "here",
        {
            "data": IN_ORDER | {"filter": [1, 40]},
            "features": "stft",
            "model": {"name": "mlp", "layers": {"int": [0, 1]}},
            "context": {"before": 2, "after": 30},
            "train": {"epochs": 2},
            "search": {"searcher": "ga", "trials": 2},
        },
        suite.run,
    ),
    "pipelines": ("here", PIPELINES, suite.run),
    "pipeline elsewhere": ("there", PIPELINES, suite.train),
    "two montages": ("both", LINEAR | {"data": {"channels": ["C4", "Pz|Cz"]}}, suite.train),
    "diagnosis": (
        "patients",
        {
            "features": "spectrum",
            "model": {"name": "sklearn.linear_model:LogisticRegression", "C": {"float": [0.1, 10]}},
            "split": {"test": 0.4, "stratify": True},
            "search": {"trials": 2},
        },
        suite.run,
    ),
}
# Capitalised words that name no method.
PLAIN_NAMES = r"Hz|EEG|CPU|LogisticRegression|[CFOP]p?[z\d]"


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    found = {name: write_planted(folder / name, people=4) for name in ("here", "there", "both")}
    for file in [*folder.glob("there/*.npz"), *folder.glob("both/*[23].npz")]:
        np.savez(file, **dict(np.load(file)) | {"ch_names": ["Fz", "F3", "C3", "C4", "Cz", "Oz"]})
    return found | {"patients": write_planted(folder / "patients", one_label=True)}


@pytest.fixture(scope="module", params=RUNS)
def run(request, recordings, tmp_path_factory):
    data, experiment, command = RUNS[request.param]
    run = swept(tmp_path_factory.mktemp("run"), recordings[data], experiment, command)
    study, (member,) = Study(RunFolder(run)), run.predictor()._ensemble.members
    return study, member, methods(study)


def plain(paragraphs):
    return " ".join(CITATION.sub("", " ".join(paragraphs.values())).split())


def test_the_channels_are_those_of_the_stored_model(run):
    _, member, found = run
    recipe, text = member.pipeline.recipe, plain(found)
    assert re.findall(r"used (\d+) channels? \((.*?)\)", text) == [
        (str(recipe.n_chans), ", ".join(recipe.channel_names))
    ]
    assert re.findall(r"resampled to (\d+) Hz", text) == [f"{recipe.sfreq:g}"]
    assert ("“Cz” could stand for Pz" in text) == any(each.selector == "Pz|Cz" for each in recipe.channels)


def test_context_and_alignment_are_those_of_the_stored_model(run):
    _, member, found = run
    pipeline, text = member.pipeline, plain(found)
    assert ("Markov" in text) == (member.markov is not None)
    assert ("extended by their means" in text) == bool(pipeline.neighbourhood.spans)
    told = [sum(map(int, re.findall(rf"(\d+) {side} window", text))) for side in ("earlier", "later")]
    assert told == list(pipeline.neighbourhood.windows)
    is_aligned = pipeline.recipe.settings.align != "none"
    assert ("lign" in re.sub("“.*?”", "", text)) == is_aligned == ("own signal" in text)
    assert (
        ("past only" in text) == ("start times gave the order" in text) == (is_aligned and pipeline.is_causal)
    )


def test_training_and_search_are_those_of_the_journal(run):
    study, _, found = run
    trials, text = study.focus.trials, plain(found)
    has_epochs = any(len(trial.scores) > 1 for trial in trials)
    assert ("optimiser" in text) == ("successive halving" in text) == has_epochs
    assert ("fitted in one go" in text) != has_epochs
    assert {trial.origin for trial in trials} <= {"default", "random", "grid", "schedule", ""}
    assert not re.search("began to learn|learnt only after", text)
    pipelines = {each["name"] for each in study.header["experiment"].get("pipelines", ())}
    untried = pipelines - {trial.config.get("pipeline") for trial in trials} if study.is_search else set()
    never = "".join(re.findall(r"[^.]* (?:was|were) never trained", text))
    assert set(re.findall(r"“(\w+)”", never)) == untried
    assert "our own" not in text
    assert has_epochs or "layers" not in text


def test_the_prose_has_no_raw_keys(run):
    text = re.sub("“.*?”", "", plain(run[2]))
    assert not re.findall(
        r"\b(?:data|split|features|model|context|train|search)\.\w+|\w+:\w+|\[|\(mode ", text
    )


def test_each_method_that_is_named_is_cited(run):
    """A name is a capitalised word within a sentence, and a citation follows it there."""
    paragraphs = (re.sub("“.*?”", "", text) for heading, text in run[2].items() if heading != "Software")
    for sentence in re.split(r"(?<=\.) ", " ".join(paragraphs)):
        for name in re.finditer(r"(?<= )[A-Z]\w+", sentence):
            is_cited = CITATION.search(sentence, name.end())
            assert is_cited or re.fullmatch(PLAIN_NAMES, name[0]), sentence


def test_the_citations_are_the_entries_of_the_bibliography():
    source = "".join(file.read_text("utf-8") for file in Path(wording.__file__).parent.glob("*.py"))
    cited = re.findall(r"\w+", " ".join(re.findall(r"""\bcite\((["'][^)]*)\)""", source)))
    cited += filter(None, (metric.reference for metric in Classes(("a", "b")).metrics.values()))
    assert set(cited) == set(references())
