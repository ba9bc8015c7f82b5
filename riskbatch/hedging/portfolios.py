"""Portfolios as a sparse matrix over instruments."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Ints
from riskbatch.market.contracts import Records
from riskbatch.sparse import block_diagonal

UNDERLYING_ROW = 0  # of a day's portfolios


class Role(IntEnum):
    """Why a row is held. The values are stored with open hedges."""

    HEDGE = 0  # one unit of something to hedge with
    PROBE = 1  # the mean of a bucket of liquid calls, which the learning strategies learn from
    STUDY = 2
    BOOK = 3
    OWN = 4  # a book without the lines that are its hedges
    PAPER = 5  # the paper account's hedges of that


@dataclass(frozen=True)
class Portfolios:
    names: list[str]
    roles: Ints
    instruments: Records
    weights: csr_array  # (portfolios, instruments), in index units or shares

    def rows(self, *roles: Role) -> Ints:
        return (self.roles[:, None] == np.array(roles)).any(axis=1).nonzero()[0]

    def named(self, *names: str) -> Ints:
        """The rows of those of the study's portfolios that could be formed."""
        return np.array(
            [i for i in self.rows(Role.STUDY).tolist() if self.names[i] in names], dtype=int
        )

    def sole_instruments(self, rows: Ints) -> Records:
        """What each of these one-instrument portfolios holds."""
        return self.instruments[self.weights.indices[self.weights.indptr[rows]]]

    def join(self, other: "Portfolios") -> "Portfolios":
        return Portfolios(
            self.names + other.names,
            np.concatenate((self.roles, other.roles)),
            np.concatenate((self.instruments, other.instruments)),
            block_diagonal(self.weights, other.weights),
        )
