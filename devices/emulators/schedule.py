"""When an emulated operator stops the acquisition, or checks the impedances."""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import pairwise

from rtstpe.errors import InputError


class Mode(Enum):
    ACQUIRING = auto()
    STOPPED = auto()
    IMPEDANCES = auto()


class Schedule:
    """Each span is ``START:LENGTH``, in seconds of the source. It acquires at all other times."""

    def __init__(self, stops: Sequence[str] = (), checks: Sequence[str] = ()) -> None:
        given = [(text, Mode.STOPPED) for text in stops] + [(t, Mode.IMPEDANCES) for t in checks]
        self.spans = sorted(((*_span(text), mode) for text, mode in given), key=lambda s: s[0])
        for (_, end, _), (start, _, _) in pairwise(self.spans):
            if start < end - 1e-9:
                raise InputError(f"Two stops or impedance checks overlap at {start:g} s. Move one.")

    def pieces(self, first: int, count: int, sfreq: float) -> Iterator[tuple[slice, Mode]]:
        """Cuts ``count`` samples from the index ``first`` on, wherever the mode changes."""
        spans = [(round(a * sfreq) - first, round(b * sfreq) - first, m) for a, b, m in self.spans]
        cuts = {0, count, *(at for span in spans for at in span[:2] if 0 < at < count)}
        for start, stop in pairwise(sorted(cuts)):
            mode = next((mode for a, b, mode in spans if a <= start < b), Mode.ACQUIRING)
            yield slice(start, stop), mode


def _span(text: str) -> tuple[float, float]:
    try:
        start, length = map(float, text.split(":"))
    except ValueError:
        start = length = math.nan
    if not (start >= 0 and length > 0 and math.isfinite(start + length)):
        raise InputError(
            f"'{text}' is no START:LENGTH in seconds. For 5 s from 20 s on, give 20:5."
        )
    return start, start + length
