"""What a portfolio can hold, and each product as a static portfolio of vanilla legs.

Marks, exposures and scenarios are then computed for vanillas only, and summed.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.market.contracts import SERIES_FIELDS, Records, contract_keys, convert

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Kind(IntEnum):
    """The values are stored with open hedges."""

    CALL = 0
    PUT = 1
    BINARY_CALL = 2
    BINARY_PUT = 3
    DOWN_AND_OUT_CALL = 4
    DOWN_AND_IN_CALL = 5
    UNDERLYING = 6
    FUTURE = 7


INSTRUMENT = np.dtype(
    [
        *SERIES_FIELDS,
        ("kind", "i1"),
        ("barrier", "f8"),
        ("since", "i4"),  # the first day on which a close can touch the barrier
        ("future_expiry", "i4"),  # of an option on a future, else 0
        # The root_code of the share that it is, or is an option on; else 0. Such an instrument is
        # held in shares, and its strike and price are in the share's own points.
        ("share", "u4"),
    ]
)
# A synthetic leg stands for part of another payoff and is priced on the surface alone.
LEG = np.dtype([*SERIES_FIELDS, ("is_call", "?"), ("is_synthetic", "?")])
_BINARY_WIDTH = 1e-5  # of the strike, on each side


@dataclass(frozen=True)
class Replication:
    legs: Records
    weights: "csr_array"  # (instruments, legs); the underlying's and a future's rows are empty
    if_touched: "csr_array"  # the same once every barrier has been touched
    calls: "csr_array"  # a barrier's row holds the plain call on its terms


def is_linear(instruments: Records) -> Bools:
    return instruments["kind"] >= Kind.UNDERLYING


def with_all_fields(stored: Records) -> Records:
    """Instruments that an earlier release stored, with zero in the fields added since."""
    if stored.dtype == INSTRUMENT:
        return stored
    instruments = np.zeros(len(stored), INSTRUMENT)
    for name in stored.dtype.names or ():
        instruments[name] = stored[name]
    return instruments


def has_barrier(instruments: Records) -> Bools:
    kind = instruments["kind"]
    return (kind == Kind.DOWN_AND_OUT_CALL.value) | (kind == Kind.DOWN_AND_IN_CALL.value)


def replicate(
    instruments: Records, is_touched: Bools, puts: tuple[Floats, Floats] | None = None
) -> Replication:
    """Vanillas are their own legs, a binary is a tight spread, and a barrier is its reflection.

    With L = max(K, B), a down-and-out call is C(L) − (K/B)·P(B²/L), plus (L − K) times a binary
    call at L less a binary put at B. That is exact only with zero carry and a symmetric smile.
    `puts` are the (n, instruments) strikes and amounts that a down-and-out needs beyond it.
    """
    from scipy.sparse import csr_array  # not for `load`, which needs only the kinds

    from riskbatch.sparse import from_cells

    kind, strike = instruments["kind"], instruments["strike"]
    parts: list[tuple[Records, Ints, Floats, Floats]] = []

    def add(
        at: Floats,
        is_call: bool,
        live: Floats,
        touched: Floats,
        synthetic: bool,
        also: Bools | bool = False,
    ) -> None:
        rows = np.flatnonzero((live != 0) | (touched != 0) | also)
        legs = convert(instruments[rows], LEG)
        legs["strike"], legs["is_call"], legs["is_synthetic"] = at[rows], is_call, synthetic
        parts.append((legs, rows, live[rows], touched[rows]))

    def add_binary(at: Floats, is_call: bool, live: Floats, touched: Floats) -> None:
        size = (1 if is_call else -1) / (2 * _BINARY_WIDTH * np.where(at > 0, at, 1))
        for side in (1, -1):
            edge = at * (1 - side * _BINARY_WIDTH)
            add(edge, is_call, side * size * live, side * size * touched, True)

    call, put, binary_call, binary_put, out, into = (1.0 * (kind == k) for k in range(6))
    barrier = np.where(has_barrier(instruments), instruments["barrier"], 1.0)
    knock_out = out - into  # down-and-in is the call less the down-and-out
    is_above = barrier > strike
    add(
        strike,
        True,
        call + into + knock_out * ~is_above,
        call + into,
        False,
        has_barrier(instruments),
    )
    add(strike, False, put, put, False)
    if (kind > Kind.PUT).any() and (binary_call + binary_put + out + into).any():
        never, top = np.zeros(len(kind)), np.maximum(strike, barrier)
        add_binary(strike, True, binary_call, binary_call)
        add_binary(strike, False, binary_put, binary_put)
        add(barrier**2 / top, False, -knock_out * strike / barrier, never, True)
        add(barrier, True, knock_out * is_above, never, True)
        add_binary(barrier, True, knock_out * (top - strike), never)
        add_binary(barrier, False, -knock_out * (top - strike), never)
        for at, amounts in zip(*puts, strict=True) if puts else ():
            add(at, False, knock_out * amounts, never, True)

    legs, rows, live, touched = (np.concatenate(column) for column in zip(*parts, strict=True))
    keys = contract_keys(legs, legs["is_call"]) + (2 * legs["is_synthetic"]).astype(np.uint64)
    _, first, columns = np.unique(keys, return_index=True, return_inverse=True)
    shape = (len(instruments), len(first))
    if not has_barrier(instruments).any():
        weights = from_cells(live, rows, columns, shape)
        return Replication(legs[first], weights, weights, weights)
    weights = csr_array((np.where(is_touched[rows], touched, live), (rows, columns)), shape)
    n = len(parts[0][1])  # the listed calls came first
    calls = csr_array((np.ones(n), (rows[:n], columns[:n])), shape)
    return Replication(legs[first], weights, csr_array((touched, (rows, columns)), shape), calls)
