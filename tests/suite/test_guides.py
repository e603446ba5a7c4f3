"""The tutorial's and the guides' commands, on small simulated recordings, and the files in examples/."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from continuous import night, oddball, write
from manual import ROOT, blocks, follow
from recordings import write_edf
from scipy.io import savemat

from eegtune import suite
from eegtune.suite.experiment.loading import load_experiment

SHORTER = {"init": "--effort quick", "run": "--trials 1 --set train.epochs=2"}
SHORTEST = SHORTER | {"report": "--no-measure"}  # the tutorial's test measures reliance


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, inline):
    monkeypatch.chdir(tmp_path)
    # Drawing each figure three times is what takes long, and the tests of the paper folder do that.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def commands(page):
    return "".join(blocks(f"docs/{page}", "sh"))


def test_the_tutorial(cli, monkeypatch):
    def load_data(subject, runs, path, update_path):
        folder = Path(path, f"MNE-eegbci-data/files/eegmmidb/1.0.0/S{subject:03}").resolve()
        folder.mkdir(parents=True)
        for run in runs:
            x = oddball(20 * subject + run, seconds=20)[0]
            cues = [(1 + 4.5 * index, 4.1, f"T{1 + index % 2}") for index in range(4)]
            yield write(folder / f"S{subject:03}R{run:02}.edf", x, cues, ["Fc3.", "C3..", "Cp4.", "O1.."])

    monkeypatch.setattr("mne.datasets.eegbci.load_data", load_data)
    exec(blocks("docs/tutorial.md", "python")[0], {})
    follow(cli, commands("tutorial.md"), SHORTER)
    assert "3 channels" in Path("imagery-paper/methods.md").read_text("utf-8")
    assert len(Path("cues.csv").read_text().splitlines()) == 1 + 4


def test_the_guide_to_sleep(cli):
    rows = ["path,subject"]
    for number in range(1, 6):
        x = night(number, seconds=600)[0]
        stages = [(30 * index, 30, "W1234R"[index // 10]) for index in range(60)]
        write(Path(f"night{number}.edf"), np.tile(x[:1], 3), stages, ["Fpz-Cz"])
        rows.append(f"night{number}.edf,s{number}")
    Path("nights.csv").write_text("\n".join(rows))
    follow(cli, commands("sleep.md"), SHORTEST)
    assert "context" in Path("sleep.yaml").read_text("utf-8")
    assert Path("sleep-paper/tables/hypnogram.csv").exists()
    assert load_experiment("drowsy.yaml").data.causal


def test_the_guide_to_bcis(cli):
    rows = ["path,subject,session"]
    for number in range(9):
        x, events = oddball(number, seconds=30)
        markers = [(at, 0, "2" if kind == "target" else "1") for at, _, kind in events]
        write(Path(f"{number}.edf"), x, markers, ["TP9", "AF7", "AF8", "TP10"])
        rows.append(f"{number}.edf,s{number // 3},{number % 3}")
    Path("sessions.csv").write_text("\n".join(rows))
    follow(cli, commands("bci.md"), SHORTEST)
    assert suite.Run("runs/bci").status()["best"]["test"]["auroc"] > 0.7
    assert "per_subject: true" in Path("own.yaml").read_text("utf-8")


def test_the_guide_to_patients(cli):
    rng, rows = np.random.default_rng(0), ["path,subject,label"]
    for number in range(22):
        theta = 8 * (number % 2) * np.sin(2 * np.pi * 6 * np.arange(2560) / 128)
        savemat(f"child{number}.mat", {"eeg": 10 * rng.standard_normal((2560, 2)) + theta[:, None]})
        rows.append(f"child{number}.mat,child{number},{['Control', 'ADHD'][number % 2]}")
    Path("children.csv").write_text("\n".join(rows[:-2]))
    Path("newcomers.csv").write_text("\n".join(row.rpartition(",")[0] for row in [rows[0], *rows[-2:]]))
    follow(cli, commands("patients.md"), SHORTEST | {"run": f"{SHORTER['run']} --set split.folds=2"})
    assert "child1" not in Path("runs/patients/report.html").read_text("utf-8")
    assert len(Path("verdicts.csv").read_text().splitlines()) == 1 + 2


def test_the_guide_to_numbers(cli):
    rng, rows = np.random.default_rng(0), ["path,subject,annotations"]
    for number in range(1, 6):
        depth = rng.uniform(20, 100, 20).round()
        savemat(f"case{number}.mat", {"EEG": np.repeat(120 - depth, 625) * rng.standard_normal(20 * 625)})
        Path(f"{number}.csv").write_text(
            "onset,duration,bis\n" + "\n".join(f"{5 * n},5,{v}" for n, v in enumerate(depth))
        )
        rows.append(f"case{number}.mat,case{number},{number}.csv")
    Path("operations.csv").write_text("\n".join(rows))
    follow(cli, commands("numbers.md"), SHORTEST)
    assert Path("depth-paper/tables/bland_altman.csv").exists()
    assert Path("depth.csv").read_text().startswith("file,onset,duration,value,low,high")


def test_the_guide_to_events(cli):
    rng, rows, times = np.random.default_rng(0), ["path,subject"], np.arange(60 * 128) / 128
    for number in range(1, 5):
        x = 10 * rng.standard_normal((1, len(times))) + 30 * np.sin(26 * np.pi * times) * (
            times % 10 // 1 == 4
        )
        write_edf(
            Path(f"excerpt{number}.edf"),
            [("Cz", "uV", 128, x[0])],
            notes=[(4 + 10 * n, 1, b"spindle") for n in range(6)],
        )
        rows.append(f"excerpt{number}.edf,s{number}")
    Path("excerpts.csv").write_text("\n".join(rows))
    follow(cli, commands("events.md"), SHORTEST)
    assert Path("spindles-paper/tables/false_alarms.csv").exists()
    assert len(Path("spindles.csv").read_text().splitlines()) == 1 + 6


@pytest.mark.parametrize("script", sorted(path.name for path in ROOT.glob("examples/*.py")))
def test_the_example_scripts(script):
    assert runpy.run_path(str(ROOT / "examples" / script))["run"].status()["state"] == "finished"


def test_the_example_notebook():
    cells, names = json.loads((ROOT / "examples/first_sweep.ipynb").read_text("utf-8"))["cells"], {}
    exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), names)
    assert names["run"].status()["best"]["test"]["kappa"] > 0.5


@pytest.mark.slow
def test_the_guide_to_live_use(cli, capsys):
    rows = ["path,subject"]
    for number, name in enumerate(["1", "2", "3", "4", "5", "S016R04", "S016R08"]):
        cues = [(1 + 4.5 * index, 4.1, f"T{1 + index % 2}") for index in range(12)]
        write(Path(f"{name}.edf"), oddball(number)[0], cues, ["Fc3.", "C3..", "Cp4.", "O1.."])
        rows.append(f"{name}.edf,{name}")
    Path("imagery.csv").write_text("\n".join(rows[:6]))
    follow(cli, commands("live.md"), {"run": "--trials 2"})
    assert "Live use" in Path("runs/live/report.html").read_text("utf-8")
    exec(blocks("docs/live.md", "python")[1], {})
    assert len(capsys.readouterr().out.splitlines()) == 12
