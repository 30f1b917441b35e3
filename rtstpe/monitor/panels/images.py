"""ERP images: trials by time, filtered beside denoised, on one colour scale."""

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QMouseEvent

from rtstpe.arrays import Float32, Ints
from rtstpe.monitor import theme
from rtstpe.monitor.axes import Axes, colour_bar, round_up
from rtstpe.monitor.choices import BY_REACTION_TIME
from rtstpe.monitor.figure import CENTRE, Figure
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.scene import Scene


def pixel_rows(waves: Float32, height: int) -> Float32:
    """One row for each pixel. Trials that share a pixel are averaged, so that none is dropped."""
    starts = np.arange(height) * len(waves) // height
    if len(waves) <= height:
        return waves[starts]
    sizes = np.diff(starts, append=len(waves))
    sums = np.zeros((height, waves.shape[1]), np.float32)
    counts = np.zeros((height, 1), np.float32)
    for offset in range(sizes.max()):
        rows = waves.take(starts + offset, axis=0, mode="clip")
        used = (offset < sizes) & ~np.isnan(rows[:, 0])
        rows[~used] = 0
        sums += rows
        counts[:, 0] += used
    counts[counts == 0] = np.nan
    sums /= counts
    return sums


class ImagesPanel(Panel):
    title = "ERP images"
    axes: tuple[Axes, ...] = ()
    #: The trial in each row, from the bottom.
    order: Ints

    def draw(self, figure: Figure, scene: Scene) -> None:
        self.axes = ()
        choices, filtered, denoised = scene.choices, scene.filtered, scene.denoised
        sort = scene.sort
        measured = sort in ("amplitude", "latency")
        by = f"{scene.component.name} {sort}" if measured else sort
        if choices.sham:
            figure.heading(
                "Sham images", f"any response here is false · {scene.subject}", theme.YELLOW
            )
        else:
            figure.heading(self.title, f"by {by} · {scene.subject}")
        if not len(filtered):
            figure.notice("Waiting for the first sham trial." if choices.sham else "No trial yet.")
            return
        # Row for row the same trials. Those that the method left out or still owes stay grey.
        _, rows, done = np.intersect1d(filtered.trials, denoised.trials, True, return_indices=True)
        beside = denoised.waves
        if not len(filtered) == len(denoised) == len(rows) or denoised.bad.any():
            beside = np.full_like(filtered.waves, np.nan)
            beside[rows] = denoised.waves[done]
            beside[rows[denoised.bad[done]]] = np.nan
        key = np.full(len(filtered), np.nan)
        if measured:
            key[rows] = denoised.measures[done, scene.component_index, int(sort == "latency")]
        elif sort == BY_REACTION_TIME:
            key[:] = scene.reaction_times_ms(filtered.trials)
        order = np.argsort(key, kind="stable")
        self.order = filtered.trials[order]

        em, area = figure.em, self.inner(top=3.8, right=4.4)
        width, step = area.width() / 2 - 0.9 * em, area.width() / 2 + 0.9 * em
        recent = np.flatnonzero(~filtered.bad)[-200:]
        sample = filtered.waves[recent] if len(recent) else filtered.waves
        limit = round_up(2 * float(np.sqrt(np.mean(np.square(sample)))), (1, 2, 3, 4, 6, 8))
        limit /= choices.gain
        times, places = (scene.times_ms[0], scene.times_ms[-1]), (0.5, len(order) + 0.5)
        sides = (("filtered", filtered.waves), (scene.method_label, beside))
        for index, (name, waves) in enumerate(sides):
            box = QRectF(area.left() + index * step, area.top(), width, area.height())
            axes = Axes(figure, box, times, places)
            self.axes += (axes,)
            height = max(1, round(axes.box.height() * figure.ratio))
            values = pixel_rows(waves if sort == "arrival" else waves[order], height)
            # A sample's colour is centred on its time.
            half = axes.box.width() / (len(scene.times_ms) - 1) / 2
            place = axes.box.adjusted(-half, 0, half, 0)
            axes.shapes.images.append((theme.diverging(values[::-1], limit), place, False))
            axes.upright(0, theme.TEXT)
            if sort == BY_REACTION_TIME:
                other_ms = -key[order] if scene.looks_back else key[order]
                axes.shapes.line(axes.x(other_ms), axes.y(np.arange(len(key)) + 1), theme.TEXT)
            axes.x_axis("ms", grid=False)
            figure.text(box.center().x(), box.top() - em, name, theme.TEXT, CENTRE, room=width)
        self.axes[0].y_axis("trials", grid=False, whole=True)
        if sort == "latency":
            axes.shapes.line(axes.x(key[order]), axes.y(np.arange(len(key)) + 1), theme.TEXT)
        if choices.trial is not None:
            y = axes.y(np.flatnonzero(self.order == scene.trial) + 1)
            figure.shapes.dots(axes.box.left() - 0.9 * em, y, theme.YELLOW, 0.6 * em)
        colour_bar(figure, area.right() + 0.7 * em, area.top(), area.bottom(), limit)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for axes in self.axes:
            if self.scene is not None and axes.box.contains(event.position()):
                row = np.clip(round(axes.y_value(event.position().y())), 1, len(self.order)) - 1
                self.scene.choices.trial = int(self.order[row])
                self.chose.emit()
