"""The `search.scheduler` section, and the scheduler that it stands for. Reading it imports no Ray."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from eegtune.searchers.asha import Asha

if TYPE_CHECKING:
    from eegtune.searchers.base import Searcher
    from eegtune.searchers.schedulers.base import Scheduler


class SchedulerSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Literal["asha", "auto", "none"] = "asha"
    grace: int = Field(default=1, ge=1, description="Epochs before the first rung")
    reduction: int = Field(default=3, ge=2, description="Each rung is this many times later than the last")
    mode: Literal["stop", "promote"] | None = Field(default=None, description="For asha; unset, it is stop")
    peaked: bool | None = Field(default=None, description="Stop trials that have peaked; unset, only auto's")

    @model_validator(mode="before")
    @classmethod
    def _auto_looks_more_often(cls, given: Any) -> Any:
        return {"reduction": 2} | given if isinstance(given, dict) and given.get("name") == "auto" else given

    @model_validator(mode="after")
    def _mode_is_ashas(self) -> SchedulerSettings:
        if self.mode and self.name != "asha":
            raise ValueError(f"`mode` is an option of asha, and the scheduler is {self.name}")
        return self

    def rungs(self, max_epochs: int) -> list[int]:
        """The epochs after which a trial is judged."""
        return [] if self.name == "none" else Asha(self.grace, self.reduction).rungs(max_epochs)

    def build(self, searcher: Searcher) -> Scheduler:
        """The searcher must have been given these `rungs`, and any warm start."""
        from eegtune.searchers.genetic.population import Population  # these import Ray
        from eegtune.searchers.schedulers import base, exchanges, halving

        if isinstance(searcher, Population):
            return exchanges.Exchanges(searcher)
        if not searcher.rungs:
            return base.Scheduler(searcher, self.peaked)
        if self.name == "asha":
            kind = halving.Promoting if self.mode == "promote" else halving.Stopping
            return kind(searcher, self.peaked, Asha(self.grace, self.reduction))
        from eegtune.searchers.schedulers.modelled import Modelled  # imports SciPy

        return Modelled(searcher, self.peaked)
