import json
import re

import pytest
from made_up_runs import MadeUpRun
from planted import swept, write_planted

from eegtune.suite.analysis.summary import stored_findings
from eegtune.suite.errors import UserError
from eegtune.suite.report import write_report
from eegtune.suite.report.anonymous import Aliases, without_paths
from eegtune.suite.store.folder import RunFolder

SECRETS = r"Zelda|visit-|ward-list|private-place|Elsewhere|2031-05"


def written(folder):
    page = write_report(folder, anonymous=True)
    return {file.name: file.read_text("utf-8") for file in [page, *folder.path.glob("report/*")]}


@pytest.mark.parametrize(
    ("planted", "settings"),
    [
        ({"one_label": True}, {"split.outer": 2}),
        ({"people": 3}, {"split.per_subject": True, "split.repeats": 2, "model": {"name": "som"}}),
        ({}, {"split.test": ["Zelda1", "visit-Zelda2.npz"], "about": "Zelda's study at Saint-Elsewhere"}),
    ],
)
def test_no_name_or_path_is_left_in_any_kind_of_run(tmp_path, planted, settings):
    manifest = write_planted(tmp_path / "private-place", **planted)
    with manifest.open("a") as file:  # a copy under another name, which the warnings list
        file.write("visit-Zelda99.npz,Zelda99,2031-05-09,Saint-Elsewhere\n")
    manifest.with_name("visit-Zelda99.npz").write_bytes(manifest.with_name("visit-Zelda1.npz").read_bytes())
    run = swept(tmp_path / "Zelda-run", manifest, settings=settings, trials=1)
    named = json.loads((run.path / "report/report.json").read_text())
    assert any("Zelda99" in text for text in named["warnings"])
    files = written(RunFolder(run))
    assert {name: found for name, text in files.items() if (found := re.findall(SECRETS, text))} == {}
    unnamed = json.loads(files["report.json"])
    assert unnamed["verdict"][0] == named["verdict"][0]
    assert unnamed["tables"]["confusion"] == named["tables"]["confusion"]
    assert any("copies of each other" in text for text in unnamed["warnings"])


def test_people_who_are_numbers_are_renamed_and_other_numbers_are_not(tmp_path):
    run = MadeUpRun(
        subjects=("1", "2", "40"), per_subject=True, failing=0.3, error="OSError: /home/ann/40.edf"
    )
    folder = run.write(tmp_path)
    write_report(folder)
    named = json.loads((tmp_path / "report/report.json").read_text())
    files = written(folder)
    unnamed = json.loads(files["report.json"])
    assert unnamed["verdict"] == named["verdict"] and "/home/ann" not in "".join(files.values())
    alias = {
        a["split"]: b["split"]
        for a, b in zip(named["tables"]["splits"], unnamed["tables"]["splits"], strict=True)
    }
    assert {alias[name] for name in run.subjects} == {"person-1", "person-2", "person-3"}
    renamed = [
        row | {key: alias[row[key]] for key in ("trained_on", "tested_on")}
        for row in named["tables"]["transfer"]
    ]
    assert sorted(renamed, key=str) == sorted(unnamed["tables"]["transfer"], key=str)


def test_warnings_keep_their_sense_and_lose_their_names(tmp_path):
    expected = {
        "subject Bob, Eve has too few windows of two classes, and is left out": "some subjects have too few",
        "leakage: subject 50 is in both train and test": "leakage: a subject is in both train and test",
        "mains hum at 50 Hz alone classifies": "mains hum at 50 Hz alone classifies",
        "subjects 7 and 50 are odd": "one warning is withheld",
        "Ann Lee's night.edf is in /data/ward": "(withheld)'s (withheld) is in (withheld)",
    }
    header = MadeUpRun(subjects=("50", "Ann Lee"), leaks=tuple(expected)).write(tmp_path).header
    for found, start in zip(stored_findings(header), expected.values(), strict=True):
        assert str(Aliases(header).finding(found)).startswith(start)


def test_paths_among_the_settings_are_withheld():
    paths = ["/a/b c", "~/w", "C:\\w", "weights.pt", "s3://bucket", "../w"]
    kept = {"name": "my.code:Net", "metric": "f1/task", "classes": {"a/b/c": ["x.left"]}, "lr": 0.1}
    assert without_paths({"paths": paths, **kept}) == {"paths": ["(withheld)"] * 6, **kept}


def test_classes_that_are_people_are_refused(tmp_path):
    with pytest.raises(UserError, match="classes have the subjects' names"):
        written(MadeUpRun(subjects=("ann", "bob"), classes=("ann", "bob")).write(tmp_path))
