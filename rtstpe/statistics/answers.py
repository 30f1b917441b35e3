"""A run's averages and contrasts, of all trials since the last reset.

``--window`` does not apply: an interval that forgets would exclude zero sooner or later.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.channels.names import find_channel
from rtstpe.errors import InputError
from rtstpe.events.contrasts import balanced, parse_contrasts
from rtstpe.model.averages import Contrast, FinalAverages, Note
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import FILTERED, Trial
from rtstpe.settings.answers import AnswerSettings
from rtstpe.statistics.agreement import Disagreement, disagreements
from rtstpe.statistics.condition import OutputChannels
from rtstpe.statistics.contrast import RunningContrast
from rtstpe.statistics.final import ContrastTable, measured_average
from rtstpe.statistics.precision import MIN_TRIALS, Precision, eeg_rows, precision_of
from rtstpe.statistics.totals import ConditionTotals, with_means


class RunAnswers:
    """``named`` holds the conditions that the user has named, and ``sides`` their sides."""

    def __init__(
        self,
        layout: EpochLayout,
        named: Collection[str],
        sides: Mapping[str, str],
        settings: AnswerSettings,
    ) -> None:
        self._layout = layout
        self._wanted_uv = settings.wanted_sme or settings.stop_at_sme
        #: The row of the channel of interest, if the user has one.
        self.site = _site_row(layout, settings)
        self.contrasts = [
            RunningContrast(
                balanced(each, sides) if layout.lateral else each,
                layout,
                self.site,
                self._wanted_uv,
            )
            for each in parse_contrasts(settings.contrast, named)
        ]
        self._off_peak: list[Disagreement] = []
        self._totals: dict[str, ConditionTotals] = {}
        for condition in named:
            self.expect(condition)

    def expect(self, condition: str) -> ConditionTotals:
        if condition not in self._totals:
            self._totals[condition] = ConditionTotals(self._layout)
        return self._totals[condition]

    def add(self, trial: Trial, good: Bools) -> None:
        """``good`` marks the epoch's good channels. A method's warm-up trials are left out."""
        totals = self.expect(trial.condition)
        if trial.method == FILTERED:
            values = with_means(trial.data, self._layout)
            totals.add_wave(values, good)
            for contrast in self.contrasts:
                if trial.condition in contrast:
                    contrast.add(trial.condition, values, good, trial.onset_s)
        if not trial.warmup and (self.contrasts or trial.measures.amplitude_se_uv is not None):
            totals.add_measures(trial)

    def report(self, condition: str) -> dict[str, Any]:
        """The ``components`` of a ``metrics`` message."""
        return self._precision(condition).report(self._layout, self._wanted_uv)

    def reached_sme(self, limit_uv: float, conditions: Collection[str]) -> bool:
        """At the site, for every component of every contrast, or else of every condition."""
        judged = [each.precision() for each in self.contrasts] or map(self._precision, conditions)
        return all((each.trials_needed(limit_uv)[self.site] == 0).all() for each in judged)

    def progress(self) -> dict[str, Any]:
        """The keys ``site`` and ``answers`` of the status and the summary."""
        begun = {name: self._precision(name) for name, each in self._totals.items() if each.trials}
        sure_uv = [
            np.where(each.counts.T >= MIN_TRIALS, np.abs(each.mean_uv) - 2 * each.sme_uv, np.nan)
            for each in begun.values()
        ]
        site = self.site
        if site is None and sure_uv:
            site = _strongest(np.hstack(sure_uv), eeg_rows(self._layout))
        answers = [row for each in self.contrasts for row in self._contrast_rows(each, site)]
        if self.site is not None and not self.contrasts:
            answers = [r for name, p in begun.items() for r in self._rows(name, p, self.site)]
        channel = None if site is None else self._layout.channels[site]
        return {"site": answers[0]["channel"] if answers else channel, "answers": answers}

    def check_peaks(
        self, method: str, scales: Sequence[str] | None, conditions: Collection[str]
    ) -> list[Disagreement]:
        """The `disagreements` of ``conditions`` that share a template. `final` leaves them out."""
        totals = {name: each for name, each in self._totals.items() if name in conditions}
        found = list(disagreements(totals, self._layout, method, scales))
        self._off_peak += found
        return found

    def final(self, methods: OutputChannels, notes: Sequence[Note]) -> FinalAverages:
        """A contrast with an empty side has no average, and rows that say so."""
        layout, totals = self._layout, self._totals
        alone = (Contrast(name, name, (name,)) for name in totals)
        final = FinalAverages([], [], [])
        for contrast in (*alone, *(each.contrast for each in self.contrasts)):
            if all(any(totals[name].trials for name in group) for group in contrast.groups):
                wave, rows = measured_average(contrast, totals, layout)
                final.waves.append(wave)
                final.averages.extend(rows)
        for each in self.contrasts:
            table = ContrastTable(each.contrast, totals, layout, each.correlated(), notes)
            for method, own_channels in methods.items():
                final.contrasts.extend(table.rows(method, own_channels, self._off_peak))
        return final

    def _precision(self, condition: str) -> Precision:
        means = slice(self._layout.n_times, None)
        return precision_of([self.expect(condition).waves.columns(means)])

    def _contrast_rows(
        self, running: RunningContrast, fallback: int | None
    ) -> Iterator[dict[str, Any]]:
        estimate, half = running.intervals()
        at = _strongest(np.abs(estimate.value) - half, running.tested)
        if at is None:
            at = fallback if fallback in running.tested else running.tested[0]
        rows = self._rows(running.contrast.name, running.precision(), at)
        welch, correlated = running.ordinary(), running.correlated()
        ordinary_half, p = welch.half_width(), welch.p()
        for number, row in enumerate(rows):
            value, cell = estimate.value[at, number], (at, number)
            ordinary = _interval(value, ordinary_half[cell]) | {"p": float(p[cell])}
            yield row | {
                "contrast": True,
                "trials": running.contrast.by_side(row["trials"]),
                "decided": running.decided,
                **_interval(value, half[cell]),
                "ordinary": ordinary if np.isfinite(p[cell]) and not correlated[cell] else None,
            }

    def _rows(self, name: str, precision: Precision, at: int) -> Iterator[dict[str, Any]]:
        for component, lists in precision.report(self._layout, self._wanted_uv).items():
            yield {
                "name": name,
                "contrast": False,
                "channel": self._layout.channels[at],
                "component": component,
                "trials": precision.counts[:, at].tolist(),
                **{key: float(values[at]) for key, values in lists.items()},
            }


def _interval(value: float, half_width: float) -> dict[str, float]:
    return {"ci_low": float(value - half_width), "ci_high": float(value + half_width)}


def _strongest(sure_uv: Float64, rows: list[int]) -> int | None:
    """The one of these rows that has the largest lower bound on a size, if any has one."""
    if np.isnan(sure_uv[rows]).all():
        return None
    return rows[int(np.nanargmax(sure_uv[rows]) // sure_uv.shape[1])]


def _site_row(layout: EpochLayout, settings: AnswerSettings) -> int | None:
    if settings.site is not None:
        try:
            return find_channel(settings.site, layout.channels)
        except InputError as error:
            raise InputError(f"Bad setting 'site': {error}") from None
    if settings.stop_at_sme and len(layout.channels) > 1:
        raise InputError("--stop-at-sme needs the channel whose SME counts. Add --site CHANNEL.")
    return 0 if settings.stop_at_sme else None
