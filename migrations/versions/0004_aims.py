"""Aims by date, tickets, and the limit checks and expiry ladders that views used to compute."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_GREEKS = ("delta_units", "gamma_units", "vega_per_point", "theta_per_day")
_IN_MONEY = ("delta_money", "gamma_money")
_LOSSES = ("value_at_risk", "stress_loss")
_TICKET = {
    "symbol": sa.Text,
    "effect": sa.Text,
    "limit_price": sa.Double,
    "premium": sa.Double,
    "last_trading_day": sa.Date,
}
_NEW_COLUMNS: dict[str, Any] = {
    "orders": _TICKET,
    "issued_orders": _TICKET,
    "order_plans": {"aim": sa.Text, "is_aim_set": sa.Boolean}
    | dict.fromkeys(("premium", "stress_loss_before", "stress_loss_after"), sa.Double),
    "book_days": dict.fromkeys((*_IN_MONEY, "delta_units_after_expiry"), sa.Double),
}


def upgrade() -> None:
    for table, columns in _NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind(), nullable=True))
    level = "(SELECT level FROM markets WHERE markets.day_id = book_days.day_id)"
    op.execute(
        f"UPDATE book_days SET delta_money = delta_units * {level}, "
        f"gamma_money = gamma_units * {level}"
    )
    op.execute("UPDATE order_plans SET aim = 'flatten'")
    _add_order_keys()
    _add_ladders()
    _add_limit_checks()


def _add_order_keys() -> None:
    op.create_table(
        "order_keys",
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("from_date", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("job", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_order_keys_underlying_id")
        ),
        sa.PrimaryKeyConstraint("underlying_id", "from_date", name=op.f("pk_order_keys")),
    )
    op.execute(
        """INSERT INTO order_keys (underlying_id, from_date, job)
           SELECT done.underlying_id, done.date, settings.job
           FROM (SELECT underlying_id, date, settings_id,
                        lag(settings_id) OVER (PARTITION BY underlying_id ORDER BY date) AS earlier
                 FROM results JOIN days ON days.id = day_id) AS done
           JOIN settings ON settings.id = settings_id
           WHERE earlier IS NULL OR earlier != settings_id"""
    )


def _create_for_books(table: str, key: sa.Column[Any], *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        key,
        *columns,
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f(f"fk_{table}_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f(f"fk_{table}_portfolio_id")
        ),
        sa.PrimaryKeyConstraint("day_id", "portfolio_id", key.name, name=op.f(f"pk_{table}")),
        sqlite_with_rowid=False,
    )


def _add_ladders() -> None:
    _create_for_books(
        "ladder_rungs",
        sa.Column("bucket_order", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("bucket", sa.Text(), nullable=False),
        *(sa.Column(name, sa.Double(), nullable=True) for name in (*_GREEKS, *_IN_MONEY)),
    )
    is_sqlite = op.get_context().dialect.name == "sqlite"
    days = "julianday(expiry) - julianday(date)" if is_sqlite else "expiry - date"
    ends = " ".join(f"WHEN {days} <= {n} THEN {i}" for i, n in enumerate((7, 31, 92, 183, 366), 1))
    names = ("0-1w", "1w-1m", "1-3m", "3-6m", "6-12m", "1y+", "none")
    op.execute(
        f"""INSERT INTO ladder_rungs (day_id, portfolio_id, bucket_order, bucket,
                                      {", ".join((*_GREEKS, *_IN_MONEY))})
            SELECT day_id, portfolio_id, rung,
                   CASE rung {" ".join(f"WHEN {i} THEN '{n}'" for i, n in enumerate(names, 1))} END,
                   sum(delta_units), sum(gamma_units), sum(vega / 100), sum(theta_per_day),
                   sum(delta_units * level), sum(gamma_units * level)
            FROM (SELECT book_lines.*, level,
                         CASE WHEN expiry IS NULL THEN 7 {ends} ELSE 6 END AS rung
                  FROM book_lines JOIN markets USING (day_id) JOIN days ON days.id = day_id
                  WHERE problem IS NULL AND units != 0
                    AND replace(replace(flags, 'settled', ''), 'expired', '') = flags) AS placed
            GROUP BY day_id, portfolio_id, rung"""
    )


def _add_limit_checks() -> None:
    _create_for_books(
        "limit_checks",
        sa.Column("measure", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("limit_value", sa.Double(), nullable=False),
        sa.Column("is_breach", sa.Boolean(), nullable=False),
        sa.Column("value_after_orders", sa.Double(), nullable=True),
        sa.Column("is_breach_after_orders", sa.Boolean(), nullable=True),
    )
    for measure in (*_GREEKS, *_LOSSES):
        size = measure if measure in _LOSSES else f"abs({measure})"
        op.execute(
            f"""INSERT INTO limit_checks (day_id, portfolio_id, measure, value, limit_value,
                                          is_breach)
                SELECT day_id, portfolio_id, '{measure}', {measure}, in_force, {size} > in_force
                FROM (SELECT book_days.*,
                             (SELECT own.value FROM limits own
                              WHERE own.underlying_id = days.underlying_id
                                AND own.measure = '{measure}' AND own.book IN (name, '*')
                                AND own.from_date = (SELECT max(from_date) FROM limits
                                                     WHERE underlying_id = days.underlying_id
                                                       AND from_date <= days.date)
                              ORDER BY own.book = '*' LIMIT 1) AS in_force
                      FROM book_days JOIN days ON days.id = day_id
                      JOIN portfolios ON portfolios.id = portfolio_id) AS checked
                WHERE {measure} IS NOT NULL AND in_force IS NOT NULL"""
        )


def downgrade() -> None:
    raise NotImplementedError("It would lose the aims; restore a backup from before the upgrade.")
