"""The EEG's picture. Scrolling moves its pixels, and renders only the columns that are new."""

import math
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPixmap

from rtstpe.monitor.renderer import Layer, Renderer, Target
from rtstpe.monitor.signal_ring import SignalRing

SHOWN_S = 6.0
_STRIP = 32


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
        edge = math.floor(now_s * per_second)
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
        per_sample = style.width / SHOWN_S / style.signal.sfreq
        start = math.floor(left / per_sample) - 1
        stop = math.ceil(min(left + width, self._edge) / per_sample) + 2
        values = style.signal.read(np.array(style.channels), start, stop)
        row = style.height / len(values) / style.ratio
        points = np.empty((*values.shape, 3), np.float32)
        points[..., 0] = (np.arange(start, stop) * per_sample - left) / style.ratio
        points[..., 2] = known = np.isfinite(values)
        # A wild channel must not paint over all the others.
        reach = max(1.5, len(values) / 24)
        offsets = np.clip(np.where(known, values, 0) / style.spacing_uv, -reach, reach)
        points[..., 1] = row * (np.arange(len(values))[:, None] + 0.5 - offsets)
        layer, colours = Layer(QRectF(0, 0, width, style.height)), np.array(style.colours)
        for colour in sorted(set(style.colours), key=style.colours.count, reverse=True):
            # Rows run to and fro as one line, which turns beyond the edges.
            rows = points[colours == colour]
            rows[1::2] = rows[1::2, ::-1]
            rows[:, 0, 2] = 0
            layer.traces.append((rows.reshape(-1, 3), colour))
        image = self._renderer.render(target, [layer], width, style.height, style.ratio)
        image.setDevicePixelRatio(1)
        return QPixmap.fromImageInPlace(image)
