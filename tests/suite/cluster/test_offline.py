import ipaddress
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from processes import events, family, finish, is_alive, kill_tree, start, wait_for
from sweeps import course, tiny

from eegtune import suite
from eegtune.suite.cluster.local import OFFLINE
from eegtune.suite.experiment.document import dump

STUBBED = """
import json, os, pathlib, ray
from ray._private import services
from ray._private.authentication.authentication_utils import is_token_auth_enabled
from eegtune.suite.cluster.local import local_ray

before = dict(os.environ), is_token_auth_enabled()
def init(**options):
    marker = pathlib.Path("~/ray_bootstrap_config.yaml").expanduser().exists()
    seen = {"ip": None if ray._private.ray_constants.ENABLE_RAY_CLUSTER else services.get_node_ip_address()}
    print(json.dumps({**seen, "token": is_token_auth_enabled(), "marker": marker, **options, **os.environ}))
ray.init = init
with local_ray():
    assert os.environ["HOME"] == before[0]["HOME"]
assert (dict(os.environ), is_token_auth_enabled()) == before
"""

# As on Windows, where `~` is USERPROFILE whatever HOME says.
AS_ON_WINDOWS = """
import ntpath, os, ray
from eegtune.suite.cluster.local import local_ray

os.environ["USERPROFILE"] = os.environ["HOME"]
os.path.expanduser = ntpath.expanduser
ray.init = lambda **options: print("started")
with local_ray():
    pass
"""


@pytest.fixture
def bare(tmp_path):
    """An environment with none of the settings, so that only the product can have made them."""
    (home := tmp_path / "home").mkdir()
    dropped = (*OFFLINE, "NO_PROXY", "no_proxy")
    return {name: value for name, value in os.environ.items() if name not in dropped} | {"HOME": str(home)}


def check_settings(env):
    seen = json.loads(subprocess.check_output([sys.executable, "-c", STUBBED], env=env))
    assert (seen["ip"], seen["token"], seen["marker"]) == ("127.0.0.1", True, True)
    assert (seen["address"], seen["include_dashboard"], seen["RAY_USAGE_STATS_ENABLED"]) == (
        "local",
        False,
        "0",
    )
    assert len(seen["RAY_AUTH_TOKEN"]) == 64


def test_the_settings_are_in_force_at_the_start_even_if_ray_was_imported_first(bare):
    check_settings(bare)


def test_ray_is_not_started_where_it_would_miss_the_file_that_keeps_it_offline(bare):
    def attempt():
        return subprocess.run([sys.executable, "-c", AS_ON_WINDOWS], env=bare, capture_output=True, text=True)

    wanted = Path(bare["HOME"], "ray_bootstrap_config.yaml")
    refused = attempt()
    assert refused.stdout == ""
    assert f"create the file {wanted}" in refused.stderr
    wanted.write_text("{}")
    assert attempt().stdout == "started\n"


def addresses(process):
    pids = {member.pid for member in family(process)}
    ends = (end for each in psutil.net_connections() if each.pid in pids for end in (each.laddr, each.raddr))
    return {end.ip.removeprefix("::ffff:") for end in ends if end}


@pytest.mark.ray
def test_a_local_run_stays_on_loopback_dies_with_its_driver_and_resumes_the_same(tmp_path, bare, inline):
    check_settings(bare)  # a real Ray is started only once they are known to hold
    experiment = tiny(searcher="pbt", trials=6)
    experiment["model"] = {"name": "user_networks:Faulty", "pause": 0.03}
    (exp := tmp_path / "exp.yaml").write_text(dump(experiment))
    out, seen = tmp_path / "run", set()

    def watch(process, epochs):
        wait_for(lambda: seen.update(addresses(process)) or len(events(out)) >= epochs, process, pause=0.2)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        proxy = f"http://127.0.0.1:{listener.getsockname()[1]}"
        env = bare | dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"), proxy)
        first = start("run", exp, "--out", out, env=env)
        try:
            watch(first, 2)
            members = family(first)
            first.kill()
            first.communicate()
            wait_for(lambda: not any(map(is_alive, members)), seconds=20)
        finally:
            kill_tree(first)
        second = start("resume", out, env=env, start_new_session=True)
        try:
            watch(second, 6)
            os.killpg(second.pid, signal.SIGTERM)  # to the whole group, as SLURM sends it
        finally:
            assert "eegtune resume" in finish(second, 130)[1]
        _, err = finish(start("resume", out, env=env))
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert seen
    assert all(ipaddress.ip_address(address).is_loopback for address in seen), seen
    assert "Ray" not in err.replace("Starting Ray", "")
    assert course(out) == course(suite.run(exp, tmp_path / "whole").path)
