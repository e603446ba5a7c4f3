"""How many times faster cnn-gru's training step is than the same network in plain float32 torch.

    python benchmarks/gru_step.py [--cases speed,thesis] [--repeats 7] [--threads 1]

A step is forward, backward and Adam. The contenders take turns, and each figure is a ratio of medians.
Our backward pass ends where the gradient has faded below rounding, which is soon in a young network, as here.
"unfaded" is the step made to go through every frame, as it does once a network has a long memory.
"""

import argparse
import statistics
import time
import timeit
from unittest import mock

import torch
from torch import nn
from torch.nn import functional as F

from eegtune.models import Shape, gru
from eegtune.models.compiled import layers
from eegtune.models.optimizers import make_optimizer
from eegtune.models.products import Product
from eegtune.models.registry import build_model
from eegtune.suite.training.passes import Passes

CLASSES = 4
# (batch, rows, frames, settings)
CASES = {
    # The sizes of the speed workload: Bonn segments, scattered at J = 6 or 5.
    "speed": [
        (32, rows, frames, {"filters": 128, "kernel": 3, "hidden": hidden, "layers": 1})
        for rows, frames in [(38, 64), (30, 128)]
        for hidden in (64, 128)
    ],
    # The thesis's best scattering model: 15,000 samples at J = 8, Q = 10.
    "thesis": [(128, 65, 59, {"filters": 256, "kernel": 5, "hidden": 512, "layers": 2})],
}


class Plain(nn.Module):
    def __init__(self, rows, filters, kernel, hidden, layers):
        super().__init__()
        self.conv = nn.Conv2d(1, filters, (rows, kernel), padding=(0, kernel // 2), bias=False)
        self.norm = nn.BatchNorm2d(filters)
        self.gru = nn.GRU(filters, hidden, layers, batch_first=True)
        self.output = nn.Sequential(nn.Dropout(0.5), nn.Linear(hidden, CLASSES))

    def forward(self, x):
        frames = self.norm(self.conv(x)).relu().squeeze(2).transpose(1, 2)
        return self.output(self.gru(frames)[0][:, -1])


def contender(model, optimizer, bf16, x, y):
    passes = None if isinstance(model, Plain) else Passes(model, bf16, may_be_hooked=False)

    def train():
        model.train()
        if passes:
            passes.backward(x, y, 0)
        else:
            F.cross_entropy(model(x), y).backward()
        optimizer.step()
        optimizer.zero_grad()

    def predict():
        model.eval()
        with torch.inference_mode(), torch.autocast("cpu", torch.bfloat16, enabled=bf16):
            model(x)

    return {"step": train, "predict": predict}


def unfaded(step):
    return mock.patch.object(gru, "FADED", 0)(mock.patch.object(layers, "FADED", 0)(step))


def measure(batch, rows, frames, settings, repeats, clock):
    """Median seconds by (contender, job)."""
    torch.manual_seed(0)
    x, y = torch.randn(batch, 1, rows, frames), torch.randint(CLASSES, (batch,))
    plain = Plain(rows, **settings)
    contenders = {"plain": contender(plain, torch.optim.Adam(plain.parameters()), False, x, y)}
    for name in ["fp32", "bf16"] if has_bf16() else ["fp32"]:
        model = build_model("cnn-gru", settings, Shape(1, rows, frames, CLASSES, 1.0))
        optimizer = make_optimizer(model.parameters(), "adam", 1e-3)
        contenders[name] = contender(model, optimizer, name == "bf16", x, y)
        contenders[name]["unfaded"] = unfaded(contender(model, optimizer, name == "bf16", x, y)["step"])
    times = {}
    for _ in range(repeats):
        for name, jobs in contenders.items():
            for job, run in jobs.items():
                run()  # as in training, the timed call follows one of its own kind
                start = clock()
                run()
                times.setdefault((name, job), []).append(clock() - start)
    return {key: statistics.median(values) for key, values in times.items()}


def peak(dtype, clock, size=1024):
    """Operations a second in one large product, by the fastest route that we know."""
    x = torch.randn(size, size, dtype=dtype)
    ours = Product(x, None, size)
    routes = (lambda: ours(x), lambda: F.linear(x, x))
    return 2 * size**3 / min(min(timeit.repeat(run, timer=clock, number=1, repeat=20)) for run in routes)


def operations(batch, rows, frames, filters, kernel, hidden, layers):
    """In the products of an unfaded step. Each has two more going back, but the input needs no gradient."""
    recurrent = 3 * hidden * (filters + hidden + 2 * hidden * (layers - 1))
    return 2 * batch * frames * (2 * rows * kernel * filters + 3 * recurrent)


def has_bf16():
    return any(torch.cpu.get_capabilities().get(flag) for flag in ("avx512_bf16", "amx_bf16", "bf16"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", default=",".join(CASES))
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    clock = time.process_time if options.threads == 1 else time.perf_counter
    print(f"torch {torch.__version__}, {options.threads} thread(s), bfloat16: {has_bf16()}")
    dtypes = {"fp32": torch.float32} | ({"bf16": torch.bfloat16} if has_bf16() else {})
    peaks = {name: peak(dtype, clock) for name, dtype in dtypes.items()}
    print("peak:", ", ".join(f"{name} {rate / 1e9:.0f} GFLOP/s" for name, rate in peaks.items()))
    for case in options.cases.split(","):
        for batch, rows, frames, settings in CASES[case]:
            times = measure(batch, rows, frames, settings, options.repeats, clock)
            times["plain", "unfaded"] = times["plain", "step"]
            ratios = ", ".join(
                f"{name} {job} {times['plain', job] / seconds:.2f}×"
                for (name, job), seconds in times.items()
                if name != "plain"
            )
            size = f"{rows}×{frames}, hidden {settings['hidden']}"
            print(f"{case} {size}: {ratios} (plain step {times['plain', 'step'] * 1e3:.1f} ms)")
            work = operations(batch, rows, frames, **settings)
            shares = (f"{name} {work / times[name, 'unfaded'] / rate:.0%}" for name, rate in peaks.items())
            print("  an unfaded step's share of the peak:", ", ".join(shares))


if __name__ == "__main__":
    main()
