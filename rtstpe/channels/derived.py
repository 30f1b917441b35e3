"""Channels that are made from others: clusters, bipolar pairs and lateralised differences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.channels.expression import parse_expression
from rtstpe.errors import InputError

_SIGNS = {"left": 1.0, "right": -1.0}


@dataclass(frozen=True)
class DerivedChannels:
    names: tuple[str, ...]
    #: (n_derived, 2, n_columns), each as `parse_expression` gives it.
    weights: Float64
    #: "left" or "right", for each condition that has a side.
    sides: Mapping[str, str]

    @classmethod
    def of(
        cls, expressions: Mapping[str, str], recorded: Sequence[str], sides: Mapping[str, str]
    ) -> "DerivedChannels":
        parsed: dict[str, Float64] = {}
        for name, text in expressions.items():
            try:
                if name.casefold() in (each.casefold() for each in (*recorded, *parsed)):
                    raise InputError("There is a channel of that name. Choose another.")
                parsed[name] = parse_expression(text, recorded, parsed)
                if parsed[name][1].any() and not sides:
                    raise InputError(
                        'lateral needs conditions with a side. Add side = "left" or side = "right" '
                        "to the [[condition]] tables of a settings file."
                    )
            except InputError as error:
                raise InputError(f"Cannot derive {name}={text[:80]}: {error}") from None
        weights = np.array(list(parsed.values())).reshape(len(parsed), 2, len(recorded))
        return cls(tuple(parsed), weights, sides)

    @cached_property
    def sources(self) -> Bools:
        """(n_derived, n_columns): the columns that each is made from."""
        return np.array(self.weights.any(axis=1))

    @property
    def used(self) -> Bools:
        return np.array(self.sources.any(axis=0))

    @cached_property
    def is_lateral(self) -> Bools:
        return np.array(self.weights[:, 1].any(axis=1))

    def among(self, columns: Ints) -> "DerivedChannels":
        """The same channels, for data that hold only these columns."""
        return replace(self, weights=self.weights[:, :, columns])

    def matrix(self, side: str | None) -> Float64:
        """(n_columns, n_derived). Without a side, the lateral channels are zero."""
        if side is None:
            return np.array(self.weights[:, 0].T * ~self.is_lateral)
        return np.array((self.weights[:, 0] + _SIGNS[side] * self.weights[:, 1]).T)

    def redundant(self, recorded: Ints) -> list[str]:
        """Those that are linearly dependent on these columns and on the earlier derived ones."""
        rest = np.delete(self.matrix("left"), recorded, axis=0)
        ranks = [
            np.linalg.matrix_rank(rest[:, : at + 1]) if len(rest) else 0
            for at in range(len(self.names))
        ]
        return [
            name for name, gain in zip(self.names, np.diff([0, *ranks]), strict=True) if not gain
        ]
