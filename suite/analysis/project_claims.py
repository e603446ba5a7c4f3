"""What may be said of a Lightning project's scores, which are whatever its own steps log."""

import re

from eegtune.suite.analysis.summary import counted, listed, mean_of
from eegtune.suite.store.contents import ArmResult

_VALIDATION = re.compile(r"(?<![a-z])(validation|valid|val|dev)(?![a-z])", re.IGNORECASE)


def is_of_validation(name: str) -> bool:
    return bool(_VALIDATION.search(name))


def name_on_test(name: str) -> str:
    """`val_acc` and `acc/val` have their counterparts in `test_acc` and `acc/test`."""
    return _VALIDATION.sub("test", name, count=1)


def project_findings(result: ArmResult, metric: str) -> list[str]:
    """`test` has each value under its logged name, and again under that of its counterpart on validation."""
    winner = result["winner"]
    logged = {name: value for name, value in winner["test"].items() if not is_of_validation(name)} or winner[
        "test"
    ]
    if not logged:
        return [f"There is no test score: {winner['undefined'][metric]}."]
    values = [f"{name} {'NaN' if value is None else format(value, 'z.3f')}" for name, value in logged.items()]
    sentences = [
        f"On the test loader, trial {winner['number']} at epoch {winner['epoch']} logs {listed(values)}."
    ]
    if "revalidated" in result:
        sentences.append(
            f"Do not rely on that: built again for the test, the winner has {metric} "
            f"{result['revalidated']:z.3f} on validation, not {winner['val'][metric]:z.3f}. Either the model "
            "has state outside its state_dict, or the data come out otherwise in each process, as a split "
            "by the order of a set does."
        )
    if metric not in winner["test"]:
        sentences.append(f"None of those is called {name_on_test(metric)}, so {metric} has no test score.")
    again = [each["test"].get(metric) for each in result["retrainings"]]
    if (mean := mean_of(again)) is not None:
        sentences.append(
            f"Retrained on {counted(len(again), 'fresh seed')}, it averages {mean:z.3f} on test."
        )
    return [
        *sentences,
        "eegtune sees no predictions here, so there is no interval, baseline or test of chance.",
    ]
