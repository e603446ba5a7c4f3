"""Networks as a user would write them."""

import multiprocessing
import os
import time
from pathlib import Path

import torch
from torch import nn


class Faulty(nn.Module):
    """Goes wrong in training in the way that it is told to."""

    def __init__(self, n_chans, n_times, n_outputs, fault: str = "none", pause: float = 0.0):
        super().__init__()
        self.fault, self.pause = fault, pause
        self.linear = nn.Linear(n_chans * n_times, n_outputs + (fault == "shape"))

    def forward(self, x):
        logits = self.linear(x.flatten(1))
        if not self.training:
            return logits
        time.sleep(self.pause)
        if self.fault == "memory":
            torch.empty(2**50)
        return logits * {"nan": float("nan")}.get(self.fault, 1) * (1 / (self.fault != "bug"))


class Gated(Faulty):
    """Waits before each epoch beyond the number in the file `gate`, or the first, and says where it does."""

    def __init__(self, n_chans, n_times, n_outputs, gate: str, log: str):
        super().__init__(n_chans, n_times, n_outputs)
        self.gate, self.log = Path(gate), Path(log)
        self.epochs = nn.Buffer(torch.zeros(()))
        self.validated = True

    def forward(self, x):
        if self.training and self.validated:
            self.epochs += 1
            if self._must_wait():
                cache, gpu = Path(os.environ["EEGTUNE_CACHE"]).name, os.environ["CUDA_VISIBLE_DEVICES"]
                with self.log.open("a") as file:
                    print(os.getpid(), cache, gpu, file=file)
            while self._must_wait():
                time.sleep(0.05)
        self.validated = not self.training
        return super().forward(x)

    def _must_wait(self):
        return self.epochs > int((self.gate.exists() and self.gate.read_text()) or 1)


class Napping(Faulty):
    """Takes so many seconds longer for each epoch on a worker, and uses no CPU meanwhile."""

    def __init__(self, n_chans, n_times, n_outputs, seconds: float):
        super().__init__(n_chans, n_times, n_outputs)
        self.seconds, self.validated = seconds, True

    def forward(self, x):
        time.sleep(
            self.seconds * (self.training and self.validated and bool(multiprocessing.parent_process()))
        )
        self.validated = not self.training
        return super().forward(x)
