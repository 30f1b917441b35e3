"""A condition, as a ``[[condition]]`` table of the settings file gives it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rtstpe.text.forms import ANY_CASE, Codes, Pair
from rtstpe.text.validation import Strict, known_keys

#: No event further than this from a marker is looked for, so a trial waits no longer.
LONGEST_WAIT_S = 60.0

Side = Literal["left", "right"]


class Neighbour(Strict):
    """Another event that must come before or after a marker."""

    codes: Codes = Field(min_length=1)
    #: Its least and greatest distance in seconds. Without them it must be the adjacent event.
    within: Pair | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            return known_keys(cls.model_fields, value, "key")
        return value if isinstance(value, cls) else {"codes": value}

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.within and not 0 <= self.within[0] < self.within[1] <= LONGEST_WAIT_S:
            raise ValueError(
                f"no event can be within {self.within[0]:g} to {self.within[1]:g} s. Give the "
                f"least and the greatest distance, from 0 to {LONGEST_WAIT_S:g} seconds, as in "
                "within = [0.2, 1.0]."
            )
        return self

    def described(self, *, later: bool) -> str:
        """As in "followed by 201 within 0.2 to 1 s"."""
        words = f"{'followed' if later else 'preceded'} by {' or '.join(self.codes)}"
        if self.within is None:
            return f"directly {words}"
        return f"{words} within {self.within[0]:g} to {self.within[1]:g} s"


class Condition(Strict):
    """The markers with some codes, perhaps only those among certain other events."""

    name: str = Field(min_length=1)
    codes: Codes = Field(min_length=1)
    followed_by: Neighbour | None = None
    preceded_by: Neighbour | None = None
    side: Annotated[Side, ANY_CASE] | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            return known_keys(cls.model_fields, value, "condition key")
        return value

    @property
    def neighbours(self) -> list[Neighbour]:
        return [each for each in (self.preceded_by, self.followed_by) if each]

    def described(self) -> str:
        """As in "rare (11, 22, followed by 201 within 0.2 to 1 s)"."""
        sides = ((self.preceded_by, False), (self.followed_by, True))
        around = [each.described(later=later) for each, later in sides if each]
        return f"{self.name} ({', '.join([*self.codes, *around])})"
