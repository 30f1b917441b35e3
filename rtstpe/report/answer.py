"""The report's first section: conditions overlaid, difference waves, their maps and the table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from matplotlib.axes import Axes

from rtstpe.arrays import Float64
from rtstpe.errors import listing
from rtstpe.events.contrasts import balanced, parse_contrasts
from rtstpe.model.averages import Contrast
from rtstpe.model.trial_set import TrialSet, positions_of
from rtstpe.numerics.mean_estimates import MeanEstimate, pooled, welch
from rtstpe.report import answer_tables, drawing, html
from rtstpe.report.drawing import COLOURS, GREY, label, panels, shown, time_axes
from rtstpe.statistics.totals import ConditionTotals, with_means
from rtstpe.storage.stored_run import StoredRun

_CONTRASTS_DRAWN = 6


class Answer:
    """Of the filtered trials since the last reset, as in the run's own tables."""

    def __init__(
        self, run: StoredRun, trials: TrialSet, channel: int, drawn: Sequence[str]
    ) -> None:
        self._run, self._layout, self._channel = run, trials.layout, channel
        self._name = trials.layout.channels[channel]
        self._first_trial = max(run.summary.get("resets_at", ()), default=0)
        self._totals: dict[str, ConditionTotals] = {}
        for row in np.flatnonzero(trials.numbers >= self._first_trial):
            if (condition := trials.conditions[row]) not in self._totals:
                self._totals[condition] = ConditionTotals(self._layout)
            values = with_means(trials.data[row], self._layout)
            self._totals[condition].add_wave(values, trials.good[row].copy())
        self._drawn = [name for name in drawn if name in self._totals]
        sides = run.settings.sides if run.layout.lateral else {}
        parsed = parse_contrasts(run.settings.contrast, run.settings.condition_codes)
        self._contrasts = [balanced(each, sides) for each in parsed]

    def elements(self) -> Iterator[Element]:
        if self._first_trial:
            yield html.warning(
                f"The averages were reset during the run. This section begins with trial "
                f"{self._first_trial}, and the later sections show all trials."
            )
        waves = {each: wave for each in self._contrasts if (wave := self._estimate(each.groups))}
        if empty := [each.name for each in self._contrasts if each not in waves]:
            yield html.warning(f"A side of {listing(empty)} has no accepted trial.")
        if not self._totals:
            return
        yield from answer_tables.verdicts(self._run, self._name)
        waves = dict(list(waves.items())[:_CONTRASTS_DRAWN])
        yield self._waves(waves)
        yield from self._maps(list(waves))
        yield from answer_tables.contrast_table(self._run, self._name)
        yield from answer_tables.average_table(self._run, self._name, self._totals)
        if not self._contrasts and len(self._totals) > 1:
            yield html.note('For difference waves, replay with --contrast "NAME=A - B".')

    def _estimate(self, weights: Mapping[tuple[str, ...], float]) -> MeanEstimate | None:
        """Of the samples and then the mean amplitudes. None if a group has no trial."""
        groups = [[self._totals[n].waves for n in group if n in self._totals] for group in weights]
        return (
            welch([pooled(group) for group in groups], [*weights.values()]) if all(groups) else None
        )

    def _waves(self, differences: dict[Contrast, MeanEstimate]) -> Element:
        layout, at = self._layout, self._channel
        times_ms, samples = 1000 * layout.times, slice(layout.n_times)
        figure, (row,) = panels(1, 1 + bool(differences), 5 if differences else 7, 3.3, sharey=True)
        for name in self._drawn:
            own = self._totals[name].waves
            if own.count[at]:
                text = f"{label(name)} ({own.count[at]})"
                row[0].plot(times_ms, own.mean[at, samples], label=text)
        self._frame(row[0], f"Conditions at {label(self._name)}")
        caption = f"The filtered averages at {self._name}, with their numbers of trials."
        for colour, (contrast, each) in zip(("black", *COLOURS), differences.items(), strict=False):
            wave, half = each.value[at, samples], each.half_width()[at, samples]
            row[1].fill_between(times_ms, wave - half, wave + half, color=colour, alpha=0.14, lw=0)
            row[1].plot(times_ms, wave, color=colour, label=label(contrast.name))
        if differences:
            self._frame(row[1], f"Difference at {label(self._name)}")
            meanings = "; ".join(map(_meaning, differences))
            caption += (
                f" On the right, on the same scale: {meanings}. A band is the ordinary 95 % "
                "interval of each sample, with no correction for the number of samples."
            )
        return shown(figure, caption + " The components' windows are shaded.")

    def _frame(self, axes: Axes, title: str) -> None:
        time_axes(axes, title)
        for component in self._layout.components:
            axes.axvspan(component.from_ms, component.to_ms, fc=GREY, ec="white", alpha=0.14)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8)

    def _maps(self, contrasts: Sequence[Contrast]) -> Iterator[Element]:
        layout, positions = self._layout, positions_of(self._layout)
        maps = {
            f"{label(contrast.name)}, {each.from_ms:g} to {each.to_ms:g} ms": means[:, number]
            for contrast in contrasts
            if (means := self._mapped(contrast)) is not None
            for number, each in enumerate(layout.components)
        }
        placed = ~np.isnan(positions[:, 0])
        limit = max(
            (np.abs(np.nan_to_num(v[placed])).max(initial=0) for v in maps.values()), default=0
        )
        if not limit:
            return
        columns = min(len(maps), 4)
        figure, grid = panels(-(-len(maps) // columns), columns, 3.0, 2.4)
        image: Any = None
        for axes in grid.flat[len(maps) :]:
            axes.set_axis_off()
        for axes, (title, values) in zip(grid.flat, maps.items(), strict=False):
            image = drawing.scalp_map(axes, values, positions, limit) or image
            axes.set_title(title)
        if image:
            figure.colorbar(image, ax=grid, label="µV", shrink=0.8)
            lateral = (
                " A lateral effect is mapped as its conditions with the side right less those "
                "with the side left. So the left hemisphere shows contralateral minus ipsilateral, "
                "and the right one the reverse."
            ) * any(self._by_side(contrast) is not None for contrast in contrasts)
            yield shown(figure, "Scalp maps of the differences' mean amplitudes." + lateral)

    def _mapped(self, contrast: Contrast) -> Float64 | None:
        """Mean amplitudes, (n_channels, n_components)."""
        estimate = self._estimate(self._by_side(contrast) or contrast.groups)
        return estimate.value[:, self._layout.n_times :] if estimate else None

    def _by_side(self, contrast: Contrast) -> dict[tuple[str, ...], float] | None:
        """Pooling left and right cancels a lateral effect at every electrode, so part them."""
        groups = contrast.groups
        if contrast.minus or len(groups) == 1:
            return None
        return {group: -1 if group[0] in contrast.halved else 1 for group in groups}


def _meaning(contrast: Contrast) -> str:
    pooling = ", with equal weight on each side" * (len(contrast.groups) > len(contrast.sides))
    return f"{contrast.name} is {contrast.expression}{pooling}"
