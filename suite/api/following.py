"""Looking into a sweep and changing its course, from another process. Both need only the run folder."""

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from eegtune.suite.engine.steering import config_from, refusal
from eegtune.suite.errors import UserError, spelling_hint
from eegtune.suite.experiment.document import Document
from eegtune.suite.experiment.experiment import Experiment
from eegtune.suite.store.contents import Order
from eegtune.suite.store.folder import RunFolder, has_driver
from eegtune.suite.store.logs import TrialLogs, shown_lines
from eegtune.suite.store.members import runs_in
from eegtune.suite.store.orders import Orders, in_words
from eegtune.suite.store.records import Arm, Sweep, Trial
from eegtune.suite.store.tasks import TaskSet, comparison_of

ANSWER_SECONDS = 10.0  # for which `steer` waits to hear from the driver
LAST_LINES = 5


def steer(
    run: str | os.PathLike[str],
    *,
    stop: int | None = None,
    try_: Mapping[str, Any] | None = None,
    trials: int | None = None,
    budget: int | None = None,
    pause: bool = False,
    arm: str | None = None,
) -> list[str]:
    """Give orders to a sweep that is running, or leave them for the resume of one that is interrupted.

    Each order goes into the journal and the methods text. A comparison takes only `trials`, `budget` and
    `pause`, which treat all searchers alike.

    Args:
        run: The run, or its folder.
        stop: The number of a trial to stop. Its epochs so far can still win.
        try_: A configuration to try next, as {dotted key: value}. It must lie in the search space. The
            settings that it leaves out have their defaults.
        trials, budget: A new number of trials, or of epochs, for each searcher and seed.
        pause: End the driver within seconds, as Ctrl-C does. `resume` goes on.
        arm: Whose trial to stop, as SEARCHER.SEED.SPLIT, if the run has several splits.

    Returns:
        A sentence for each order, which says whether it has been carried out or is waiting for the driver.

    Raises:
        UserError: An order cannot be taken. The sweep goes on.

    Example:
        >>> suite.steer("runs/long", stop=12, try_={"train.lr": 0.003})
    """
    if trials is not None and budget is not None:
        raise UserError("give --trials or --budget, not both.")
    amounts = {key: value for key, value in (("trials", trials), ("budget", budget)) if value is not None}
    if bad := next((key for key, value in amounts.items() if type(value) is not int or value < 1), None):
        raise UserError(f"--{bad} must be a whole number of at least 1, not {amounts[bad]!r}.")
    if arm is not None and stop is None:
        raise UserError("--arm says whose trial to stop, so it needs --stop.")
    if not (amounts or try_ or pause or stop is not None):
        raise UserError("give an order: --stop, --try, --trials, --budget or --pause.")
    folders = runs_in(run)
    if "" not in folders:
        _check_several(TaskSet(run), bool(amounts), bool(try_) or stop is not None)
    elif (whole := comparison_of(Path(run))) and (amounts or try_ or stop is not None):
        raise UserError(f"{run} is a task of {whole}, whose tasks are treated alike. Steer that.")
    if pause and not has_driver(Path(run)):
        raise UserError(f"{run} is not running, so there is nothing to pause.")
    checked: list[tuple[RunFolder, Order]] = []
    for name, folder in folders.items():
        sweep = folder.sweep()
        if (has_ended := folder.state(sweep) in ("finished", "failed")) and not name:
            raise UserError(f"{folder.path} has ended. `eegtune resume --trials N` adds trials to it.")
        orders: list[Order] = [] if stop is None else [{"stop": stop, "arm": arm or _only_arm(sweep)}]
        change: Any = amounts | ({"config": _config(folder, sweep, try_)} if try_ else {})
        for order in (*orders, *[change] * bool(change), *[Order(pause=True)] * pause):
            if reason := refusal(order, sweep):
                raise UserError(f"{name}{': ' * bool(name)}{reason}.")
            if not has_ended:
                checked.append((folder, order))
    # In a run of several it becomes the terms: for resumes, and for tasks that have ended or not yet begun.
    terms = Orders(Path(run)).send(cast(Order, amounts)) if amounts and "" not in folders else None
    sent = [(folder, Orders(folder.path).send(order)) for folder, order in checked]
    deadline = time.monotonic() + ANSWER_SECONDS
    try:
        answers = list(dict.fromkeys(_answer(folder, order, deadline) for folder, order in sent))
    except UserError:
        if terms:
            Orders(Path(run)).remove(terms)
        raise
    return answers if answers or not terms else [f"Ordered: {in_words(terms, {})}. A resume will take it."]


def _check_several(tasks: TaskSet, has_amount: bool, is_of_a_trial: bool) -> None:
    if is_of_a_trial:
        raise UserError("this run compares over several tasks. It takes --trials, --budget and --pause.")
    folders = tasks.folders()
    state = tasks.state([folder.state(folder.sweep()) for folder in folders.values()])
    if has_amount and state in ("finished", "failed"):
        raise UserError(f"{tasks.path} has ended. `eegtune resume --trials N` adds trials to it.")
    if has_driver(tasks.path) and len(folders) < len(tasks.tasks):
        raise UserError(f"{tasks.path} is still reading its data. Give the order once it has.")


def _only_arm(sweep: Sweep) -> str:
    is_comparison = len(sweep.plan.searchers) > 1 or len(sweep.plan.seeds) > 1
    if len(sweep.arms) > 1 and not is_comparison:
        raise UserError(f"each split has its own trials. Say whose with --arm: {', '.join(sweep.arms)}.")
    return next(iter(sweep.arms))


def _config(folder: RunFolder, sweep: Sweep, settings: Mapping[str, Any]) -> dict[str, Any]:
    """None of the user's code is run for it."""
    if reason := refusal({"config": {}}, sweep):
        raise UserError(f"{reason}.")
    return config_from(settings, Experiment(Document(folder.header["experiment"])))


def _answer(folder: RunFolder, order: Order, deadline: float) -> str:
    mailbox, words = Orders(folder.path), in_words(order, folder.header["default"])
    while mailbox.holds(order) and has_driver(folder.path) and time.monotonic() < deadline:
        time.sleep(0.1)
    sweep = RunFolder(folder.path).sweep()
    answer, state = sweep.answer_to(order), folder.state(sweep)
    if answer is None and state in ("finished", "failed"):
        mailbox.remove(order)
        answer = order if order.get("pause") else {"refused": "the sweep has ended meanwhile"}
    if answer is None and order.get("pause") and state != "running":  # another task's has ended the driver
        mailbox.remove(order)
        answer = order
    if answer is None:
        when = "The driver will take it as soon as it can" if state == "running" else "A resume will take it"
        return f"Ordered: {words}. {when}."
    if "refused" in answer:
        raise UserError(f"the order to {words} was refused: {answer['refused']}.")
    return f"Done: {words}."


def logs(run: str | os.PathLike[str], trial: int | None = None, *, arm: str | None = None) -> str:
    """Read what trials have printed, on whichever node they ran, and the traceback of any that failed.

    Args:
        run: The run, or its folder.
        trial: A trial's number. Without it, the last lines of every trial that has any.
        arm: Whose trials, as SEARCHER.SEED.SPLIT. By default those of all.

    Returns:
        What `eegtune logs` prints.

    Raises:
        UserError: There is no such arm or trial.

    Example:
        >>> print(suite.logs("runs/first", 0))
    """
    sweeps = {name: (folder, folder.sweep()) for name, folder in runs_in(run).items()}
    arms = {name for _, sweep in sweeps.values() for name in sweep.arms}
    if arm is not None and arm not in arms:
        raise UserError(f"{run} has no arm '{arm}'; {spelling_hint(arm, sorted(arms))}")
    blocks = []
    for name, (folder, sweep) in sweeps.items():
        for own, each in sweep.trials():
            if arm in (None, own.name) and trial in (None, each.number):
                lines = _lines(folder, own, each)
                if lines or trial is not None:
                    where = " ".join(filter(None, [name, own.name * (len(arms) > 1), f"trial {each.number}"]))
                    heading = f"== {where}: {each.state}{f', on {each.node}' * bool(each.node)}"
                    shown = lines[-LAST_LINES:] if trial is None else lines or ["It has printed nothing."]
                    blocks.append("\n".join([heading, *shown]))
    if trial is not None and not blocks:
        raise UserError(f"{run} has no trial {trial}. `eegtune trials` lists them.")
    return "\n\n".join(blocks) or "No trial has printed anything."


def _lines(folder: RunFolder, arm: Arm, trial: Trial) -> list[str]:
    """The journal's cause ends them, unless the traceback has just said the same."""
    lines = shown_lines(TrialLogs(folder.path).read(arm.name, trial.number))
    is_said = trial.error and lines and lines[-1].strip()[:80] in trial.error
    return lines + ([] if is_said or not trial.error else trial.error.splitlines())
