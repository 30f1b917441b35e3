"""The rows of decisions.csv. One that was made before its trial's outcome waits for that."""

from collections.abc import Iterable

from rtstpe.model.results import Decision, Outcome
from rtstpe.storage.tables import decision_row


class DecisionRows:
    """Each row comes with its trial and its rank, as `SortedTable.add` takes them."""

    def __init__(self, rules: Iterable[str]) -> None:
        self._ranks = {name: rank for rank, name in enumerate(sorted(rules))}
        self._outcomes: dict[int, str] = {}
        self._waiting: dict[int, list[Decision]] = {}

    def add(self, result: Outcome | Decision) -> list[tuple[int, int, bytes]]:
        """The rows that are complete with this result."""
        if isinstance(result, Decision):
            self._waiting.setdefault(result.trial, []).append(result)
        elif self._ranks:
            self._outcomes[result.trial] = result.outcome
        return self._take(result.trial) if result.trial in self._outcomes else []

    def rest(self) -> list[tuple[int, int, bytes]]:
        return [row for trial in list(self._waiting) for row in self._take(trial)]

    def _take(self, trial: int) -> list[tuple[int, int, bytes]]:
        outcome = self._outcomes.get(trial, "")
        return [
            (trial, self._ranks.get(each.rule, 0), decision_row(each, outcome))
            for each in self._waiting.pop(trial, ())
        ]
