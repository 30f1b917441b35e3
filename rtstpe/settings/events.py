"""Settings for finding the stimuli."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtstpe.settings.condition import Condition, Side
from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import (
    ANY_CASE,
    ONE_OR_MORE,
    Events,
    Integer,
    Number,
    Positive,
)
from rtstpe.text.validation import Strict

MAX_CONDITIONS = 64


class TriggerSettings(Strict):
    """How a trigger channel is decoded."""

    trigger_mask: Annotated[
        Annotated[Integer, Field(gt=0, lt=2**32)] | None,
        Setting(
            Group.SOURCE,
            "BITS",
            "The bits of the trigger channel that hold the code, such as 0xFF.",
            "by device",
        ),
    ] = None
    trigger_idle: Annotated[
        Annotated[Integer, Field(ge=0, lt=2**32)] | None,
        Setting(
            Group.SOURCE,
            "LEVEL",
            "The trigger channel's level between events. 0 gives the raw values.",
            "learned",
        ),
    ] = None
    trigger_mode: Annotated[
        Literal["auto", "pulsed", "held", "rising", "falling"],
        ANY_CASE,
        Setting(
            Group.SOURCE,
            "MODE",
            "How the trigger channel is read. Give pulsed for a port that is cleared after each "
            "code, and held for one that is not. For an analog signal, give rising or falling, "
            "as it passes its threshold at an event. With auto, that is learned.",
            see="triggers.md#digital-ports",
        ),
    ] = "auto"
    trigger_threshold: Annotated[
        Number | None,
        Setting(
            Group.SOURCE,
            "LEVEL",
            "The level that an analog trigger, such as a photodiode, passes at an event.",
            "learned",
        ),
    ] = None

    @model_validator(mode="after")
    def _check_triggers(self) -> Self:
        if self.trigger_threshold is not None and self.trigger_mode in ("pulsed", "held"):
            raise ValueError(
                f"A trigger threshold is for an analog signal, but the mode {self.trigger_mode} is "
                "for a digital port. Leave out one, or use the mode rising or falling."
            )
        return self


class EventSettings(Strict):
    """Which markers become trials, and in which condition."""

    event: Annotated[
        Events,
        Setting(
            Group.EVENTS,
            "NAME=CODE[,CODE]",
            f"A condition and its codes. There may be {MAX_CONDITIONS}. The labels 2, 2.0 and "
            "'S  2' all match the code 2. A code may be a range, 1..40, or a pattern in which a "
            "star stands for any text. A lone 'square' means square=square.",
            "each code is a condition",
            see="triggers.md#labels-and-conditions",
            repeatable=True,
            decides="condition",
        ),
    ] = Field(default_factory=dict)
    condition: Annotated[
        tuple[Condition, ...],
        ONE_OR_MORE,
        Field(max_length=4 * MAX_CONDITIONS),
        Setting(
            Group.EVENTS,
            None,
            "Conditions that depend on the events before and after a marker, or that have a side. "
            "They have no flag.",
            see="conditions.md",
            decides="event",
        ),
    ] = ()
    repeat_window: Annotated[
        Annotated[Number, Field(ge=0, le=10)] | None,
        Setting(
            Group.EVENTS,
            "S",
            "A marker that comes within this time of another of its condition marks the same "
            "stimulus, and makes no trial. 0 keeps all.",
            "0.09, or less in a rapid train",
            see="triggers.md#repeated-markers",
        ),
    ] = None
    stimulus_delay: Annotated[
        Number,
        Field(ge=-1, le=1),
        Setting(Group.EVENTS, "S", "The time from a marker to the real stimulus, from -1 to 1."),
    ] = 0.0
    trials: Annotated[
        Annotated[Integer, Field(ge=1)] | None,
        Setting(
            Group.LIMITS, "N", "Stop after this many selected markers, rejected ones included."
        ),
    ] = None
    duration: Annotated[
        Positive | None, Setting(Group.LIMITS, "S", "Stop after this much signal.")
    ] = None
    start: Annotated[
        Number,
        Field(ge=0),
        Setting(
            Group.LIMITS,
            "S",
            "Skip the stimuli before this time of a recording. Onsets still count from its first "
            "sample.",
        ),
    ] = 0.0
    stop: Annotated[
        Positive | None,
        Setting(Group.LIMITS, "S", "Skip the stimuli after this time of a recording."),
    ] = None

    @property
    def conditions(self) -> list[Condition]:
        """Every definition: the tables, and then those of ``event``. A name may have several."""
        plain = (Condition(name=name, codes=codes) for name, codes in self.event.items())
        return [*self.condition, *plain]

    @property
    def condition_codes(self) -> dict[str, tuple[str, ...]]:
        """The conditions that the user has named, in order, each with its codes."""
        codes: dict[str, tuple[str, ...]] = {}
        for each in self.condition:
            codes[each.name] = codes.get(each.name, ()) + each.codes
        return codes | self.event

    @property
    def sides(self) -> dict[str, Side]:
        return {each.name: each.side for each in self.condition if each.side}

    @model_validator(mode="after")
    def _check_events(self) -> Self:
        if self.stop is not None and self.stop <= self.start:
            raise ValueError(f"stop ({self.stop:g} s) must be after start ({self.start:g} s).")
        if len(self.condition_codes) > MAX_CONDITIONS:
            raise ValueError(f"At most {MAX_CONDITIONS} conditions are possible. Merge some codes.")
        if not all(name and codes for name, codes in self.event.items()):
            raise ValueError("An event needs a name and a code, as in --event target=2.")
        sides = self.sides
        for each in self.condition:
            if each.name in self.event:
                raise ValueError(f"'{each.name}' is both an event and a [[condition]]. Keep one.")
            if each.side != sides.get(each.name):
                raise ValueError(
                    f"The tables of the condition '{each.name}' differ in their side. Give each "
                    f"side a name of its own, such as {each.name}/left."
                )
        return self
