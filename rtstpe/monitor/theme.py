"""Colours and type. Hues are Okabe and Ito's, and no state is told by colour alone."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF

from rtstpe.arrays import Float32, Float64
from rtstpe.errors import printable

Pixels = NDArray[np.uint8]

WINDOW, PANEL, RAISED, GRID, AXIS = "#0b0e13", "#151a22", "#222a36", "#232b37", "#566274"
TEXT, MUTED, FAINT = "#eef2f7", "#a3afc0", "#6b788b"
SKY, ORANGE, GREEN, PINK = "#56b4e9", "#e69f00", "#1fbf92", "#cc79a7"
YELLOW, BLUE, VERMILION = "#f0e442", "#3d85e0", "#f0642d"
ALARM = "#c23b00"
CONDITIONS = (SKY, ORANGE, GREEN, PINK, YELLOW, BLUE)

# Blue through dark to orange: lightness gives the size, and hue the sign.
_STOPS = ("#cdeeff", "#56b4e9", "#1d6099", "#14171c", "#96480f", "#eb9a1e", "#ffeab0")


@cache
def rgba(colour: str, alpha: float = 1.0) -> tuple[float, ...]:
    return (*(int(colour[at : at + 2], 16) / 255 for at in (1, 3, 5)), alpha)


@cache
def faded(colour: str, strength: float) -> str:
    """The colour mixed into the panel's."""
    mixed = np.multiply(rgba(colour), strength) + np.multiply(rgba(PANEL), 1 - strength)
    return QColor.fromRgbF(*mixed).name()


@cache
def _colour_table() -> NDArray[np.uint32]:
    stops, along = np.array([rgba(stop) for stop in _STOPS]), np.linspace(0, len(_STOPS) - 1, 255)
    ramps = [np.interp(along, np.arange(len(stops)), part) for part in stops.T]
    table = np.vstack([np.column_stack(ramps), rgba(faded(AXIS, 0.6))])
    colours: Pixels = np.rint(table * 255).astype(np.uint8)
    return colours.view(np.uint32).ravel()


def diverging(values: Float32 | Float64, limit: float) -> Pixels:
    """RGBA on a last axis, for values from -limit to limit. NaN is grey."""
    steps = np.clip(values * (127 / limit) + 127.5, 0, 254)
    steps[np.isnan(steps)] = 255
    return _colour_table().take(steps.astype(np.intp))[..., None].view(np.uint8)


@cache
def font(size: int, bold: bool = False) -> QFont:
    chosen = QFont()
    chosen.setFamilies(["Segoe UI", "Helvetica Neue", "Liberation Sans", chosen.family()])
    chosen.setPixelSize(size)
    chosen.setBold(bold)
    return chosen


@lru_cache(4096)
def fitted(text: str, size: int, bold: bool = False, room: int = 10_000) -> tuple[str, float]:
    """The text on one line, cut to ``room`` pixels, and its width."""
    metrics = QFontMetricsF(font(size, bold))
    line = metrics.elidedText(printable(text[:400]), Qt.TextElideMode.ElideRight, room)
    return line, metrics.horizontalAdvance(line)


def number(value: float, digits: int | None = None) -> str:
    """With a true minus sign, and a dash for NaN."""
    if not math.isfinite(value):
        return "–"
    text = f"{value + 0.0:.6g}" if digits is None else f"{round(value, digits) + 0.0:.{digits}f}"
    return text.replace("-", "−")


def style_sheet(em: int) -> str:
    return f"""
        QWidget {{ color: {TEXT}; font-size: {em}px; font-family: "{font(em).families()[0]}",
            "Helvetica Neue", "Liberation Sans"; }}
        Window, QDialog, QMenu, QAbstractItemView, QLineEdit, QHeaderView::section, QToolTip {{
            background: {WINDOW}; color: {TEXT}; selection-background-color: {BLUE}; }}
        QComboBox, QToolButton, QPushButton {{
            background: {RAISED}; border: none; border-radius: 3px;
            padding: {em // 3}px {em // 2}px; }}
        QComboBox {{ combobox-popup: 0; }}
        QToolButton::menu-indicator {{ image: none; }}
        QComboBox:hover, QToolButton:hover, QPushButton:hover, QPushButton:focus,
        QMenu::item:selected {{ background: {AXIS}; }}
        QToolButton:checked {{ background: {SKY}; color: {WINDOW}; }}
        QMenu {{ border: 1px solid {AXIS}; }}
        :disabled {{ color: {FAINT}; }}
    """
