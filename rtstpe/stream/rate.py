"""Streams that declare a wrong sampling rate, or none.

LSL stamps the last sample of a chunk, and counts back from it at the declared rate. So a wrong
rate also spoils the timestamps of the other samples, and both must be corrected.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float64, Ints
from rtstpe.model.items import Break, Chunk, Item, SourceState
from rtstpe.stream.source import Source

#: A declared rate that is further than this from the timestamps' is wrong.
RATE_TOLERANCE = 0.01
_USUAL_HZ = np.array([base * 2**n for base in (50, 64, 75, 80, 125, 625) for n in range(9)], float)
_WINDOW_S = 5.0
_CHECKED_S = 10.0
#: The longest chunk that is waited for, and the time within which all of one arrives.
_HELD_S, _CHUNK_ARRIVES_S = 5.0, 0.002
_FEWEST_WINDOWS = 6


class MeasuredRate(NamedTuple):
    """In Hz: the median over windows of the signal, and their interquartile range."""

    sfreq: float
    spread: float
    #: The rate that the usual step between two samples' own timestamps suggests.
    by_steps: float
    #: The timestamps jump after similar numbers of samples. Random losses make them jump anywhere.
    has_even_chunks: bool

    def overrules(self, declared: float) -> bool:
        """Whether the declared rate is surely wrong. Lost samples also lower the measured one."""
        error = abs(self.sfreq - declared)
        if error <= RATE_TOLERANCE * declared or self.spread > 0.2 * error:
            return False
        if self.spread > 0.5 * RATE_TOLERANCE * self.sfreq and error < 0.1 * declared:
            return False  # A rate that wanders has no better value than the declared one.
        no_loss = self.sfreq > declared or abs(self.by_steps - self.sfreq) < 0.2 * error
        return no_loss or (
            self.sfreq in _USUAL_HZ and (self.has_even_chunks or error > declared / 3)
        )


def measure_rate(timestamps: Float64, declared: float) -> MeasuredRate | None:
    """Regress timestamps on the sample count, in windows so that a gap spoils only its own.

    None if there are too few, or if they do not advance.
    """
    stamped = _chunk_ends(timestamps, declared)
    if len(stamped) < 3 * _FEWEST_WINDOWS:
        stamped = np.arange(len(timestamps))
    if len(stamped) < 3 * _FEWEST_WINDOWS or not np.isfinite(timestamps).all():
        return None
    times = timestamps[stamped]
    period = float(np.median(np.diff(times) / np.diff(stamped)))
    count = np.clip(period * len(timestamps) / _WINDOW_S, _FEWEST_WINDOWS, len(stamped) // 3)
    windows = np.array_split(stamped, int(count))
    periods = [_slope(at - at.mean(), timestamps[at] - timestamps[at[0]]) for at in windows]
    short, median, long = np.percentile(periods, (25, 50, 75))
    if not short > 1e-7:
        return None
    sfreq, spread = 1 / median, 1 / short - 1 / long
    usual = _USUAL_HZ[np.abs(_USUAL_HZ - sfreq).argmin()]
    margin = min(1e-3 * sfreq + spread, RATE_TOLERANCE * sfreq)
    nominal = next((r for r in (usual, round(sfreq)) if abs(r - sfreq) < margin), round(sfreq, 3))
    step = float(np.median(np.diff(timestamps)))
    small, large = np.percentile(np.diff(stamped), (25, 75))
    by_steps = 1 / step if step > 0 else np.inf
    return MeasuredRate(float(nominal), float(spread), by_steps, bool(large <= 2 * small))


def _slope(centred_x: Float64, y: Float64) -> float:
    return float((centred_x * y).sum() / (centred_x**2).sum())


def _chunk_ends(timestamps: Float64, declared: float) -> Ints:
    """The samples whose timestamp is no deduction from the next one's."""
    period = 1 / declared if declared > 0 else 0.0
    rounding = 1e-10 + 4 * np.spacing(np.abs(timestamps))
    deduced = np.abs(np.diff(timestamps, append=np.inf) - period) < rounding
    # A sender's own timestamps may also be one period apart now and then.
    return np.flatnonzero(~deduced | (deduced.mean() < 0.25)) if len(deduced) else np.empty(0, int)


class RateCheck:
    """Measures a stream's rate once, from the raw timestamps of its first seconds."""

    def __init__(self, declared: float) -> None:
        self._declared, self._count = declared, 0
        self._timestamps = np.empty(round(_CHECKED_S * declared))

    def add(self, timestamps: Float64) -> None:
        room = self._timestamps[self._count : self._count + len(timestamps)]
        room[:] = timestamps[: len(room)]
        self._count += len(room)

    def other_rate(self, n_processed: int) -> float | None:
        """The true rate, if it is surely not the declared one. Chunk size changes nothing."""
        return self._other_rate if n_processed >= len(self._timestamps) else None

    @cached_property
    def _other_rate(self) -> float | None:
        measured = measure_rate(self._timestamps[: self._count], self._declared)
        return measured.sfreq if measured and measured.overrules(self._declared) else None


class Respacer:
    """Counts back at ``sfreq`` from the last timestamp of each of the sender's chunks.

    A read may end inside such a chunk, so the last one is held until the next, or until `flush`.
    """

    def __init__(self, declared: float, sfreq: float) -> None:
        self._declared, self._sfreq = declared, sfreq
        self.held: Chunk | None = None

    def push(self, chunk: Chunk) -> list[Chunk]:
        values, timestamps = chunk.data, chunk.stamps
        if self.held is not None:
            values = np.concatenate([self.held.data, values])
            timestamps = np.concatenate([self.held.stamps, timestamps])
        ends = _chunk_ends(timestamps, self._declared)[:-1]
        count = ends[-1] + 1 if len(ends) else 0
        self.held = Chunk(values[count:], timestamps[count:])
        ready = [Chunk(values[:count], self._counted_back(timestamps, ends))] if count else []
        return ready + self.flush() if len(timestamps) - count > _HELD_S * self._sfreq else ready

    def flush(self) -> list[Chunk]:
        held, self.held = self.held, None
        if held is None or not len(held.stamps):
            return []
        return [Chunk(held.data, self._counted_back(held.stamps, np.array([len(held.stamps) - 1])))]

    def _counted_back(self, timestamps: Float64, ends: Ints) -> Float64:
        samples = np.arange(ends[-1] + 1)
        own_end = ends[np.searchsorted(ends, samples)]
        return timestamps[own_end] - (own_end - samples) / self._sfreq


class AtRate(Source):
    """A source that declared the rate ``declared``, which may be 0, and truly has ``sfreq``."""

    def __init__(self, source: Source, declared: float, sfreq: float) -> None:
        self._source, self._respacer = source, Respacer(declared, sfreq)
        self.info = replace(source.info, sfreq=sfreq)

    def read(self, timeout: float) -> list[Item] | None:
        wait = min(timeout, _CHUNK_ARRIVES_S) if self._respacer.held else timeout
        items = self._source.read(wait)
        if not items:
            return [*self._respacer.flush()] or items
        ready: list[Item] = []
        for item in items:
            if isinstance(item, Break | SourceState):
                ready += self._respacer.flush()
            ready += self._respacer.push(item) if isinstance(item, Chunk) else [item]
        return ready

    def close(self) -> None:
        self._source.close()
