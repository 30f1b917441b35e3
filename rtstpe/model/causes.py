"""Why a marker made no trial, and what a warning is about. Code tests these, never the wording."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Literal

OutcomeName = Literal[
    "accepted", "artifact", "gap", "incomplete", "unaligned", "ignored", "failed", "unmatched"
]
#: The name under which the markers are counted whose outcome has no condition.
NO_CONDITION = "(no condition)"


class Cause(StrEnum):
    """The values appear in messages and in summary.json, so they never change."""

    AMPLITUDE = auto()
    BAD_SPAN = auto()
    NOT_FINITE = auto()
    BAD_REFERENCE = auto()
    BAD_CHANNELS = auto()
    BLINK = auto()
    EYES_SHUT = auto()
    EYE_MOVEMENT = auto()
    SAMPLES_LOST = auto()
    TIMESTAMPS_BACKWARD = auto()
    TIMESTAMPS_ERRATIC = auto()
    SOURCE_BREAK = auto()
    BEFORE_START = auto()
    AFTER_END = auto()
    MARKER_LATE = auto()
    OTHER_CLOCK = auto()
    TOO_MANY_CONDITIONS = auto()
    PROCESSING_ERROR = auto()
    UNMATCHED = auto()


_CAUSES: dict[OutcomeName, tuple[Cause, ...]] = {
    "artifact": (
        Cause.AMPLITUDE,
        Cause.BAD_SPAN,
        Cause.NOT_FINITE,
        Cause.BAD_REFERENCE,
        Cause.BAD_CHANNELS,
        Cause.BLINK,
        Cause.EYES_SHUT,
        Cause.EYE_MOVEMENT,
    ),
    "gap": (
        Cause.SAMPLES_LOST,
        Cause.TIMESTAMPS_BACKWARD,
        Cause.TIMESTAMPS_ERRATIC,
        Cause.SOURCE_BREAK,
    ),
    "incomplete": (Cause.BEFORE_START, Cause.AFTER_END, Cause.MARKER_LATE),
    "unaligned": (Cause.OTHER_CLOCK,),
    "ignored": (Cause.TOO_MANY_CONDITIONS,),
    "failed": (Cause.PROCESSING_ERROR,),
    "unmatched": (Cause.UNMATCHED,),
}
_OUTCOMES = {cause: outcome for outcome, causes in _CAUSES.items() for cause in causes}


@dataclass(frozen=True)
class Rejection:
    """A cause, and its wording for the user."""

    cause: Cause
    reason: str
    #: The reason without this trial's own figures, where it has any, for counting like with like.
    general_reason: str = ""

    @property
    def outcome(self) -> OutcomeName:
        return _OUTCOMES[self.cause]


class NoticeCause(StrEnum):
    """The values appear in messages and in summary.json, so they never change."""

    SOURCE = auto()
    GAP = auto()
    LATE_DATA = auto()
    BAD_CHANNEL = auto()
    SCALE = auto()
    BATTERY = auto()
    SAMPLING_RATE = auto()
    TRIGGER_IDLE = auto()
    MARKER_TIMESTAMP = auto()
    UNUSABLE_MARKERS = auto()
    ABSENT_CODES = auto()
    ABSENT_CONDITION = auto()
    REJECTIONS = auto()
    FILTER_EDGE = auto()
    SLOW_LANE = auto()
    METHOD_DISABLED = auto()
    STORAGE = auto()
    ENDED_EARLY = auto()
    OWN_AVERAGE = auto()
    COMPONENT_WINDOW = auto()
    WAVE_REMOVED = auto()
    OFF_PEAK = auto()
    BATCH_MODE = auto()
    PROCESSING_ERROR = auto()
    RULE_CHANGED = auto()
    SETTING_OVERRULED = auto()
    NOT_EEG = auto()
    BLINKS = auto()
    TRIGGER_READING = auto()
    REPEATED_MARKERS = auto()
    LABELS = auto()
    PARADIGM = auto()
    EARLY = auto()
