"""Runs a sweep under Ray's own autoscaler, with its fake nodes, and prints what the autoscaler did.

Ray's `AutoscalingCluster` would end every Ray on the machine, so the head is started here.
"""

import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
from processes import family, finish, kill_all, start, wait_for

from eegtune import suite
from eegtune.suite.cluster.local import NICENESS, OFFLINE, private_home

WORKER = {"resources": {"CPU": 1, "object_store_memory": 10**8}, "node_config": {}, "min_workers": 0}
CONFIG = {
    "cluster_name": "fake",
    "max_workers": 8,
    "upscaling_speed": 10,
    "idle_timeout_minutes": 0.5,
    "provider": {
        "type": "fake_multinode",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
    },
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": WORKER | {"max_workers": 8},
    },
    "head_node_type": "ray.head.default",
    **{key: {} for key in ("auth", "docker", "file_mounts")},
    **{f"{key}_commands": [] for key in ("initialization", "setup", "head_setup", "worker_setup")},
    **{f"{key}_start_ray_commands": [] for key in ("head", "worker")},
    "cluster_synced_files": [],
    "file_mounts_sync_continuously": False,
}


def main(experiment, out):
    assert [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup] == ["lo"]
    with private_home() as home:
        env = os.environ | OFFLINE | NICENESS | {"HOME": str(home), "RAY_TMPDIR": str(home)}
        env |= {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "2", "RAY_enable_autoscaler_v2": "0"}
        (config := home / "cluster.json").write_text(json.dumps(CONFIG))
        flags = ["--head", "--block", "--num-cpus=0", "--include-dashboard=false", "--disable-usage-stats"]
        command = [Path(sys.executable).with_name("ray"), "start", *flags, f"--autoscaling-config={config}"]
        head = subprocess.Popen(command, env=env, stdout=sys.stderr)
        try:
            print(json.dumps(observed(head, home, experiment, Path(out), env)))
        finally:
            kill_all(family(head))


def observed(head, home, experiment, out, env):
    def workers():
        return (
            sum(each.info["name"] == "raylet" and each.info["status"] != "zombie" for each in processes()) - 1
        )

    def processes():
        own = {each.pid for each in family(head)}
        return (each for each in psutil.process_iter(["name", "status"]) if each.pid in own)

    wait_for(lambda: workers() == 0, head, pause=0.5)
    driver = start("run", experiment, "--out", out, "--address", "127.0.0.1:6379", env=env)
    most, waiting = 0, set()
    while driver.poll() is None:
        most = max(most, workers())
        if (out / "run.json").exists():
            waiting.add(suite.Run(out).status()["waiting"] or "")
        time.sleep(0.5)
    print(finish(driver)[1], file=sys.stderr)
    ended = time.monotonic()
    while workers() and time.monotonic() - ended < 180:
        time.sleep(1)
    log = (home / "ray/session_latest/logs/monitor.log").read_text()
    return {
        "requests": list(map(int, re.findall(r"Queue (\d+) new nodes for launch", log))),
        "most_nodes": most,
        "nodes_left": workers(),
        "seconds_to_release": round(time.monotonic() - ended),
        "waiting": sorted(waiting),
    }


if __name__ == "__main__":
    main(*sys.argv[1:])
