"""iICA's options, in samples."""

from typing import NamedTuple

import numpy as np

from rtstpe.errors import InputError
from rtstpe.methods.iica.options import IicaOptions
from rtstpe.model.layout import UP_TO_THE_EVENT, EpochLayout

#: Any two samples correlate perfectly.
SHORTEST_WINDOW = 3
_FEWEST_DECIMATED_SAMPLES = 48


class IicaRule(NamedTuple):
    """A source is kept if abs(r) with the average over samples start:stop reaches threshold."""

    start: int
    stop: int
    threshold: float
    passes: int
    #: A trial keeps its mean from the first of these samples up to the second.
    baseline: tuple[int, int]
    #: The first steps of ICA take one sample in this many, as filtered trials are oversampled.
    stride: int


def iica_rule(layout: EpochLayout, options: IicaOptions) -> IicaRule:
    window = layout.response_window
    if options.iica_window:
        first, last = 1000 * layout.times[[0, -1]]
        from_ms, to_ms = options.iica_window
        sample = 1000 / layout.sfreq + 1e-6
        if from_ms < first - sample or to_ms > last + sample:
            raise InputError(
                f"iica_window ({from_ms:g} to {to_ms:g} ms) does not lie within the epoch "
                f"({first:.0f} to {last:.0f} ms). Move it, or change tmin and tmax."
            )
        window = layout.window(from_ms, to_ms)
    if window.stop - window.start < SHORTEST_WINDOW:
        raise InputError(
            f"iICA's window holds under {SHORTEST_WINDOW} samples of the epoch. Give a longer "
            "one, as in --iica-window 50 250."
        )
    baseline = layout.baseline_window.start, layout.baseline_window.stop
    if layout.baseline_s in (None, UP_TO_THE_EVENT):
        before = np.count_nonzero(1000 * layout.times < layout.response_start_ms - 1e-6)
        baseline = 0, int(before) or layout.n_times
    stride = min(
        int(layout.sfreq / (4 * options.band[1])), layout.n_times // _FEWEST_DECIMATED_SAMPLES
    )
    threshold, passes = options.iica_threshold, options.iica_passes
    return IicaRule(window.start, window.stop, threshold, passes, baseline, max(stride, 1))
