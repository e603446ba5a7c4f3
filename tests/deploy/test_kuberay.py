"""The KubeRay files agree with each other and with the package."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from typer.main import get_command

from eegtune.suite.cli import flags
from eegtune.suite.cli.commands import app
from eegtune.suite.experiment.loading import load_experiment
from eegtune.suite.experiment.merging import Overrides
from eegtune.suite.sweep.hardware import LEAST_ROUNDS

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT / "deploy" / "kuberay"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
DOCKERFILE = (FOLDER / "Dockerfile").read_text()
VOLUME = yaml.safe_load((FOLDER / "volume.yaml").read_text())
JOB = yaml.safe_load((FOLDER / "rayjob.yaml").read_text())["spec"]
CLUSTER = JOB["rayClusterSpec"]
PODS = [group["template"]["spec"] for group in (CLUSTER["headGroupSpec"], *CLUSTER["workerGroupSpecs"])]
_, SCRIPT, RUN, COMMAND, *ARGUMENTS = shlex.split(JOB["entrypoint"])


@pytest.mark.parametrize("pod", PODS, ids=lambda pod: pod["containers"][0]["name"])
def test_every_pod_has_the_image_and_the_run_folder(pod):
    [container], [volume, scratch] = pod["containers"], pod["volumes"]
    [mount, cache] = container["volumeMounts"]
    assert container["env"] == [{"name": "EEGTUNE_CACHE", "value": cache["mountPath"]}]
    assert scratch == {"name": cache["name"], "emptyDir": {}}
    assert container["image"] == f"eegtune:{PROJECT['project']['version']}"
    assert mount["name"] == volume["name"]
    assert Path(RUN).is_relative_to(mount["mountPath"])
    assert volume["persistentVolumeClaim"]["claimName"] == VOLUME["metadata"]["name"]
    assert VOLUME["spec"]["accessModes"] == ["ReadWriteMany"]


def test_the_job_has_a_token_and_is_retried():
    assert CLUSTER["authOptions"] == {"mode": "token"}
    assert JOB["backoffLimit"] > 0


def test_the_image_has_a_ray_that_eegtune_accepts():
    [ray] = [each for each in map(Requirement, PROJECT["project"]["dependencies"]) if each.name == "ray"]
    assert CLUSTER["rayVersion"] in ray.specifier
    assert f'"ray[default]=={CLUSTER["rayVersion"]}"' in DOCKERFILE


def test_the_image_has_a_c_compiler_and_its_headers():
    assert {"gcc", "libc6-dev"} <= set(re.findall(r"apt-get install (.+)", DOCKERFILE)[0].split())


def test_the_image_has_every_package_and_the_entrypoint():
    copied = {name for line in re.findall(r"^COPY (.+) \S+$", DOCKERFILE, re.M) for name in line.split()}
    script = Path(SCRIPT).relative_to(re.findall(r"^WORKDIR (.+)$", DOCKERFILE, re.M)[0])
    assert {*PROJECT["tool"]["setuptools"]["package-dir"].values(), script.parts[0]} <= copied
    assert (ROOT / script).exists()
    assert all((ROOT / name).exists() for name in copied)


def test_the_entrypoint_asks_for_enough_trials_to_fill_the_largest_cluster():
    given = get_command(app).commands[COMMAND].make_context(COMMAND, [*ARGUMENTS, "--out", RUN]).params
    settings = flags.settings(given["changes"])
    experiment = load_experiment(given["experiment"], Overrides(settings, given["data"], given["simulated"]))
    cpus = int(PODS[1]["containers"][0]["resources"]["limits"]["cpu"])
    most = CLUSTER["workerGroupSpecs"][0]["maxReplicas"] * cpus
    assert (experiment.search.concurrency or given["trials"] // LEAST_ROUNDS) >= most
