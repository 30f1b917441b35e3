"""The figures of each saved analysis, for one condition."""

from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from rtstpe.analysis.head_model import RADII_M
from rtstpe.analysis.saving import Saved
from rtstpe.analysis.selective import AVERAGES, MIN_CORRELATION
from rtstpe.analysis.study import Findings
from rtstpe.methods.iica.method import IICA
from rtstpe.methods.wavelet.method import WAVELET
from rtstpe.methods.wiener.method import WIENER
from rtstpe.report import html
from rtstpe.report.drawing import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    curves,
    erp_images,
    label,
    panels,
    scalp_map,
    shown,
    time_axes,
)

_MOST_PATTERNS = 8


def _denoised(saved: Saved, found: Findings) -> Iterator[Element]:
    stacks = {"trials": found["channel_trials"], "control": found["control_trials"]}
    yield shown(
        erp_images([stacks], saved.times_ms),
        f"Denoised trials at {saved.channel}, beside stimulus-free epochs treated the same way.",
    )


def _iica(saved: Saved, found: Findings) -> Iterator[Element]:
    yield from _denoised(saved, found)
    figure, ((axes,),) = panels(1, 1, height=2.4)
    passes = np.arange(1, len(found["nrf"]) + 1)
    axes.plot(passes, found["nrf"], color=GREY, alpha=0.3, linewidth=0.5)
    own = found["nrf"][:, saved.channels.index(saved.channel)]
    axes.plot(passes, own, color=BLUE, label="trials")
    axes.plot(passes, found["control_nrf"], color=ORANGE, label="control")
    axes.set(xlabel="pass", ylabel="NRF")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    yield shown(
        figure,
        f"Convergence at {saved.channel}, with the other channels in grey. The NRF rises on "
        "noise as well, so it is no evidence of a response.",
    )


def _selective(saved: Saved, found: Findings) -> Iterator[Element]:
    figure, (row,) = panels(1, 2, sharey=True)
    for axes, title, key in zip(
        row, ("trials", "control"), ("averages", "control_averages"), strict=True
    ):
        curves(axes, saved.times_ms, dict(zip(AVERAGES, found[key], strict=True)), title)
    yield shown(
        figure,
        f"Averages at {saved.channel}. Selecting trials (r above {MIN_CORRELATION}) and aligning "
        f"their {saved.peak} both make peaks out of noise, as the control shows.",
    )


def _clusters(saved: Saved, found: Findings) -> Iterator[Element]:
    figure, ((cloud, signed),) = panels(1, 2)
    kept = pd.DataFrame(found["components"]).query("cluster > 0")
    for cluster, own in kept.groupby("cluster"):
        colour = f"C{cluster - 1}" if cluster <= len(COLOURS) else ("black", GREY)[cluster % 2]
        cloud.scatter(
            own["latency_ms"], own["peak_uv"], 6, colour, linewidths=0, label=str(cluster)
        )
    time_axes(cloud, "kept components")
    cloud.legend(
        title="cluster", fontsize=8, markerscale=2, loc="upper left", bbox_to_anchor=(1, 1)
    )
    peak = [row["component"] for row in found["summary"]].index(saved.peak)
    averages = dict(zip(("positive", "negative"), found["signed_averages"][peak], strict=True))
    curves(signed, saved.times_ms, averages, f"trials by their sign at {label(saved.peak)}")
    yield shown(
        figure,
        f"Each component's peak at {saved.channel}, and the average of the trials that hold a "
        "positive or a negative one. Background EEG alone gives components of both signs.",
    )
    groups = pd.DataFrame(found["groups"])
    largest = groups.nlargest(_MOST_PATTERNS, "components").sort_values("latency_ms")
    figure, (row,) = panels(1, len(largest), 1.5, 1.6)
    drawn = None
    for axes, group in zip(row, largest.itertuples(), strict=True):
        pattern = found["group_patterns"][group.Index]
        pattern = np.where(pattern == 0, np.nan, pattern)
        drawn = scalp_map(axes, pattern, saved.positions, np.nanmax(np.abs(pattern))) or drawn
        axes.set_title(f"{group.cluster}-{group.group}: {group.latency_ms:.0f} ms")
    if drawn:
        yield shown(figure, f"Scalp patterns of the largest groups, positive at {saved.channel}.")
    listed = html.table(found["groups"])
    yield html.tag("details", html.tag("summary", f"All {len(groups)} groups"), listed)


def _subaverages(saved: Saved, found: Findings) -> Iterator[Element]:
    figure, ((axes,),) = panels(1, 1, height=2.4)
    axes.plot(saved.times_ms, found["averages"].T, color=BLUE, alpha=0.6, linewidth=0.8)
    time_axes(axes, "")
    yield shown(figure, f"The sub-averages at {saved.channel}.")


def _phase(saved: Saved, found: Findings) -> Iterator[Element]:
    figure, (row,) = panels(1, 2, sharey=True)
    for axes, key in zip(row, ("in_phase", "out_of_phase"), strict=True):
        average = found[f"{key}_average"]
        axes.plot(saved.times_ms, average.T, color=GREY, alpha=0.4, linewidth=0.5)
        axes.plot(saved.times_ms, average[saved.channels.index(saved.channel)], color=BLUE)
        time_axes(axes, key.replace("_", " "))
    yield shown(
        figure,
        f"Partial averages after iICA, split by the phase of {saved.peak}. "
        f"{saved.channel} is blue.",
    )


def _dipoles(saved: Saved, found: Findings) -> Iterator[Element]:
    views = {"from above": ("x", "y"), "from behind": ("x", "z"), "from the right": ("y", "z")}
    ways = {"x": "right (mm)", "y": "front (mm)", "z": "up (mm)"}
    figure, (row,) = panels(1, 3, 3.3, 3.2)
    for axes, (title, (across, up)) in zip(row, views.items(), strict=True):
        for radius in RADII_M:
            axes.add_patch(Circle((0, 0), radius * 1000, fill=False, color=GREY, linewidth=0.6))
        for (name, path), colour in zip(
            pd.DataFrame(found["paths"]).groupby("average", sort=False), COLOURS, strict=False
        ):
            peak = path[np.isclose(path["time_ms"], found["summary"][0]["time_ms"])]
            columns = f"{across}_mm", f"{up}_mm"
            axes.scatter(*(path[key] for key in columns), 5, colour, alpha=0.5, linewidths=0)
            axes.scatter(
                *(peak[key] for key in columns), 40, colour, edgecolors="white", label=name
            )
        axes.set(title=title, xlabel=ways[across], ylabel=ways[up], aspect="equal")
        axes.margins(0.03)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    yield shown(
        figure,
        f"The sources of {saved.peak} in the model head. Large dots are the fits at the peak, and "
        "small ones those within 20 ms of it.",
    )


FIGURES: dict[str, Callable[[Saved, Findings], Iterator[Element]]] = {
    IICA.name: _iica,
    WAVELET.name: _denoised,
    "fixed": _denoised,
    WIENER.name: _denoised,
    "selective": _selective,
    "clusters": _clusters,
    "subaverages": _subaverages,
    "phase": _phase,
    "dipoles": _dipoles,
}
