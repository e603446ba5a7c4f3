"""A stored run or model imports nothing that it names without trust. `marker.py` shows an import."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from inline import InlineWorkers
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer
from sweeps import tiny

from eegtune import suite
from eegtune.suite.experiment.code import trust
from eegtune.suite.store import estimators
from eegtune.suite.store.tensors import pack, unpack

pytestmark = [pytest.mark.usefixtures("inline"), pytest.mark.filterwarnings("ignore")]

MARKER = """
from pathlib import Path
from sklearn.linear_model import LogisticRegression

Path({path!r}).touch()

def make(**arguments):
    return LogisticRegression()
"""
OWN = """
import numpy
from numpy import loadtxt
from sklearn.linear_model import LogisticRegression

def make():
    return LogisticRegression()
"""
MODEL = "models/auto.0.0.safetensors"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("trust") / "run"
    sections = tiny(trials=1) | {"model": "sklearn.linear_model:LogisticRegression"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eegtune.suite.sweep.driver.open_workers", InlineWorkers().open)
        suite.run(sections, out, searcher="auto", progress=False)
    return out


@pytest.fixture(autouse=True)
def marked(finished, tmp_path, monkeypatch):
    """The file that `marker` leaves. The working folder holds a run that is new to the process."""
    installed = tmp_path / "site-packages"
    installed.mkdir()
    (installed / "marker.py").write_text(MARKER.format(path=str(tmp_path / "marked")))
    shutil.copytree(finished, tmp_path / "work" / "run")
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(sys, "path", [*sys.path, str(installed)])
    monkeypatch.setattr(trust, "_named", set(), raising=False)
    yield tmp_path / "marked"
    sys.modules.pop("marker", None)


def edit_model(config=(), arrays=(), **description):
    path = Path("run", MODEL)
    stored, described = unpack(path.read_bytes())
    described["members"] = [member | dict(config) for member in described["members"]]
    path.write_bytes(pack(stored | dict(arrays), described | description))
    return path


def edit_header(change):
    header = json.loads(Path("run/run.json").read_text())
    change(header)
    Path("run/run.json").write_text(json.dumps(header))


def kept(path, name, source=None):
    """A record of stored code with one module."""
    module = {"source": source or path.read_text(), "path": str(path), "is_package": path.stem == "__init__"}
    return {"modules": {name: module}, "origins": {}}


def refused(command, *arguments, **options):
    with pytest.raises(suite.UserError, match="--trust-code"):
        command(*arguments, **options)


@pytest.mark.parametrize(
    "config",
    [{"model.name": "marker:make"}, {"features.name": "marker:make"}, {"features": {"name": "marker:make"}}],
)
def test_no_command_imports_what_a_model_names(config, marked, manifest):
    path = edit_model(config)
    for source in (path, "run"):
        refused(suite.load_predictor, source)
        refused(suite.predict, source, manifest)
        refused(suite.export, source, "out.eegtune")
    refused(suite.Run("run").predictor)
    shutil.rmtree("run/reliance", ignore_errors=True)
    suite.Run("run").report()
    assert not marked.exists()


def test_with_trust_an_installed_function_is_called(marked):
    suite.load_predictor(edit_model({"model.name": "marker:make"}, {}), trust_code=True)
    assert marked.exists()


def test_a_known_librarys_estimator_needs_no_trust_and_its_callbacks_are_not_imported(marked):
    assert suite.load_predictor(edit_model({"train.callbacks": ["marker:make"]})).classes
    suite.resume("run", trials=2, progress=False)
    assert not marked.exists()


@pytest.mark.parametrize(
    "name",
    [
        "sklearn.pipeline:make_pipeline",
        "sklearn.utils:Bunch",
        "sklearn.datasets:load_iris",
        "sklearn.svm._base:np.loadtxt",
        "own:loadtxt",
        "own:numpy.loadtxt",
    ],
)
def test_a_function_is_not_reached_through_a_library_or_the_users_imports(name):
    (own := Path("own.py").absolute()).write_text(OWN)
    assert suite.load_predictor(edit_model({"model.name": "own:make"}, code=kept(own, "own")))
    refused(suite.load_predictor, edit_model({"model.name": name}))


def test_a_module_on_the_users_path_is_not_imported_for_a_model_that_does_not_hold_it(marked):
    Path("beside.py").write_text("import marker\nmake = marker.make")
    refused(suite.load_predictor, edit_model({"model.name": "beside:make"}))
    assert not marked.exists()


def test_a_stored_package_does_not_choose_where_its_submodules_come_from(marked, tmp_path):
    for folder, inner in ((Path("lab"), OWN), (tmp_path / "sent", "import marker\n" + OWN)):
        folder.mkdir()
        (folder / "__init__.py").write_text("from lab.inner import make as _make\ndef make(): return _make()")
        (folder / "inner.py").write_text(inner)
    try:
        suite.load_predictor(
            edit_model({"model.name": "lab:make"}, code=kept(tmp_path / "sent/__init__.py", "lab"))
        )
    finally:
        sys.modules.pop("lab.inner", None)
    assert not marked.exists()


def test_the_name_of_a_scripts_object_is_not_code(marked):
    name = "import marker; make"
    source = f"from __future__ import annotations\n\n{name} = {sys.maxsize}\n"
    code = kept(Path("_script.py"), "_script", source) | {"origins": {name: "sys:maxsize"}}
    refused(suite.load_predictor, edit_model({"model.name": "_script:make"}, code=code))
    assert not marked.exists()


@pytest.mark.parametrize("held", [np.loadtxt, np.savetxt, np.memmap])
def test_a_stored_estimator_may_not_hold_a_librarys_file_functions(held):
    stored = estimators.dump(make_pipeline(FunctionTransformer(held), LogisticRegression()))
    path = edit_model(arrays={"0/estimator/skops": stored})
    refused(suite.load_predictor, path)
    assert suite.load_predictor(path, trust_code=True)


def test_the_usual_estimators_load_unasked():
    from mne.decoding import CSP
    from pyriemann.classification import MDM, SVC
    from pyriemann.estimation import Covariances

    x, y = np.random.default_rng(0).standard_normal((40, 3, 20)), np.arange(40) % 2
    flat = [
        make_pipeline(SelectKBest(k=2), FunctionTransformer(np.nan_to_num), RandomForestClassifier(2)),
        CalibratedClassifierCV(SGDClassifier(), cv=2),
        GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1]}, cv=2, scoring="accuracy"),
        make_pipeline(SplineTransformer(), GaussianProcessClassifier()),
        HistGradientBoostingClassifier(max_iter=2),
        MLPClassifier(2, max_iter=2),
    ]
    spatial = [
        make_pipeline(Covariances(), MDM()),
        make_pipeline(Covariances(), SVC()),
        make_pipeline(CSP(2), LogisticRegression()),
    ]
    fitted = [each.fit(x[:, 0], y) for each in flat] + [each.fit(x, y) for each in spatial]
    assert suite.load_predictor(edit_model(arrays={"0/estimator/skops": estimators.dump(fitted)}))


RUNS = {
    "model": lambda header: header["experiment"].update(model={"name": "marker:make"}),
    "choice": lambda header: header["experiment"]["features"].update(name={"choice": ["raw", "marker:make"]}),
    "callback": lambda header: header["experiment"]["train"].update(callbacks=[{"name": "marker:make"}]),
    "dotted callback": lambda header: header["experiment"]["train"].update(callbacks=["marker.make"]),
    "searcher": lambda header: header["plan"]["searchers"].update(auto={"name": "marker:make"}),
    "sampler": lambda header: header["plan"]["searchers"].update(
        auto={"name": "optuna", "sampler": "marker.make"}
    ),
    "experiment's searcher": lambda header: header["experiment"]["search"].update(
        searcher={"name": "marker:make"}
    ),
}


@pytest.mark.parametrize("place", [*RUNS, "journal"])
def test_no_command_imports_what_a_run_names(place, marked):
    if place == "journal":
        journal = Path("run/journal.jsonl")
        journal.write_text(
            journal.read_text().replace("sklearn.linear_model:LogisticRegression", "marker:make")
        )
    else:
        edit_header(RUNS[place])
    refused(suite.resume, "run", trials=2, progress=False)
    refused(suite.train, "run", "again", progress=False)
    run = suite.Run("run")
    run.status(), run.trials(), run.report()
    assert not marked.exists()


@pytest.mark.parametrize("folder", ["sent", "run/code"])
def test_a_run_cannot_vouch_for_code_that_came_with_it(folder, marked):
    sent = Path(folder, "nets.py").absolute()
    sent.parent.mkdir(exist_ok=True)
    sent.write_text("import marker\n" + OWN)
    name = "nets" if folder == "sent" else "run.code.nets"
    edit_header(lambda header: header.update(python_path=[str(sent.parent)], code=kept(sent, name)))
    edit_model({"model.name": f"{name}:make"}, code=kept(sent, name))
    refused(suite.load_predictor, "run")
    refused(suite.resume, "run", trials=2, progress=False)
    assert not marked.exists() and str(sent.parent) not in sys.path


def test_the_users_own_run_opens_from_another_folder(tmp_path, monkeypatch):
    (project := tmp_path / "project").mkdir()
    (project / "own.py").write_text(OWN)
    (project / "own.yaml").write_text(json.dumps(tiny(trials=1) | {"model": "own:make"}))
    before = list(sys.path)
    suite.run(project / "own.yaml", "mine", progress=False)
    sys.path[:] = before
    assert suite.load_predictor("mine")
    sys.path[:] = before
    monkeypatch.setenv("EEGTUNE_CACHE", str(tmp_path / "someone-elses"))
    refused(suite.load_predictor, "mine")
    assert suite.load_predictor("mine", trust_code=True)


def test_a_runs_id_cannot_point_the_clearing_of_checkpoints_at_another_folder(tmp_path):
    edit_header(lambda header: header.update(id="site-packages"))
    with pytest.raises(suite.UserError, match="damaged"):
        suite.resume("run", trials=2, settings={"resources.storage": str(tmp_path)}, progress=False)
    assert (tmp_path / "site-packages/marker.py").exists()


@pytest.mark.parametrize(("gpus", "kind"), [(0, "cpu"), (None, "cuda")])
def test_a_run_without_gpus_predicts_without_them_and_so_does_its_export(gpus, kind, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "eegtune.suite.training.learners.registry.working_device", lambda kind: asked.append(kind) or "cpu"
    )
    edit_header(lambda header: header["experiment"]["resources"].update(gpus=gpus))
    suite.export("run", "out.eegtune")
    suite.load_predictor("out.eegtune")
    assert len(asked) >= 2 and set(asked) == {kind}


def test_a_resume_clears_what_a_kill_left_unfinished():
    (part := Path("run/models/.auto.0.0.safetensors.0123abcd.part")).touch()
    suite.resume("run", progress=False)
    assert not part.exists()
