"""Warnings about a run that is not giving what its user expects."""

from collections import Counter
from collections.abc import Iterator, Mapping

from rtstpe.errors import listing
from rtstpe.results import Outcome
from rtstpe.settings import Settings
from rtstpe.stream.items import Notice
from rtstpe.stream.labels import code_of
from rtstpe.stream.stimuli import StimulusSelector

_PATIENCE_S = 30.0
_REJECTED_IN_A_ROW = 10


class Adviser:
    def __init__(self, stimuli: StimulusSelector, settings: Settings) -> None:
        self._stimuli, self._settings = stimuli, settings
        self._said: set[str] = set()
        self._rejected_in_a_row = 0

    def as_time_passes(self, seconds: float) -> Iterator[Notice]:
        if seconds >= _PATIENCE_S and "patience" not in self._said:
            self._said.add("patience")
            if text := self._stimuli.absent_codes():
                yield Notice(f"After {_PATIENCE_S:g} s: {text}")

    def on_outcome(self, outcome: Outcome) -> Iterator[Notice]:
        self._rejected_in_a_row = (
            0 if outcome.outcome == "accepted" else self._rejected_in_a_row + 1
        )
        if outcome.outcome in ("unaligned", "ignored"):
            yield from self._once(outcome.outcome, f"Markers make no trials: {outcome.reason}.")
        elif self._rejected_in_a_row == _REJECTED_IN_A_ROW:
            yield Notice(
                f"The last {_REJECTED_IN_A_ROW} trials were all rejected; trial {outcome.trial}: "
                f"{outcome.reason}.{_remedy(outcome)}"
            )

    def on_skip(self, trial: int, sham: bool) -> Iterator[Notice]:
        what = "the sham control of some trials" if sham else "some trials"
        yield from self._once(
            what,
            f"iICA cannot keep up, and skips {what}, from trial {trial} on. The other methods are "
            "complete. Use fewer --channels or --iica-passes, or replay the run: that skips none.",
        )

    def at_the_end(self, counts: Mapping[str, Counter[str]]) -> Iterator[Notice]:
        if text := self._stimuli.absent_codes():
            yield from self._once("codes", text)
        seen = {code_of(name) for name in counts}
        for name in (self._settings.target, *(rule.condition for rule in self._settings.rule)):
            if name is not None and counts and code_of(name) not in seen:
                yield from self._once(
                    f"condition {name}",
                    f"No trial had the condition '{name}'. The conditions were {listing(counts)}.",
                )

    def _once(self, kind: str, text: str) -> Iterator[Notice]:
        if kind not in self._said:
            self._said.add(kind)
            yield Notice(text)


def _remedy(outcome: Outcome) -> str:
    if outcome.outcome == "artifact":
        return " Check the electrodes, or change --reject, --bad or --reference."
    if "stepped back" in outcome.reason:
        return " A sender that pushes faster than real time must give its own stamps."
    return ""
