"""An arm's trials as an Optuna study."""

import json
from datetime import datetime
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from eegtune.searchers.config import is_number
from eegtune.searchers.space import Space
from eegtune.suite.analysis.status import choose_arm
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment, config_key
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.journal import read_journal

STATES = {"completed": TrialState.COMPLETE, "stopped": TrialState.PRUNED, "paused": TrialState.PRUNED}


def to_study(folder: RunFolder, name: str | None, storage: str | None) -> optuna.Study:
    events = read_journal(folder.journal)[0]
    arm = choose_arm(folder, folder.sweep(events), name)
    trials = [trial for trial in arm.trials if trial.state != "running"]
    space = Experiment(Document(folder.header["experiment"])).space
    params = [
        {key: _scalar(trial.config[key]) for key in folder.header["searched"] if key in trial.config}
        for trial in trials
    ]
    keys = dict.fromkeys(key for each in params for key in each)
    distributions = {
        key: _distribution(space, key, [each[key] for each in params if key in each]) for key in keys
    }
    times: dict[int, list[datetime]] = {}
    for event in events:
        if event.get("arm") == arm.name and "number" in event and not event.get("repeat"):
            times.setdefault(event["number"], []).append(datetime.fromtimestamp(event["time"]))
    study = optuna.create_study(
        study_name=f"{folder.path.name}/{arm.name}", direction="maximize", storage=storage
    )
    for trial, own in zip(trials, params, strict=True):
        frozen = optuna.trial.create_trial(
            state=STATES.get(trial.state, TrialState.FAIL),
            value=trial.best if trial.state in STATES else None,
            params=own,
            distributions={key: distributions[key] for key in own},
            intermediate_values=dict(enumerate(trial.scores, trial.start + 1)),
            user_attrs={
                "number": trial.number,
                "state": trial.state,
                "origin": trial.origin,
                "metric": folder.ranked_by,
            },
        )
        frozen.datetime_start, frozen.datetime_complete = times[trial.number][0], times[trial.number][-1]
        study.add_trial(frozen)
    return study


def _scalar(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


def _distribution(space: Space, key: str, seen: list[Any]) -> BaseDistribution:
    """A setting's range over all pipelines, or else the values that it took."""
    ranges = [each for each in space.dimensions if config_key(each.key) == key and not each.listed]
    if not ranges or not all(map(is_number, seen)):
        return CategoricalDistribution(
            sorted(
                set(seen), key=lambda value: (not is_number(value), value if is_number(value) else str(value))
            )
        )
    low, high = min(*seen, *(each.low for each in ranges)), max(*seen, *(each.high for each in ranges))
    log = low > 0 and all(each.log for each in ranges)
    if all(isinstance(value, int) for value in seen) and all(each.integer for each in ranges):
        return IntDistribution(int(low), int(high), log=log)
    return FloatDistribution(low, high, log=log)
