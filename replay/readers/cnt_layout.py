"""Finds how a CNT file stores its samples, which its header does not reliably say."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Ints
from rtstpe.errors import InputError

_PROBE_BYTES = 2**18
_MAX_RUN = 4096
#: Random bytes cost over 7 bits each; EEG costs 2 to 5.
_NOISE_BITS = 6.5
_CLEAR_MARGIN = 0.95


class Layout(NamedTuple):
    """From byte ``start`` on, each channel in turn has ``run`` samples of ``width`` bytes."""

    path: Path
    start: int
    channels: int
    width: int
    run: int

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.width

    def counts(self, first: int, stop: int) -> Ints:
        """Samples x channels, as the converter gave them."""
        before = first % self.run
        runs = -(-(stop - first + before) // self.run)
        values = np.fromfile(
            self.path,
            f"<i{self.width}",
            runs * self.run * self.channels,
            offset=self.start + (first - before) * self.frame_bytes,
        )
        frames = values.reshape(runs, self.channels, self.run).transpose(0, 2, 1)
        return frames.reshape(-1, self.channels)[before : before + stop - first].astype(np.int64)

    def samples_in(self, size: int) -> int:
        return size // (self.frame_bytes * self.run) * self.run

    def bits_per_byte(self, first: int, stop: int) -> float:
        """The cost of delta-coding these samples: ``mean(log2(1 + 2 |x[n] - x[n-1]|)) / width``.

        EEG is smooth, so the true layout costs least. A wrong width mixes high with low bytes.
        """
        stop = min(stop, first + max(_PROBE_BYTES // self.frame_bytes, 4 * self.run))
        if stop - first < 2:
            return np.inf
        steps = np.abs(np.diff(self.counts(first, stop), axis=0))
        return float(np.log2(1 + 2 * steps).mean() / self.width)


def find_layout(
    path: Path,
    start: int,
    size: int,
    channels: int,
    run_bytes: int,
    declared: int,
    bits: str | None,
) -> Layout:
    """Choose the sample width and interleaving under which the data are smoothest.

    The samples lie in ``size`` bytes from ``start``. ``run_bytes`` and ``declared``, the number of
    samples, come from the header and may be wrong. ``bits`` is the user's choice of width.
    """

    def cost(layout: Layout) -> float:
        # Both widths are tried on the same bytes, away from the start, which may be flat.
        used = min(size, 4 * channels * declared) if declared > 0 else size
        return layout.bits_per_byte(layout.samples_in(used // 4), layout.samples_in(used // 2))

    best = []
    for width in [int(bits) // 8] if bits else [2, 4]:
        run, rest = divmod(run_bytes, width)
        runs = [1, run] if 1 < run <= _MAX_RUN and not rest else [1]
        best.append(min((Layout(path, start, channels, width, run) for run in runs), key=cost))
    best.sort(key=cost)
    if cost(best[0]) > _NOISE_BITS:
        remedy = "Leave out the option bits." if bits else "Copy or export it again."
        widths = f"{bits}-bit" if bits else "16-bit or 32-bit"
        raise InputError(f"{path} holds no signal when read as {widths} samples. {remedy}")
    if len(best) == 1 or cost(best[0]) < _CLEAR_MARGIN * cost(best[1]):
        return best[0]
    # Failing that, the header may fit just one of them.
    fitting = [one for one in best if declared * one.frame_bytes == size] or [
        one for one in best if one.run > 1
    ]
    if len(fitting) == 1:
        return fitting[0]
    raise InputError(
        f"{path} could hold 16-bit or 32-bit samples. Add ?bits=16 (SynAmps, SCAN before 4.3) "
        "or ?bits=32 to its path."
    )
