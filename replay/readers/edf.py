"""EDF, EDF+, BioSemi's BDF and BDF+."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import pairwise

import mne
import numpy as np

from rtstpe.channels.description import BIOSEMI_MASK
from rtstpe.channels.kinds import kind_of
from rtstpe.channels.stream_xml import decoded
from rtstpe.errors import InputError, listing

from ..recording import Recording, Request, Segment, cut_short, damaged, declared_scale
from .edf_header import EdfHeader
from .records import Signal
from .through_mne import continuous, quietly

# The micro sign in UTF-8 and in Shift JIS, read as Latin-1.
_MICRO_SIGNS = ("\xc2\xb5", "\xce\xbc", "\x83\xca")
_BIOSEMI_STATUS = "Triggers and Status"


def read(request: Request) -> Recording:
    path = request.path
    header = EdfHeader(path)
    if not header.signals:
        raise InputError(f"{path} holds only annotations. Give the file with the signals.")
    if header.records < 1:
        raise damaged(path, "it ends before its first whole record of samples")
    labels, samples = header.fields["label"], header.samples
    per_record = _samples_per_record(header, request.options.rate)
    triggers = [i for i in header.signals if kind_of(labels[i]) == "trigger"]
    # A slower trigger channel's levels can be held. Any other would need resampling.
    held = [i for i in triggers if samples[i] < per_record]
    kept = [i for i in header.signals if samples[i] == per_record or i in held]
    left_out = [labels[i] for i in header.signals if i not in kept]
    status = [i for i in kept if header.is_bdf and labels[i].casefold() in ("status", "trigger")]
    with quietly():
        raw = (mne.io.read_raw_bdf if header.is_bdf else mne.io.read_raw_edf)(
            path,
            exclude=left_out,
            stim_channel=[labels[i] for i in {*status, *held}] or None,
            encoding="latin-1",
        )
    if len(raw.ch_names) != len(kept):
        raise InputError(f"{path} has channels of one name at different rates. Rename them.")

    # Latin-1 has kept the labels' bytes as they are.
    with quietly():
        raw.rename_channels(lambda name: decoded(name.encode("latin-1")))
    units = [_plain_unit(header.fields["unit"][i]) for i in kept]
    annotations, resumed = header.read_annotations()
    starts = {0: 0.0, **resumed, header.records: 0.0}
    segments = [Segment(a * per_record, b * per_record, starts[a]) for a, b in pairwise(starts)]
    signals = [_codes(header, i) if i in (*status, *held) else header.physical(i) for i in kept]
    read_samples = partial(header.layout.read, signals)
    recording = continuous(raw, annotations, read=read_samples, segments=segments, units=units)
    if request.options.unit is None:
        recording.scale = declared_scale(recording.info.channels, units, recording.notices)
    if status:
        # Other makers write BDF too, and their data need no new reference.
        is_biosemi = header.fields["transducer"][status[0]] == _BIOSEMI_STATUS
        device = "biosemi" if is_biosemi else "generic"
        recording.info = replace(recording.info, device=device, trigger_mask=BIOSEMI_MASK)

    if left_out:
        recording.notices.append(
            f"Left out, as their rate is not {recording.info.sfreq:g} Hz: {listing(left_out)}. "
            "To process them instead, add ?rate=HZ to the file's path."
        )
    if unscaled := [labels[i] for i in kept if not header.has_scale(i) and i not in triggers]:
        recording.notices.append(
            f"The file gives no range for {listing(unscaled)}, so their values are not microvolts."
        )
    if header.records < header.declared_records:
        lengths = np.array([header.records, header.declared_records]) * header.record_s
        recording.notices.append(cut_short(path, *lengths))
    return recording


def _codes(header: EdfHeader, index: int) -> Signal:
    """A trigger channel: its physical values if they are whole codes, or else its digital words.

    Some writers spread the codes over the digital range. Others store the words as they are, under
    the range of the EEG channels, which would turn them into fractions.
    """
    stored, physical = header.stored(index), header.physical(index)
    if stored == physical or header.fields["transducer"][index] == _BIOSEMI_STATUS:
        return stored
    values = header.layout.levels(stored, header.records) * physical.gain + physical.offset
    codes = np.round(values)
    whole = np.abs(values - codes).max() <= min(1.5 * abs(physical.gain), 0.1)
    return physical if whole and len(np.unique(codes)) == len(codes) else stored


def _plain_unit(unit: str) -> str:
    for sign in _MICRO_SIGNS:
        unit = unit.replace(sign, "u")
    return unit.strip("\0")


def _samples_per_record(header: EdfHeader, rate: float | None) -> int:
    """The samples in one data record at the given rate, or else at that of most EEG channels."""
    counts = [header.samples[i] for i in header.signals]
    if rate is not None:
        for count in counts:
            if np.isclose(count / header.record_s, rate, rtol=1e-4):
                return count
        rates = listing(f"{count / header.record_s:g}" for count in sorted(set(counts)))
        raise InputError(f"No channel is sampled at {rate:g} Hz. The file's rates are {rates}.")
    labels = header.fields["label"]
    eeg = Counter(header.samples[i] for i in header.signals if kind_of(labels[i]) == "eeg")
    return max(counts, key=lambda count: (eeg[count], count))
