"""Covariates reach every kind of model, are fitted on training people only, and are needed to predict."""

import numpy as np
import pytest
import torch
from sklearn.preprocessing import StandardScaler

from eegtune import suite
from eegtune.datasets import DataError
from eegtune.datasets.layouts.covariates import Covariate, encode
from eegtune.models.packing import pack_covariates
from eegtune.models.registry import MODELS, build_model
from eegtune.models.shape import Shape
from eegtune.suite.training.covariates import CovariateScaler

pytestmark = pytest.mark.filterwarnings("ignore")


def write_people(folder, test_sex="f"):
    """The signal is noise. The old are patients, and participants.tsv has the sex."""
    folder.mkdir(exist_ok=True)
    rows, people = [], []
    for number in range(16):
        np.savez(
            folder / f"{number}.npz", x=np.random.default_rng(number).normal(0, 10, (6, 2, 64)), sfreq=64
        )
        part, is_patient = ["train", "train", "val", "test"][number // 4], number % 2
        age = "n/a" if number == 0 else 30 + 40 * is_patient + number % 5
        rows.append(f"{number}.npz,{number},{['well', 'ill'][is_patient]},{part},{age}\n")
        people.append(f"sub-{number}\t{test_sex if part == 'test' else 'fm'[number // 2 % 2]}\n")
    (folder / "participants.tsv").write_text("participant_id\tSex\n" + "".join(people))
    for name, own in (("manifest.csv", rows), ("test.csv", rows[12:])):
        (folder / name).write_text("path,subject,label,split,age\n" + "".join(own))
    return folder / "manifest.csv"


def study(path, model, features="bandpower", **train):
    data = {"path": str(path), "covariates": ["age", "Sex"]}
    search = {"searcher": "random", "trials": 1}
    return {"data": data, "features": features, "model": model, "train": train, "search": search}


@pytest.mark.parametrize(
    ("model", "features", "train"),
    [
        ("linear", "bandpower", {}),
        ({"name": "cnn", "filters": 2, "layers": 0}, "raw", {"epochs": 4, "lr": 0.03, "augment": 0.2}),
        ("asking_networks:Asking", "raw", {"epochs": 3, "lr": 0.3}),
        pytest.param({"name": "trees", "leaf_size": 2, "trees": 10}, "bandpower", {}, marks=pytest.mark.slow),
        pytest.param("sklearn.linear_model:LogisticRegression", "bandpower", {}, marks=pytest.mark.slow),
        pytest.param(
            "mlp",
            {"name": "bandpower", "bands": 2},
            {"epochs": 5, "lr": 0.05, "batch_size": 4},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_model_learns_from_them_and_predicts_with_them(tmp_path, inline, model, features, train):
    manifest = write_people(tmp_path / "data")
    run = suite.run(study(manifest, model, features, **train), tmp_path / "run", progress=False)
    best = run.status()["best"]
    assert best["test"]["kappa"] > 0.9 > 0.6 > best["baselines"]["linear"]["kappa"]
    assert best["baselines"]["covariates"]["kappa"] == 1
    assert "nothing shows that the EEG adds" in " ".join(run.status()["findings"])
    assert suite.predict(run, manifest.with_name("test.csv")).scores == best["test"]
    x = np.load(manifest.with_name("12.npz"))["x"]
    assert set(run.predictor().with_covariates({"age": 75, "Sex": None}).predict(x)) == {"ill"}


def test_predict_requires_them_and_a_resume_checks_them(tmp_path, inline):
    manifest = write_people(tmp_path / "data")
    run = suite.run(study(manifest, "linear"), tmp_path / "run", progress=False)
    assert "is not used" not in (run.path / "run.json").read_text()
    assert "Covariates alone" in run.report(measure=False).read_text()
    suite.export(run, model := tmp_path / "model.safetensors")
    (bare := manifest.with_name("bare.csv")).write_text("path,subject\n12.npz,12\n")
    for given, said in ((bare, "'age' is no column"), (bare.with_name("12.npz"), "needs the covariates")):
        with pytest.raises(suite.UserError, match=said):
            suite.predict(model, given)
    bare.write_text("path,subject,age,sex\n12.npz,12,75,other\n")
    found = suite.predict(model, bare)
    assert set(found.columns["label"]) == {"ill"} and "'other', which counts as blank" in found.warnings[0]

    other = suite.run(study(write_people(manifest.parent, "x"), "linear"), tmp_path / "other", progress=False)
    assert other.status()["best"]["val"] == run.status()["best"]["val"]  # the test people decide nothing
    with pytest.raises(suite.UserError, match="the covariates have changed"):
        suite.resume(run, trials=2, progress=False)


@pytest.mark.parametrize(("names", "said"), [(["agee"], "Did you mean 'age'"), (["label"], "of the labels")])
def test_a_wrong_column_is_refused(tmp_path, inline, names, said):
    experiment = study(write_people(tmp_path), "linear")
    with pytest.raises(suite.UserError, match=said):
        suite.run(experiment, tmp_path / "run", settings={"data.covariates": names}, progress=False)


def test_numbers_categories_and_blanks_are_encoded_and_scaled():
    rows = [("1,5", "F"), ("", "m"), ("4", ""), ("7", "f")]
    covariates = [
        Covariate.of(name, cells) for name, cells in zip("ab", zip(*rows, strict=True), strict=True)
    ]
    values, nan = encode(covariates, rows), np.nan
    expected = [[1.5, 0, 1, 0, 0], [nan, 1, 0, 1, 0], [4, 0, nan, nan, 1], [7, 0, 1, 0, 0]]
    np.testing.assert_array_equal(values, expected)
    oracle = np.nan_to_num(StandardScaler().fit_transform(values))
    np.testing.assert_allclose(CovariateScaler.fit(values)(values), oracle, rtol=1e-6)
    assert not CovariateScaler.fit(values[[0, 3]])(values)[:, 1:].any()  # nothing was learnt of those
    with pytest.raises(DataError, match=r"holds numbers, but also '89\+'"):
        Covariate.of("age", ["34", "61", "89+"])


@pytest.mark.parametrize("name", [name for name, entry in MODELS.items() if not entry.settings.fits_once])
def test_every_network_has_a_way_from_them_to_its_loss(name):
    torch.manual_seed(0)  # an untrained map's logits are saturated, and by chance may all stay the same
    model = build_model(name, {}, Shape(2, 1, 256, 2, 64.0, covariates=("age",)))
    x, covariates = torch.randn(8, 2, 1, 256), torch.randn(8, 1)
    model.prepare(lambda: iter([(pack_covariates(x, 30 * covariates), torch.arange(8) % 2)]))
    for parameter in getattr(model, "of_covariates", torch.nn.Identity()).parameters():
        torch.nn.init.normal_(parameter)
    with torch.no_grad():
        first, second = (
            model.eval()(pack_covariates(x, each)) for each in (30 * covariates, -30 * covariates)
        )
    assert not torch.allclose(first, second)
