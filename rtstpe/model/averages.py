"""Contrasts, and the averages and differences that answer an experiment's question."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, NamedTuple

from rtstpe.arrays import Float32, Float64


@dataclass(frozen=True)
class Contrast:
    """The average of the ``plus`` conditions' pooled trials, less that of the ``minus`` ones."""

    name: str
    #: As the user typed it.
    expression: str
    plus: tuple[str, ...]
    #: Empty if the contrast is compared with zero.
    minus: tuple[str, ...] = ()
    #: A side that has some of these conditions is the mean of their average and the rest's.
    halved: tuple[str, ...] = ()

    @property
    def sides(self) -> tuple[tuple[str, ...], ...]:
        return (self.plus, self.minus) if self.minus else (self.plus,)

    @property
    def groups(self) -> dict[tuple[str, ...], float]:
        """The conditions whose trials are pooled, and the weight of their average in the sum."""
        weights: dict[tuple[str, ...], float] = {}
        for side, sign in zip(self.sides, (1, -1), strict=False):
            half = tuple(name for name in side if name in self.halved)
            parts = [part for part in (half, tuple(n for n in side if n not in half)) if part]
            weights |= dict.fromkeys(parts, sign / len(parts))
        return weights

    def by_side(self, counts: Iterable[int]) -> list[int]:
        """Each side's trials, from each group's."""
        pairs = list(zip(self.groups, counts, strict=True))
        return [sum(int(n) for group, n in pairs if group[0] in side) for side in self.sides]


@dataclass(frozen=True)
class Difference:
    """A contrast so far: the header of a ``contrast`` message, and its difference wave."""

    statistics: dict[str, Any]
    wave: Float32


class Average(NamedTuple):
    """A condition's average, or a contrast's difference wave."""

    name: str
    #: MNE's ``nave``. That of a difference is the effective number, 1 / sum(weight^2 / n).
    trials: float
    #: Microvolts, (n_channels, n_times). NaN for a channel that was never good.
    data: Float64


class AverageRow(NamedTuple):
    """A row of averages.csv."""

    condition: str
    channel: str
    component: str
    trials: int
    mean_uv: float
    sme_uv: float
    peak_uv: float
    peak_latency_ms: float
    area_latency_ms: float


class Note(StrEnum):
    """What the reader of a row of contrasts.csv must know. The values never change."""

    # The row has numbers.
    OPTIONAL_STOPPING = auto()
    CORRELATED_TRIALS = auto()
    AT_AVERAGE_PEAK = auto()
    # The row has none, as they would mislead.
    TOO_FEW_TRIALS = auto()
    NO_PEAK = auto()
    UNEQUAL_SIZE = auto()
    ONE_TERM = auto()
    OWN_AVERAGE = auto()
    OFF_PEAK = auto()


class ContrastRow(NamedTuple):
    """A row of contrasts.csv."""

    contrast: str
    method: str
    channel: str
    component: str
    measure: str
    difference: float
    ci_low: float
    ci_high: float
    p: float
    trials_a: int
    trials_b: int
    #: Any number of `Note` values, with spaces between.
    note: str


@dataclass(frozen=True)
class FinalAverages:
    """The content of averages-ave.fif, averages.csv and contrasts.csv."""

    waves: list[Average]
    averages: list[AverageRow]
    contrasts: list[ContrastRow]
