"""Warnings about blinks that cost trials, or that stay in them."""

from collections import Counter
from collections.abc import Iterator

from rtstpe.model.causes import Cause, NoticeCause
from rtstpe.model.items import Notice
from rtstpe.model.results import Outcome

#: Blinks are costly once they have taken this many trials, and this share of all.
_MANY, _SHARE = 5, 0.1
#: While correction is learned, a few are lost as a matter of course.
_MANY_WHILE_CORRECTING = 10
_BY_THE_EYES = (Cause.AMPLITUDE, Cause.BLINK)


class BlinkAdviser:
    """Gives each warning once."""

    def __init__(self, *, corrects: bool, can_correct: bool) -> None:
        self._corrects, self._can_correct = corrects, can_correct
        self._counts = Counter[str]()
        self._said_costly = False

    def on_outcome(self, outcome: Outcome) -> Iterator[Notice]:
        counts = self._counts
        counts["all"] += 1
        if outcome.blink and outcome.outcome == "accepted" and not outcome.corrected:
            counts["kept"] += 1
            if counts["kept"] == 1:
                remedy = "--blinks correct" if self._can_correct else "A lower --reject"
                yield Notice(
                    f"Trial {outcome.trial} was accepted with a blink in it. The column 'blink' of "
                    f"trials.csv marks all such trials. {remedy} keeps blinks out of the results.",
                    NoticeCause.BLINKS,
                )
        if outcome.blink is None and outcome.outcome == "accepted" and self._can_correct:
            counts["unchecked"] += 1
            if counts["unchecked"] == 1:
                yield Notice(
                    f"Trial {outcome.trial} could not be checked for blinks, as all frontal and "
                    "EOG channels were bad. Check them, or name others with --eog.",
                    NoticeCause.BLINKS,
                )
        causes = (Cause.BLINK, Cause.EYE_MOVEMENT) if self._corrects else _BY_THE_EYES
        counts["lost"] += outcome.cause in causes and bool(outcome.blink or self._corrects)
        many = _MANY_WHILE_CORRECTING if self._corrects else _MANY
        if counts["lost"] >= max(many, _SHARE * counts["all"]) and not self._said_costly:
            self._said_costly = True
            yield from self._costly(f"{counts['lost']} of the first {counts['all']} trials")

    def _costly(self, share: str) -> Iterator[Notice]:
        if self._corrects:
            yield Notice(
                f"In {share}, a blink or an eye movement could not be corrected. Check the "
                "electrodes near the eyes, or name better ones with --eog.",
                NoticeCause.BLINKS,
            )
        elif self._can_correct:
            yield Notice(
                f"Blinks have cost {share}. To keep such trials, add --blinks correct, in a run or "
                "in a replay.",
                NoticeCause.BLINKS,
            )
