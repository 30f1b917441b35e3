"""Scales, ticks and colour bars."""

import math

import numpy as np
from PySide6.QtCore import QRectF

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.monitor import theme
from rtstpe.monitor.figure import CENTRE, RIGHT, Figure

Span = tuple[float, float]


def round_up(value: float, steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 6, 8)) -> float:
    """The next round number, so that an axis does not rescale with every small change."""
    if not 1e-12 < value < 1e30:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (*steps, 10, 20) if step * decade >= value * (1 - 1e-9))


def largest(*arrays: Float32 | Float64) -> float:
    """The largest finite absolute value among them, or 0."""
    return max(float(np.abs(a).max(initial=0, where=np.isfinite(a))) for a in arrays)


def ticks(span: Span, most: float, least_step: float = 0.0) -> Float64:
    """Round values within the span: about ``most`` at most, but two if at all possible."""
    low, high = sorted(span)
    for count in (max(most, 1), 2, 3, 5):
        step = max(round_up((high - low) / count, (1, 2, 5)), least_step)
        values = np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1) * step
        if len(values) > 1:
            break
    return values.astype(np.float64)


class Axes:
    """A box of a figure. ``across`` runs from left to right, and ``up`` from bottom to top."""

    def __init__(self, figure: Figure, box: QRectF, across: Span, up: Span) -> None:
        self.figure, self.across, self.up = figure, across, up
        self.box = QRectF(box.toRect())
        self.box.setSize(self.box.size().expandedTo(QRectF(0, 0, 1, 1).size()))
        self.shapes = figure.layer(self.box)

    def x(self, values: float | Float32 | Float64 | Ints) -> Float64:
        share = (np.asarray(values, np.float64) - self.across[0]) / (
            self.across[1] - self.across[0]
        )
        return self.box.left() + share * self.box.width()

    def y(self, values: float | Float32 | Float64 | Ints) -> Float64:
        share = (np.asarray(values, np.float64) - self.up[0]) / (self.up[1] - self.up[0])
        return self.box.bottom() - np.clip(share, -100, 100) * self.box.height()

    def x_value(self, x: float) -> float:
        share = (x - self.box.left()) / self.box.width()
        return self.across[0] + share * (self.across[1] - self.across[0])

    def y_value(self, y: float) -> float:
        share = (self.box.bottom() - y) / self.box.height()
        return self.up[0] + share * (self.up[1] - self.up[0])

    def x_axis(self, unit: str, *, grid: bool = True, whole: bool = False) -> None:
        """Takes 1.7 em below the box. Without a unit, it has ticks but no numbers."""
        figure, box, em = self.figure, self.box, self.figure.em
        values = ticks(self.across, box.width() / (2.6 * em), whole)
        places = np.minimum(np.floor(self.x(values)), box.right() - 1)
        shapes, bottom = figure.shapes, box.bottom()
        if grid:
            shapes.boxes(places, box.top(), places + 1, bottom, theme.GRID)
        shapes.boxes(places, bottom, places + 1, bottom + round(em / 3), theme.AXIS)
        shapes.boxes(box.left(), bottom, box.right(), bottom + 1, theme.AXIS)
        if unit:
            figure.text(box.right(), bottom + 1.1 * em, unit, theme.TEXT, RIGHT)
            for value, x in zip(values.tolist(), places.tolist(), strict=True):
                figure.text(x, bottom + 1.1 * em, theme.number(value), anchor=CENTRE, optional=True)

    def y_axis(self, unit: str, *, grid: bool = True, whole: bool = False) -> None:
        """Takes 3.4 em left of the box, and 1.6 em above it for the unit."""
        figure, box, em = self.figure, self.box, self.figure.em
        values = ticks(self.up, box.height() / (1.9 * em), whole)
        places = np.minimum(np.floor(self.y(values)), box.bottom())
        shapes, left = figure.shapes, box.left()
        if grid:
            shapes.boxes(left, places, box.right(), places + 1, theme.GRID)
            zero = places[values == 0]
            shapes.boxes(left, zero, box.right(), zero + 1, theme.AXIS)
        shapes.boxes(left - round(em / 3), places, left, places + 1, theme.AXIS)
        shapes.boxes(left - 1, box.top(), left, box.bottom() + 1, theme.AXIS)
        figure.text(left - em / 2, box.top() - 1.1 * em, unit, theme.TEXT, RIGHT)
        for value, y in zip(values.tolist(), places.tolist(), strict=True):
            figure.text(left - em / 2, y, theme.number(value), anchor=RIGHT, optional=True)

    def upright(self, value: float, colour: str, width: float = 1.0) -> None:
        x = np.floor(self.x(value)) + 0.5
        self.shapes.segments(x, self.box.top(), x, self.box.bottom(), colour, width)


def colour_bar(figure: Figure, left: float, top: float, bottom: float, limit: float) -> None:
    """Takes 3.8 em to the right, and 1.6 em above for the unit."""
    em = figure.em
    box = QRectF(QRectF(left, top, 0.7 * em, bottom - top).toRect())
    ramp = theme.diverging(np.linspace(1, -1, 128)[:, None], 1.0)
    figure.shapes.images.append((ramp, box, False))
    figure.text(left, top - 1.1 * em, "µV", theme.TEXT)
    for share in (1, 0, -1, 0.5, -0.5):
        y = round(box.center().y() - share * (box.height() - 1) / 2 - 0.5)
        figure.shapes.boxes(box.right(), y, box.right() + em / 4, y + 1, theme.AXIS)
        figure.text(box.right() + 0.4 * em, y, theme.number(share * limit), optional=True)
