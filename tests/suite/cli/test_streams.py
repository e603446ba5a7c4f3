"""Standard output holds results alone, and no flag is dropped in silence."""

import json
import subprocess
import sys

import pytest
from sweeps import tiny

from eegtune.suite.experiment.document import dump

CHATTY = """
from torch import nn

print("chatter on import")


class Net(nn.Linear):
    def __init__(self, n_chans, n_times, n_outputs):
        print("chatter on building")
        super().__init__(n_chans * n_times, n_outputs)

    def forward(self, x):
        print("chatter on predicting")
        return super().forward(x.flatten(1))
"""
EVERY_WAY = """
import atexit, os, subprocess, sys
from eegtune import suite
from eegtune.suite.cli import script

def catalogue():
    print("print")
    print("original", file=sys.__stdout__)
    os.write(1, b"descriptor ")
    subprocess.run([sys.executable, "-c", "print('child')"])
    atexit.register(print, "exit")
    return {"result": 1}

suite.catalogue = catalogue
script()
"""


def test_a_users_print_goes_to_stderr(cli, inline, manifest, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chatty_net.py").write_text(CHATTY)
    values = tiny(trials=1) | {"data": {"path": str(manifest)}, "features": {"name": "raw"}}
    (tmp_path / "exp.yaml").write_text(dump(values | {"model": {"name": "chatty_net:Net"}}))
    for command in (
        ["run", "exp.yaml", "--out", "run"],
        ["predict", "run", manifest],
        ["export", "run", "--out", "m.safetensors"],
    ):
        status, out, err = cli(*command, "--json")
        assert (status, type(json.loads(out)), "chatter" in err) == (0, dict, True)
    assert cli("predict", "run", manifest)[1].startswith("file,onset,")


def test_no_way_of_printing_spoils_the_result():
    done = subprocess.run([sys.executable, "-c", EVERY_WAY, "list", "--json"], capture_output=True, text=True)
    assert json.loads(done.stdout) == {"result": 1}
    assert set(done.stderr.split()) >= {"print", "original", "descriptor", "child", "exit"}


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        (["inspect", "none.yaml", "--data", "A", "--data=B"], "--data"),
        (
            ["predict", "none", "none.edf", "--arm", "A", "--channel", "1", "--channel", "2", "--arm", "B"],
            "--arm",
        ),
        (["submit", "slurm", "--dry-run", "--", "run", "none.yaml", "--out", "A", "--out", "B"], "--out"),
    ],
)
def test_a_flag_given_twice_is_warned_of(cli, command, flag):
    (warning,) = (line for line in cli(*command)[2].splitlines() if line.startswith("Warning"))
    assert warning == f"Warning: {flag} takes one value and is given 2 times. Only the last is used: B"
