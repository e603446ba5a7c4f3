"""Reading the earlier search that `--warm-start` names: a run or a table."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from eegtune.searchers.space import Config, Space
from eegtune.suite.errors import UserError
from eegtune.suite.experiment.schema import SearcherSection
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.plan import WarmStart
from eegtune.suite.tabulated.runs import run_trials
from eegtune.suite.tabulated.table import read_trials

MOST_TRIALS = 300


def read_warm_start(
    path: Path, metric: str, mode: str, settings: Collection[str], rekeyed: Callable[[Config], Config]
) -> WarmStart:
    """`metric`, `mode` and `settings` are for a table. `rekeyed` suits a configuration to the space."""
    subjects = None
    if path.is_dir():
        folder = RunFolder(path)
        trials, subjects = run_trials(folder, with_inherited=True)[0], _used_subjects(folder)
    else:
        trials = read_trials(path, metric, mode, settings)
    trials = [{**trial, "config": rekeyed(trial["config"])} for trial in trials if trial["scores"]]
    return {"source": str(path), "trials": trials, "subjects": subjects}


def _used_subjects(folder: RunFolder) -> list[str] | None:
    """Everyone on whom the run trained or chose, and its own warm start before it."""
    before = folder.plan.warm_start["subjects"] if folder.plan.warm_start else []
    if before is None:
        return None
    splits = folder.header["data"]["description"].get("splits", ())
    parts = (part for split in splits for part in (split["train"], split["val"]))
    return sorted({*before, *(name for part in parts for name in part["subjects"])})


def check_carried(warm: WarmStart, space: Space, searchers: Mapping[str, SearcherSection]) -> str:
    """Keep the trials that suit the space, and say how many. A warm start that does nothing is refused."""
    if any(section["name"] == "grid" for section in searchers.values()):
        raise UserError("--warm-start cannot change grid, which takes its combinations in a fixed order.")
    count = len(warm["trials"])
    trials = [trial for trial in warm["trials"] if space.approach(trial["config"]) is not None]
    if not trials:
        raise UserError(
            f"--warm-start {warm['source']}: none of its {count} trials has a counterpart in this search. "
            "They need the same pipeline, features and model, and a searched setting within its range."
        )
    if len(trials) > MOST_TRIALS:
        ranked, best = sorted(trials, key=lambda trial: -max(trial["scores"])), MOST_TRIALS // 3
        trials = ranked[:best] + ranked[best :: -(-(len(ranked) - best) // (MOST_TRIALS - best))]
    warm["trials"] = trials
    return f"the search starts from {len(trials)} of the {count} trials of {warm['source']}"
