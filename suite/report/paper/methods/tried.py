"""What a run really tried and kept, which can be less than its experiment allowed.

Nothing here imports code that the run names.
"""

from typing import Any

from eegtune.datasets.windows.recipe import Recipe
from eegtune.searchers.config import Config
from eegtune.suite.analysis.delay import Delay
from eegtune.suite.analysis.study import Study
from eegtune.suite.store.records import Arm


def tried(study: Study) -> list[Config]:
    """The configurations of the trials that trained for at least an epoch."""
    return [trial.config for _, trial in study.sweep.trials() if trial.scores]


def kept(study: Study, arm: Arm | None = None) -> list[Config]:
    """The configurations that make up the final model, the best first."""
    arm = arm or study.focus
    result = study.results[arm]
    if "blend" in result:
        return [arm.trials[share["number"]].config for share in result["blend"]]
    finalists = result["finalists"] if result["ensemble"] else []
    others = (each["number"] for each in finalists if each["number"] != result["winner"]["number"])
    return [study.winning_config(arm), *(arm.trials[number].config for number in others)]


def section_of(config: Config, section: str) -> dict[str, Any]:
    """One section of a configuration, with keys that lack the section's name."""
    return {key.partition(".")[2]: value for key, value in config.items() if key.startswith(f"{section}.")}


def recipe_of(study: Study, config: Config) -> Recipe:
    """The channels and the preprocessing that a configuration had, on this run's recordings."""
    return Recipe(**study.header["data"]["recipe"]).variant(section_of(config, "data"))


def delay_of(study: Study) -> Delay | None:
    """That of the final model, if the run is causal."""
    recipe = study.header["data"].get("recipe")
    if not (recipe and recipe["settings"].get("causal")):
        return None
    return Delay.of(
        (recipe_of(study, config) for config in kept(study)), study.results[study.focus].get("rule")
    )
