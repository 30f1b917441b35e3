"""Counts what became of the markers."""

from collections import Counter, defaultdict
from typing import Any

from rtstpe.model.causes import NO_CONDITION, Cause, Rejection
from rtstpe.model.results import Outcome

#: Past this many distinct reasons, further ones are counted by their cause alone.
_MOST_REASONS = 200
_TRIALS_LISTED = 8
#: Conditions beyond the limit are counted under this one name, so that the counts stay small.
_SURPLUS = "(other conditions)"


class OutcomeCounts:
    def __init__(self) -> None:
        self.by_condition: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._rejections: dict[tuple[Cause, str], dict[str, Any]] = {}

    @property
    def total(self) -> int:
        return sum(counts.total() for counts in self.by_condition.values())

    def add(self, outcome: Outcome, rejection: Rejection | None) -> None:
        surplus = outcome.cause is Cause.TOO_MANY_CONDITIONS
        self.by_condition[_SURPLUS if surplus else outcome.condition or NO_CONDITION][
            outcome.outcome
        ] += 1
        if rejection is None:
            return
        cause, reason = rejection.cause, rejection.general_reason or rejection.reason
        if (cause, reason) not in self._rejections and len(self._rejections) >= _MOST_REASONS:
            reason = "other reasons of this cause"
        new = {"outcome": outcome.outcome, "cause": cause, "reason": reason}
        row = self._rejections.setdefault((cause, reason), {**new, "count": 0, "trials": []})
        row["count"] += 1
        row["trials"] = sorted([*row["trials"], outcome.trial])[:_TRIALS_LISTED]

    def rejections(self) -> list[dict[str, Any]]:
        """As in summary.json: the commonest reason first, each with its first few trials."""
        return sorted(self._rejections.values(), key=lambda row: (-row["count"], row["trials"]))
