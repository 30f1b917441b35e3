"""The scrolling EEG, with stimulus marks, rejected stretches and blinks."""

import math
import time

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QWheelEvent

from rtstpe.errors import counted
from rtstpe.monitor import theme
from rtstpe.monitor.axes import Axes, round_up
from rtstpe.monitor.figure import RIGHT, Figure
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.panels.traces import SHOWN_S, Traces, TraceStyle
from rtstpe.monitor.renderer import Renderer
from rtstpe.monitor.scene import Scene
from rtstpe.monitor.signal_ring import SignalRing

#: The signal comes in bursts. Trailing it by this much makes the scrolling even.
_TRAIL_S = 0.12
_TRACE = "#8b9bb1"


class EegPanel(Panel):
    title = "EEG"

    def __init__(self, renderer: Renderer) -> None:
        super().__init__(renderer)
        self.axes: Axes | None = None
        self.traces = Traces(renderer)
        self.channels = range(0)
        self._style: TraceStyle | None = None
        self._now_s, self._moved_at = 0.0, 0.0
        self._followed, self._wheel = -1, 0.0
        self._usual_uv = 0.0

    def draw(self, figure: Figure, scene: Scene) -> None:
        self.axes = self._style = None
        names, signal, em = scene.layout.channels, scene.moment.signal, figure.em
        if signal is None:
            figure.heading(self.title)
            over, name = scene.status["state"] == "finished", scene.status["source"]["name"]
            figure.notice("The run has finished." if over else f"Waiting for data from {name}.")
            return
        widest = max(theme.fitted(name, figure.small)[1] for name in names)
        box = QRectF(self.rect()).adjusted(min(widest, 5 * em) + em, 3 * em, -0.7 * em, -3.6 * em)
        self.channels = channels = self._page(scene, box.height())
        part = f"{channels.start + 1}–{channels.stop} of " * (len(channels) < len(names))
        figure.heading(self.title, part + counted(len(names), "channel"))
        self.axes = axes = Axes(figure, box, (-SHOWN_S, 0), (channels.stop, channels.start))
        axes.x_axis("0 s", grid=False)
        colours = self._name_rows(axes, scene)
        row = axes.box.height() / len(channels)
        # Rows get more microvolts as they get thinner, but not in proportion.
        usual = self._usual(signal) * min(6, 6 * (row / em) ** 0.5)
        spacing = round_up(usual) / scene.choices.eeg_gain
        self._key(axes, spacing / row, scene)
        width, height = (
            max(1, round(side * figure.ratio)) for side in (axes.box.width(), axes.box.height())
        )
        sign = -1 if scene.choices.negative_up else 1
        self._style = TraceStyle(
            signal, channels, colours, sign * spacing, width, height, figure.ratio
        )
        self.scroll_on()

    def _page(self, scene: Scene, height: float) -> range:
        """The channels that fit with their names. It follows the chosen one when that changes."""
        total, start = len(scene.layout.channels), self.channels.start
        fit = max(1, int(height / (0.95 * self.figure.em)))
        count = total if scene.choices.all_channels else min(total, fit)
        if scene.channel != self._followed and not start <= scene.channel < start + count:
            start = scene.channel - count // 2
        self._followed, start = scene.channel, max(0, min(start, total - count))
        return range(start, start + count)

    def _usual(self, signal: SignalRing) -> float:
        """The typical channel's amplitude, with hysteresis so that the scale seldom changes."""
        channels = np.arange(0, signal.channels, max(1, signal.channels // 16))
        recent = signal.read(channels, signal.end - round(SHOWN_S * signal.sfreq), signal.end)
        sizes = np.abs(recent[np.isfinite(recent) & (recent != 0)])
        middle = len(sizes) // 2
        size = 1.5 * float(np.partition(sizes, middle)[middle]) if len(sizes) else self._usual_uv
        if not size / 2 < self._usual_uv < 2 * size:
            self._usual_uv = size
        return self._usual_uv

    def _name_rows(self, axes: Axes, scene: Scene) -> tuple[str, ...]:
        """Gives each row's colour. Where names crowd, the chosen and the faulty ones come first."""
        figure, names = axes.figure, scene.layout.channels
        special = dict.fromkeys(scene.status["quality"], theme.YELLOW)
        special |= dict.fromkeys(scene.status["bad"], theme.VERMILION)
        special.setdefault(scene.channel_name, theme.SKY)
        row, right = axes.box.height() / len(self.channels), axes.box.left() - 0.4 * figure.em
        size = int(min(max(row / 1.12, 0.8 * figure.em), figure.small))
        step = math.ceil(1.1 * size / row)
        taken = np.zeros(len(names), np.bool_)
        marked = [index for index in self.channels if names[index] in special]
        for index in (scene.channel, *marked, *self.channels[:: 1 if step == 1 else 2 * step]):
            if index in self.channels and not taken[index]:
                taken[max(0, index - step + 1) : index + step] = True
                y = axes.box.top() + row * (index - self.channels.start + 0.5)
                colour, room = special.get(names[index], theme.MUTED), right - 2
                bold = index == scene.channel
                figure.text(right, y, names[index], colour, RIGHT, size=size, bold=bold, room=room)
        return tuple(special.get(names[index], _TRACE) for index in self.channels)

    def _key(self, axes: Axes, uv_per_pixel: float, scene: Scene) -> None:
        figure, em = axes.figure, axes.figure.em
        x, y = round(axes.box.left()), figure.height - 1.15 * em
        bar_uv = round_up(0.6 * em * uv_per_pixel, (1, 2, 5))
        half = bar_uv / uv_per_pixel / 2
        figure.shapes.boxes(x, y - half, x + 2, y + half, theme.TEXT)
        text = f"{theme.number(bar_uv)} µV{', − up' * scene.choices.negative_up}"
        x = round(figure.text(x + 0.5 * em, y, text, theme.TEXT).right() + em)
        figure.shapes.boxes(x, y - em / 2, x + em, y + em / 2, theme.faded(theme.VERMILION, 0.4))
        x = round(figure.text(x + 1.4 * em, y, "rejected").right() + em)
        if scene.moment.events["blink"].any() and x + 4.5 * em < figure.width:
            figure.shapes.boxes(x, y - em // 6, x + em, y + em // 6, theme.YELLOW)
            figure.text(x + 1.4 * em, y, "blink")

    def scroll_on(self) -> bool:
        """Move with the clock towards the newest sample. False if there is nothing to move."""
        if self._style is None or self.axes is None or self.scene is None:
            return False
        signal, now = self._style.signal, time.monotonic()
        newest = (signal.end - 1) / signal.sfreq
        behind = (newest - self._now_s) * math.exp((self._moved_at - now) / _TRAIL_S)
        still = self.scene.choices.frozen or not 1e-3 < behind < SHOWN_S / 3
        self._now_s, self._moved_at = newest - (0 if still else behind), now
        if changed := self.traces.show(self._style, self._now_s):
            self.update(self._moving_area(self.axes).toRect())
        return changed

    def _moving_area(self, axes: Axes) -> QRectF:
        return axes.box.adjusted(0, -round(0.7 * self.figure.em), 0, 0)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.axes is None or self.scene is None:
            return
        with QPainter(self) as painter:
            pixels = self.traces.pixels
            painter.drawPixmap(self.axes.box, pixels, QRectF(pixels.rect()))
            painter.setClipRect(self._moving_area(self.axes))
            self._paint_marks(painter, self.axes, self.scene)

    def _paint_marks(self, painter: QPainter, axes: Axes, scene: Scene) -> None:
        events, area, em = scene.moment.events, self._moving_area(axes), self.figure.em
        ages = events["onset_s"] - self.traces.now_s
        first, last = scene.layout.times[[0, -1]]
        near = np.flatnonzero((ages > -SHOWN_S - last) & (ages < -first) & (events["trial"] >= 0))
        shade = QColor.fromRgbF(*theme.rgba(theme.VERMILION, 0.25))
        conditions, shaded_to = scene.conditions, -math.inf
        for index in near[np.argsort(ages[near])].tolist():
            start, x, stop = np.rint(axes.x(ages[index] + np.array([first, 0, last]))).tolist()
            if events["blink"][index]:
                bar = QRectF(start, axes.box.top(), stop - start, em // 3)
                painter.fillRect(bar, QColor(theme.YELLOW))
            if not events["accepted"][index]:
                start, shaded_to = max(start, shaded_to), stop
                painter.fillRect(QRectF(start, area.top(), stop - start, area.height()), shade)
            number = events["condition"][index]
            colour = scene.colour(conditions[number] if number < len(conditions) else "")
            painter.fillRect(
                QRectF(x, area.top(), 1, area.height()), QColor(theme.faded(colour, 0.7))
            )
            painter.fillRect(QRectF(x - em // 4, area.top(), em // 2 + 1, em // 2), QColor(colour))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.axes is not None and self.scene is not None:
            channel = math.floor(self.axes.y_value(event.position().y()))
            if channel in self.channels:
                self.scene.choices.channel = self.scene.layout.channels[channel]
                self.chose.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        rows, self._wheel = divmod(self._wheel - event.angleDelta().y() / 30, 1)
        if rows:
            start = self.channels.start + int(rows)
            self.channels = range(start, start + len(self.channels))
            self.chose.emit()
