"""Curry 7 (.dat), 8 and 9 (.cdt), continuous or in epochs.

MNE's reader loads the whole file several times over, and starts every epoch at time 0.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.channels.kinds import kinds_of
from rtstpe.channels.names import unique_names
from rtstpe.errors import InputError
from rtstpe.model.items import Channel, StreamInfo
from rtstpe.text.decoding import read_bytes

from ..recording import (
    ANNOTATIONS,
    Annotation,
    Recording,
    Request,
    counted_signal,
    cut_short,
    damaged,
    declared_scale,
    epoch_recording,
    missing_companion,
)
from .curry_text import CurryText
from .positions import placed

_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"
_FLOAT_FORMATS = ("FLOAT", "6")
_LAST_STIMULUS_CODE = 0xFFFF
_BAD_BLOCK, _IMPEDANCE_CHECK = 700000, 700010

Read = Callable[[int, int], NDArray[Any]]


class _Files(NamedTuple):
    samples: Path
    parameters: list[Path]
    events: Path | None


def read(request: Request) -> Recording:
    files = _files(request.path)
    path, text = files.samples, CurryText(*files.parameters)
    data = text.sections.get("DATA_PARAMETERS", {})
    if not {"numchannels", "numsamples"} <= data.keys():
        raise damaged(files.parameters[0], "it does not give the number of channels and samples")
    if data.get("dataguid", "").upper() == _COMPRESSED:
        raise InputError(
            f"{path} is compressed, in a way that only Curry can read. Open it in Curry, and "
            "save it in Raw Float format."
        )
    if float(data.get("frequencydomain", 0)):
        raise InputError(f"{path} holds spectra, not a signal. Give the recording.")
    sfreq = float(data.get("samplefreqhz", 0)) or 1e6 / float(data["sampletimeusec"])
    channels, units = _channels(files, text, int(data["numchannels"]))
    length, trials = int(data["numsamples"]), int(data.get("numtrials", 1))
    samples, present = _samples(path, data, len(channels), length * trials)
    info = StreamInfo(sfreq=sfreq, channels=channels, name="", exact_stamps=True, n_samples=present)

    if trials > 1 or text.lists.get("EPOCH_INFORMATION"):
        labels = _epoch_labels(path, text, trials)[: present // length]
        tmin = float(data.get("triggeroffsetusec", 0)) / 1e6
        onsets = [number * length / sfreq - tmin for number in range(len(labels))]
        recording = epoch_recording(
            lambda n: samples(n * length, (n + 1) * length).T, info, (tmin, length), labels, onsets
        )
    else:
        recording = Recording(info=info, signal=counted_signal(samples, info))
        if files.events is not None:
            recording.event_lists[ANNOTATIONS], recording.gaps = _events(files.events, sfreq)
        elif request.settings.events is None:
            recording.notices.append(f"No event file (.cef or .ceo) lies beside {path.name}.")
    recording.scale = declared_scale(channels, units, recording.notices)
    if present < length * trials:
        recording.notices.append(cut_short(path, present / sfreq, length * trials / sfreq))
    return recording


def _files(given: Path) -> _Files:
    def first(*candidates: Path) -> Path | None:
        return next((path for path in candidates if path.is_file()), None)

    samples = given
    if given.suffix.lower() not in (".cdt", ".dat"):
        stem = given.with_suffix("")
        samples = stem if stem.suffix.lower() in (".cdt", ".dat") else given.with_suffix(".dat")
        if not samples.is_file():
            raise missing_companion(given, samples.name, "samples")
    appended = {end: Path(f"{samples}.{end}") for end in ("dpa", "dpo", "cef", "ceo")}
    if samples.suffix.lower() == ".cdt":
        parameters = [first(appended["dpa"], appended["dpo"]) or appended["dpa"]]
        events = first(appended["cef"], appended["ceo"])
    else:
        parameters = [samples.with_suffix(".dap"), samples.with_suffix(".rs3")]
        events = first(
            *map(samples.with_suffix, (".cef", ".ceo")), appended["cef"], appended["ceo"]
        )
    for path, content in zip(parameters, ("Curry parameters", "channel names"), strict=False):
        if not path.is_file():
            raise missing_companion(samples, path.name, content)
    return _Files(samples, parameters, events)


def _channels(files: _Files, text: CurryText, count: int) -> tuple[tuple[Channel, ...], list[str]]:
    """Curry lists channels by group, and may give their places in the file apart."""
    rows: list[tuple[float, str, bool, str, list[float]]] = []
    for name, group in text.sections.items():
        suffix = name.removeprefix("DEVICE_PARAMETERS")
        if suffix == name:
            continue
        places, sensors = text.rows(f"CHAN_IN_FILE{suffix}"), text.rows(f"SENSORS{suffix}")
        is_eeg = "OTHER" not in suffix and "MAG" not in suffix
        for index, label in enumerate(text.lists.get(f"LABELS{suffix}", ())):
            place = places[index][0] if places else len(rows) + 1
            point = sensors[index][:3] if index < len(sensors) else [0.0, 0.0, 0.0]
            rows.append((place, label, is_eeg, group.get("dataunit", ""), point))
    rows = sorted(row for row in rows if row[0] > 0)
    if len(rows) != count:
        raise damaged(files.parameters[-1], f"it names {len(rows)} of the {count} channels")
    _, labels, in_eeg_group, units, points = zip(*rows, strict=True)
    names = unique_names(labels)
    channels = [
        Channel(name, "aux" if kind == "eeg" and not is_eeg else kind)
        for name, kind, is_eeg in zip(names, kinds_of(names), in_eeg_group, strict=True)
    ]
    # Curry's axes point left, back and up, in millimetres.
    return placed(channels, np.array(points) * (-0.001, -0.001, 0.001), "head"), list(units)


def _samples(path: Path, data: dict[str, str], channels: int, declared: int) -> tuple[Read, int]:
    """How to read samples x channels, and how many there are. ``declared`` may be negative."""
    by_channel = data.get("datasamporder", "SAMP") == "CHAN"
    if data.get("dataformat", "FLOAT") not in _FLOAT_FORMATS:
        if not read_bytes(path, 4096).isascii() or data["dataformat"] in ("SHORT", "INT"):
            raise InputError(f"{path} holds integers. Open it in Curry, and save it as Raw Float.")
        table = np.loadtxt(path, np.float32, skiprows=int(data.get("numlinesskip", 0)), ndmin=2)
        table = table[:, int(data.get("numcolumnsskip", 0)) :]
        table = table.T if by_channel else table
        if table.shape[1] != channels:
            raise damaged(path, f"it has {table.shape[1]} channels, not {channels}")
        return lambda first, stop: table[first:stop], len(table)

    dtype = ">f4" if data.get("databyteorder") == "MOTOROLA" else "<f4"
    present = path.stat().st_size // (4 * channels)
    if 0 < declared < present or (by_channel and present != declared):
        raise damaged(path, f"it has room for {present} samples, but should hold {declared}")
    if by_channel and int(data.get("numtrials", 1)) > 1:
        raise InputError(f"{path} stores epochs channel by channel. Save it again as Raw Float.")

    def read_samples(first: int, stop: int) -> NDArray[Any]:
        if by_channel:
            offsets = (4 * (channel * present + first) for channel in range(channels))
            return np.column_stack(
                [np.fromfile(path, dtype, stop - first, offset=at) for at in offsets]
            )
        values = np.fromfile(path, dtype, (stop - first) * channels, offset=4 * first * channels)
        return values.reshape(stop - first, channels)

    return read_samples, present


def _epoch_labels(path: Path, text: CurryText, trials: int) -> list[str]:
    """Each row of information starts: trials averaged, trials in all, event code."""
    information = text.rows("EPOCH_INFORMATION")
    if any(row[0] > 1 for row in information):
        raise InputError(f"{path} holds averages, not single trials. Give the recording or epochs.")
    labels = text.lists.get("EPOCH_LABELS") or [str(int(row[2])) for row in information]
    return [label or "epoch" for label in labels] if len(labels) == trials else ["epoch"] * trials


def _events(path: Path, sfreq: float) -> tuple[list[Annotation], list[Annotation]]:
    """The events, and the impedance checks. A row starts: sample, epoch, code, state, first, last.

    Stimuli keep their code. Curry's own events, such as responses, go by their remark.
    """
    text = CurryText(path)
    if "NUMBER_LIST" not in text.lists and ("NUMBER_LIST" in text.sections or not text.sections):
        raise damaged(path, "it has no whole list of events")
    remarks = dict(enumerate(text.lists.get("REMARK_LIST", ())))
    events, checks = [], []
    for index, row in enumerate(text.rows("NUMBER_LIST")):
        code = int(row[2])
        first, last = row[4:6] if len(row) > 5 and row[4] <= row[0] <= row[5] else (row[0], row[0])
        if code == _IMPEDANCE_CHECK:
            # The file's first sample is always kept, as onsets count from it.
            first = max(first, 1)
            checks.append(Annotation(first / sfreq, "impedance check", (last + 1 - first) / sfreq))
        elif code == _BAD_BLOCK:
            events.append(Annotation(first / sfreq, "BAD_block", (last + 1 - first) / sfreq))
        else:
            label = str(code) if code <= _LAST_STIMULUS_CODE else remarks.get(index) or str(code)
            events.append(Annotation(row[0] / sfreq, label))
    return events, checks
