"""The times of the early estimates, and what can be known by each."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from rtstpe.model.component import Component
from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import Positive, is_off
from rtstpe.text.validation import Strict

MOST_EARLY_TIMES = 16


def _several(value: Any) -> Any:
    values = list(value) if isinstance(value, list | tuple) else [value]
    return () if value is None or any(map(is_off, values)) else values


def has_begun(component: Component, at_s: float) -> bool:
    """Whether a peak can have been seen by then: over half of its window must have passed."""
    return round(2000 * at_s, 6) > component.from_ms + component.to_ms


def has_ended(component: Component, at_s: float) -> bool:
    return round(1000 * at_s, 6) >= component.to_ms


class EarlySettings(Strict):
    early: Annotated[
        tuple[Positive, ...],
        BeforeValidator(_several),
        Field(max_length=MOST_EARLY_TIMES),
        AfterValidator(lambda times: tuple(sorted(set(times)))),
        Setting(
            Group.METHODS,
            "SECONDS",
            "Also estimate each trial this long after its stimulus, from the samples so far. "
            f"There may be up to {MOST_EARLY_TIMES} such times.",
            "off",
            see="closed-loop.md#early-estimates",
            repeatable=True,
        ),
    ] = ()

    @property
    def early_times(self) -> tuple[float, ...]:
        """All times at which the run makes an early estimate, in order."""
        return self.early
