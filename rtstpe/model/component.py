"""Time windows of the epoch, and the ERP components that are measured in them."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_serializer, model_validator

from rtstpe.text.forms import ANY_CASE, Number
from rtstpe.text.validation import Strict


class TimeWindow(Strict):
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


class Component(TimeWindow):
    """An ERP component: a peak of one polarity within a window."""

    example = "N100:neg:50:150"
    name: str = Field(pattern=r"^[^:]+$")
    polarity: Annotated[Literal["neg", "pos"], ANY_CASE]

    @property
    def sign(self) -> int:
        return -1 if self.polarity == "neg" else 1
