"""The searchers' options, apart from the searchers so that checking a file does not import Ray."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from eegtune.searchers.history import MOST_LEADERS

Mutation = Literal["delete", "parameters", "add", "operation", "depth"]
POPULATION = 20


class Options(BaseModel):
    """No options."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class GridOptions(Options):
    points: int = Field(3, ge=2, le=1000, description="values taken from a continuous or long integer range")


class SkoptOptions(Options):
    stock: bool = Field(False, description="use scikit-optimize's own Optimizer, which is slower")


class ExternalOptions(Options):
    """The arguments of another library's class."""

    model_config = ConfigDict(extra="allow", frozen=True)


class OptunaOptions(ExternalOptions):
    sampler: str = Field(
        "optuna.samplers:TPESampler", description="its class; other options are its arguments"
    )


class GaOptions(Options):
    mode: Literal["async", "sync"] = Field("async", description="breed at once, or by whole generations")
    plan: Literal["single", "two-phase"] = Field("single", description="two-phase: explore, then exploit")
    population: int = Field(
        POPULATION, ge=2, description="a generation's size, or how many latest trials may breed"
    )
    elite: int = Field(3, ge=0, le=MOST_LEADERS, description="best trials added to the asynchronous pool")
    tournament: int = Field(3, ge=1, description="trials that compete to be a parent")
    mutation: float = Field(0.05, ge=0, le=1, description="chance that a gene mutates")
    explore: int = Field(60, ge=0, description="two-phase: trials of exploration after the start-up")
    explore_mutation: float = Field(0.1, ge=0, le=1, description="two-phase: `mutation` while exploring")
    newcomers: float = Field(0.2, ge=0, le=1, description="two-phase: share of random trials while exploring")
    mutations: tuple[Mutation, ...] = Field(
        ("delete", "parameters"), min_length=1, description="what may happen to an architecture"
    )


class NasOptions(GaOptions):
    mutations: tuple[Mutation, ...] = Field(
        ("delete", "parameters", "add", "operation", "depth"),
        min_length=1,
        description="what may happen to an architecture",
    )
    inherit: float = Field(0.8, ge=0, le=1, description="share of children that keep a parent's weights")
    keep: int = Field(3, ge=1, description="best trials whose weights may be inherited")


class PbtOptions(GaOptions):
    interval: Annotated[int, Field(ge=1, strict=True)] | Literal["auto"] | None = Field(
        None, description="train a population side by side, with so many epochs between its exchanges"
    )
    population: int | None = Field(  # type: ignore[assignment]
        None, ge=2, description=f"unset, {POPULATION}; with `interval`, as many as the search affords"
    )
    exploit: float = Field(0.5, ge=0, le=1, description="share of children bred to keep a parent's weights")
    keep: int = Field(3, ge=1, description="best checkpoints at each rung that may be inherited")

    @model_validator(mode="after")
    def _no_idle_option(self) -> Self:
        for name, field in type(self).model_fields.items():
            if (
                self.interval
                and name not in ("interval", "population")
                and getattr(self, name) != field.default
            ):
                raise ValueError(f"`{name}` has no effect with `interval`; give one or the other")
        return self
