"""The only file that reaches into Lightning's private parts. `shortcuts.py` gives the rules."""

from contextlib import suppress
from importlib import import_module
from typing import Any

from eegtune.suite.training.shortcuts import is_own_process, replaced

UNWANTED = ("scipy", "matplotlib")  # of torchmetrics' optional packages


def import_lightning() -> None:
    """Import Lightning sooner than a plain `import` does.

    Lightning imports torchmetrics, which loads scipy.signal for speech metrics and Matplotlib for plots if
    it finds them. In a process of our own, it is kept from finding them.
    """
    if is_own_process():
        with suppress(ImportError, AttributeError):
            _import_torchmetrics_without_extras()
    import_module("pytorch_lightning")


def _import_torchmetrics_without_extras() -> None:
    imports = import_module("lightning_utilities.core.imports")
    is_installed, is_met = imports.package_available, imports.RequirementCache.__bool__

    def installed(name: str) -> bool:
        return name not in UNWANTED and is_installed(name)

    def met(cache: object) -> bool:
        return getattr(cache, "requirement", None) not in UNWANTED and is_met(cache)

    with (
        replaced("light-imports", imports, {"package_available": installed}),
        replaced("light-imports", imports.RequirementCache, {"__bool__": met}),
    ):
        import_module("torchmetrics")


def as_between_epochs(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint from the start of an epoch, marked as Lightning marks one from after the epoch before.

    No hook runs between the two. Left as it is, it would be taken for a half-finished epoch and skip one.
    """
    for counts in checkpoint["loops"]["fit_loop"]["epoch_progress"].values():
        counts["ready"] = counts["started"]
    return checkpoint


def go_on_as_if_unbroken(trainer: Any) -> None:
    """Have the first epoch after a checkpoint start its loader afresh, as any later epoch does.

    Otherwise it takes the batches that were drawn before the random numbers could be put back.
    """
    trainer.fit_loop.restarting = False
    for loop in (trainer.fit_loop, trainer.fit_loop.epoch_loop, trainer.fit_loop.epoch_loop.val_loop):
        loop.on_iteration_done()
