"""A closed-loop rule, as the settings file gives it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rtstpe.text.forms import ANY_CASE, Integer, Number
from rtstpe.text.validation import Strict, known_keys


class Rule(Strict):
    """A closed-loop rule. It compares one measure of each trial with a limit."""

    name: str = Field(min_length=1)
    condition: str | None = None
    method: Annotated[str, ANY_CASE] = "template"
    channel: str | None = None
    component: str
    measure: Annotated[Literal["amplitude", "latency", "mean"], ANY_CASE] = "amplitude"
    when: Annotated[Literal["above", "below"], ANY_CASE]
    threshold: Number | None = None
    percentile: Number | None = Field(None, gt=0, lt=100)
    z: Number | None = None
    history: Integer = Field(50, ge=5, le=10_000)
    k: Integer = Field(1, ge=1)
    n: Integer = Field(1, ge=1, le=1000)
    refractory: Number = Field(0.0, ge=0)
    deadline: Number | None = Field(None, gt=0)
    at: Number | None = Field(None, gt=0)
    confidence: Number | None = Field(None, gt=0.5, lt=1)

    @property
    def is_early(self) -> bool:
        return self.at is not None or self.confidence is not None

    @model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, value: Any) -> Any:
        return (
            known_keys(cls.model_fields, value, "rule key") if isinstance(value, Mapping) else value
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if [self.threshold, self.percentile, self.z].count(None) != 2:
            raise ValueError(f"give '{self.name}' exactly one of threshold, percentile and z.")
        if self.k > self.n:
            raise ValueError(f"'{self.name}' asks for {self.k} of the last {self.n}. Raise n.")
        if self.confidence and self.measure == "mean":
            raise ValueError(
                f"'{self.name}' asks for a confidence, but a mean has no standard error. Use the "
                "measure amplitude."
            )
        return self
