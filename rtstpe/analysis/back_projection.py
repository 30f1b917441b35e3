"""Single-trial independent components, back-projected to one electrode (Jervis et al.)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.errors import InputError
from rtstpe.methods.iica.infomax import extended_infomax
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import TrialSet

MIN_CHANNELS = 4

_WINDOW_END_MS = 450.0
_SHORTEST_SIDE_S = 0.095


@dataclass(frozen=True)
class BackProjections:
    """One row for each component of each trial."""

    #: The trial's row in the trial set.
    row: Ints
    #: components x samples, with ``waveform = pattern[electrode] * source``.
    source: Float64
    #: components x channels: unit length, positive at the electrode, and 0 at bad channels.
    pattern: Float64
    #: components x samples: microvolts at the electrode.
    waveform: Float64
    #: The trials whose infomax stopped at its cap of steps.
    unconverged: int


def response_interval(layout: EpochLayout) -> slice:
    """From the stimulus to 450 ms, or over all components if they reach further."""
    first = min(0.0, *(component.from_ms for component in layout.components))
    last = max(_WINDOW_END_MS, *(component.to_ms for component in layout.components))
    return layout.window(first, last)


def sides_of(interval: slice, layout: EpochLayout) -> list[slice]:
    """The samples before and after the interval, where there are enough for a variance."""
    sides = [slice(0, interval.start), slice(interval.stop, layout.n_times)]
    sides = [side for side in sides if side.stop - side.start >= _SHORTEST_SIDE_S * layout.sfreq]
    if not sides:
        raise InputError(
            "It needs 100 ms before or after the response to compare variances with. Process "
            "the recording with --tmin -0.2."
        )
    return sides


def back_project(
    trials: TrialSet, electrode: int, progress: Callable[[float], None]
) -> BackProjections:
    """PCA, then infomax, on each trial that has the electrode and enough other good channels."""
    usable = trials.good[:, electrode] & (trials.good.sum(axis=1) >= MIN_CHANNELS)
    rows, sources, patterns, unconverged = [], [], [], 0
    for row in np.flatnonzero(usable):
        good = trials.good[row]
        signals = trials.data[row, good].astype(np.float64)
        solution = extended_infomax(signals, n_components=_dimensions(signals))
        unconverged += not solution.converged
        # Uncentred, so that the components keep the trial's baseline and sum to the trial.
        scores = solution.unmixing @ signals
        pattern = np.zeros((len(scores), len(good)))
        pattern[:, good] = solution.mixing.T
        scale = np.copysign(np.linalg.norm(pattern, axis=1), pattern[:, electrode])[:, None]
        rows.append(np.full(len(scores), row))
        sources.append(scores * scale)
        patterns.append(pattern / scale)
        progress((row + 1) / len(trials))
    source, pattern = np.vstack(sources), np.vstack(patterns)
    waveform = source * pattern[:, [electrode]]
    return BackProjections(np.concatenate(rows), source, pattern, waveform, unconverged)


def _dimensions(signals: Float64) -> int:
    """How many principal components to unmix: never so many that weights outnumber samples."""
    return min(len(signals), int(np.sqrt(signals.shape[1])))


def in_response(waveforms: Float64, layout: EpochLayout) -> Bools:
    """Which waveforms vary more in the response interval than on either side of it."""
    interval = response_interval(layout)
    power = (waveforms - waveforms.mean(axis=1, keepdims=True)) ** 2
    outside = np.max([power[:, side].mean(axis=1) for side in sides_of(interval, layout)], axis=0)
    greater: Bools = power[:, interval].mean(axis=1) > outside
    return greater


def artifacts(waveforms: Float64, among: Bools) -> tuple[Bools, Bools]:
    """Which of the marked waveforms cross zero too often, and which have too large a peak.

    Each limit is the mean plus two standard deviations over the marked waveforms.
    """
    above = waveforms > waveforms.mean(axis=1, keepdims=True)
    crossings = (above[:, 1:] != above[:, :-1]).sum(axis=1)
    noisy, large = (
        among & (values > values[among].mean() + 2 * values[among].std())
        for values in (crossings, np.abs(waveforms).max(axis=1))
    )
    return noisy, large
