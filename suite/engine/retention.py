"""Deleting each checkpoint as soon as no arm needs it."""

from collections import Counter

from eegtune.suite.store.checkpoints import Checkpoints


class CheckpointRetention:
    """Identical trials of different arms share checkpoints, so the arms that need each are counted."""

    def __init__(self, checkpoints: Checkpoints) -> None:
        self.checkpoints = checkpoints
        self._by_arm: dict[str, set[str]] = {}
        self._holders: Counter[str] = Counter()

    def update(self, arm: str, needed: set[str], written: str | None = None) -> None:
        before = self._by_arm.get(arm, set())
        self._by_arm[arm] = needed
        self._holders.update(needed - before)
        self._holders.subtract(before - needed)
        for name in (before | {written} if written else before) - needed:
            if self._holders[name] <= 0:
                del self._holders[name]
                self.checkpoints.delete(name)

    def drop(self, name: str) -> None:
        """One that was written for an epoch which does not count."""
        if name not in self._holders:
            self.checkpoints.delete(name)

    def delete_strays(self) -> None:
        """Delete what killed workers left behind. No job may be in flight."""
        for name in self.checkpoints.names():
            if name not in self._holders:
                self.checkpoints.delete(name)
