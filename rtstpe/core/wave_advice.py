"""Warnings that a response lies outside the components' windows, or that a method removes it."""

import math
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.methods.protocol import Method
from rtstpe.model.causes import NoticeCause
from rtstpe.model.component import Component
from rtstpe.model.items import Notice
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Epoch, Trial
from rtstpe.numerics.moments import RunningMoments
from rtstpe.statistics.condition import ConditionStatistics
from rtstpe.statistics.waves import MIN_TRIALS, AverageWaves, Fit, Wave

_FIRST_LOOK, _GROWTH = 20, 1.5
#: From this many trials, a window that shows nothing clear does not hold the warning back.
_PATIENCE_TRIALS = 100
_MOST_WARNINGS = 3
#: Only this many of the commonest conditions are looked at.
_MOST_CONDITIONS = 12
_REMOVAL_LOOK, _REMOVAL_TRIALS = 10, 200
#: A denoiser keeps little of any wave in its first trials, while it learns.
_LEARNING_TRIALS = 15


def _sign_word(sign: float) -> str:
    return "negative" if sign < 0 else "positive"


def _described(wave: Wave, layout: EpochLayout) -> str:
    where = f"{wave.latency_ms:.0f} ms on {layout.channels[wave.channel]}"
    return f"{wave.amplitude_uv:+.1f} uV at {where}"


class WindowAdviser:
    """Warns once of each condition whose average peaks elsewhere than the components say.

    A window that holds a peak in any condition is right: a P300 need not be in the standards.
    ``edge_s`` is the stretch at the epoch's end that a window should keep clear of.
    """

    def __init__(self, layout: EpochLayout, components: Sequence[Component], edge_s: float) -> None:
        self._layout, self._components, self._edge_s = layout, components, edge_s
        self._trials, self._next_look = 0, _FIRST_LOOK
        self._warned: set[str] = set()

    def on_trial(self, conditions: Mapping[str, ConditionStatistics]) -> Iterator[Notice]:
        self._trials += 1
        if self._trials >= self._next_look:
            self._next_look = math.ceil(_GROWTH * self._trials)
            yield from self.look(conditions, final=False)

    def look(self, conditions: Mapping[str, ConditionStatistics], final: bool) -> Iterator[Notice]:
        if not self._components:
            return
        counts = {name: each.trials for name, each in conditions.items()}
        commonest = sorted(counts, key=lambda name: -counts[name])[:_MOST_CONDITIONS]
        # A rare condition may yet turn out to have the peak.
        if not final and any(self._trials / 20 < counts[n] < 2 * MIN_TRIALS for n in commonest):
            return
        layout, components = self._layout, self._components
        waves = {
            name: AverageWaves(conditions[name].average, layout)
            for name in commonest
            if counts[name] >= MIN_TRIALS
        }
        fits = {name: {c: each.fit_of(c) for c in components} for name, each in waves.items()}
        right = [c for c in components if any(own[c][0] is Fit.PEAK for own in fits.values())]
        for name, own in fits.items():
            if name in self._warned or len(self._warned) >= _MOST_WARNINGS:
                continue
            doubted = {c: fit for c, fit in own.items() if c not in right}
            unclear = [c for c, (fit, _) in doubted.items() if fit is Fit.UNCLEAR]
            if unclear and not final and counts[name] < _PATIENCE_TRIALS:
                continue
            wrong = {c: fit for c, fit in doubted.items() if c not in unclear}
            if not right and _is_elsewhere(waves[name], unclear):
                wrong = doubted
            if wrong:
                self._warned.add(name)
                count = int(conditions[name].average.count.max())
                text = (
                    f"In the average of {count} '{name}' trials, {self._advice(waves[name], wrong)}"
                )
                yield Notice(text, NoticeCause.COMPONENT_WINDOW)

    def _advice(self, waves: AverageWaves, wrong: dict[Component, tuple[Fit, Wave | None]]) -> str:
        layout, findings, found = self._layout, [], []
        better = {each: each for each in layout.components if each not in wrong}
        # Flanks first: their waves are known, and are then not offered for another component.
        for component in sorted(wrong, key=lambda each: wrong[each][0] is not Fit.FLANK):
            fit, wave = wrong[component]
            window = f"{component.name}'s window ({component.from_ms:g} to {component.to_ms:g} ms)"
            if wave is None:
                findings.append(f"{window} holds no clear {_sign_word(component.sign)} peak")
            else:
                what = "only the flank of a wave" if fit is Fit.FLANK else "an opposite wave"
                findings.append(f"{window} holds {what}, {_described(wave, layout)}")
            if fit is not Fit.FLANK or wave is None or _is_covered(wave, better):
                wave = _largest_uncovered(waves, component.sign, better, layout)
                if wave is None:
                    continue
                word = _sign_word(wave.amplitude_uv)
                found.append(f" The largest other {word} wave is {_described(wave, layout)}.")
                name = f"{word[0].upper()}{round(wave.latency_ms, -1):.0f}"
                taken = {each.name for each in (*layout.components, *better.values())}
                better[component] = self._around(wave, name + "b" * (name in taken))
            else:
                better[component] = self._around(wave, component.name)
        text = f"{'; '.join(findings)}.{''.join(found)}"
        if not better:
            return f"{text} Give another --component."
        chosen = [better[each] for each in layout.components if each in better]
        flags = [f"--component {_quoted(str(each))}" for each in chosen]
        tmax = max(each.to_ms for each in chosen) / 1000 + self._edge_s
        if tmax > layout.times[-1] + 1 / layout.sfreq:
            flags.append(f"--tmax {math.ceil(10 * tmax) / 10:g}")
        return f"{text} To measure the waves that are there, give {' '.join(flags)}"

    def _around(self, wave: Wave, name: str) -> Component:
        """A window that holds the wave down to half its size, and 40 to 150 ms on each side."""
        first, last = 1000 * self._layout.times[[0, -1]]
        before, after = np.clip(
            [wave.latency_ms - wave.from_ms, wave.to_ms - wave.latency_ms], 40, 150
        )
        return Component(
            name=name,
            polarity="neg" if wave.amplitude_uv < 0 else "pos",
            from_ms=max(10 * math.floor((wave.latency_ms - before) / 10), math.ceil(first)),
            to_ms=min(10 * math.ceil((wave.latency_ms + after) / 10), math.floor(last)),
        )


def _quoted(text: str) -> str:
    """In double quotes if need be, which every shell takes."""
    return text if shlex.quote(text) == text else f'"{text}"'


def _is_elsewhere(waves: AverageWaves, unclear: list[Component]) -> bool:
    """Some reliable wave is over twice as large as any peak that these windows hold."""
    sizes = [abs(wave.amplitude_uv) for sign in (-1, 1) if (wave := waves.largest(sign))]
    return max(sizes, default=0) > 2 * max(map(waves.largest_size_uv, unclear), default=0)


def _is_covered(wave: Wave, chosen: Mapping[Component, Component]) -> bool:
    return any(
        each.sign * wave.amplitude_uv > 0 and each.from_ms <= wave.latency_ms <= each.to_ms
        for each in chosen.values()
    )


def _largest_uncovered(
    waves: AverageWaves, sign: int, chosen: Mapping[Component, Component], layout: EpochLayout
) -> Wave | None:
    """Of this sign if there is one, and else of the other."""
    for each_sign in (sign, -sign):
        free = np.ones(layout.n_times, bool)
        for each in chosen.values():
            free &= ~(waves.inside(each) & (each.sign == each_sign))
        if wave := waves.largest(each_sign, free):
            return wave
    return None


class RemovalAdviser:
    """Warns once of each denoiser whose average keeps under half of one of the largest waves."""

    def __init__(self, layout: EpochLayout) -> None:
        self._layout = layout
        #: Method -> condition -> the moments of the same trials, before it and after.
        self._moments: dict[str, dict[str, tuple[RunningMoments, RunningMoments]]] = {}
        self._warned: set[str] = set()
        self._seen = Counter[str]()

    def on_trial(self, method: Method, epoch: Epoch, trial: Trial) -> Iterator[Notice]:
        return self.on_estimate(method, epoch, trial.data)

    def on_estimate(self, method: Method, epoch: Epoch, denoised: Float32) -> Iterator[Notice]:
        condition = epoch.outcome.condition
        self._seen[method.name] += 1
        if method.name in self._warned or self._seen[method.name] <= _LEARNING_TRIALS:
            return
        by_condition, layout = self._moments.setdefault(method.name, {}), self._layout
        if condition not in by_condition:
            if len(by_condition) >= _MOST_CONDITIONS:
                return
            by_condition[condition] = (
                RunningMoments(layout.shape),
                RunningMoments(layout.shape),
            )
        before, after = by_condition[condition]
        if before.count.max() >= _REMOVAL_TRIALS:
            return
        before.add(epoch.data, epoch.good)
        after.add(denoised, epoch.good)
        if before.count.max() % _REMOVAL_LOOK or before.count.max() < _FIRST_LOOK:
            return
        waves = AverageWaves(before, layout)
        for wave in filter(None, (waves.largest(1), waves.largest(-1))):
            kept = after.mean[wave.channel, wave.sample]
            # Noise has helped to make this wave the largest, and a denoiser rightly removes that.
            least = abs(wave.amplitude_uv) - 2 * waves.error_uv[wave.channel, wave.sample]
            if kept * np.sign(wave.amplitude_uv) < least / 2:
                self._warned.add(method.name)
                del self._moments[method.name]
                yield Notice(
                    f"{method.title or method.name} removes a real wave: in the average of "
                    f"{before.count[wave.channel]} '{condition}' trials, "
                    f"{_described(wave, layout)} becomes {kept:+.1f} uV. {method.caveat}".rstrip()
                    + " The filtered trials and mean_uv keep its size.",
                    NoticeCause.WAVE_REMOVED,
                )
                return
