"""Where a run's trials were really trained."""

from collections import Counter, defaultdict

from eegtune.suite.analysis.summary import listed
from eegtune.suite.store.plan import model_key
from eegtune.suite.store.records import LOGICAL_GPU, Sweep, Trial

PLACES = {"cpu": "the CPU", "cuda": "a GPU", "mps": "a GPU", LOGICAL_GPU: "a simulated GPU"}


def device_of(trial: Trial) -> str | None:
    """There are two if it was resumed on other hardware."""
    return ", ".join(trial.devices) or None


def trials_by_device(sweep: Sweep) -> dict[str, int]:
    return dict(Counter(device for _, trial in sweep.trials() for device in trial.devices))


def devices_in_words(sweep: Sweep) -> list[str]:
    models: dict[str, set[str]] = defaultdict(set)
    for _, trial in sweep.trainings():
        for device in trial.devices:
            models[PLACES.get(device, device)].add(model_key(trial.config))
    if len(models) < 2:
        return [f"Models were trained on {place}." for place in models]
    places = (f"on {place} ({', '.join(sorted(own))})" for place, own in sorted(models.items()))
    return [f"Models were trained {listed(list(places))}."]
