"""All that is known of what earlier releases stored. Opening a run leaves its files as they are.

Two releases both called themselves 0.1.0 and wrote format 1, so a file is judged by what it holds.
"""

from eegtune.suite.store.contents import ArmResult, Header
from eegtune.suite.store.plan import RULES, Plan

NEED_TWO_CLASSES = ("kappa", "balanced_accuracy", "f1", "precision", "recall")
OTHER_SEARCHER = (
    "this run began under an earlier version of its searcher. It keeps all its trials and goes on with the "
    "present one, so the trials to come may differ from those that version would have chosen"
)


def upgraded_header(header: Header) -> Header:
    """With each key that a later release has added, at the value that describes what the run did."""
    header.setdefault("workload", "eeg")
    header.setdefault("code", {"modules": {}, "origins": {}})
    header["plan"].setdefault("rules", 1)
    for split in header["splits"]:
        split.setdefault("outer", None)
        split.setdefault("pooled", False)
    return header


def upgraded_result(result: ArmResult) -> ArmResult:
    """Results with no `unit` gave numbers for scores that are undefined, and intervals of no width."""
    for tested in (result["winner"], result["default"]):
        if tested is None or "unit" in tested:
            continue
        if sum(map(any, tested["confusion"])) == 1:
            tested["test"].update(dict.fromkeys(NEED_TWO_CLASSES))
            tested["undefined"] = dict.fromkeys(NEED_TWO_CLASSES, "every window is of one class")
            tested["interval"] = None
        if tested["interval"] and tested["interval"][1] - tested["interval"][0] < 5e-4:
            tested["interval"] = None
    return result


def began_with_other_searcher(plan: Plan) -> bool:
    return plan.rules < RULES and not plan.schedule


def began_off_apples_gpu(header: Header) -> bool:
    """A run that has trained and names no device is from before that GPU was used."""
    return header["precision"] is not None and "device" not in header
