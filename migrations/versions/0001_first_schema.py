"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "files",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("options", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("layout", sa.Text(), nullable=False),
        sa.Column("n_read", sa.Integer(), nullable=False),
        sa.Column("n_stored", sa.Integer(), nullable=False),
        sa.Column("n_set_aside", sa.Integer(), nullable=False),
        sa.Column("loaded_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_files")),
    )
    with op.batch_alter_table("files", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_files_sha256"), ["sha256"], unique=False)

    op.create_table(
        "portfolios",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("category", sa.Text(), nullable=False),
        sa.Column("tenor_days", sa.Integer(), nullable=True),
        sa.Column("delta", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_portfolios")),
        sa.UniqueConstraint("name", name=op.f("uq_portfolios_name")),
    )
    op.create_table(
        "strategies",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_strategies")),
        sa.UniqueConstraint("name", name=op.f("uq_strategies_name")),
    )
    op.create_table(
        "underlyings",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("first_run_date", sa.Date(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_underlyings")),
        sa.UniqueConstraint("name", name=op.f("uq_underlyings_name")),
    )
    op.create_table(
        "changes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("n_added", sa.Integer(), nullable=False),
        sa.Column("n_changed", sa.Integer(), nullable=False),
        sa.Column("n_removed", sa.Integer(), nullable=False),
        sa.Column("is_applied", sa.Boolean(), nullable=False),
        sa.CheckConstraint(
            "kind in ('quotes', 'surface', 'rates', 'positions')", name=op.f("ck_changes_kind")
        ),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("fk_changes_file_id")),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_changes_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_changes")),
    )
    with op.batch_alter_table("changes", schema=None) as batch_op:
        batch_op.create_index(
            batch_op.f("ix_changes_underlying_id"), ["underlying_id", "date"], unique=False
        )

    op.create_table(
        "contracts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("root", sa.Text(), nullable=False),
        sa.Column("expiry", sa.Date(), nullable=False),
        sa.Column("strike", sa.Double(), nullable=False),
        sa.Column("is_call", sa.Boolean(), nullable=False),
        sa.CheckConstraint("strike > 0", name=op.f("ck_contracts_strike")),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_contracts_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_contracts")),
        sa.UniqueConstraint(
            "underlying_id",
            "expiry",
            "strike",
            "is_call",
            "root",
            name=op.f("uq_contracts_underlying_id"),
        ),
    )
    op.create_table(
        "days",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("spot", sa.Double(), nullable=True),
        sa.Column("n_quotes", sa.Integer(), nullable=False),
        sa.Column("n_surface_points", sa.Integer(), nullable=False),
        sa.Column("token", sa.Text(), nullable=False),
        sa.CheckConstraint("spot > 0", name=op.f("ck_days_spot")),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_days_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_days")),
        sa.UniqueConstraint("underlying_id", "date", name=op.f("uq_days_underlying_id")),
    )
    op.create_table(
        "findings",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("n_rows", sa.Integer(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.CheckConstraint("stage in ('load', 'market', 'result')", name=op.f("ck_findings_stage")),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_findings_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_findings")),
    )
    with op.batch_alter_table("findings", schema=None) as batch_op:
        batch_op.create_index(
            batch_op.f("ix_findings_underlying_id"), ["underlying_id", "date"], unique=False
        )

    op.create_table(
        "restatements",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("from_date", sa.Date(), nullable=False),
        sa.Column("n_days", sa.Integer(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("restated_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_restatements_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_restatements")),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=True),
        sa.Column("date", sa.Date(), nullable=True),
        sa.Column("command", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("finished_at", sa.DateTime(), nullable=False),
        sa.CheckConstraint("status in ('ok', 'skipped', 'failed')", name=op.f("ck_runs_status")),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_runs_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_runs")),
    )
    op.create_table(
        "set_aside_rows",
        sa.Column("file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("ordinal", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("line", sa.Integer(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["file_id"], ["files.id"], name=op.f("fk_set_aside_rows_file_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("file_id", "ordinal", name=op.f("pk_set_aside_rows")),
    )
    op.create_table(
        "settings",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("job", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_settings_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_settings")),
    )
    op.create_table(
        "snapshots",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("portfolio_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("fk_snapshots_file_id")),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_snapshots_portfolio_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_snapshots")),
    )
    with op.batch_alter_table("snapshots", schema=None) as batch_op:
        batch_op.create_index(
            batch_op.f("ix_snapshots_portfolio_id"), ["portfolio_id", "date"], unique=False
        )

    op.create_table(
        "zero_rates",
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("tenor_days", sa.Double(), autoincrement=False, nullable=False),
        sa.Column("rate", sa.Double(), nullable=False),
        sa.Column("file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("patched_file_id", sa.Integer(), autoincrement=False, nullable=True),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("fk_zero_rates_file_id")),
        sa.ForeignKeyConstraint(
            ["patched_file_id"], ["files.id"], name=op.f("fk_zero_rates_patched_file_id")
        ),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_zero_rates_underlying_id")
        ),
        sa.PrimaryKeyConstraint("underlying_id", "date", "tenor_days", name=op.f("pk_zero_rates")),
    )
    op.create_table(
        "markets",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("level", sa.Double(), nullable=True),
        sa.Column("atm_vol", sa.Double(), nullable=True),
        sa.Column("fit_error_vol", sa.Double(), nullable=True),
        sa.Column("days_elapsed", sa.Integer(), nullable=True),
        sa.Column("log_return", sa.Double(), nullable=True),
        sa.Column("vol_moves", sa.LargeBinary(), nullable=True),
        sa.Column("surface", sa.LargeBinary(), nullable=True),
        sa.Column("curve", sa.LargeBinary(), nullable=True),
        sa.Column("token", sa.Text(), nullable=False),
        sa.CheckConstraint("status in ('ok', 'stale', 'failed')", name=op.f("ck_markets_status")),
        sa.ForeignKeyConstraint(
            ["day_id"], ["days.id"], name=op.f("fk_markets_day_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("day_id", name=op.f("pk_markets")),
    )
    op.create_table(
        "models",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.Column("trained_from", sa.Date(), nullable=False),
        sa.Column("trained_until", sa.Date(), nullable=False),
        sa.Column("n_input_changes", sa.Integer(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("seed", sa.Integer(), nullable=False),
        sa.Column("n_days", sa.Integer(), nullable=False),
        sa.Column("n_factors", sa.Integer(), nullable=False),
        sa.Column("mape_pct", sa.Double(), nullable=False),
        sa.Column("psas_pct", sa.Double(), nullable=False),
        sa.Column("pda_pct", sa.Double(), nullable=False),
        sa.Column("validation_loss", sa.Double(), nullable=False),
        sa.Column("constant_loss", sa.Double(), nullable=False),
        sa.CheckConstraint(
            "origin in ('manual', 'forced', 'scheduled')", name=op.f("ck_models_origin")
        ),
        sa.CheckConstraint(
            "status in ('accepted', 'rejected', 'superseded')", name=op.f("ck_models_status")
        ),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_models_run_id")),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_models_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_models")),
    )
    op.create_table(
        "positions",
        sa.Column("snapshot_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("line", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("root", sa.Text(), nullable=False),
        sa.Column("expiry", sa.Date(), nullable=True),
        sa.Column("strike", sa.Double(), nullable=True),
        sa.Column("barrier", sa.Double(), nullable=True),
        sa.Column("quantity", sa.Double(), nullable=True),
        sa.Column("multiplier", sa.Double(), nullable=True),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["snapshot_id"],
            ["snapshots.id"],
            name=op.f("fk_positions_snapshot_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_positions_underlying_id")
        ),
        sa.PrimaryKeyConstraint("snapshot_id", "line", name=op.f("pk_positions")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "quotes",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("contract_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("price", sa.Double(), nullable=True),
        sa.Column("bid", sa.Double(), nullable=True),
        sa.Column("ask", sa.Double(), nullable=True),
        sa.Column("volume", sa.Double(), nullable=True),
        sa.Column("open_interest", sa.Double(), nullable=True),
        sa.Column("patched_file_id", sa.Integer(), autoincrement=False, nullable=True),
        sa.ForeignKeyConstraint(
            ["contract_id"], ["contracts.id"], name=op.f("fk_quotes_contract_id")
        ),
        sa.ForeignKeyConstraint(
            ["day_id"], ["days.id"], name=op.f("fk_quotes_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("fk_quotes_file_id")),
        sa.ForeignKeyConstraint(
            ["patched_file_id"], ["files.id"], name=op.f("fk_quotes_patched_file_id")
        ),
        sa.PrimaryKeyConstraint("day_id", "contract_id", name=op.f("pk_quotes")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "replaced_quotes",
        sa.Column("change_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("contract_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("price", sa.Double(), nullable=True),
        sa.Column("bid", sa.Double(), nullable=True),
        sa.Column("ask", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["change_id"],
            ["changes.id"],
            name=op.f("fk_replaced_quotes_change_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["contract_id"], ["contracts.id"], name=op.f("fk_replaced_quotes_contract_id")
        ),
        sa.PrimaryKeyConstraint("change_id", "contract_id", name=op.f("pk_replaced_quotes")),
    )
    op.create_table(
        "restated_results",
        sa.Column("restatement_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("strategy_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("horizon_days", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("unhedged_pnl", sa.Double(), nullable=False),
        sa.Column("hedged_pnl", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["day_id"], ["days.id"], name=op.f("fk_restated_results_day_id")),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_restated_results_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["restatement_id"],
            ["restatements.id"],
            name=op.f("fk_restated_results_restatement_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["strategy_id"], ["strategies.id"], name=op.f("fk_restated_results_strategy_id")
        ),
        sa.PrimaryKeyConstraint(
            "restatement_id",
            "day_id",
            "portfolio_id",
            "strategy_id",
            "horizon_days",
            name=op.f("pk_restated_results"),
        ),
    )
    op.create_table(
        "surface_points",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("tenor_days", sa.Double(), autoincrement=False, nullable=False),
        sa.Column("axis", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("position", sa.Double(), autoincrement=False, nullable=False),
        sa.Column("implied_vol", sa.Double(), nullable=False),
        sa.Column("file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("patched_file_id", sa.Integer(), autoincrement=False, nullable=True),
        sa.CheckConstraint("axis in ('moneyness', 'delta')", name=op.f("ck_surface_points_axis")),
        sa.CheckConstraint("implied_vol > 0", name=op.f("ck_surface_points_implied_vol")),
        sa.ForeignKeyConstraint(
            ["day_id"], ["days.id"], name=op.f("fk_surface_points_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("fk_surface_points_file_id")),
        sa.ForeignKeyConstraint(
            ["patched_file_id"], ["files.id"], name=op.f("fk_surface_points_patched_file_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "tenor_days", "axis", "position", name=op.f("pk_surface_points")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "forwards",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("expiry", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("forward", sa.Double(), nullable=False),
        sa.Column("discount", sa.Double(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("discount_source", sa.Text(), nullable=False),
        sa.CheckConstraint("forward > 0 and discount > 0", name=op.f("ck_forwards_positive")),
        sa.ForeignKeyConstraint(
            ["day_id"], ["markets.day_id"], name=op.f("fk_forwards_day_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("day_id", "expiry", name=op.f("pk_forwards")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "results",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("settings_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("model_id", sa.Text(), autoincrement=False, nullable=True),
        sa.Column("is_arbitrage_free", sa.Boolean(), nullable=True),
        sa.Column("multiplier", sa.Double(), nullable=False),
        sa.Column("token", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["day_id"], ["markets.day_id"], name=op.f("fk_results_day_id")),
        sa.ForeignKeyConstraint(["model_id"], ["models.id"], name=op.f("fk_results_model_id")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_results_run_id")),
        sa.ForeignKeyConstraint(
            ["settings_id"], ["settings.id"], name=op.f("fk_results_settings_id")
        ),
        sa.PrimaryKeyConstraint("day_id", name=op.f("pk_results")),
    )
    op.create_table(
        "book_days",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("snapshot_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("n_lines", sa.Integer(), nullable=False),
        sa.Column("n_flagged", sa.Integer(), nullable=False),
        sa.Column("n_unmarked", sa.Integer(), nullable=False),
        sa.Column("flagged_delta_pct", sa.Double(), nullable=False),
        sa.Column("flagged_vega_pct", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_book_days_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_book_days_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["snapshot_id"], ["snapshots.id"], name=op.f("fk_book_days_snapshot_id")
        ),
        sa.PrimaryKeyConstraint("day_id", "portfolio_id", name=op.f("pk_book_days")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "book_lines",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("line", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("units", sa.Double(), nullable=True),
        sa.Column("mark", sa.Double(), nullable=True),
        sa.Column("mark_source", sa.Text(), nullable=True),
        sa.Column("delta_units", sa.Double(), nullable=True),
        sa.Column("vega", sa.Double(), nullable=True),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_book_lines_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_book_lines_portfolio_id")
        ),
        sa.PrimaryKeyConstraint("day_id", "portfolio_id", "line", name=op.f("pk_book_lines")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "carries",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("arrays", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_carries_day_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("day_id", name=op.f("pk_carries")),
    )
    op.create_table(
        "closings",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("horizon_days", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("open_date", sa.Date(), nullable=False),
        sa.Column("n_strategies", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_closings_day_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("day_id", "horizon_days", name=op.f("pk_closings")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "exposures",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("strategy_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("exposure", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("unhedged", sa.Double(), nullable=False),
        sa.Column("hedged", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_exposures_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_exposures_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["strategy_id"], ["strategies.id"], name=op.f("fk_exposures_strategy_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "portfolio_id", "strategy_id", "exposure", name=op.f("pk_exposures")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "factors",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("factor", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_factors_day_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("day_id", "factor", name=op.f("pk_factors")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "hedge_options",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("leg", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("root", sa.Text(), nullable=False),
        sa.Column("expiry", sa.Date(), nullable=False),
        sa.Column("strike", sa.Double(), nullable=False),
        sa.Column("mark", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_hedge_options_day_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("day_id", "leg", name=op.f("pk_hedge_options")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "hedge_positions",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("strategy_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("leg", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.Column("is_fallback", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"],
            ["results.day_id"],
            name=op.f("fk_hedge_positions_day_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_hedge_positions_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["strategy_id"], ["strategies.id"], name=op.f("fk_hedge_positions_strategy_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "portfolio_id", "strategy_id", "leg", name=op.f("pk_hedge_positions")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "hedge_results",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("horizon_days", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("strategy_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("unhedged_pnl", sa.Double(), nullable=False),
        sa.Column("hedged_pnl", sa.Double(), nullable=False),
        sa.Column("ewma_error_pct", sa.Double(), nullable=True),
        sa.Column("underlying_traded", sa.Double(), nullable=False),
        sa.Column("options_traded", sa.Double(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_hedge_results_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_hedge_results_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["strategy_id"], ["strategies.id"], name=op.f("fk_hedge_results_strategy_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "horizon_days", "portfolio_id", "strategy_id", name=op.f("pk_hedge_results")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "heston_parameters",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("v0", sa.Double(), nullable=False),
        sa.Column("theta", sa.Double(), nullable=False),
        sa.Column("kappa", sa.Double(), nullable=False),
        sa.Column("sigma", sa.Double(), nullable=False),
        sa.Column("rho", sa.Double(), nullable=False),
        sa.Column("mape_pct", sa.Double(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"],
            ["results.day_id"],
            name=op.f("fk_heston_parameters_day_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("day_id", name=op.f("pk_heston_parameters")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "option_greeks",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("expiry", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("strike", sa.Double(), autoincrement=False, nullable=False),
        sa.Column("is_call", sa.Boolean(), autoincrement=False, nullable=False),
        sa.Column("root", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("mark", sa.Double(), nullable=False),
        sa.Column("mark_source", sa.Text(), nullable=False),
        sa.Column("is_liquid", sa.Boolean(), nullable=False),
        sa.Column("implied_vol", sa.Double(), nullable=False),
        sa.Column("surface_vol", sa.Double(), nullable=False),
        sa.Column("bs_delta", sa.Double(), nullable=False),
        sa.Column("bs_vega", sa.Double(), nullable=False),
        sa.Column("heston_mv_delta", sa.Double(), nullable=False),
        sa.Column("heston_vega", sa.Double(), nullable=False),
        sa.Column("nsde_delta", sa.Double(), nullable=True),
        sa.Column("nsde_mv_delta", sa.Double(), nullable=True),
        sa.Column("xi1_exposure", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_option_greeks_day_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "expiry", "strike", "is_call", "root", name=op.f("pk_option_greeks")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pnl_components",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("component", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("open_date", sa.Date(), nullable=False),
        sa.Column("pnl", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"],
            ["results.day_id"],
            name=op.f("fk_pnl_components_day_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_pnl_components_portfolio_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "portfolio_id", "component", name=op.f("pk_pnl_components")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "strategy_weights",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("strategy_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("term", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"],
            ["results.day_id"],
            name=op.f("fk_strategy_weights_day_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["strategy_id"], ["strategies.id"], name=op.f("fk_strategy_weights_strategy_id")
        ),
        sa.PrimaryKeyConstraint("day_id", "strategy_id", "term", name=op.f("pk_strategy_weights")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stress_results",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("scenario", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("underlying_move_pct", sa.Double(), nullable=False),
        sa.Column("xi1_move", sa.Double(), nullable=True),
        sa.Column("replayed_date", sa.Date(), nullable=True),
        sa.Column("unhedged_pnl", sa.Double(), nullable=False),
        sa.Column("hedge", sa.Text(), nullable=False),
        sa.Column("hedged_pnl", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"],
            ["results.day_id"],
            name=op.f("fk_stress_results_day_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_stress_results_portfolio_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "portfolio_id", "scenario", name=op.f("pk_stress_results")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sweep_results",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("horizon_days", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("strategy_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("is_tenor", sa.Boolean(), autoincrement=False, nullable=False),
        sa.Column("target", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("unhedged_pnl", sa.Double(), nullable=False),
        sa.Column("hedged_pnl", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_sweep_results_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_sweep_results_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["strategy_id"], ["strategies.id"], name=op.f("fk_sweep_results_strategy_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id",
            "horizon_days",
            "portfolio_id",
            "strategy_id",
            "is_tenor",
            "target",
            name=op.f("pk_sweep_results"),
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "var_forecasts",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("hedge", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("method", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("level", sa.Double(), autoincrement=False, nullable=False),
        sa.Column("horizon_days", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("value_at_risk", sa.Double(), nullable=False),
        sa.Column("expected_shortfall", sa.Double(), nullable=False),
        sa.Column("scenario_var", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_var_forecasts_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_var_forecasts_portfolio_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id",
            "portfolio_id",
            "hedge",
            "method",
            "level",
            "horizon_days",
            name=op.f("pk_var_forecasts"),
        ),
        sqlite_with_rowid=False,
    )


def downgrade() -> None:
    op.drop_table("var_forecasts")
    op.drop_table("sweep_results")
    op.drop_table("stress_results")
    op.drop_table("strategy_weights")
    op.drop_table("pnl_components")
    op.drop_table("option_greeks")
    op.drop_table("heston_parameters")
    op.drop_table("hedge_results")
    op.drop_table("hedge_positions")
    op.drop_table("hedge_options")
    op.drop_table("factors")
    op.drop_table("exposures")
    op.drop_table("closings")
    op.drop_table("carries")
    op.drop_table("book_lines")
    op.drop_table("book_days")
    op.drop_table("results")
    op.drop_table("forwards")
    op.drop_table("surface_points")
    op.drop_table("restated_results")
    op.drop_table("replaced_quotes")
    op.drop_table("quotes")
    op.drop_table("positions")
    op.drop_table("models")
    op.drop_table("markets")
    op.drop_table("zero_rates")
    with op.batch_alter_table("snapshots", schema=None) as batch_op:
        batch_op.drop_index(batch_op.f("ix_snapshots_portfolio_id"))

    op.drop_table("snapshots")
    op.drop_table("settings")
    op.drop_table("set_aside_rows")
    op.drop_table("runs")
    op.drop_table("restatements")
    with op.batch_alter_table("findings", schema=None) as batch_op:
        batch_op.drop_index(batch_op.f("ix_findings_underlying_id"))

    op.drop_table("findings")
    op.drop_table("days")
    op.drop_table("contracts")
    with op.batch_alter_table("changes", schema=None) as batch_op:
        batch_op.drop_index(batch_op.f("ix_changes_underlying_id"))

    op.drop_table("changes")
    op.drop_table("underlyings")
    op.drop_table("strategies")
    op.drop_table("portfolios")
    with op.batch_alter_table("files", schema=None) as batch_op:
        batch_op.drop_index(batch_op.f("ix_files_sha256"))

    op.drop_table("files")
