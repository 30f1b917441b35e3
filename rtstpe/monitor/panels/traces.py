"""The EEG's picture. Scrolling moves its pixels, and renders only the columns that are new."""

import math
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPixmap

from rtstpe.arrays import Float32
from rtstpe.monitor.renderer import Layer, Renderer, Target
from rtstpe.monitor.signal_ring import SignalRing

SHOWN_S = 6.0
_STRIP = 32
_TURN = np.array([4, 0, 0], np.float32)


@dataclass(frozen=True)
class TraceStyle:
    """All that the picture depends on, other than time. Sizes are in device pixels."""

    signal: SignalRing
    channels: range
    colours: tuple[str, ...]
    #: How many microvolts lie between two rows; negative for negative up.
    spacing_uv: float
    width: int
    height: int
    ratio: float

    @property
    def per_sample(self) -> float:
        return self.width / SHOWN_S / self.signal.sfreq

    @property
    def thinning(self) -> int:
        """How many samples make a point: a pixel's worth, or more where the rows are too thin."""
        crowded = self.height / len(self.channels) < 6 * self.ratio
        return max(1, int((3 if crowded else 1.1) * self.ratio / self.per_sample))


def _extremes(values: Float32, group: int) -> Float32:
    """The largest in size of each group of samples, so that thinning hides no spike."""
    high, low = values[:, ::group].copy(), values[:, ::group].copy()
    for offset in range(1, group):
        other = np.ascontiguousarray(values[:, offset::group])
        np.fmax(high, other, out=high)
        np.fmin(low, other, out=low)
    return np.where(high < -low, low, high)


class Traces:
    def __init__(self, renderer: Renderer) -> None:
        self.pixels = QPixmap()
        #: The time at the right edge.
        self.now_s = 0.0
        self._renderer, self._whole, self._strip = renderer, Target(), Target()
        self._style: TraceStyle | None = None
        self._edge = 0

    def forget(self) -> None:
        self._style = None

    def show(self, style: TraceStyle, now_s: float) -> bool:
        """Whether the picture changed."""
        per_second = style.width / SHOWN_S
        # A column is drawn once, so it waits until the point after it is known.
        edge = math.floor(now_s * per_second - 2 * style.thinning * style.per_sample)
        moved, same = edge - self._edge, style == self._style
        if same and moved == 0:
            return False
        self._style, self._edge, self.now_s = style, edge, edge / per_second
        if same and 0 < moved < style.width // 2:
            self.pixels.scroll(-moved, 0, self.pixels.rect())
            for done in range(0, moved, _STRIP):
                strip = self._render(self._strip, style, edge - moved + done, _STRIP)
                with QPainter(self.pixels) as painter:
                    painter.drawPixmap(style.width - moved + done, 0, strip)
        else:
            self.pixels = self._render(self._whole, style, edge - style.width, style.width)
        return True

    def _render(self, target: Target, style: TraceStyle, left: int, width: int) -> QPixmap:
        """The columns from ``left``, counted from the start of the run."""
        group, per_point = style.thinning, style.thinning * style.per_sample
        start = math.floor(left / per_point) - 2
        stop = math.ceil(min(left + width, self._edge) / per_point) + 2
        samples = style.signal.read(np.array(style.channels), start * group, stop * group)
        values = _extremes(samples, group)
        row = style.height / len(values) / style.ratio
        points = np.empty((*values.shape, 3), np.float32)
        points[..., 0] = (np.arange(start, stop) * per_point - left) / style.ratio
        points[..., 2] = known = np.isfinite(values)
        # A wild channel must not paint over all the others.
        reach = max(1.5, len(values) / 24)
        offsets = np.clip(np.where(known, values, 0) / style.spacing_uv, -reach, reach)
        points[..., 1] = row * (np.arange(len(values), dtype=np.float32)[:, None] + 0.5 - offsets)
        # The outermost points are out of sight, and only serve as the places to turn.
        points[:, 0], points[:, -1] = points[:, 1] - _TURN, points[:, -2] + _TURN
        layer, colours = Layer(QRectF(0, 0, width, style.height)), np.array(style.colours)
        for colour in sorted(set(style.colours), key=style.colours.count, reverse=True):
            # Rows run to and fro as one line, which turns beyond the edges.
            rows = points[colours == colour]
            rows[1::2] = rows[1::2].take(np.arange(rows.shape[1])[::-1], axis=1)
            layer.traces.append((rows.reshape(-1, 3), colour))
        image = self._renderer.render(target, [layer], width, style.height, style.ratio)
        pixels = QPixmap.fromImage(image)
        pixels.setDevicePixelRatio(1)
        return pixels
