"""Sharing long work with trained models among a machine's cores, or among a cluster's nodes."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from eegtune.datasets.files.parallel import Pool, WorkAhead, parallel_map
from eegtune.datasets.windows.stored import Windows
from eegtune.datasets.windows.track import NOWHERE
from eegtune.suite.experiment.code.bundle import Code
from eegtune.suite.experiment.experiment import make_importable
from eegtune.suite.inference import without_torch
from eegtune.suite.inference.ensemble import ByMember, Ensemble, member_outputs
from eegtune.suite.inference.member import Member
from eegtune.suite.inference.reliance import RelianceStudy
from eegtune.suite.store.reliance import Reliance
from eegtune.suite.training.shortcuts import own_this_process
from eegtune.suite.training.trainable import FileUser
from eegtune.suite.workloads.eeg.trainable import WindowsElsewhere, shared_windows

PLAIN, WITH_TORCH = WorkAhead(0.8, 1 << 30), WorkAhead(4.0, 2 << 30)
LEAST_SHARED = 5e7  # samples that go through features, below which this process's threads are as quick
MOST_SHARES = 16  # of the people

Prepare = Callable[[Windows], Callable[[Any], Any]]


@dataclass
class _WindowWork(FileUser):
    prepare: Prepare
    elsewhere: WindowsElsewhere
    code: Code
    python_path: Sequence[str]
    windows: Windows | None  # only in the first process
    _function: Callable[[Any], Any] | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"windows": None, "_function": None}

    def __call__(self, item: Any) -> Iterator[Any]:
        with self.code.active():
            if self.windows is None:
                own_this_process()
                make_importable(self.python_path)
                self.windows = self.elsewhere.open(self.files)
            self._function = self._function or self.prepare(self.windows)
            result = self._function(item)
        yield result


@dataclass(frozen=True)
class Spreader:
    """`count` is told how much is done, and may raise to stop."""

    windows: Windows
    pool: Pool
    count: Callable[[int, int], object]
    python_path: Sequence[str] = ()

    def map(
        self, members: Sequence[Member], prepare: Prepare, items: list[Any]
    ) -> Generator[Any, None, None]:
        """A GPU is quicker than more cores, and rounds otherwise, so with one all stays in this process."""
        windows, code = self.windows, members[0].code
        work = _WindowWork(
            shared_windows(windows), prepare, WindowsElsewhere.of(windows), code, self.python_path, windows
        )
        with code.active():
            networks = [each.learner for each in members if each.pipeline.model not in without_torch.MODELS]
        pool = self.pool if all(each.device.type == "cpu" for each in networks) else None
        return parallel_map(work, items, pool, WITH_TORCH if networks else PLAIN)

    def reliance(self, study: RelianceStudy) -> list[Reliance]:
        members = [member for winner in study.winners for member in winner.ensemble.members]
        return study.measure(partial(self.map, members), self.count)

    def member_outputs(
        self, ensemble: Ensemble, windows: Windows, every: np.ndarray, rows: np.ndarray
    ) -> tuple[ByMember, ByMember]:
        """A few people at a time, since nothing that a model reads spans two. None may be calibrated."""
        groups = ensemble.by_feature()
        if len(rows) * len(groups) * windows.recipe.n_chans * windows.recipe.n_times < LEAST_SHARED:
            return member_outputs(ensemble, windows, every, rows)
        people = np.unique([name for name, _ in windows.owners], return_inverse=True)[1][windows.track.file]
        present = np.unique(people[rows])
        shares = np.array_split(present, min(len(present), MOST_SHARES))
        kinds: dict[str, list[Member]] = {}
        for member in ensemble.members:
            kinds.setdefault(member.pipeline.signals, []).append(member)
        sets = list(kinds.values())
        items = [(at, share) for share in shares for at in range(len(sets))]
        outputs = {
            each: np.empty((len(rows), windows.target.n_outputs), np.float32) for each in ensemble.members
        }
        with closing(
            self.map(ensemble.members, partial(_predictor, sets, people, every, rows), items)
        ) as results:
            for done, ((at, share), found) in enumerate(zip(items, results, strict=True), 1):
                for member, own in zip(sets[at], found, strict=True):
                    outputs[member][np.isin(people[rows], share)] = own
                self.count(done, len(items))
        return outputs, {}


def _predictor(
    sets: list[list[Member]], people: np.ndarray, every: np.ndarray, rows: np.ndarray, windows: Windows
) -> Callable[[tuple[int, np.ndarray]], list[np.ndarray]]:
    def predict(item: tuple[int, np.ndarray]) -> list[np.ndarray]:
        members, is_own = sets[item[0]], np.isin(people, item[1])
        found, _ = member_outputs(
            Ensemble(members), windows, np.where(is_own, every, NOWHERE), rows[is_own[rows]]
        )
        return [found[member] for member in members]

    return predict
