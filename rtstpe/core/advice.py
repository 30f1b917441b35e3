"""Warnings about a run that is not giving what its user expects."""

from collections.abc import Collection, Iterator

from rtstpe.config.settings import Settings, described_settings
from rtstpe.errors import listing
from rtstpe.events.labels import code_of
from rtstpe.events.stimuli import StimulusSelector
from rtstpe.methods.protocol import Method
from rtstpe.model.causes import Cause, NoticeCause
from rtstpe.model.failures import FAILED
from rtstpe.model.items import Notice
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Outcome
from rtstpe.settings.stages import StageSettings
from rtstpe.stream.edge import SLOW_HIGH_PASS_HZ, past_seconds

_WAIT_FOR_CODES_S = 30.0
_REJECTED_IN_A_ROW, _UNMATCHED_IN_A_ROW = 10, 20
#: The backward filter predicts the signal beyond an epoch, and its error reaches back this far.
_EDGE_S = 0.2
#: Look-ahead of this many periods of a high-pass leaves a tenth of the gap to offline filtering.
_HIGH_PASS_PERIODS = 0.5

OWN_AVERAGE = Notice(
    "With --average own, each trial is estimated from its own condition's average, so tests "
    "between conditions find differences that are not there. To compare conditions, use --average "
    "common.",
    NoticeCause.OWN_AVERAGE,
)


def unfiltered_end_s(settings: StageSettings) -> float:
    """How much of an epoch's end the filter treats with a prediction of the signal that follows."""
    return 0.0 if settings.mode == "batch" else max(_EDGE_S - settings.lookahead, 0.0)


def filter_edge_warnings(settings: StageSettings) -> Iterator[Notice]:
    """Where a measure depends on signal that the live filter has not yet seen."""
    if settings.mode == "batch":
        return
    clear_ms = round((settings.tmax + settings.lookahead - _EDGE_S) * 1000)
    if late := [component.name for component in settings.component if component.to_ms > clear_ms]:
        yield Notice(
            f"The window of {listing(late)} reaches into the epoch's last {_EDGE_S * 1000:g} ms, "
            "where the filter lacks the signal that follows, and can shrink a slow wave by a "
            "fifth. Raise --tmax or --lookahead. Only a replay with --mode batch matches offline "
            "filtering.",
            NoticeCause.FILTER_EDGE,
        )
    low = settings.band[0]
    unmended = 0 < low < SLOW_HIGH_PASS_HZ and not past_seconds(settings)
    if unmended and settings.lookahead * low < _HIGH_PASS_PERIODS:
        yield Notice(
            f"A high-pass of order {settings.filter_order} at {low:g} Hz depends on seconds of "
            "signal after each epoch, which the live filter lacks, so slow waves can differ from "
            "offline ones by microvolts. A short --lookahead does not mend that. Use "
            "--filter-order 2, or replay with --mode batch.",
            NoticeCause.FILTER_EDGE,
        )


def baseline_warnings(layout: EpochLayout) -> Iterator[Notice]:
    """A window that overlaps the baseline loses that part of its own wave."""
    baseline = layout.baseline_window
    for component in layout.components:
        window = layout.window(component.from_ms, component.to_ms)
        # One sample is shared where a window starts at the baseline's end.
        if min(window.stop, baseline.stop) - max(window.start, baseline.start) > 1:
            yield Notice(
                f"The window of {component.name} overlaps the baseline, so part of the wave is "
                "subtracted from itself. Give a --baseline that ends before the wave begins.",
                NoticeCause.COMPONENT_WINDOW,
            )


def overruled_settings(settings: Settings) -> Iterator[Notice]:
    """A saved settings file spells out every default, which then overrules a key added to it."""
    for name, setting in described_settings().items():
        # Two that decide each other are two ways to say one thing.
        one_way = setting.decides and described_settings()[setting.decides].decides != name
        if setting.decides and one_way and (value := getattr(settings, name)):
            given = getattr(settings, setting.decides)
            selected = getattr(settings.replace(**{name: value}), setting.decides)
            if given != selected:
                yield Notice(
                    f"The setting {name} has no effect on this run, as {setting.decides} is set "
                    f"to '{given}'. To use it, set that to '{selected}'.",
                    NoticeCause.SETTING_OVERRULED,
                )


class Adviser:
    """Gives each warning once. ``relied_on``: the conditions that the score and the rules name."""

    def __init__(self, stimuli: StimulusSelector, relied_on: Collection[str]) -> None:
        self._stimuli, self._relied_on = stimuli, relied_on
        self._warned: set[tuple[NoticeCause, object]] = set()
        self._waiting_for_codes = True
        self._rejected_in_a_row = self._unmatched_in_a_row = 0

    def as_time_passes(self, seconds: float) -> Iterator[Notice]:
        if seconds >= _WAIT_FOR_CODES_S and self._waiting_for_codes:
            self._waiting_for_codes = False
            if text := self._stimuli.absent_codes(early=True):
                yield Notice(f"After {_WAIT_FOR_CODES_S:g} s: {text}", NoticeCause.ABSENT_CODES)

    def on_outcome(self, outcome: Outcome) -> Iterator[Notice]:
        self._unmatched_in_a_row = (
            self._unmatched_in_a_row + 1 if outcome.cause is Cause.UNMATCHED else 0
        )
        if self._unmatched_in_a_row == _UNMATCHED_IN_A_ROW:
            text = (
                f"The last {_UNMATCHED_IN_A_ROW} markers met no condition; trial {outcome.trial} "
                f"was {outcome.reason}. Check that the responses arrive, and their codes."
            )
            yield from self._once(text, NoticeCause.UNUSABLE_MARKERS, outcome.cause)
        if self._unmatched_in_a_row:
            return
        self._rejected_in_a_row = (
            0 if outcome.cause in (None, FAILED.cause) else self._rejected_in_a_row + 1
        )
        if outcome.cause in (Cause.OTHER_CLOCK, Cause.TOO_MANY_CONDITIONS):
            text = f"Markers make no trials: {outcome.reason}."
            yield from self._once(text, NoticeCause.UNUSABLE_MARKERS, outcome.cause)
        elif self._rejected_in_a_row == _REJECTED_IN_A_ROW:
            yield Notice(
                f"The last {_REJECTED_IN_A_ROW} trials were all rejected; trial {outcome.trial}: "
                f"{outcome.reason}.{_remedy(outcome)}",
                NoticeCause.REJECTIONS,
            )

    def on_own_average(self, n_conditions: int) -> Iterator[Notice]:
        if n_conditions > 1:
            yield from self._once(OWN_AVERAGE.text, OWN_AVERAGE.cause)

    def on_skip(self, method: Method, trial: int, sham: bool) -> Iterator[Notice]:
        what = "the sham control of some trials" if sham else "some trials"
        text = (
            f"{method.title or method.name} cannot keep up, and skips {what}, from trial {trial} "
            "on. The fast methods are complete. Use fewer --channels or --iica-passes, or replay "
            "the run: that skips none."
        )
        yield from self._once(text, NoticeCause.SLOW_LANE, (method.name, sham))

    def on_cancel(self, method: Method, trial: int) -> Iterator[Notice]:
        text = (
            f"After a second interruption, {method.title or method.name} was skipped from trial "
            f"{trial} on. A replay skips none."
        )
        yield from self._once(text, NoticeCause.SLOW_LANE, method.name)

    def at_the_end(self, conditions: Collection[str]) -> Iterator[Notice]:
        if text := self._stimuli.absent_codes():
            yield from self._once(text, NoticeCause.ABSENT_CODES)
        seen = {code_of(name) for name in conditions}
        for name in self._relied_on:
            if conditions and code_of(name) not in seen:
                others = f"The conditions were {listing(conditions)}."
                text = f"No trial had the condition '{name}'. {others}"
                yield from self._once(text, NoticeCause.ABSENT_CONDITION, name)

    def _once(self, text: str, cause: NoticeCause, about: object = None) -> Iterator[Notice]:
        if (cause, about) not in self._warned:
            self._warned.add((cause, about))
            yield Notice(text, cause)


def _remedy(outcome: Outcome) -> str:
    if outcome.outcome == "artifact":
        return " Check the electrodes, or change --reject, --bad or --reference."
    if outcome.cause is Cause.TIMESTAMPS_BACKWARD:
        return " A sender that pushes faster than real time must give its own stamps."
    return ""
