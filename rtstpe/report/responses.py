"""One condition's averages, ERP images, trends and scalp maps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from rtstpe.analysis.dipoles import strongest_sample
from rtstpe.analysis.waveforms import mean_of, spread_of
from rtstpe.arrays import Float64
from rtstpe.methods.registry import FOR_MEASURES, find_method
from rtstpe.model.results import FILTERED
from rtstpe.model.trial_set import TrialSet, positions_of
from rtstpe.report import drawing, html
from rtstpe.report.drawing import BLUE, GREY, label, panels, shown, time_axes

_SMOOTHING_TRIALS = 15


@dataclass(frozen=True)
class Responses:
    """What the run saved of one condition. The images are method -> trials x samples."""

    trials: TrialSet
    channel: int
    images: dict[str, Float64]
    shams: dict[str, Float64]
    #: The rows of measures.csv at the channel, and the condition's metrics in summary.json.
    measures: pd.DataFrame
    metrics: dict[str, Any]
    #: The methods with channels of their own, of which the first is shown.
    virtual: list[str]
    #: The methods learned as the run went, and were not fitted to all trials.
    live: bool

    @property
    def name(self) -> str:
        return self.trials.layout.channels[self.channel]

    @property
    def times_ms(self) -> Float64:
        return self.trials.layout.times * 1000

    def elements(self) -> Iterator[Element]:
        yield self._averages()
        yield from self._scalp_maps()
        if not len(self.images["filtered"]):
            yield html.warning(
                f"{self.name} was bad in all these trials. Choose another --channel."
            )
            return
        yield self._erp_images()
        if self.metrics:
            yield from self._statistics()
        yield from self._trends()

    def _averages(self) -> Element:
        figure, ((everywhere, here),) = panels(1, 2, sharey=True)
        everywhere.plot(
            self.times_ms, self.trials.average().T, color=GREY, alpha=0.6, linewidth=0.6
        )
        rows = self.images["filtered"]
        average, error = mean_of(rows), spread_of(rows) / np.sqrt(max(len(rows), 1))
        everywhere.plot(self.times_ms, average, color=BLUE)
        time_axes(everywhere, "all channels")
        here.fill_between(self.times_ms, average - error, average + error, alpha=0.2, linewidth=0)
        averages = {
            key: mean_of(own) for key, own in self.images.items() if key not in self.virtual
        }
        drawing.curves(here, self.times_ms, averages, label(self.name))
        return shown(
            figure,
            f"Averages (n = {len(self.trials)}). On the left the filtered ones, with "
            f"{self.name} "
            "in blue. On the right each method's, with the filtered average's standard error."
            + "".join(f" {caveat}" for key in averages if (caveat := find_method(key).caveat)),
        )

    def _scalp_maps(self) -> Iterator[Element]:
        layout, average = self.trials.layout, self.trials.average()
        positions = positions_of(layout)
        placed = ~np.isnan(average[:, 0] + positions[:, 0])
        if placed.sum() < drawing.MIN_MAP_ELECTRODES:
            yield html.note(
                f"Scalp maps need {drawing.MIN_MAP_ELECTRODES} good channels with positions, and "
                f"there are {placed.sum()}. --montage gives positions when a recording "
                "is processed."
            )
            return
        peaks = range(len(layout.components))
        samples = [strongest_sample(average[placed], layout, peak) for peak in peaks]
        limit = np.abs(average[placed][:, samples]).max()
        figure, (row,) = panels(1, len(samples), 2.5, 2.2)
        for axes, component, sample in zip(row, layout.components, samples, strict=True):
            image = drawing.scalp_map(axes, average[:, sample], positions, limit)
            axes.set_title(f"{label(component.name)}, {self.times_ms[sample]:.0f} ms")
        if image:
            figure.colorbar(image, ax=row, label="µV", shrink=0.8)
            yield shown(
                figure,
                "Scalp maps of the filtered average, where each component's field is strongest.",
            )

    def _erp_images(self) -> Element:
        shams = {f"{method}, sham": self.shams[method] for method in self.images}
        return shown(
            drawing.erp_images([self.images, shams], self.times_ms),
            f"ERP images at {self.name}, above the sham control. A sham trial is the "
            "trial less the "
            "earlier average, with a random sign, so a stripe there was made by the method."
            + " The first trials pass through unchanged while a method warms up."
            * self.live,
        )

    def _at_channel(self, method: str, values: list[Any]) -> Any:
        return values[0 if method in self.virtual else self.channel]

    def _statistics(self) -> Iterator[Element]:
        columns = ("nrf", "r_mean", "snr", "in_phase_share")
        rows = [
            {"method": method, "trials": own["n"]}
            | {column: self._at_channel(method, own[column]) for column in columns}
            for method, own in self.metrics["methods"].items()
        ]
        yield html.table(rows)
        yield html.note(
            f"The final running figures at {self.name}, without warm-up trials. NRF and r_mean "
            "reward a copy of the average, so they are no evidence of a response."
        )

    def _trends(self) -> Iterator[Element]:
        measured = self.measures[~self.measures["warmup"]]
        method = FOR_MEASURES if (measured["method"] == FOR_MEASURES).any() else FILTERED
        measured, components = measured[measured["method"] == method], self.trials.layout.components
        figure, grid = panels(len(components), 2, height=1.9, sharex=True)
        left_out: list[str] = []
        quantities = {"amplitude": "uv", "latency": "ms"}
        for row, component in zip(grid, components, strict=True):
            own = measured[measured["component"] == component.name]
            if flagged := int((own["flag"] != "").sum()):
                left_out.append(f"{flagged} of {len(own)} for {component.name}")
            own = own[own["flag"] == ""]
            for axes, (quantity, unit) in zip(row, quantities.items(), strict=True):
                values, shown_unit = own[f"{quantity}_{unit}"], unit.replace("uv", "µV")
                axes.scatter(own["trial"], values, 8, GREY, linewidths=0)
                axes.plot(own["trial"], values.rolling(_SMOOTHING_TRIALS, center=True).mean())
                slope = self._slope(method, component.name, quantity, unit, shown_unit)
                axes.set(title=f"{label(component.name)} {quantity}{slope}", ylabel=shown_unit)
                axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for axes in grid[-1]:
            axes.set_xlabel("trial")
        yield shown(
            figure,
            f"Trends at {self.name}, by the method {method}. The line is the mean of "
            f"{_SMOOTHING_TRIALS} trials, and each slope has its nominal 95 % interval, which "
            "covers about 90 % in simulation. "
            + (
                "The points also move as the template is learned. The slope is free of that, so "
                "it may differ from a line through them."
                if method != FILTERED and self.live
                else "The latency's slope is that of latency_unbiased_ms."
                if method != FILTERED
                else "These peaks also grow and shrink with the background noise."
            )
            + f" Trials without a peak are left out: {', '.join(left_out)}." * bool(left_out),
        )

    def _slope(self, method: str, component: str, quantity: str, unit: str, shown_unit: str) -> str:
        if not self.metrics:
            return ""
        trend = self.metrics["methods"][method]["trend"][component]
        slope, interval = (
            trend[f"{quantity}_{key}"][self.channel] for key in (f"{unit}_per_trial", "ci")
        )
        if slope is None or interval is None:
            return ""
        return f": {100 * slope:+.1f} ± {100 * interval:.1f} {shown_unit} per 100 trials"
