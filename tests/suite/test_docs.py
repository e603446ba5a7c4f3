"""The README's and the manual's examples are run, or where they need a cluster or a download, parsed."""

import re
import shlex
from pathlib import Path

import edfio
import numpy as np
import pytest
import typer
from manual import ROOT, blocks, follow
from sweeps import SFREQ, tiny

from eegtune import suite
from eegtune.suite.cli.commands import app
from eegtune.suite.experiment.document import parse
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.workloads.registry import workload_sections

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_code.py").write_text(blocks("docs/own-code.md", "python")[0])


def write_edf(name, hertz, rng):
    samples = 20 * rng.standard_normal(60 * SFREQ) + 15 * np.sin(
        2 * np.pi * hertz * np.arange(60 * SFREQ) / SFREQ
    )
    edfio.Edf([edfio.EdfSignal(samples, SFREQ, label="EEG Cz", physical_dimension="uV")]).write(name)


def test_from_the_readmes_manifest_to_labels_and_exports(cli, inline):
    pytest.importorskip("onnxruntime")
    rng = np.random.default_rng(0)
    header, *first_subject = blocks("README.md", "csv")[0].splitlines(keepends=True)
    rows = [row.replace("01", f"0{subject}") for subject in range(1, 6) for row in first_subject]
    for row in rows:
        write_edf(row.split(",")[0], 10 if "rest" in row else 20, rng)
    write_edf("night.edf", 10, rng)
    Path("recordings.csv").write_text(header + "".join(rows))
    Path("test-subjects.csv").write_text(header + "".join(rows[-2:]))
    Path("small.yaml").write_text(blocks("docs/experiment.md", "yaml")[0])
    pages = [f"docs/{name}.md" for name in ("data", "splits", "experiment", "predicting", "comparing")]
    commands = [text for page in ("README.md", *pages) for text in blocks(page, "sh")]
    short = "--set train.epochs=8 --set split.folds=2"
    shorter = {
        "init": "--effort quick",
        "run": f"--trials 2 {short}",
        "compare": "--seeds 1 --budget 4 --set train.epochs=2",
    }
    follow(cli, "".join([*commands, blocks("docs/scores.md", "sh")[0]]), shorter)
    assert Path("labels.csv").read_text().count(",rest,") >= 13  # of 15
    assert Path("model.onnx").exists()


def test_the_python_examples(inline, monkeypatch):
    monkeypatch.setattr("eegtune.suite.api.tuned.keep_ray", lambda address: None)
    names = {}
    exec("".join(blocks("docs/python.md", "python")), names)
    assert names["scores"].min() > 0.7
    assert names["run"].status()["best"]["test"]["kappa"] > 0.5


def test_the_example_of_your_own_code(inline):
    trials = suite.run(parse(blocks("docs/own-code.md", "yaml")[0], "own-code.md").values, "run").trials()
    assert set(trials["pipeline"]) == {"network", "linear"}
    assert set(trials["state"]) <= {"completed", "stopped"}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "yaml")], ids=lambda page: page.name)
def test_yaml_examples_are_valid(page, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "lightning_project")
    for text in blocks(page, "yaml"):
        example = parse(text, page.name).values
        whole = example.keys() & {"extends", "pipelines"} or "module" in example.get("data", ())
        assert load_experiment(example if whole else tiny() | example, sections=workload_sections).default


def test_every_command_line_parses():
    commands = typer.main.get_command(app).commands
    shown = (text for page in PAGES for language in ("sh", "text") for text in blocks(page, language))
    lines = [line for text in shown for line in re.findall(r"(?m)^eegtune ([a-z]+ .*)$", text)]
    examples = [shlex.split(line.partition(" > ")[0], comments=True) for line in lines]
    examples = [words for words in examples if words[0] in commands]
    assert len(examples) > 20
    for name, *arguments in examples:
        commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
