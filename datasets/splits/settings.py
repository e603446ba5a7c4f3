"""The `split` section of an experiment."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from eegtune.datasets.windows.settings import Name, StrictSettings


class SplitSettings(StrictSettings):
    """The `split` section of an experiment: which windows train, which validate, and which test.

    Its arguments are that section's keys, which docs/splits.md explains.

    Raises:
        pydantic.ValidationError: A key is unknown, or two do not go together.

    Example:
        >>> SplitSettings(test=["s01", "s02"], folds=5)
    """

    by: Literal["subject", "session", "recording", "block", "site", "window", "manifest"] | None = Field(
        default=None, description="Default: the manifest's column if it has one, else subject"
    )
    val: float | list[Name] = Field(default=0.2, description="A share, or a list of subjects or records")
    test: float | list[Name] = Field(default=0.2, description="A share, or a list of subjects or records")
    folds: int = Field(default=1, ge=1, le=1000, description="More than 1: cross-validate over train + val")
    repeats: int = Field(default=1, ge=1, le=1000, description="More than 1: that many random splits")
    per_subject: bool = Field(default=False, description="One split within each subject")
    outer: int | Literal["all"] | None = Field(default=None, description="Folds of nested cross-validation")
    stratify: bool = Field(default=False, description="Give each part the classes in the same proportions")
    gap: float | None = Field(default=None, ge=0, description="Seconds between blocks; default: one window")
    seed: int = Field(default=0, ge=0, description="Of whatever is drawn at random")

    @field_validator("val", "test", mode="before")
    @classmethod
    def _check_part(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name == "test" and value == 0 and not isinstance(value, bool):
            return 0.0
        if isinstance(value, list | tuple) and value:
            return value
        if isinstance(value, int | float) and 0 < value < 1:
            return value
        raise ValueError(f"must be a share between 0 and 1, or a list of subjects, not {value!r}")

    @field_validator("outer", mode="before")
    @classmethod
    def _check_outer(cls, value: Any) -> Any:
        if value is None or value == "all" or (type(value) is int and 2 <= value <= 1000):
            return value
        raise ValueError(f"must be a number of folds from 2 to 1000, or `all`, not {value!r}")

    @property
    def _has_list(self) -> bool:
        return isinstance(self.val, list) or isinstance(self.test, list)

    @model_validator(mode="after")
    def _check_test_part(self) -> Self:
        if not self.outer and sum(part for part in (self.val, self.test) if isinstance(part, float)) >= 1:
            raise ValueError("`val` and `test` leave nothing to train on")
        if self.outer and (self._has_list or self.repeats > 1):
            raise ValueError(
                "`outer` tests everyone once, so it takes no `repeats`, and no list in `val` or `test`"
            )
        return self

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.outer == "all" and self.by == "window":
            raise ValueError("`outer: all` would leave out one window at a time; give a number of folds")
        if self.per_subject and self.by == "site":
            raise ValueError("`per_subject` splits within each person, so it cannot be by site")
        if self.gap is not None and self.by in ("subject", "site", "window"):
            raise ValueError(f"`gap` lies between blocks, and `by: {self.by}` makes none")
        if self._has_list and ((self.per_subject and self.by != "session") or self.by == "manifest"):
            raise ValueError("a list in `val` or `test` goes with neither `per_subject` nor `by: manifest`")
        if self.by == "manifest" and (self.repeats > 1 or self.per_subject):
            raise ValueError("`by: manifest` is one fixed split, so it takes no `repeats` or `per_subject`")
        return self
