"""Writes small recordings byte by byte, and reads any source into arrays."""

import struct
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rtstpe.config.settings import Settings
from rtstpe.model.items import Break, Chunk, ClockOffset, Marker, Notice, ReadyEpoch, StreamInfo
from rtstpe.run.opening import open_source

XDF_BOUNDARY = b"\x01\x12\x05\x00" + bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


@dataclass
class Played:
    """All that a source gave."""

    info: StreamInfo
    items: list

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    @property
    def data(self):
        return np.concatenate([chunk.data for chunk in self.of(Chunk)])

    @property
    def stamps(self):
        """With the clock offsets added."""
        offset, parts = 0.0, []
        for item in self.items:
            if isinstance(item, ClockOffset) and item.stream == "signal":
                offset = item.offset
            elif isinstance(item, Chunk):
                parts.append(item.stamps + offset)
        return np.concatenate(parts)

    @property
    def epochs(self):
        return np.array([epoch.data for epoch in self.of(ReadyEpoch)])

    @property
    def events(self):
        """(sample, label) of each marker, and of each step to a level above the lowest."""
        info = self.info
        events = [(round(m.stamp * info.sfreq), m.label) for m in self.of(Marker)]
        if info.trigger_channel:
            levels = self.channel(info.trigger_channel).astype(int) & (info.trigger_mask or -1)
            codes = levels - levels.min()
            starts = [at for at in np.flatnonzero(np.diff(codes)) + 1 if codes[at]]
            events += [(at, str(codes[at])) for at in starts]
        return sorted(events)

    @property
    def counts(self):
        return Counter(label for _, label in self.events)

    @property
    def breaks(self):
        """How many samples came before each break."""
        sizes = [len(item.stamps) if isinstance(item, Chunk) else 0 for item in self.items]
        return [sum(sizes[:at]) for at, item in enumerate(self.items) if isinstance(item, Break)]

    @property
    def notices(self):
        return "\n".join(notice.text for notice in self.of(Notice))

    def channel(self, name):
        return self.data[:, self.info.names.index(name)]


def play(source, **settings):
    with open_source(source, Settings(**settings)) as opened:
        return Played(opened.info, list(opened))


def smooth_counts(samples, channels, size=300, seed=0):
    """Integers that wander as EEG does: samples x channels."""
    steps = np.random.default_rng(seed).standard_normal((samples + 20, channels))
    sums = np.cumsum(steps, axis=0)
    return np.round(size * (sums[20:] - sums[:-20]) / 4.5).astype(np.int64)


def write_edf(path, signals, records, *, units=None, times=None, annotations=()):
    """One-second records of values that are their own counts. ``times`` makes it EDF+D.

    ``signals`` maps labels to integers. ``annotations`` are (seconds, bytes). A .bdf is 24-bit.
    """
    width = 3 if path.suffix == ".bdf" else 2
    columns = {
        name: np.asarray(values, "<i4").view("u1").reshape(-1, 4)[:, :width].reshape(records, -1)
        for name, values in signals.items()
    }
    if times or annotations:
        lists = [b"+%g\x14\x14\0" % time for time in times or range(records)]
        lists[0] += b"".join(b"+%g\x14%s\x14\0" % annotation for annotation in annotations)
        padded = b"".join(text.ljust(300, b"\0") for text in lists)
        name = f"{path.suffix[1:].upper()} Annotations"
        columns[name] = np.frombuffer(padded, "u1").reshape(records, -1)
    count, top = len(columns), 2 ** (8 * width - 1)
    fields = [
        (8, ["0" if width == 2 else "\xffBIOSEMI"]),
        (80, ["X", "X"]),
        (8, ["01.01.20", "12.00.00", 256 * (count + 1)]),
        (44, ["EDF+D" if times else "EDF+C"]),
        (8, [records, 1]),
        (4, [count]),
        (16, columns),
        (80, [""] * count),
        (8, [(units or {}).get(name, "uV") for name in columns]),
        (8, ([-top] * count + [top - 1] * count) * 2),
        (80, [""] * count),
        (8, [column.shape[1] // width for column in columns.values()]),
        (32, [""] * count),
    ]
    header = "".join(str(value).ljust(size) for size, values in fields for value in values)
    path.write_bytes(header.encode("latin-1") + np.hstack(list(columns.values())).tobytes())
    return path


def write_cnt(path, counts, width, *, run=1, declared=0, events=()):
    """At 500 Hz and 0.5 uV a count. ``events`` are (sample, code, keypad byte)."""
    channels = counts.shape[1]
    body = counts.reshape(-1, run, channels).transpose(0, 2, 1).astype(f"<i{width}").tobytes()
    head = bytearray(b"Version 3.0".ljust(900 + 75 * channels, b"\0"))
    struct.pack_into("<H4xH", head, 370, channels, 500)
    struct.pack_into("<i", head, 864, declared)
    struct.pack_into("<I4xi", head, 886, len(head) + len(body), run * width if run > 1 else 1)
    for channel in range(channels):
        struct.pack_into("<10s49xf8xf", head, 900 + 75 * channel, b"E%d" % channel, 102.4, 1.0)
    table = b"".join(
        struct.pack("<HBBI11x", code, 0, keypad, len(head) + (sample + 1) * channels * width)
        for sample, code, keypad in events
    )
    path.write_bytes(head + body + struct.pack("<Bii", 2, len(table), 0) + table)
    return path


def write_brainvision(path, counts, names=("Fz", "Cz", "Pz"), label="S  1", encoding="ascii"):
    """At 250 Hz and 0.5 uV a count, with one stimulus at sample 100."""
    channels = "".join(f"Ch{number}={name},,0.5\n" for number, name in enumerate(names, 1))
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=ANSI\n"
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\nDataPoints={len(counts)}\n"
        f"SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}",
        encoding,
    )
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n"
        f"[Marker Infos]\nMk1=Stimulus,{label},101,1,0\n",
        encoding,
    )
    counts.astype("<i2").tofile(path.with_suffix(".eeg"))
    return path


def xdf_chunk(tag, stream, content):
    return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content


def xdf_header(stream, name, kind, rate, labels, channel_format="float32", unit="uV"):
    channels = "".join(f"<channel><label>{n}</label><unit>{unit}</unit></channel>" for n in labels)
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{channel_format}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    return xdf_chunk(2, stream, xml.encode())


def xdf_samples(stream, rows, stamps):
    """Rows of floats, or texts. A stamp of None is left for the reader to work out."""
    content = [struct.pack("<BI", 4, len(stamps))]
    for row, stamp in zip(rows, stamps, strict=True):
        content.append(b"\0" if stamp is None else struct.pack("<Bd", 8, stamp))
        is_text = isinstance(row, str)
        content.append(
            bytes([1, len(row)]) + row.encode() if is_text else row.astype("<f4").tobytes()
        )
    return xdf_chunk(3, stream, b"".join(content))


def xdf_offset(stream, time, offset):
    return xdf_chunk(4, stream, struct.pack("<dd", time, offset))


def write_xdf(path, *chunks):
    path.write_bytes(b"XDF:" + b"".join(chunks))
    return path
