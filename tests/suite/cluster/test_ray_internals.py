"""A Ray whose private parts have changed is used in its public way."""

import sys
from types import SimpleNamespace

import pytest
from processes import finish, start
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.cluster import local, ray_internals
from eegtune.suite.experiment.document import dump
from eegtune.suite.training.shortcuts import SWITCH, is_allowed, replaced


def test_an_attribute_is_replaced_only_if_all_are_there_and_it_is_allowed(monkeypatch):
    owner = SimpleNamespace(a=1, b=2)
    with replaced("mine", owner, {"a": 0, "b": 0}):
        assert vars(owner) == {"a": 0, "b": 0}
    with replaced("mine", owner, {"a": 0, "renamed": 0}):
        assert vars(owner) == {"a": 1, "b": 2}
    monkeypatch.setenv(SWITCH, "other,mine")
    with replaced("mine", owner, {"a": 0}):
        assert owner.a == 1


def test_the_name_of_a_shortcut_that_is_gone_is_accepted(monkeypatch):
    monkeypatch.setenv(SWITCH, "no-plugin-search,fork")
    assert (is_allowed("fork"), is_allowed("quiet")) == (False, True)


def test_a_controller_of_another_shape_is_left_alone(monkeypatch):
    monkeypatch.setattr(ray_internals, "FORGET_EVERY", 1)
    inner = SimpleNamespace(_trials=("not", "a list"), _class_cache=None)
    for wrapper in (object(), SimpleNamespace(_tune_controller=inner)):
        controller = ray_internals.TuneController(wrapper)
        controller.keep_idle_workers(size=None, count=1)
        controller.use_waiting_workers(actor_class=None)
        controller.forget_ended_trials()
    assert vars(inner) == {"_trials": ("not", "a list"), "_class_cache": None}


def test_a_ray_that_cannot_be_confined_is_not_started(monkeypatch):
    started = []
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(init=lambda **options: started.append(options)))
    monkeypatch.setitem(sys.modules, "ray._private.ray_constants", SimpleNamespace())
    with pytest.raises(suite.UserError, match="confine"), local.local_ray():
        pass
    assert not started


@pytest.mark.ray
@pytest.mark.slow
def test_a_sweep_is_the_same_with_no_shortcut(tmp_path, inline, monkeypatch):
    (exp := tmp_path / "exp.yaml").write_text(dump(tiny(trials=3)))
    expected = course(suite.run(exp, tmp_path / "inline").path)
    monkeypatch.setenv(SWITCH, "all")
    finish(start("run", exp, "--out", tmp_path / "run"))
    assert course(tmp_path / "run") == expected
