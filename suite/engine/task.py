"""A run folder that is ready to be driven. One driver can drive several, as in a comparison of data sets."""

from dataclasses import dataclass, field

from eegtune.suite.engine.coordinator import Coordinator
from eegtune.suite.engine.workload import Workload
from eegtune.suite.store.checkpoints import Checkpoints
from eegtune.suite.store.folder import RunFolder


@dataclass(eq=False)
class Task:
    folder: RunFolder
    workload: Workload  # which has read its data
    name: str = ""  # for messages, if it is one of several
    coordinator: Coordinator = field(init=False)  # while its journal is open

    @property
    def checkpoints(self) -> Checkpoints:
        storage = self.workload.experiment.resources.storage
        if storage is None:
            return Checkpoints(str(self.folder.path / "checkpoints"))
        root, mark, query = storage.partition("?") if "://" in storage else (storage, "", "")
        return Checkpoints(f"{root.rstrip('/')}/{self.folder.header['id']}{mark}{query}")

    def named(self, text: str) -> str:
        return f"{self.name}: {text}" if self.name else text
