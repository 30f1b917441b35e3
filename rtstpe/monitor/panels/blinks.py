"""The last trial with a blink, before and after its correction."""

import numpy as np
from PySide6.QtCore import QRectF

from rtstpe.monitor import theme
from rtstpe.monitor.axes import Axes, largest, round_up
from rtstpe.monitor.figure import Figure, Key
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.scene import Scene


class BlinksPanel(Panel):
    title = "Blinks"

    def draw(self, figure: Figure, scene: Scene) -> None:
        events, shown = scene.moment.events, scene.moment.corrected
        blinks = events[(events["trial"] >= 0) & events["blink"]]
        count = (events["trial"] >= 0).sum()
        figure.heading(
            self.title, f"in {len(blinks)} of {count} trials, {blinks['accepted'].sum()} kept"
        )
        if shown is None:
            figure.notice("No trial has been corrected while this window was open.")
            return
        most_changed = int(np.abs(shown.before - shown.after).max(axis=1).argmax())
        channels = list(dict.fromkeys([most_changed, scene.channel]))
        keys = [Key(f"trial {shown.trial} before", theme.YELLOW), Key("after", theme.TEXT)]
        figure.legend(2.6 * figure.em, keys)
        box, gap = self.inner(top=5.1), 1.4 * figure.em
        height = (box.height() - gap * (len(channels) - 1)) / len(channels)
        for row, channel in enumerate(channels):
            place = QRectF(box.left(), box.top() + row * (height + gap), box.width(), height)
            before, after = shown.before[channel], shown.after[channel]
            span = scene.span(round_up(largest(before, after)))
            axes = Axes(figure, place, (scene.times_ms[0], scene.times_ms[-1]), span)
            if channel == channels[-1]:
                axes.x_axis("ms", grid=False)
            axes.y_axis("µV" * (row == 0))
            axes.upright(0, theme.AXIS)
            x = axes.x(scene.times_ms)
            axes.shapes.line(x, axes.y(before), theme.YELLOW, 1.3 * figure.pen)
            axes.shapes.line(x, axes.y(after), theme.TEXT, 1.3 * figure.pen)
            name = scene.layout.channels[channel]
            corner = place.left() + figure.em / 2, place.top() + 0.7 * figure.em
            figure.text(*corner, name, theme.TEXT, backed=True, room=place.width() / 2)
