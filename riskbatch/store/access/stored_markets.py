"""Reading a day's inputs, and writing and reading the markets fitted to them."""

import datetime as dt
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, func, select

from riskbatch.market.chain.forwards import ZeroCurve
from riskbatch.market.closes import Closes
from riskbatch.market.contracts import Records, find
from riskbatch.market.curve import Curve
from riskbatch.market.day import Market, SurfacePoints
from riskbatch.market.history import N_MOVES, History
from riskbatch.store import bulk, packing
from riskbatch.store.schema import inputs, markets
from riskbatch.store.schema.inputs import Contract, Day, Quote, SurfacePoint, ZeroRate

_ZERO_CURVE_LIFE = dt.timedelta(days=7)


def read_quotes(connection: Connection, day_id: int) -> dict[str, Records]:
    terms = (Contract.root, Contract.expiry, Contract.strike, Contract.is_call)
    figures = (Quote.price, Quote.bid, Quote.ask, Quote.volume, Quote.open_interest)
    query = select(*terms, *figures).join_from(Quote, Contract)
    return bulk.read(connection, query.where(Quote.day_id == day_id))


def read_surface_points(connection: Connection, day_id: int) -> SurfacePoints:
    order = (SurfacePoint.tenor_days, SurfacePoint.axis, SurfacePoint.position)
    query = select(*order, SurfacePoint.implied_vol).where(SurfacePoint.day_id == day_id)
    tenor_days, axis, position, vol = bulk.read(connection, query.order_by(*order)).values()
    return SurfacePoints(tenor_days, axis == "delta", position, vol)


def read_zero_curve(connection: Connection, underlying_id: int, date: dt.date) -> ZeroCurve | None:
    """The day's curve, or else the latest of the week before."""
    is_own = ZeroRate.underlying_id == underlying_id
    is_recent = ZeroRate.date.between(date - _ZERO_CURVE_LIFE, date)
    latest = connection.scalar(select(func.max(ZeroRate.date)).where(is_own, is_recent))
    if latest is None:
        return None
    query = select(ZeroRate.tenor_days, ZeroRate.rate).where(is_own, ZeroRate.date == latest)
    return ZeroCurve(*bulk.read(connection, query.order_by(ZeroRate.tenor_days)).values())


def write_forwards(connection: Connection, day_id: int, market: Market) -> None:
    """One row per listed expiry that has a usable quote."""
    if market.parity is None:
        return
    curve, series = market.curve, market.chain.series
    expiries, first = np.unique(series["expiry"], return_index=True)
    settles = series["settles"][first]
    row = np.searchsorted(curve.expiries, settles)
    columns = {
        "day_id": day_id,
        "expiry": expiries.astype("M8[D]"),
        "forward": curve.forwards[row],
        "discount": curve.discount(settles),
        "source": np.array(market.parity.sources)[row],
        "discount_source": market.parity.discount_source,
    }
    chain, has_otm = market.chain, market.chain.has_otm_quote
    groups = [series["expiry"] == expiry for expiry in expiries]
    groups = [rows & has_otm if (rows & has_otm).any() else rows for rows in groups]
    for name, fitted in (
        ("smile_error_vol", market.fitted_vols),
        ("surface_error_vol", market.surface.vol(chain.tau, chain.m)),
    ):
        misses = np.abs(chain.vol - fitted)
        columns[name] = np.array([np.median(misses[rows]) for rows in groups])
    bulk.insert(connection, markets.Forward, columns)


def trading_days(underlying_id: int, until: dt.date, *columns: Any) -> Select[*tuple[Any, ...]]:
    """A query of the fitted markets up to a date, without an order."""
    return (
        select(Day.date, *columns)
        .join(markets.Market)
        .where(Day.underlying_id == underlying_id, Day.date <= until, markets.Market.status == "ok")
    )


def read_curve(connection: Connection, underlying_id: int, date: dt.date) -> Curve:
    query = trading_days(underlying_id, date, markets.Market.curve).where(Day.date == date)
    return packing.unpack(Curve, connection.execute(query).one().curve)


def read_history(connection: Connection, underlying_id: int, until: dt.date) -> History:
    fit = markets.Market
    query = trading_days(
        underlying_id, until, fit.level, fit.days_elapsed, fit.log_return, fit.vol_moves
    )
    dates, levels, elapsed, returns, moves = bulk.read(
        connection, query.order_by(Day.date)
    ).values()
    stacked = b"".join(stored or bytes(8 * N_MOVES) for stored in moves)
    return History(
        dates.astype(int),
        levels,
        np.array([count or 0 for count in elapsed], dtype=int),
        returns,
        np.frombuffer(stacked, "<f8").reshape(-1, N_MOVES),
    )


def read_closes(connection: Connection, underlying_id: int, until: dt.date) -> Closes:
    """A closes file's figures, with the quotes' spot for the trading days that it lacks."""
    spots = bulk.read(connection, trading_days(underlying_id, until, Day.spot))
    close = inputs.Close
    query = select(close.date, close.close, close.settlement).filter_by(underlying_id=underlying_id)
    given = bulk.read(connection, query.where(close.date <= until))
    days = np.union1d(spots["date"], given["date"]).astype(int)
    in_spots, in_given = (find(rows["date"].astype(int), days) for rows in (spots, given))
    closes = in_given.take(given["close"], np.nan)
    closes = np.where(np.isnan(closes), in_spots.take(spots["spot"], np.nan), closes)
    return Closes(days, closes, in_given.take(given["settlement"], np.nan))
