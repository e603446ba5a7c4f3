"""Functions for `parallel_map`, which other processes must be able to import."""

import os
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Squares:
    """The first process dawdles until another has worked, so that one always does."""

    folder: Path
    elsewhere: str = "work"  # or what goes wrong in another process
    bad: int = -1
    home: int = field(default_factory=os.getpid)

    def __call__(self, item):
        is_home = os.getpid() == self.home
        if not is_home:
            (self.folder / str(os.getpid())).touch()
            if self.elsewhere == "die":
                os._exit(1)
            if self.elsewhere == "fail":
                raise OSError("no such file here")
            print("a user's code may print")
            warnings.warn("from afar", stacklevel=1)
        deadline = time.monotonic() + 60
        while is_home and item and not any(self.folder.iterdir()) and time.monotonic() < deadline:
            time.sleep(0.01)
        if item == self.bad:
            raise KeyError(item)
        yield item, is_home
        yield item**2, is_home
