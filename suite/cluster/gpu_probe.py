"""A script that tries this machine's GPUs, and with `--train` every model. It prints a JSON line for each.

It has a process of its own, since a broken GPU can hang or end one, and a sound one keeps memory for it.
"""

import json
import os
import subprocess
import sys
from functools import cache

import torch

from eegtune.models.registry import MODELS
from eegtune.suite.cluster.machine import Gpu, ModelCheck, cpu_has_bf16
from eegtune.suite.training import devices


def _id(index: int) -> str:
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return visible.split(",")[index] if visible else str(index)


@cache
def exclusive_cards() -> set[str]:
    """Their UUIDs. torch cannot tell, and without NVIDIA's tool none is known to be."""
    command = ["nvidia-smi", "--query-gpu=uuid,compute_mode", "--format=csv,noheader"]
    try:
        lines = subprocess.run(command, capture_output=True, text=True, timeout=30).stdout.splitlines()
    except (OSError, subprocess.TimeoutExpired):
        return set()
    return {line.partition(",")[0].strip() for line in lines if "exclusive" in line.lower()}


def _tried(device: str) -> Gpu:
    name = "Apple GPU" if device == "mps" else "GPU"
    found: Gpu = {"device": device, "name": name, "free_bytes": 0, "bytes": 0, "bf16": False, "error": None}
    try:
        if device != "mps":
            found["id"] = _id(int(device.partition(":")[2]))
            found["name"] = torch.cuda.get_device_name(device)
            found["exclusive"] = f"GPU-{torch.cuda.get_device_properties(device).uuid}" in exclusive_cards()
            found["bf16"] = torch.cuda.get_device_capability(device)[0] >= 8
        found["error"] = devices.fault_of(device)
        if not found["error"]:
            found["bytes"] = devices.total_memory(torch.device(device))
            found["free_bytes"] = found["bytes"] if device == "mps" else torch.cuda.mem_get_info(device)[0]
    except Exception as error:
        found["error"] = " ".join(str(error).split())[:300]
    return found


def main(trains: bool) -> None:
    results = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # whatever a library prints
    kinds = {"CPU": ("cpu", cpu_has_bf16())}
    for device in (listed := devices.listed_gpus())[:1]:
        devices.make_repeatable(device)
    for gpu in map(_tried, listed):
        print(json.dumps(gpu), file=results)
        if not gpu["error"]:
            kinds.setdefault(gpu["name"], (gpu["device"], gpu["bf16"]))
    if trains:
        from eegtune.suite.training.checkup import check_model  # imports Lightning

        torch.set_num_threads(1)
        for kind, (device, has_bf16) in kinds.items():
            if device.startswith("cuda"):
                torch.cuda.set_device(device)
            for model in MODELS:
                difference, error = check_model(model, device, has_bf16)
                check: ModelCheck = {"device": kind, "model": model, "difference": difference, "error": error}
                print(json.dumps(check), file=results)


if __name__ == "__main__":
    main("--train" in sys.argv)
