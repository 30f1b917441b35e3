"""What the report's figures share."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import Element

import matplotlib.style
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rtstpe.analysis.head_model import fit_sphere
from rtstpe.analysis.progress import printable
from rtstpe.arrays import Float64
from rtstpe.report import html

BLUE, ORANGE, GREEN, PINK, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a94a0"
COLOURS = (BLUE, ORANGE, GREEN, PINK, "#e69f00", "#56b4e9")
#: With fewer, a map would be nearly all extrapolation.
MIN_MAP_ELECTRODES = 8

_PAGE_INCHES = 10.0
_STYLE = {
    # A channel may be named "$x^$".
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.xmargin": 0.01,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


@contextmanager
def report_style() -> Iterator[None]:
    """The same look whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    rows: int, columns: int, width: float = 5.0, height: float = 2.8, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its rows x columns of axes, each about this many inches."""
    size = min(_PAGE_INCHES, columns * width), rows * height
    figure = Figure(size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def shown(figure: Figure, caption: str) -> Element:
    png = BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return html.picture(png.getvalue(), figure.get_figwidth(), caption)


def label(text: str) -> str:
    """Users' text, short enough for a figure."""
    return printable(text if len(text) <= 24 else text[:23] + "…")


def time_axes(axes: Axes, title: str) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.set(title=title, xlabel="time (ms)", ylabel="µV")


def curves(axes: Axes, times_ms: Float64, named: Mapping[str, Float64], title: str) -> None:
    for name, values in named.items():
        axes.plot(times_ms, values, label=name)
    time_axes(axes, title)
    axes.legend(fontsize=8)


def erp_images(stacks: Sequence[Mapping[str, Any]], times_ms: Float64) -> Figure:
    """A row of images for each mapping of titles to trials x samples, all on one colour scale."""
    figure, grid = panels(len(stacks), len(stacks[0]), 3.6, 2.4, sharex=True)
    limit = float(np.percentile(np.abs(next(iter(stacks[0].values()))), 97)) or 1.0
    for row, stack in zip(grid, stacks, strict=True):
        for axes, (title, trials) in zip(row, stack.items(), strict=True):
            axes.set_title(title)
            if not len(trials):
                axes.text(0.5, 0.5, "no trials", ha="center", transform=axes.transAxes)
                axes.set_yticks([])
                continue
            extent = times_ms[0], times_ms[-1], 0.5, len(trials) + 0.5
            image = axes.imshow(
                trials,
                "RdBu_r",
                aspect="auto",
                vmin=-limit,
                vmax=limit,
                origin="lower",
                extent=extent,
            )
            axes.axvline(0, color="black", linewidth=0.5)
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        row[0].set_ylabel("trials, in order")
    for axes in grid[-1]:
        axes.set_xlabel("time (ms)")
    figure.colorbar(image, ax=grid, label="µV", shrink=0.8, aspect=15 * len(stacks), pad=0.015)
    return figure


def scalp_map(axes: Axes, values: Float64, positions: Float64, limit: float) -> Any:
    """Seen from above, nose up. Gives the image, or None if too few electrodes have a place."""
    known = np.flatnonzero(~np.isnan(values) & ~np.isnan(positions[:, 0]))
    known = known[np.unique(positions[known].round(4), axis=0, return_index=True)[1]]
    if len(known) < MIN_MAP_ELECTRODES:
        axes.set_axis_off()
        return None
    centre, radius = fit_sphere(positions[known])
    # A few electrodes, or a strip of them, do not tell where the head's centre is.
    if len(known) < 10 or not 0.06 < radius < 0.13:
        centre = np.array([0.0, 0.015, 0.04])
    right, front, up = (positions[known] - centre).T
    reach = np.arctan2(np.hypot(right, front), up) / (np.pi / 2) * 0.095
    around = np.arctan2(front, right)
    flat = np.column_stack([reach * np.cos(around), reach * np.sin(around)])
    return mne.viz.plot_topomap(
        values[known], flat, axes=axes, cmap="RdBu_r", vlim=(-limit, limit), contours=0, show=False
    )[0]
