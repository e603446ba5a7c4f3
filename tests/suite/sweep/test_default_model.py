from sweeps import tiny

from eegtune import suite
from eegtune.suite.store.folder import RunFolder


def test_the_defaults_model_is_stored_and_a_resume_adds_it_to_a_run_that_lacks_it(tmp_path, inline, manifest):
    run = suite.run(tiny(), tmp_path / "run", data=manifest, progress=False)
    folder = RunFolder(run)
    model = folder.model_path(*folder.sweep().arms.values(), "default")
    status, content, epochs = run.status(), model.read_bytes(), inline.epochs
    assert status["default"]["test"] != status["best"]["test"]
    assert suite.predict(model, [manifest.with_name("test.csv")]).scores == status["default"]["test"]
    model.unlink()
    suite.resume(run, progress=False)
    assert (model.read_bytes(), inline.epochs) == (content, epochs)
