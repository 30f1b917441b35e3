"""A run as the operator has chosen to see it: the numbers that the panels draw."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.channels.names import find_channel
from rtstpe.errors import InputError, listing
from rtstpe.methods.registry import FOR_MEASURES, FOR_WAVEFORMS, find_method
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.methods.wavelet.options import WaveletOptions, WaveletWindow
from rtstpe.monitor import previews, theme
from rtstpe.monitor.choices import BY_REACTION_TIME, SORT_ORDERS, Choices, Moment
from rtstpe.monitor.health import condition_text, slow_methods
from rtstpe.monitor.run_state import RunState
from rtstpe.monitor.spool import Series
from rtstpe.network.wire import Message

# Student's t for a 95 % interval, by degrees of freedom. It is near linear in their inverse.
_T_95 = {1e9: 1.960, 30: 2.042, 10: 2.228, 6: 2.447, 5: 2.571, 4: 2.776, 3: 3.182, 2: 4.303}


@dataclass(frozen=True)
class Average:
    wave: Float32
    #: Half the width of the 95 % interval of the mean; NaN with under three trials.
    margin: Float32
    count: int


def _first(wanted: Sequence[str | None], known: Sequence[str]) -> str | None:
    return next((name for name in (*wanted, *known) if name in known), None)


class Scene:
    """Made anew for each redraw. It works out only what a panel asks for."""

    def __init__(self, run: RunState, choices: Choices) -> None:
        self.run, self.choices, self.status, self.layout = run, choices, run.status, run.layout
        self.moment = choices.frozen or Moment.live(run)
        self.times_ms = 1000 * run.layout.times
        self.conditions = run.conditions
        # Until the operator chooses, show what the closed loop acts on.
        rule: dict[str, Any] = next(iter(self.status["rules"]), {})
        self.method = _first(
            (choices.method, rule.get("method"), FOR_MEASURES, FOR_WAVEFORMS), self.methods[::-1]
        )
        site = self.status["settings"].get("site")
        names = (choices.channel, site, rule.get("channel"), run.site, "Cz", "Pz", "Fz", "TP9")
        self.channel = next((at for at in map(self.find, names) if at is not None), 0)
        self.channel_name = run.layout.channels[self.channel]
        self.components = tuple(choices.dragged.get(c.name, c) for c in run.layout.components)
        known = [component.name for component in self.components]
        chosen = _first((choices.component, rule.get("component")), known)
        self.component_index = known.index(chosen or known[0])
        self.component = self.components[self.component_index]
        begun = [name for name in self.conditions if name in self.moment.metrics]
        answers = self.status.get("answers", ())
        self.contrast_names = list(dict.fromkeys(a["name"] for a in answers if a["contrast"]))
        #: The run's contrast that is on show, unless the operator compares two conditions.
        self.contrast_name = _first((choices.versus,), self.contrast_names)
        if choices.sham or choices.versus in self.conditions:
            self.contrast_name = None
        self.contrast: Message | None = self.moment.contrasts.get(self.contrast_name or "")
        #: The conditions of that contrast.
        self.compared: list[str] = [
            name
            for side in (self.contrast.header["conditions"] if self.contrast else ())
            for name in side
        ]
        first = [name for name in self.compared if name in begun]
        wanted = (choices.condition, rule.get("condition"), *first, *begun)
        self.condition = _first(wanted, self.conditions)
        others = [name for name in self.conditions if name != self.condition]
        target = self.status["settings"].get("target", "target")
        self.versus = _first((choices.versus, *self.compared, target, *begun), others)
        #: Without a contrast, the difference is the first less the second. A target comes first.
        self.pair = (self.condition, self.versus)[:: -1 if self.versus == target else 1]
        self._prefix = "sham." if choices.sham else "trial."
        self.topics = (f"{self._prefix}filtered", f"{self._prefix}{self.method}")
        self._averages: dict[str | None, Average | None] = {}

    @property
    def methods(self) -> list[str]:
        return list(self.status["methods"])

    @property
    def has_own_channels(self) -> bool:
        """The method on show makes channels of its own, of which the first is shown."""
        stated = self.status.get("method_channels")
        own = find_method(str(self.method)).channels if stated is None else self.method in stated
        return bool(own) and not self.choices.picking

    @property
    def method_label(self) -> str:
        return "picked wavelets" if self.choices.picking else str(self.method)

    @property
    def subject(self) -> str:
        """For a panel's heading."""
        return " · ".join(filter(None, (self.channel_name, self.condition_label)))

    @property
    def condition_label(self) -> str:
        return condition_text(self.condition or "")

    @property
    def sort_orders(self) -> tuple[str, ...]:
        timed = np.isfinite(self.moment.events["rt_ms"][self.moment.events["trial"] >= 0]).any()
        return tuple(order for order in SORT_ORDERS if timed or order != BY_REACTION_TIME)

    @property
    def sort(self) -> str:
        return self.choices.sort if self.choices.sort in self.sort_orders else SORT_ORDERS[0]

    def reaction_times_ms(self, trials: Ints) -> Float32:
        """NaN for a trial that has none."""
        rows = self.moment.events[trials % len(self.moment.events)]
        return np.where(rows["trial"] == trials, rows["rt_ms"], np.float32("nan"))

    @property
    def looks_back(self) -> bool:
        """The condition's reaction times count from an event before its marker."""
        tables = self.status["settings"].get("condition", ())
        return not any("followed_by" in each for each in tables if each["name"] == self.condition)

    @property
    def answer(self) -> dict[str, Any] | None:
        """The processor's figures for the contrast or else the condition, as in a status."""
        message = self.contrast or self.moment.metrics.get(self.condition or "")
        if message is None or self.choices.sham or self.component not in self.layout.components:
            return None
        lists = message.header.get("components", {}).get(self.component.name, {})
        return {key: values[self.channel] for key, values in lists.items()} or None

    def find(self, channel: str | None) -> int | None:
        if channel in self.layout.channels:
            return self.layout.channels.index(channel)
        with suppress(InputError):
            return None if channel is None else find_channel(channel, self.layout.channels)
        return None

    def colour(self, condition: str | None) -> str:
        """Beyond the colours that can be told apart, only the two compared conditions get one."""
        few = len(self.conditions) <= len(theme.CONDITIONS)
        coloured = self.conditions if few else (self.condition, self.versus)
        return theme.CONDITIONS[coloured.index(condition)] if condition in coloured else theme.FAINT

    def span(self, limit: float) -> tuple[float, float]:
        """An amplitude axis, from bottom to top."""
        return (limit, -limit) if self.choices.negative_up else (-limit, limit)

    def _series(self, topic: str, condition: str | None) -> Series:
        return self.run.series(topic, self.channel, condition, self.moment.last_trial)

    @cached_property
    def filtered(self) -> Series:
        return self._with_dragged(self._series(self.topics[0], self.condition))

    @cached_property
    def denoised(self) -> Series:
        if not self.choices.picking:
            return self._with_dragged(self._series(self.topics[1], self.condition))
        waves = previews.rebuilt(self.filtered.waves, self.basis, self.kept)
        picked = replace(self.filtered, waves=waves)
        return previews.remeasured(picked, self.layout, dict(enumerate(self.components)))

    def _with_dragged(self, series: Series) -> Series:
        pairs = enumerate(zip(self.components, self.layout.components, strict=True))
        moved = {index: shown for index, (shown, used) in pairs if shown != used}
        return previews.remeasured(series, self.layout, moved) if moved else series

    @property
    def previewed(self) -> bool:
        """The chosen component's measures are the monitor's own, not the run's."""
        return self.choices.picking or self.component not in self.layout.components

    @cached_property
    def trial(self) -> int | None:
        """The trial on show: the one stepped back to, else the latest."""
        trials = self.filtered.trials
        if self.choices.trial is not None:
            trials = trials[: max(1, np.searchsorted(trials, self.choices.trial, "right"))]
        elif (
            self.method in slow_methods(self.status)
            and len(self.denoised)
            and not self.choices.picking
        ):
            # A slow method comes later. Wait for it, unless it has fallen far behind.
            done = trials[trials <= self.denoised.trials[-1]]
            trials = done if len(done) and len(trials) - len(done) <= 2 else trials
        return int(trials[-1]) if len(trials) else None

    @property
    def basis(self) -> WaveletBasis:
        options = WaveletOptions.model_construct(**self.status["settings"])
        return previews.basis_of(self.layout, options.wavelet)

    @cached_property
    def kept(self) -> Bools:
        """The picked wavelet coefficients, which start as the run's own windows."""
        picks, given = self.choices.picks, self.status["settings"].get("wavelet_window", ())
        return self.basis.mask(
            [*map(WaveletWindow.model_validate, given)] if picks is None else picks
        )

    def figures(self, method: str | None, condition: str | None) -> dict[str, Any]:
        """The processor's running statistics. It has none for sham trials."""
        metrics = None if self.choices.sham else self.moment.metrics.get(condition or "")
        return metrics.header["methods"].get(method, {}) if metrics else {}

    def average_of_all_channels(self, condition: str | None) -> Float32 | None:
        metrics = self.moment.metrics.get(condition or "")
        return metrics.data if metrics else None

    def average(self, condition: str | None) -> Average | None:
        """The processor's filtered average, with a band from the trials that are in it."""
        if condition not in self._averages:
            chosen = condition == self.condition
            series = self.filtered if chosen else self._series(self.topics[0], condition)
            self._averages[condition] = self._average(series, condition)
        return self._averages[condition]

    def _average(self, series: Series, condition: str | None) -> Average | None:
        if self.moment.first_trial:
            series = series[series.trials >= self.moment.first_trial]
        count = self.figures("filtered", condition).get("n") or len(series)
        if window := self.status["settings"].get("window"):
            count = min(count, window)
        series = series[-count:]
        count -= int(series.bad.sum())
        waves = series.waves[~series.bad] if series.bad.any() else series.waves
        given = None if self.choices.sham else self.average_of_all_channels(condition)
        if count == 0:
            return None
        wave = waves.mean(axis=0) if given is None else given[self.channel]
        if len(waves) < 3:
            return Average(wave, np.full_like(wave, np.nan), count)
        t = np.interp(1 / (len(waves) - 1), [1 / n for n in _T_95], list(_T_95.values()))
        return Average(wave, waves.std(axis=0, ddof=1) * np.float32(t / count**0.5), count)

    @property
    def waiting_for(self) -> str:
        """Why there is no trial to show."""
        status, source = self.status, self.status["source"]
        over = status["state"] == "finished"
        if self.run.failure:
            return f"Trials cannot be kept in the temporary folder: {self.run.failure}"
        if self.choices.sham:
            return "This run had no sham trials." if over else "Waiting for the first sham trial."
        outcomes = status["counts"].get(self.condition, {})
        if outcomes.get("accepted"):
            return f"Waiting for a trial of {self.condition_label}, or for the run's history."
        if outcomes:
            reason = self.run.rejection[1]
            return f"Every trial of {self.condition_label} was rejected. The last: {reason}"
        if over:
            return "The run has finished without a trial here."
        if not source["seconds"]:
            return f"Waiting for data from {source['name']}."
        if codes := status["settings"].get("event", {}).get(self.condition):
            seen = listing(status["codes_seen"], 6) or "none"
            return f"Waiting for the first trigger {listing(codes, 6)}. Codes so far: {seen}."
        return "Waiting for the first trigger."
