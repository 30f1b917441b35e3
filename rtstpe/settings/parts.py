"""Settings that have parts: components, wavelet windows and closed-loop rules."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_serializer, model_validator

from rtstpe.settings.forms import ANY_CASE, Integer, Number
from rtstpe.settings.validation import known_keys


class Strict(BaseModel):
    """Frozen, with no unknown key and no NaN."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


class _Span(Strict):
    """Written as its fields joined by colons, the last two being milliseconds."""

    example: ClassVar[str]
    from_ms: Number
    to_ms: Number

    @classmethod
    def _order(cls) -> list[str]:
        fields = list(cls.model_fields)
        return fields[2:] + fields[:2]

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        parts = [part.strip() for part in value.split(":")]
        if len(parts) != len(cls.model_fields):
            raise ValueError(f"'{value}' is not of the form {cls.example}.")
        return dict(zip(cls._order(), parts, strict=True))

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.from_ms >= self.to_ms:
            raise ValueError(f"'{self}' must start before it ends, as in {self.example}.")
        return self

    @model_serializer
    def __str__(self) -> str:
        values = (getattr(self, name) for name in self._order())
        return ":".join(v if isinstance(v, str) else repr(v).removesuffix(".0") for v in values)


class Component(_Span):
    """A peak to measure."""

    example = "N100:neg:50:150"
    name: str = Field(pattern=r"^[^:]+$")
    polarity: Annotated[Literal["neg", "pos"], ANY_CASE]

    @property
    def sign(self) -> int:
        return -1 if self.polarity == "neg" else 1


class WaveletWindow(_Span):
    """Keeps the coefficients of one level (d1 is the finest detail, a the approximation)."""

    example = "d4:50:250"
    level: Annotated[str, ANY_CASE] = Field(pattern=r"^(d[1-9]\d?|a)$")


class Rule(Strict):
    """A closed-loop rule. It compares one measure of each trial with a limit."""

    name: str = Field(min_length=1)
    condition: str | None = None
    method: Annotated[str, ANY_CASE] = "template"
    channel: str | None = None
    component: str
    measure: Annotated[Literal["amplitude", "latency"], ANY_CASE] = "amplitude"
    when: Annotated[Literal["above", "below"], ANY_CASE]
    threshold: Number | None = None
    percentile: Number | None = Field(None, gt=0, lt=100)
    z: Number | None = None
    history: Integer = Field(50, ge=5, le=10_000)
    k: Integer = Field(1, ge=1)
    n: Integer = Field(1, ge=1, le=1000)
    refractory: Number = Field(0.0, ge=0)
    deadline: Number | None = Field(None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, value: Any) -> Any:
        return known_keys(cls, value, "rule key") if isinstance(value, Mapping) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if [self.threshold, self.percentile, self.z].count(None) != 2:
            raise ValueError(f"give '{self.name}' exactly one of threshold, percentile and z.")
        if self.k > self.n:
            raise ValueError(f"'{self.name}' asks for {self.k} of the last {self.n}. Raise n.")
        if self.channel is None and self.method != "spatial":
            raise ValueError(f"'{self.name}' needs a channel, as in channel = \"Cz\".")
        return self
