"""The driver's end of `steer`: it takes the orders from the run folder, and has each carried out."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from eegtune.suite.engine.progress import Progress
from eegtune.suite.engine.steering import unfit_config
from eegtune.suite.engine.task import Task
from eegtune.suite.errors import Interrupted
from eegtune.suite.store.contents import Order
from eegtune.suite.store.orders import Orders, in_words

LOOK_SECONDS = 0.25


@dataclass
class Mailbox:
    tasks: Sequence[Task]
    progress: Progress
    search_is_over: bool = False
    _next_look: float = 0.0

    def check(self) -> None:
        """Raises Interrupted for a pause."""
        if time.monotonic() < self._next_look:
            return
        taken = [
            self._take(task, order) for task in self.tasks for order in Orders(task.folder.path).waiting()
        ]
        self._next_look = time.monotonic() + LOOK_SECONDS * len(self.tasks) ** 0.5
        if any(order.get("pause") and "refused" not in order for order in taken):
            raise Interrupted("Paused by `eegtune steer`")

    def _take(self, task: Task, order: Order) -> Order:
        """Its file goes last, so that a driver that is killed on the way leaves the order to the next."""
        if "refused" not in order and (reason := self._objection(task, order)):
            order = order | {"refused": reason}
        order = task.coordinator.obey(order)
        if task.coordinator.sweep.plan != task.folder.plan:
            task.folder.save(task.coordinator.sweep.plan)
        Orders(task.folder.path).remove(order)
        if "refused" in order:
            self.progress.warn(task.named(f"an order was refused: {order['refused']}"))
        elif not order.get("pause"):
            self.progress.note(task.named(f"steered: {in_words(order, task.folder.header['default'])}"))
        return order

    def _objection(self, task: Task, order: Order) -> str | None:
        if self.search_is_over and order.keys() != {"id", "pause"}:
            return "the search has ended. `eegtune resume --trials N` adds to it"
        if "config" not in order:
            return None
        # A configuration can name code, so that of a file is never taken on trust.
        if reason := unfit_config(order["config"], task.workload.experiment):
            return reason
        return None if task.workload.is_valid(order["config"]) else "it exceeds search.max_parameters"
