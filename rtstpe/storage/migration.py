"""Supplies what the folders of earlier releases lack."""

import re
from collections.abc import Iterable
from typing import Any

from rtstpe.model.causes import Cause, Rejection
from rtstpe.model.results import Outcome
from rtstpe.statistics.outcomes import OutcomeCounts

#: Release 0.1.0 stored a rejection's wording and no cause. The first match counts.
_WORDING = {
    "artifact": {
        r"\d+ uV on ": Cause.AMPLITUDE,
        "marked as bad": Cause.BAD_SPAN,
        "samples that are not numbers": Cause.NOT_FINITE,
        "the reference channel": Cause.BAD_REFERENCE,
        "": Cause.BAD_CHANNELS,
    },
    "gap": {
        r"[\d.]+ s of samples are missing": Cause.SAMPLES_LOST,
        "the stamps stepped back": Cause.TIMESTAMPS_BACKWARD,
        "the stamps are erratic": Cause.TIMESTAMPS_ERRATIC,
        "": Cause.SOURCE_BREAK,
    },
    "incomplete": {
        ".* before the first sample": Cause.BEFORE_START,
        "the marker came": Cause.MARKER_LATE,
        "": Cause.AFTER_END,
    },
    "unaligned": {"": Cause.OTHER_CLOCK},
    "ignored": {"": Cause.TOO_MANY_CONDITIONS},
}


def rejections_of_release_0_1(outcomes: Iterable[Outcome]) -> list[dict[str, Any]]:
    """The ``rejections`` of summary.json, from the rows of trials.csv."""
    counts = OutcomeCounts()
    for outcome in outcomes:
        if causes := _WORDING.get(outcome.outcome):
            cause = next(causes[start] for start in causes if re.match(start, outcome.reason))
            general = re.sub(r"^\d+ uV on (.*), beyond", r"\1 went beyond", outcome.reason)
            counts.add(outcome, Rejection(cause, outcome.reason, general))
    return counts.rejections()
