"""What the benchmarks of scores share: the data's folder, and running eegtune as a user would."""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
RELEASED = "d0124c5"
WAKE_AGAINST_STAGE_1 = "data.classes={alert: [W], drowsy: [1]}"
BONN_RATE = "data.sfreq=173.61"


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    beside = ROOT.parent / "shared" / "data"
    parser.add_argument("--data", type=Path, default=beside, help="holds a folder for each data set")
    parser.add_argument("--out", type=Path, help="where the runs go; finished ones there are used again")
    return parser


def runs_folder(chosen: Path | None) -> Path:
    folder = chosen or Path(tempfile.mkdtemp(prefix="eegtune-benchmark-"))
    folder.mkdir(parents=True, exist_ok=True)
    print(f"The runs are in {folder}", file=sys.stderr)
    return folder


def compile_package(root: Path = ROOT) -> None:
    """To bytecode, as pip does for every library that it installs, but not for a checkout."""
    for name in ("datasets", "models", "searchers", "suite"):
        compileall.compile_dir(root / name, quiet=1)


def add_against(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--against", default=RELEASED, help="an earlier commit, or `none`")


def versions_of(against: str, scratch: Path) -> dict[str, dict[str, str]]:
    """By name, the environments of the versions that are compared. This checkout's is the last."""
    compile_package()
    return ({} if against == "none" else {against: _release(against, scratch)}) | {"now": {}}


def _release(commit: str, scratch: Path) -> dict[str, str]:
    """The environment in which `eegtune` is that of an earlier commit of this repository."""
    folder = scratch / f"at-{commit}" / "eegtune"
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
    subprocess.run(["tar", "-xC", folder], input=archive, check=True)
    compile_package(folder)
    return {"PYTHONPATH": str(folder.parent)}


def eegtune(*arguments: object, settings: Iterable[str] = (), env: dict[str, str] | None = None) -> str:
    """The command's standard output. `env` has changes to the environment."""
    command = [str(Path(sys.executable).with_name("eegtune")), *map(str, arguments)]
    command += [f"--set={setting}" for setting in settings]
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", check=False, env=os.environ | (env or {})
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def sweep(run: Path, *arguments: object, settings: Iterable[str] = ()) -> dict[str, Any]:
    """Run a sweep unless it is there, and return its status."""
    if not run.exists():
        eegtune("run", *arguments, "--out", run, settings=settings)
    status = json.loads(eegtune("status", run, "--json"))
    if status["state"] != "finished":
        sys.exit(f"{run} is {status['state']}: resume it or delete it")
    return status
