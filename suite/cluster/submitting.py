"""Filling in the files of deploy/ for one command, and handing them to a scheduler's own program."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NoReturn

import yaml

from eegtune.suite.errors import SweepFailed, UserError, spelling_hint

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"  # beside suite/, in a checkout and once installed
COMMANDS = ("run", "compare", "train", "resume")
PROGRAMS = str(
    Path(sys.executable).parent
)  # where `python`, `ray` and `eegtune` are, even if it is not active


@dataclass(frozen=True)
class Submission:
    program: str  # the scheduler's
    call: list[str]
    files: str
    is_input: bool = True  # whether the call reads the files from its standard input

    @property
    def text(self) -> str:
        """A script's first line must stay first, so the call comes last."""
        call = shlex.join(self.call).replace("\n", "\n# ")
        return f"{self.files}\n# Submitted with: {call}\n"

    def send(self) -> None:
        path = os.pathsep.join([PROGRAMS, os.environ.get("PATH", "")])
        if shutil.which(self.program, path=path) is None:
            raise UserError(
                f"`{self.program}` is not on the PATH here. --dry-run prints what it would be given."
            )
        given = self.files.encode() if self.is_input else b""
        if status := subprocess.run(self.call, input=given, env=os.environ | {"PATH": path}).returncode:
            raise SweepFailed(f"`{self.program}` ended with status {status}. Its message is above.")


def submission(scheduler: str, command: list[str], options: list[str]) -> Submission:
    makers = {"slurm": _slurm, "kuberay": _kuberay, "ray": _ray}
    if scheduler not in makers:
        raise UserError(f"there is no scheduler '{scheduler}'; {spelling_hint(scheduler, makers)}")
    return makers[scheduler](_sweep_arguments(command), options)


def _sweep_arguments(command: list[str]) -> list[str]:
    """The command as sweep.sh takes it: the run folder, and then the rest."""
    if not command or command[0] not in COMMANDS:
        raise UserError(
            f"after `--`, give one of the commands {', '.join(COMMANDS)}, as in: "
            "eegtune submit slurm --gpus=1 -- run first.yaml --out runs/first"
        )
    name, *rest = command
    if name == "resume":
        if not rest or rest[0].startswith("-"):
            raise UserError("name the run's folder straight after `resume`.")
        return [rest[0], name, *rest[1:]]
    parser = _Parser(name)
    parser.add_argument("--out", required=True)
    found, others = parser.parse_known_args(rest)
    return [found.out, name, *others]


def _slurm(arguments: list[str], options: list[str]) -> Submission:
    run, *rest = arguments
    filled = (
        f"export EEGTUNE_DEPLOY={shlex.quote(str(DEPLOY))} PATH={shlex.quote(PROGRAMS)}:$PATH\n"
        f"set -- {shlex.join([str(Path(run).absolute()), *rest])}\n"
    )
    top, strict, body = _read("slurm.sbatch").partition("set -euo pipefail\n")
    top = top.replace("#SBATCH --nodes=2\n", "")  # SLURM then takes one, or as many as the GPUs need
    given = {option.partition("=")[0] for option in options}
    if "--cpus-per-gpu" in given:
        top = top.replace("#SBATCH --cpus-per-task=8\n", "")
    asks_memory = given & {"--mem", "--mem-per-cpu", "--mem-per-gpu"}
    if not asks_memory and not any(name.startswith("SBATCH_MEM") for name in os.environ):
        top += "#SBATCH --mem-per-cpu=4G\n"
    return Submission("sbatch", ["sbatch", *options], top + strict + filled + body)


def _ray(arguments: list[str], options: list[str]) -> Submission:
    _check_remote_paths(arguments, "the head", any(each.startswith("--working-dir") for each in options))
    call = ["bash", str(DEPLOY / "submit.sh"), *options, "--", *arguments]
    return Submission("ray", call, _read("submit.sh") + "\n" + _read("sweep.sh"), is_input=False)


def _kuberay_options(options: list[str]) -> argparse.Namespace:
    parser = _Parser("submit kuberay")
    for name in ("image", "name", "memory", "claim", "storage-class", "namespace", "context"):
        parser.add_argument(f"--{name}")
    for name in ("workers", "cpus", "gpus"):
        parser.add_argument(f"--{name}", type=int)
    asked = parser.parse_args(options)
    for name, least in (("workers", 1), ("cpus", 1), ("gpus", 0)):
        if (count := getattr(asked, name)) is not None and count < least:
            parser.error("--workers and --cpus must be at least 1, and --gpus at least 0")
    return asked


def _kuberay(arguments: list[str], options: list[str]) -> Submission:
    asked = _kuberay_options(options)
    job, volume = (yaml.safe_load(_read(f"kuberay/{name}.yaml")) for name in ("rayjob", "volume"))
    # A RayJob that has ended keeps its name, so by default each submission gets a new one.
    job["metadata"] = {"name": asked.name} if asked.name else {"generateName": "eegtune-"}
    volume["metadata"]["name"] = asked.claim or volume["metadata"]["name"]
    volume["spec"]["storageClassName"] = asked.storage_class
    spec = job["spec"]
    spec["entrypoint"] = shlex.join([*shlex.split(spec["entrypoint"])[:2], *arguments])
    head, [workers] = spec["rayClusterSpec"]["headGroupSpec"], spec["rayClusterSpec"]["workerGroupSpecs"]
    if asked.workers:
        workers |= dict.fromkeys(("replicas", "minReplicas", "maxReplicas"), asked.workers)
    for pod in (head["template"]["spec"], workers["template"]["spec"]):
        [container] = pod["containers"]
        container["image"] = asked.image or container["image"]
        pod["volumes"][0]["persistentVolumeClaim"]["claimName"] = volume["metadata"]["name"]
    sizes = {"cpu": asked.cpus, "memory": asked.memory, "nvidia.com/gpu": asked.gpus}
    for amounts in container["resources"].values():  # the worker's
        amounts |= {key: str(value) for key, value in sizes.items() if value}

    mount = container["volumeMounts"][0]["mountPath"]
    _check_remote_paths(arguments, "the pods", has_folder=False)
    if not PurePosixPath(os.path.normpath(arguments[0])).is_relative_to(mount):
        raise UserError(f"the run folder {arguments[0]} would be lost with its pod. Put it under {mount}.")
    where = [f"--{name}={value}" for name in ("namespace", "context") if (value := getattr(asked, name))]
    documents = [volume, job] if asked.storage_class else [job]
    files = yaml.safe_dump_all(documents, sort_keys=False, width=sys.maxsize)
    return Submission("kubectl", ["kubectl", "create", *where, "-f", "-"], files)


def _check_remote_paths(arguments: list[str], where: str, has_folder: bool) -> None:
    run, _, *rest = arguments
    if not run.startswith("/"):
        raise UserError(f"the run folder {run} is a path on {where}, so give it in full.")
    if rest and not has_folder and not rest[0].startswith("/") and Path(rest[0]).is_file():
        raise UserError(f"{rest[0]} is not sent along. Give the full path that it has on {where}.")


def _read(name: str) -> str:
    return (DEPLOY / name).read_text(encoding="utf-8")


class _Parser(argparse.ArgumentParser):
    def __init__(self, name: str) -> None:
        super().__init__(name, add_help=False, allow_abbrev=False)

    def error(self, message: Any) -> NoReturn:
        raise UserError(f"{self.prog}: {message}.")
