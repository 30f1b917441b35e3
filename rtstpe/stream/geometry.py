"""Which samples around a stimulus make its epoch."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

from rtstpe.errors import InputError
from rtstpe.model.items import StreamInfo
from rtstpe.model.layout import UP_TO_THE_EVENT, EpochLayout
from rtstpe.settings.signal import EpochSettings
from rtstpe.stream.selection import Selection

MAX_CHANNELS = 1024
MAX_VALUES_PER_SECOND = 5_000_000
MAX_EPOCH_SAMPLES = 4096
_MIN_EPOCH_SAMPLES = 16
#: Epochs are decimated to no less than this rate, or this many samples per cycle of the band's top.
_TRIAL_SFREQ = 250.0
_SAMPLES_PER_CYCLE = 6


class EarlyTime(NamedTuple):
    at_s: float
    #: How many of the epoch's samples have come by then, and the last one's offset at the source.
    length: int
    last: int


@dataclass(frozen=True)
class EpochGeometry:
    """Offsets from the stimulus's own sample, at the source's rate."""

    first: int
    #: The last sample needed, look-ahead included.
    last: int
    #: Every ``step``-th sample is kept, in phase with the stimulus, so decimation adds no jitter.
    step: int
    layout: EpochLayout
    early: tuple[EarlyTime, ...] = ()

    @classmethod
    def of(cls, info: StreamInfo, settings: EpochSettings, selection: Selection) -> "EpochGeometry":
        if info.epoch_shape:
            step, (tmin, n_times) = 1, info.epoch_shape
            first = round(tmin * info.sfreq)
        else:
            rate = max(_TRIAL_SFREQ, _SAMPLES_PER_CYCLE * settings.band[1])
            step = max(1, int(info.sfreq / rate + 1e-3))
            first = math.ceil(round(settings.tmin * info.sfreq) / step) * step
            n_times = (round(settings.tmax * info.sfreq) - first) // step + 1
        derived, names = selection.derived, selection.all_names
        positions = [info.channels[column].position for column in selection.columns]
        positions += [None] * len(derived.names)
        layout = EpochLayout(
            channels=tuple(names[at] for at in selection.outputs),
            sfreq=info.sfreq / step,
            tmin=first / info.sfreq,
            n_times=n_times,
            components=settings.component,
            positions=tuple(positions[at] for at in selection.outputs),
            not_eeg=selection.not_eeg,
            baseline_s=settings.baseline_s,
            redundant=tuple(derived.redundant(selection.recorded_outputs)),
            lateral=tuple(compress(derived.names, derived.is_lateral)),
        )
        check_layout(layout)
        last = first + (n_times - 1) * step + round(settings.lookahead * info.sfreq)
        lengths = {at_s: _early_length(info, layout, at_s) for at_s in settings.early_times}
        early = (EarlyTime(at_s, n, first + (n - 1) * step) for at_s, n in lengths.items())
        return cls(first, last, step, layout, tuple(early))

    @property
    def early_lengths(self) -> tuple[int, ...]:
        return tuple(sorted({each.length for each in self.early}))


def _early_length(info: StreamInfo, layout: EpochLayout, at_s: float) -> int:
    if info.epoch_shape:
        raise InputError(
            f"{info.name} is already cut into epochs, and so cannot show what was known "
            f"{at_s:g} s after a stimulus. Give the continuous recording, or remove --early and "
            "the rules' 'at'."
        )
    length: int = layout.window(1000 * layout.tmin, 1000 * at_s).stop
    if length < _MIN_EPOCH_SAMPLES:
        raise InputError(
            f"By the early time {at_s:g} s an epoch has {length} samples at {layout.sfreq:g} Hz, "
            f"and needs {_MIN_EPOCH_SAMPLES}. Give a later time, or an earlier --tmin."
        )
    return length


def check_stream(info: StreamInfo) -> None:
    if not 0 < info.sfreq < math.inf:
        raise InputError(f"{info.name} has no regular sampling rate. Choose an EEG stream.")
    if len(set(info.names)) < len(info.names):
        raise InputError(f"{info.name} repeats a channel name. Give each channel its own.")
    count = len(info.channels)
    if count > MAX_CHANNELS or count * info.sfreq > MAX_VALUES_PER_SECOND:
        raise InputError(
            f"{count} channels at {info.sfreq:g} Hz are past the limits of {MAX_CHANNELS} channels "
            f"and {MAX_VALUES_PER_SECOND:,} values a second. Send fewer, or at a lower rate."
        )


def check_layout(layout: EpochLayout) -> None:
    if not _MIN_EPOCH_SAMPLES <= layout.n_times <= MAX_EPOCH_SAMPLES:
        raise InputError(
            f"An epoch would have {layout.n_times} samples at {layout.sfreq:g} Hz, and must have "
            f"{_MIN_EPOCH_SAMPLES} to {MAX_EPOCH_SAMPLES}. Change --tmin, --tmax or --band; "
            "if the epochs come ready cut, cut them again."
        )
    start_ms, end_ms, slack = layout.tmin * 1000, layout.times[-1] * 1000, 1000 / layout.sfreq
    if layout.baseline_s and layout.baseline_s != UP_TO_THE_EVENT:
        (first, last), window = layout.baseline_s, layout.baseline_window
        outside = 1000 * first < start_ms - slack or 1000 * last > end_ms + slack
        if outside or window.start == window.stop:
            raise InputError(
                f"The baseline, {first:g} to {last:g} s, must lie within the epoch, "
                f"{start_ms / 1000:.3g} to {end_ms / 1000:.3g} s, and hold a sample. Give another "
                "--baseline (in seconds), or widen --tmin and --tmax."
            )
    for component in layout.components:
        if component.from_ms < start_ms - slack or component.to_ms > end_ms + slack:
            raise InputError(
                f"The component {component} lies outside the epoch, {start_ms:.0f} to {end_ms:.0f} "
                "ms. Widen --tmin and --tmax, or give another --component (in ms)."
            )
        if len(layout.times[layout.window(component.from_ms, component.to_ms)]) < 2:
            raise InputError(
                f"The component {component} spans under two samples at {layout.sfreq:g} Hz. "
                "Widen it; its times are milliseconds."
            )
