"""What MNE leaves out of an EDF or BDF file: units, each record's time, and all annotations."""

import re
from pathlib import Path

from rtstpe.channels.stream_xml import decoded

from ..recording import Annotation, damaged
from .records import INT24, Records, Signal

_FIXED_BYTES = 256
_SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "filters": 80, "samples": 8,
}  # fmt: skip
# A time-stamped annotation list: an onset, perhaps a duration, and texts.
_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\0]*)")


class EdfHeader:
    """An EDF or BDF header. ``fields`` maps each per-signal field to its text for every signal."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as stream:
            fixed = stream.read(_FIXED_BYTES)
            count = int(self._number(fixed[252:256], "number of signals"))
            rest = stream.read(_FIXED_BYTES * max(count, 0))
        if count < 1 or len(rest) < _FIXED_BYTES * count:
            raise damaged(path, "it ends inside its header")
        self.is_bdf = fixed[0] == 0xFF
        self.has_pauses = fixed[193:197] == b"DF+D"
        self.declared_records = int(self._number(fixed[236:244], "number of records"))
        self.record_s = self._number(fixed[244:252], "length of a record") or 1.0
        self.fields: dict[str, list[str]] = {}
        at = 0
        for name, width in _SIGNAL_FIELDS.items():
            cells = (rest[at + width * i : at + width * (i + 1)] for i in range(count))
            self.fields[name] = [cell.strip().decode("latin-1") for cell in cells]
            at += width * count
        self.samples = [int(self._number(text, "rate")) for text in self.fields["samples"]]
        if min(self.samples) < 1 or self.record_s < 0:
            raise damaged(path, "its header gives a signal no samples")
        self.signals = [
            index
            for index, label in enumerate(self.fields["label"])
            if label not in ("EDF Annotations", "BDF Annotations")
        ]
        self._start, self._width = _FIXED_BYTES * (count + 1), 3 if self.is_bdf else 2
        self._record_bytes = sum(self.samples) * self._width
        self.records = (path.stat().st_size - self._start) // self._record_bytes

    def has_scale(self, signal: int) -> bool:
        return all(
            self.fields[f"{kind}_min"][signal] != self.fields[f"{kind}_max"][signal]
            for kind in ("physical", "digital")
        )

    @property
    def layout(self) -> Records:
        return Records(self._path, self._start, self._record_bytes)

    def stored(self, signal: int) -> Signal:
        """A signal as its digital values."""
        at = sum(self.samples[:signal]) * self._width
        return Signal(at, self.samples[signal], INT24 if self.is_bdf else "<i2")

    def physical(self, signal: int) -> Signal:
        """A signal in its own unit."""
        physical, digital = (
            [self._number(self.fields[f"{kind}_{end}"][signal], "range") for end in ("min", "max")]
            for kind in ("physical", "digital")
        )
        return self.stored(signal).calibrated(physical, digital)

    def read_annotations(self) -> tuple[list[Annotation], dict[int, float]]:
        """The annotations, and the records that follow a pause with their times.

        All times count from the first sample.
        """
        spans = [
            (sum(self.samples[:index]) * self._width, count * self._width)
            for index, count in enumerate(self.samples)
            if index not in self.signals
        ]
        annotations: list[Annotation] = []
        resumed: dict[int, float] = {}
        zero, expected = 0.0, 0.0
        half_sample = 0.5 * self.record_s / max(self.samples[i] for i in self.signals)
        with self._path.open("rb") as stream:
            for record in range(self.records if spans else 0):
                lists = []
                for offset, size in spans:
                    stream.seek(self._start + record * self._record_bytes + offset)
                    lists += _LIST.findall(stream.read(size))
                # A record's first list has an empty first text, and gives the record's own time.
                if lists and lists[0][2][:1] in (b"\x14", b""):
                    zero = zero if record else float(lists[0][0])
                    time = float(lists[0][0]) - zero
                    if self.has_pauses and abs(time - expected) > max(half_sample, 0.001):
                        if time < expected:
                            raise damaged(self._path, f"its records overlap at {time:g} s")
                        resumed[record] = expected = time
                expected += self.record_s
                for onset, duration, texts in lists:
                    labels = filter(None, map(decoded, texts.split(b"\x14")))
                    at, span = float(onset) - zero, float(b"0" + duration)
                    annotations += [Annotation(at, label, span) for label in labels]
        return annotations, resumed

    def _number(self, field: bytes | str, meaning: str) -> float:
        text = field.decode("latin-1") if isinstance(field, bytes) else field
        try:
            return float(text.split("\0")[0].replace(",", "."))
        except ValueError:
            raise damaged(self._path, f"its header lacks the {meaning}") from None
