"""What one night produces. Every row is deleted with its day's row in `results`."""

import datetime as dt

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, MappedColumn, mapped_column

from riskbatch.store.schema.base import CLUSTERED, Base, OrderColumns, key, owner, reference


class Strategy(Base):
    __tablename__ = "strategies"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)


class Result(Base):
    """A finished day. Its key is what makes a second result for a business date impossible."""

    __tablename__ = "results"

    day_id: Mapped[int] = reference("markets.day_id", primary=True)
    run_id: Mapped[int] = reference("runs.id")
    settings_id: Mapped[int] = reference("settings.id")
    model_id: Mapped[str | None] = reference("models.id")
    is_arbitrage_free: Mapped[bool | None]
    multiplier: Mapped[float]
    token: Mapped[str]


class _OfDay(Base):
    __abstract__ = True
    __table_args__ = CLUSTERED

    day_id: Mapped[int] = owner("results.day_id")


class _OfPortfolio(_OfDay):
    __abstract__ = True

    portfolio_id: Mapped[int] = mapped_column(
        ForeignKey("portfolios.id"), primary_key=True, sort_order=-1
    )


def _horizon() -> MappedColumn[int]:
    """Ahead of the portfolio in the key, which is the order in which the rows are written."""
    return mapped_column(primary_key=True, autoincrement=False, sort_order=-2)


class Checkpoint(Base):
    """The arrays that later nights need from this one, so that no night reads all of history."""

    __tablename__ = "carries"

    day_id: Mapped[int] = owner("results.day_id")
    arrays: Mapped[bytes]


class Factor(_OfDay):
    __tablename__ = "factors"

    factor: Mapped[int] = key()
    value: Mapped[float]


class HestonParameters(_OfDay):
    __tablename__ = "heston_parameters"

    v0: Mapped[float]
    theta: Mapped[float]
    kappa: Mapped[float]
    sigma: Mapped[float]
    rho: Mapped[float]
    mape_pct: Mapped[float]
    status: Mapped[str]


class OptionGreeks(_OfDay):
    """The market model's columns are empty on a day without a model."""

    __tablename__ = "option_greeks"

    expiry: Mapped[dt.date] = key()
    strike: Mapped[float] = key()
    is_call: Mapped[bool] = key()
    root: Mapped[str] = key()
    mark: Mapped[float]
    mark_source: Mapped[str]
    is_liquid: Mapped[bool]
    implied_vol: Mapped[float]
    surface_vol: Mapped[float]
    bs_delta: Mapped[float]
    bs_vega: Mapped[float]
    heston_mv_delta: Mapped[float]
    heston_vega: Mapped[float]
    nsde_delta: Mapped[float | None]
    nsde_mv_delta: Mapped[float | None]
    xi1_exposure: Mapped[float | None]


class HedgeOption(_OfDay):
    """The listed calls that the day's hedges use. Leg 0, the underlying, has no row."""

    __tablename__ = "hedge_options"

    leg: Mapped[int] = key()
    root: Mapped[str]
    expiry: Mapped[dt.date]
    strike: Mapped[float]
    mark: Mapped[float]


class HedgePosition(_OfPortfolio):
    __tablename__ = "hedge_positions"

    strategy_id: Mapped[int] = reference("strategies.id", primary=True)
    leg: Mapped[int] = key()
    quantity: Mapped[float]  # to hold beside the portfolio, in index units; negative is short
    is_fallback: Mapped[bool]


class Closing(_OfDay):
    """The hedges of one horizon that closed on this day."""

    __tablename__ = "closings"

    horizon_days: Mapped[int] = key()
    open_date: Mapped[dt.date]
    n_strategies: Mapped[int]


class HedgeResult(_OfPortfolio):
    __tablename__ = "hedge_results"

    strategy_id: Mapped[int] = reference("strategies.id", primary=True)
    horizon_days: Mapped[int] = _horizon()
    unhedged_pnl: Mapped[float]
    hedged_pnl: Mapped[float]
    ewma_error_pct: Mapped[float | None]  # empty while the unhedged P&L has always been zero
    underlying_traded: Mapped[float]
    options_traded: Mapped[float]
    cost: Mapped[float]


class SweepResult(_OfPortfolio):
    __tablename__ = "sweep_results"

    strategy_id: Mapped[int] = reference("strategies.id", primary=True)
    horizon_days: Mapped[int] = _horizon()
    is_tenor: Mapped[bool] = key()
    target: Mapped[int] = key()  # months, or delta in percent
    unhedged_pnl: Mapped[float]
    hedged_pnl: Mapped[float]


class StrategyWeight(_OfDay):
    __tablename__ = "strategy_weights"

    strategy_id: Mapped[int] = reference("strategies.id", primary=True)
    term: Mapped[str] = key()
    weight: Mapped[float]


class _OfContract(_OfPortfolio):
    """The terms are in the product's own points."""

    __abstract__ = True

    ordinal: Mapped[int] = key()
    root: Mapped[str]
    type: Mapped[str]
    expiry: Mapped[dt.date | None]
    strike: Mapped[float | None]
    multiplier: Mapped[float]


class BookDay(_OfPortfolio):
    """Days stored in format 0001 lack gamma, theta and the risk figures."""

    __tablename__ = "book_days"

    snapshot_id: Mapped[int | None] = reference("snapshots.id")  # empty for a book of fills alone
    value: Mapped[float]
    n_lines: Mapped[int]
    n_flagged: Mapped[int]
    n_unmarked: Mapped[int]
    flagged_delta_pct: Mapped[float]
    flagged_vega_pct: Mapped[float]
    delta_units: Mapped[float | None]
    gamma_units: Mapped[float | None]
    vega_per_point: Mapped[float | None]
    theta_per_day: Mapped[float | None]
    pnl: Mapped[float | None]
    fees: Mapped[float | None]
    financing: Mapped[float | None]
    # At the highest level and the shortest horizon, by the method that gives the largest.
    value_at_risk: Mapped[float | None]
    expected_shortfall: Mapped[float | None]
    var_method: Mapped[str | None]
    stress_loss: Mapped[float | None]
    allows_uncovered: Mapped[bool | None]  # the job did, on the day
    delta_money: Mapped[float | None]
    gamma_money: Mapped[float | None]
    delta_units_after_expiry: Mapped[float | None]
    margin: Mapped[float | None]  # these two are empty where no rule is known
    margin_method: Mapped[str | None]
    currency: Mapped[str | None]


class LadderRung(_OfPortfolio):
    __tablename__ = "ladder_rungs"

    bucket_order: Mapped[int] = key()
    bucket: Mapped[str]
    delta_units: Mapped[float | None]
    gamma_units: Mapped[float | None]
    vega_per_point: Mapped[float | None]
    theta_per_day: Mapped[float | None]
    delta_money: Mapped[float | None]
    gamma_money: Mapped[float | None]


class LimitCheck(_OfPortfolio):
    __tablename__ = "limit_checks"

    measure: Mapped[str] = key()
    value: Mapped[float]
    limit_value: Mapped[float]
    is_breach: Mapped[bool]
    value_after_orders: Mapped[float | None]
    is_breach_after_orders: Mapped[bool | None]


class BookDoubt(_OfPortfolio):
    """Something that is doubtful about what a book holds."""

    __tablename__ = "book_doubts"

    ordinal: Mapped[int] = key()
    kind: Mapped[str]
    message: Mapped[str]
    withholds: Mapped[bool]  # its orders


class UncoveredLine(_OfPortfolio):
    __tablename__ = "uncovered_lines"

    ordinal: Mapped[int] = key()
    symbol: Mapped[str]
    quantity: Mapped[float | None]
    market_value: Mapped[float | None]


class BookLine(_OfPortfolio):
    """A line's value on the day. The figures are empty where the line has a problem."""

    __tablename__ = "book_lines"

    line: Mapped[int] = key()
    units: Mapped[float | None]
    mark: Mapped[float | None]
    mark_source: Mapped[str | None]
    delta_units: Mapped[float | None]
    vega: Mapped[float | None]
    flags: Mapped[str]
    problem: Mapped[str | None]
    type: Mapped[str | None]
    root: Mapped[str | None]
    expiry: Mapped[dt.date | None]
    strike: Mapped[float | None]
    barrier: Mapped[float | None]
    quantity: Mapped[float | None]
    role: Mapped[str | None]
    gamma_units: Mapped[float | None]
    theta_per_day: Mapped[float | None]
    shortfall: Mapped[float | None]  # its part of the book's expected shortfall
    price: Mapped[float | None]  # the mark in the product's own points
    margin: Mapped[float | None]
    margin_rule: Mapped[str | None]


class PositionBreak(_OfContract):
    __tablename__ = "position_breaks"

    snapshot_date: Mapped[dt.date]
    expected: Mapped[float]
    stated: Mapped[float]


class Order(_OfContract, OrderColumns):
    __tablename__ = "orders"


class OrderPlan(_OfPortfolio):
    """A book before and after its orders: as it is really held, or in the paper account."""

    __tablename__ = "order_plans"

    is_paper: Mapped[bool] = key()
    n_orders: Mapped[int]
    cost: Mapped[float]
    deviation_before: Mapped[float]
    deviation_after: Mapped[float]
    delta_units_before: Mapped[float]
    delta_units_after: Mapped[float]
    gamma_units_before: Mapped[float]
    gamma_units_after: Mapped[float]
    vega_per_point_before: Mapped[float]
    vega_per_point_after: Mapped[float]
    theta_per_day_before: Mapped[float]
    theta_per_day_after: Mapped[float]
    own_theta_per_day: Mapped[float]
    scenarios: Mapped[str]
    no_trade_reason: Mapped[str | None]
    remarks: Mapped[str | None]
    aim: Mapped[str | None]
    is_aim_set: Mapped[bool | None]  # this and those below are empty before format 0004
    premium: Mapped[float | None]
    stress_loss_before: Mapped[float | None]
    stress_loss_after: Mapped[float | None]
    margin_before: Mapped[float | None]
    margin_after: Mapped[float | None]


class PaperHedge(_OfContract):
    __tablename__ = "paper_hedges"

    units: Mapped[float]
    traded_units: Mapped[float]
    cost: Mapped[float]
    mark: Mapped[float]
    mark_source: Mapped[str]


class StressPoint(_OfPortfolio):
    __tablename__ = "stress_points"

    ordinal: Mapped[int] = key()
    name: Mapped[str | None]  # empty on the grid
    index_move_pct: Mapped[float]
    vol_move_points: Mapped[float]
    days_forward: Mapped[int]
    pnl: Mapped[float]


class ProfilePoint(_OfPortfolio):
    __tablename__ = "profile_points"

    ordinal: Mapped[int] = key()
    index_move_pct: Mapped[float]
    pnl: Mapped[float]
    pnl_after_orders: Mapped[float]
    expiry: Mapped[dt.date | None]  # this and those below are empty for a book without options
    pnl_at_expiry: Mapped[float | None]
    pnl_at_expiry_after_orders: Mapped[float | None]


class Exposure(_OfPortfolio):
    __tablename__ = "exposures"

    strategy_id: Mapped[int] = reference("strategies.id", primary=True)
    exposure: Mapped[str] = key()
    unhedged: Mapped[float]
    hedged: Mapped[float]


class PnlComponent(_OfPortfolio):
    __tablename__ = "pnl_components"

    component: Mapped[str] = key()
    open_date: Mapped[dt.date]
    pnl: Mapped[float]


class VarForecast(_OfPortfolio):
    __tablename__ = "var_forecasts"

    hedge: Mapped[str] = key()  # a strategy, or 'unhedged'
    method: Mapped[str] = key()
    level: Mapped[float] = key()
    horizon_days: Mapped[int] = key()
    value_at_risk: Mapped[float]
    expected_shortfall: Mapped[float]
    scenario_var: Mapped[float]  # before the track record widens it


class StressResult(_OfPortfolio):
    """A grid point (with its ξ_1 move) or a replayed day (with its date)."""

    __tablename__ = "stress_results"

    scenario: Mapped[int] = key()
    underlying_move_pct: Mapped[float]
    xi1_move: Mapped[float | None]
    replayed_date: Mapped[dt.date | None]
    unhedged_pnl: Mapped[float]
    hedge: Mapped[str]
    hedged_pnl: Mapped[float]
