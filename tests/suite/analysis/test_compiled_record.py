"""What a run, its status, its report and its methods say of the layers in C."""

import shutil

import pytest
from inline import Killed
from sweeps import tiny

from eegtune import suite
from eegtune.suite.analysis.compiled import layer_notes, layer_warnings, was_compiled
from eegtune.suite.analysis.study import Study
from eegtune.suite.report.paper.methods.statistics import software
from eegtune.suite.report.sections import provenance
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.training import compiling

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def said_of(run):
    """By the status, the report's provenance and the methods."""
    study = Study(RunFolder(run.path))
    rows = {row["key"]: row["value"] for card in provenance.section(study).cards for row in card.rows}
    return run.status()["compiled"], rows["layers in C"], " ".join(software(study, None))


@needs_compiler
def test_a_run_says_that_it_used_them(tmp_path, inline):
    run = suite.run(tiny(trials=1), tmp_path / "run")
    in_status, in_report, methods = said_of(run)
    assert in_status is True and in_report is True and "in C, which was checked" in methods
    assert not any("layers" in warning for warning in run.status()["warnings"])


def test_the_lack_of_a_compiler_is_said_once(tmp_path, inline, monkeypatch, capsys):
    monkeypatch.setattr(compiling, "_checked_build", compiling._checked_build.__wrapped__)
    monkeypatch.setenv("CC", "no-such-compiler")
    in_status, in_report, methods = said_of(suite.run(tiny(trials=2), tmp_path / "run"))
    assert in_status is False and in_report is False and "PyTorch's own layers" in methods
    assert capsys.readouterr().err.count("has no C compiler") == 1


@needs_compiler
@pytest.mark.parametrize(("first", "then"), [("", "compiled"), ("compiled", "")])
def test_a_resume_that_differs_is_warned_of_once(first, then, tmp_path, inline, monkeypatch, capsys):
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", first)
    inline.die_after(1)
    with pytest.raises(Killed):
        suite.run(tiny(trials=1), tmp_path / "run")
    monkeypatch.setenv("EEGTUNE_SHORTCUTS_OFF", then)
    run = suite.resume(tmp_path / "run")
    [warning] = [each for each in run.status()["warnings"] if "EEGTUNE_SHORTCUTS_OFF switched" in each]
    assert capsys.readouterr().err.count(warning) == 1
    in_status, in_report, methods = said_of(run)
    assert in_status is True and in_report == "in some epochs only" and "Some epochs used" in methods


@pytest.mark.parametrize("cause", ["no-compiler", "build-failed", "wrong-build", "threads", "switched-off"])
def test_the_node_that_differs_is_named(cause):
    mixed = layer_warnings({"compiled": "first", cause: "second"})[-1]
    assert "some epochs" in mixed and "second" in mixed and "first" not in mixed


@pytest.mark.parametrize("cause", ["build-failed", "wrong-build"])
def test_a_bad_build_is_warned_of_even_if_no_node_differs(cause):
    [warning] = layer_warnings({cause: "node"})
    assert "torch's layers were used" in warning and "CC" in warning


@pytest.mark.parametrize(("later", "compiled"), [("compiled", True), ("no-compiler", None)])
def test_a_resume_of_a_run_that_did_not_record_them_says_that_it_may_differ(later, compiled):
    layers = {"unrecorded": "node", later: "node"}
    assert was_compiled(layers) is compiled and "did not record" in layer_notes(layers)[-1]


@pytest.mark.parametrize(
    ("words", "compiled"),
    [
        ((), None),
        (["unrecorded", "torch"], None),
        (["torch"], False),
        (["switched-off", "threads"], False),
        (["compiled", "torch"], True),
    ],
)
def test_nothing_is_said_where_all_is_as_it_was_asked(words, compiled):
    layers = dict.fromkeys(words, "node")
    assert was_compiled(layers) is compiled and not layer_warnings(layers) + layer_notes(layers)
