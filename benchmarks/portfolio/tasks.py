"""The tasks on which the portfolio is designed: real ones, smaller cuts of those, and simulated ones."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import signals
import yaml

from eegtune.datasets import DataSettings, Split, Windows
from eegtune.datasets.windows.loading import load_for_search
from eegtune.datasets.windows.needs import Needs

OUTER = 3


@dataclass(frozen=True)
class Task:
    """`source` is the data set, which is left out as a whole when the design is tested."""

    name: str
    source: str
    manifest: Path
    data: dict
    skill: str = "kappa"
    by: str = "subject"

    def windows(self) -> Windows:
        settings = DataSettings(path=self.manifest, **self.data)
        return load_for_search(settings, Needs(track=True, variants=True))

    def dealt(self, windows: Windows, inner: int) -> Split:
        """Parts 1 + o, 1 + o + OUTER and so on are outer fold o. The dealing is this script's own."""
        owners = [owner[self.by == "session"] for owner in windows.owners]
        unit = np.unique(np.array(owners)[windows.file], return_inverse=True)[1]
        drawn = np.random.default_rng(1).permutation(unit.max() + 1)
        order = sorted(drawn, key=lambda each: sorted(set(windows.y[unit == each])))
        groups = min(len(order), OUTER * inner // (OUTER - 1))
        return Split(self.name, self.by, 1 + np.argsort(order)[unit] % groups)


def real_tasks(listing: Path, data: Path, scratch: Path) -> list[Task]:
    """Those of a YAML file. Besides `folder`, `data`, `skill` and `by`, each may keep its first `people`, and
    only the first `files` of each."""
    tasks = []
    for name, task in yaml.safe_load(listing.read_text()).items():
        folder = (data / task["folder"]).resolve()
        rows = pd.read_csv(folder / "manifest.csv", dtype=str).drop(columns="split", errors="ignore")
        for column in {"path", "annotations"} & set(rows):
            rows[column] = [str(folder / each) for each in rows[column]]
        rows = rows[rows.subject.isin(rows.subject.unique()[: task.get("people")])]
        rows = rows.groupby("subject").head(task.get("files", len(rows)))
        manifest, text = scratch / f"{name}.csv", rows.to_csv(index=False)
        if not manifest.exists() or manifest.read_text() != text:
            manifest.write_text(text)
        by = task.get("by", "subject")
        tasks.append(Task(name, task["folder"], manifest, task["data"], task["skill"], by))
    return tasks


def simulated_tasks(scratch: Path) -> list[Task]:
    """Each kind of signal at two frequencies, in six people. A kind counts as a data set."""
    tasks = []
    for index, kind in enumerate(signals.STRENGTH):
        for hertz in ((2, 18), (6, 40), (11, 27))[index % 3]:
            folder = scratch / (name := f"{kind}-{hertz}")
            if not (folder / "manifest.csv").exists():
                signals.write(folder, signals.study(kind, hertz, people=6, seed=1))
            tasks.append(Task(name, kind, folder / "manifest.csv", {}))
    return tasks
