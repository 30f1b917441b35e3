"""The figures of a study's report, all at one channel but for the maps."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from matplotlib.axes import Axes

from rtstpe.analysis.group import Group
from rtstpe.analysis.group_quality import outliers
from rtstpe.model.averages import Contrast
from rtstpe.model.trial_set import positions_of
from rtstpe.report.drawing import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    label,
    panels,
    scalp_map,
    shown,
    time_axes,
)

#: With more subjects, their names would run into each other.
_MOST_NAMED = 40


def conditions(group: Group, names: Sequence[str]) -> Element:
    figure, ((axes,),) = panels(1, 1, 7, 3.3)
    for number, name in enumerate(names):
        _grand_average(axes, group, name, COLOURS[number % len(COLOURS)])
    site = group.layout.channels[group.site]
    _frame(axes, group, f"Grand averages at {label(site)}")
    caption = (
        f"The grand averages at {site}, with their numbers of subjects. A band is the 95 % "
        "interval of each sample across subjects. Bands may overlap though the conditions differ "
        "in every subject, so judge by the difference wave."
    )
    return shown(figure, caption)


def difference(group: Group, contrast: Contrast) -> Iterator[Element]:
    layout, own = group.layout, group.at_site[contrast.name]
    site = layout.channels[group.site]
    figure, ((axes, head),) = panels(1, 2, 5, 3.3, width_ratios=(5, 2))
    for each in own.values():
        axes.plot(1000 * layout.times, each.values[0, : layout.n_times], color=GREY, lw=0.4)
    _grand_average(axes, group, contrast.name, "black")
    _frame(axes, group, f"{label(contrast.name)} at {label(site)}")
    caption = (
        f"The difference wave at {site}, with its 95 % interval at each sample, which is not "
        "corrected for their number. Each thin line is a subject."
    )
    grand, first = group.averages[contrast.name], layout.components[0]
    # A channel that few subjects have would show as a spot of their own.
    means = np.where(2 * grand.subjects > grand.n_subjects, grand.means().value[:, 0], np.nan)
    positions = positions_of(layout)
    limit = float(np.abs(np.nan_to_num(means[~np.isnan(positions[:, 0])])).max(initial=0))
    # Left and right cancel a lateral effect at every electrode.
    if limit and not contrast.halved and (image := scalp_map(head, means, positions, limit)):
        head.set_title(f"{first.from_ms:g} to {first.to_ms:g} ms")
        figure.colorbar(image, ax=head, label="µV", shrink=0.7)
        caption += " The map shows the mean amplitude, on the channels that most subjects have."
    else:
        head.set_axis_off()
    yield shown(figure, caption)
    yield _effects(group, contrast.name)


def _effects(group: Group, name: str) -> Element:
    layout, own = group.layout, group.at_site[name]
    means = group.averages[name].means()
    figure, grid = panels(len(layout.components), 1, 10, 2.8, sharex=True)
    for number, ((axes,), component) in enumerate(zip(grid, layout.components, strict=True)):
        values = [each.values[0, layout.n_times + number] for each in own.values()]
        errors = [1.96 * each.sme[0, number] for each in own.values()]
        mean, half = means.value[group.site, number], means.half_width()[group.site, number]
        if np.isfinite(half):
            axes.axhspan(mean - half, mean + half, color="black", alpha=0.12, lw=0)
        axes.axhline(mean, color="black", lw=1)
        axes.axhline(0, color=GREY, lw=0.5)
        axes.errorbar(range(len(own)), values, errors, fmt="o", color=BLUE, ms=4, elinewidth=0.8)
        axes.set(title=f"{label(name)}: mean amplitude of {label(component.name)}", ylabel="µV")
        axes.margins(x=0.03)
    names = list(own) if len(own) <= _MOST_NAMED else []
    grid[-1, 0].set_xticks(range(len(names)), map(label, names), rotation=45, ha="right")
    caption = (
        "Each subject's effect, with 1.96 times its standardized measurement error (SME) on either "
        "side. The line and the band are the group's mean and its 95 % interval."
    )
    return shown(figure, caption)


def quality(group: Group) -> Element:
    rows, marks = group.quality, outliers(group.quality)
    columns: dict[str, tuple[str, list[float]]] = {
        "kept_share": ("trials kept (%)", [100 * row.kept_share for row in rows]),
        "sme_uv": ("SME (µV)", [row.sme_uv for row in rows]),
        "blink_share": ("trials with a blink (%)", [100 * row.blink_share for row in rows]),
        "bad_channels": ("bad channels", [len(row.bad_channels) for row in rows]),
    }
    figure, (grid,) = panels(1, len(columns), 2.5, 2.4)
    for axes, (field, (title, values)) in zip(grid, columns.items(), strict=True):
        colours = np.where(marks[field], ORANGE, GREY)
        axes.scatter(range(len(rows)), values, 18, colours, linewidths=0, clip_on=False)
        for at in np.flatnonzero(marks[field])[:8]:
            place = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center"}
            axes.annotate(label(rows[at].subject), (at, values[at]), color=ORANGE, **place)
        top = 100 if field == "kept_share" else max(np.nan_to_num(values).max(), 0) or 1
        axes.set(title=title, xticks=[], xlabel="subjects", ylim=(0, 1.15 * top))
        axes.yaxis.get_major_locator().set_params(integer=field != "sme_uv", nbins=5)
        axes.margins(x=0.08)
    return shown(figure, "Each subject's data quality. Those that stand out are named.")


def _grand_average(axes: Axes, group: Group, name: str, colour: str) -> None:
    grand, times_ms = group.averages[name], 1000 * group.layout.times
    waves = grand.waves()
    wave, half = waves.value[group.site], waves.half_width()[group.site]
    axes.fill_between(times_ms, wave - half, wave + half, color=colour, alpha=0.16, lw=0)
    axes.plot(times_ms, wave, color=colour, label=f"{label(name)} ({grand.subjects[group.site]})")


def _frame(axes: Axes, group: Group, title: str) -> None:
    time_axes(axes, title)
    for each in group.layout.components:
        axes.axvspan(each.from_ms, each.to_ms, fc=GREY, ec="white", alpha=0.14, zorder=0)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8)
