"""Real sweeps without Ray: the driver's jobs are trained one by one in the test's own process."""

from contextlib import contextmanager, nullcontext

from eegtune.suite.cluster.machine import this_node
from eegtune.suite.store.checkpoints import StorageError
from eegtune.suite.training.failures import describe_failure
from eegtune.suite.training.trainable import Hardware


class Killed(BaseException):
    """Stands for SIGKILL: nothing in the product catches it."""


class InlineWorkers:
    is_cluster = False

    def __init__(self):
        self.jobs = []
        self.epochs = 0  # that were reported
        self.before_report = lambda: None

    @contextmanager
    def open(self, tasks, home, address, callbacks):
        self.tasks = tasks
        yield self

    def watched(self, stop_asked, way_on):
        return nullcontext()

    def nodes(self, storage):
        return [this_node({"CPU": 1})]

    def die_after(self, epochs):
        """Die once, when the epoch after so many more has been trained and saved but not yet reported."""
        last = self.epochs + epochs

        def die():
            if self.epochs == last:
                self.before_report = lambda: None
                raise Killed

        self.before_report = die

    def activity(self):
        return {"waiting": None, "nodes": []}

    def run(self, allocation, tick, warn):
        while task := next((task for task in self.tasks if task.coordinator.has_work()), None):
            coordinator, workload = task.coordinator, task.workload
            hardware = Hardware(precision=task.folder.header["precision"])
            runner = workload.trainable().open(workload.files(), coordinator.retention.checkpoints, hardware)
            while job := coordinator.next_job(None):
                self.jobs.append(job)
                tick()
                self._run(runner, coordinator, job, tick)

    def _run(self, runner, coordinator, job, tick):
        def report(result):
            self.before_report()
            self.epochs += 1
            try:
                goes_on = coordinator.on_epoch(job, result, "inline")
                tick()
            except BaseException as error:  # the driver's own, which no trial would see
                raise SystemExit(error) from None
            if not goes_on:
                raise SystemExit(None)

        try:
            runner(job, report, lambda: None)
        except SystemExit as stop:
            if stop.code:
                raise stop.code from None
        except Exception as error:
            news = describe_failure(error)
            if "halt" in news:
                raise StorageError(news["halt"]) from None
            coordinator.on_failure(job, news["state"], news["error"], "inline")
