"""The `detection` section of an experiment: how windows become events, and how those are scored."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

CHOSEN = "by default it is chosen on validation"


class DetectionSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    match: float | Literal["any", "szcore"] = Field(
        default=0.2,
        description="The least overlap over union of a hit, `any` overlap, or SzCORE's rules for seizures",
    )
    smoothing: float | None = Field(
        default=None, ge=0, description=f"Seconds over which probabilities are averaged; {CHOSEN}"
    )
    threshold: float | None = Field(
        default=None, gt=0, lt=1, description=f"Of the smoothed probability; {CHOSEN}"
    )
    merge: float | None = Field(
        default=None, ge=0, description=f"Detections less than so many seconds apart are joined; {CHOSEN}"
    )
    shortest: float | None = Field(
        default=None, ge=0, description=f"Seconds that a detection must last; {CHOSEN}"
    )
    false_alarms_per_hour: float | None = Field(
        default=None,
        ge=0,
        description="Take the most sensitive threshold that gives no more than this on validation",
    )

    @field_validator("match", mode="before")
    @classmethod
    def _check_match(cls, match: Any) -> Any:
        if match not in ("any", "szcore") and not (type(match) in (int, float) and 0 < match <= 1):
            raise ValueError(f"must be a share above 0 and up to 1, `any` or `szcore`, not {match!r}")
        return match

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.threshold is not None and self.false_alarms_per_hour is not None:
            raise ValueError("`false_alarms_per_hour` picks the threshold, so leave one of the two out")
        return self


class Detection(DetectionSettings):
    """The section as a recipe keeps it."""

    causal: bool = False  # the experiment has `context.after: 0`, so smoothing takes in the past only
