"""A run keeps its findings as data, and an older run's sentences become the same kinds and facts."""

import json
from dataclasses import asdict, replace

import pytest
from made_up_runs import MadeUpRun
from planted import write_planted

from eegtune.datasets import DataSettings, SplitSettings, load_windows, make_splits
from eegtune.datasets.findings import Finding
from eegtune.datasets.inspection.examining import examination
from eegtune.suite.analysis.summary import data_warnings, flags, stored_findings
from eegtune.suite.report.anonymous import Aliases
from eegtune.suite.store.upgrades import upgraded_header


@pytest.fixture
def header(tmp_path):
    """As the releases wrote it, with sentences only."""
    return json.loads((MadeUpRun().write(tmp_path / "run").path / "run.json").read_text())


@pytest.mark.parametrize(
    ("split", "kinds"),
    [
        ({"by": "window"}, {"mixed-windows", "identical-windows", "alike-names", "duplicate"}),
        ({"test": ["zelda1"]}, {"identical-windows", "alike-names", "duplicate"}),
    ],
)
def test_an_older_run_says_and_withholds_what_a_new_one_does(tmp_path, header, split, kinds):
    manifest = write_planted(tmp_path / "data")
    with manifest.open("a") as file:
        file.write("copy.npz,zelda1,2031-05-09,Saint-Elsewhere\n")
    manifest.with_name("copy.npz").write_bytes(manifest.with_name("visit-Zelda1.npz").read_bytes())
    windows = load_windows(DataSettings(path=manifest))
    description, findings = examination(windows, make_splits(windows, SplitSettings(**split)))
    header["data"]["description"] = description
    older = stored_findings(upgraded_header(header))
    assert kinds <= {each.kind for each in older} & {each.kind for each in findings}
    stored = stored_findings({"findings": json.loads(json.dumps(list(map(asdict, findings))))})
    assert stored == findings
    for worded in (str, lambda each: str(Aliases(header).finding(each))):
        assert list(map(worded, older)) == list(map(worded, stored))


def test_sites_are_withheld_from_an_older_runs_warning(header):
    rest = (
        "alone classifies 57% of the windows of unseen people (balanced accuracy; chance is 33%), so a model "
        "may learn the equipment. Resampling or converting does not undo that: use recordings of one site, "
        "or of every class for each"
    )
    header["data"]["description"]["warnings"] = [f"the recordings' site ('A (x)', 'B') {rest}"]
    [found] = stored_findings(upgraded_header(header))
    assert str(Aliases(header).finding(found)) == f"the recordings' site {rest}"


def test_a_note_of_the_first_release_makes_its_scores_optimistic(header):
    header["data"]["description"]["notes"] = ["each file stands as a subject and scores are optimistic"]
    assert flags(upgraded_header(header))["optimistic"]


def test_a_caveat_stands_for_a_finding_whatever_its_words(header):
    header["splits"][0]["optimistic"] = True
    found = [Finding("unknown-people", "who is who?"), Finding.quoting("maybe scores are optimistic")]
    header["findings"] = list(map(asdict, found))
    assert data_warnings(upgraded_header(header)) == ["maybe scores are optimistic"]


def test_a_users_text_stays_text_and_a_wording_reaches_only_facts():
    found = Finding("other", "{names:1} in {where}", {"names": ["{where}", "b"], "where": "{0}"})
    assert str(found) == "'{where}' and 1 more in {0}"
    with pytest.raises(KeyError):
        str(replace(found, wording="{where.__class__}"))
