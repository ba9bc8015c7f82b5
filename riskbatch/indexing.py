"""Named types for the two kinds of index arithmetic: rows that may be absent, and row subsets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskbatch.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class OptionalRows:
    """For each of several things, its row in some table, or none."""

    NONE = -1  # also how stored hedges spell it

    index: Ints

    @classmethod
    def where(cls, is_found: ArrayLike, rows: ArrayLike) -> "OptionalRows":
        return cls(np.where(is_found, rows, cls.NONE).astype(int, copy=False))

    @classmethod
    def of(cls, rows: list[int | None]) -> "OptionalRows":
        return cls(np.array([cls.NONE if row is None else row for row in rows], dtype=int))

    @classmethod
    def by_name(cls, known: list[str], wanted: list[str]) -> "OptionalRows":
        places = {name: row for row, name in enumerate(known)}
        return cls.of([places.get(name) for name in wanted])

    @property
    def is_found(self) -> Bools:
        return self.index != self.NONE

    @property
    def found(self) -> Ints:
        """The rows that there are, in order."""
        return self.index[self.is_found]

    def only(self, is_kept: ArrayLike) -> "OptionalRows":
        return self.where(is_kept, self.index)

    def take(self, values: NDArray[Any], absent: Any) -> NDArray[Any]:
        """Each thing's row of `values`, and `absent` where it has none."""
        if not len(values):
            return np.full(self.index.shape + values.shape[1:], absent, values.dtype)
        taken = values[self.index]
        taken[self.index == self.NONE] = absent
        return taken


@dataclass(frozen=True)
class RowValues:
    """Values for only some rows of a table, such as the portfolios whose risk is measured."""

    rows: Ints  # ascending
    values: Floats  # (rows, ...)

    def at(self, rows: Ints) -> Floats:
        return self.values[np.searchsorted(self.rows, rows)]

    def join(self, other: "RowValues", other_rows: Ints) -> "RowValues":
        """Add the values of a second table, whose rows have become `other_rows` of this one."""
        return RowValues(
            np.append(self.rows, other_rows[other.rows]),
            np.concatenate((self.values, other.values)),
        )
