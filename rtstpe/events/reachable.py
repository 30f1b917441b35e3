"""Finds a condition that no marker could ever meet, as earlier ones take all of its markers."""

from collections.abc import Iterable, Sequence

from rtstpe.errors import listing
from rtstpe.events.conditions import Conditions, range_of
from rtstpe.events.labels import number_of
from rtstpe.settings.condition import Condition, Neighbour
from rtstpe.settings.events import EventSettings


def check_reachable(settings: EventSettings) -> None:
    """Raise ValueError for the first such condition."""
    defined = settings.conditions
    codes = [code for each in defined for code in each.codes]
    codes += [code for each in defined for other in each.neighbours for code in other.codes]
    edges = _edges(codes)
    conditions = Conditions(settings, (code for code in codes if _is_literal(code)))
    for condition in conditions.defined:
        takers = set()
        for label in _examples(condition.codes, edges):
            rivals = [each for each, _ in conditions.candidates(label)]
            if not any(each is condition for each in rivals):
                continue
            taker = next(each for each in rivals if _implies(condition, each, conditions, edges))
            if taker is condition:
                break
            takers.add(taker.name)
        else:
            if takers:
                raise ValueError(
                    f"The condition '{condition.name}' can never be met: a marker takes the first "
                    f"condition that it meets, and {listing(sorted(takers))} would take all of its "
                    "markers. Put it first, or change the codes."
                )


def _is_literal(code: str) -> bool:
    return "*" not in code and range_of(code) is None


def _edges(codes: Iterable[str]) -> list[int]:
    """The numbers just beyond the codes, at which a range could first be left uncovered."""
    ends = (span[2] if (span := range_of(code)) else number_of(code) for code in codes)
    return sorted({end + 1 for end in ends if end is not None})


def _examples(codes: Sequence[str], edges: list[int]) -> Iterable[str]:
    """Labels that stand for all that these codes match."""
    for code in codes:
        if span := range_of(code):
            prefix, low, high = span
            yield from (f"{prefix}{number}" for number in (low, *edges) if low <= number <= high)
        else:
            yield code.replace("*", "\0")
    if len(codes) > 1 and any(number_of(code) is None and not range_of(code) for code in codes):
        yield ",".join(codes).replace("*", "\0")


def _implies(one: Condition, other: Condition, conditions: Conditions, edges: list[int]) -> bool:
    """Whether the events around a marker meet ``other`` whenever they meet ``one``."""

    def covers(wide: Neighbour | None, narrow: Neighbour | None) -> bool:
        if wide is None or narrow is None or wide == narrow:
            return wide is None or narrow is not None
        if wide.within and narrow.within:
            inside = wide.within[0] <= narrow.within[0] and narrow.within[1] <= wide.within[1]
        else:
            inside = wide.within == narrow.within
        labels = (
            each for each in _examples(narrow.codes, edges) if conditions.has_code(narrow, each)
        )
        return inside and all(conditions.has_code(wide, label) for label in labels)

    return covers(other.preceded_by, one.preceded_by) and covers(other.followed_by, one.followed_by)
