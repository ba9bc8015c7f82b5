"""The ledger of statements' rows, the record of orders, and what puts a book in doubt."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


_OF_A_FILL = (
    "portfolio_id, underlying_id, file_id, line, date, type, root, expiry, strike, barrier, "
    "quantity, multiplier, problem, role, price, fees, trade_id"
)
_OF_AN_ORDER = (
    "portfolio_id, ordinal, root, type, expiry, strike, multiplier, quantity, price, bid, ask, "
    "volume, cost, is_roll, is_capped"
)


def upgrade() -> None:
    _add_tables()
    _add_columns()
    _keep_fills_as_rows()
    _keep_orders_as_issued()
    _name_lines_left_out()


def _add_tables() -> None:
    op.create_table(
        "refused_files",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("book", sa.Text(), nullable=True),
        sa.Column("last_file_id", sa.Integer(), nullable=False),
        sa.Column("is_partly_stored", sa.Boolean(), nullable=False),
        sa.Column("is_followed", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_refused_files")),
    )
    op.create_table(
        "confirmations",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("portfolio_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("message", sa.Text(), nullable=True),
        sa.Column("refused_file_id", sa.Integer(), autoincrement=False, nullable=True),
        sa.Column("confirmed_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_confirmations_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["refused_file_id"], ["refused_files.id"], name=op.f("fk_confirmations_refused_file_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_confirmations")),
    )
    op.create_table(
        "statement_rows",
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("trade_key", sa.Text(), nullable=True),
        sa.Column("may_cancel", sa.Boolean(), nullable=False),
        sa.Column("calendar_day", sa.Date(), nullable=True),
        sa.Column("posted_first", sa.Date(), nullable=True),
        sa.Column("posted_last", sa.Date(), nullable=True),
        sa.Column("execution_id", sa.Text(), nullable=True),
        sa.Column("transaction_id", sa.Text(), nullable=True),
        sa.Column("amount_gap", sa.Double(), nullable=False),
        sa.Column("may_be_cut", sa.Boolean(), nullable=False),
        sa.Column("old_status", sa.Text(), nullable=True),
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("portfolio_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=True),
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("line", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("root", sa.Text(), nullable=False),
        sa.Column("expiry", sa.Date(), nullable=True),
        sa.Column("strike", sa.Double(), nullable=True),
        sa.Column("barrier", sa.Double(), nullable=True),
        sa.Column("quantity", sa.Double(), nullable=True),
        sa.Column("multiplier", sa.Double(), nullable=True),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("role", sa.Text(), nullable=True),
        sa.Column("price", sa.Double(), nullable=True),
        sa.Column("fees", sa.Double(), nullable=False),
        sa.Column("trade_id", sa.Text(), nullable=True),
        sa.Column("effect", sa.Text(), nullable=True),
        sa.Column("executed_at", sa.DateTime(), nullable=True),
        sa.CheckConstraint(
            "event in ('fill', 'cancellation', 'reversal', 'settlement')",
            name=op.f("ck_statement_rows_event"),
        ),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("fk_statement_rows_file_id")),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_statement_rows_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_statement_rows_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_statement_rows")),
    )
    with op.batch_alter_table("statement_rows", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_statement_rows_file_id"), ["file_id"], unique=False)
        batch_op.create_index(
            batch_op.f("ix_statement_rows_may_cancel"),
            ["may_cancel", "portfolio_id", "date"],
            unique=False,
        )
        batch_op.create_index(
            batch_op.f("ix_statement_rows_portfolio_id"), ["portfolio_id", "date"], unique=False
        )
        batch_op.create_index(
            batch_op.f("ix_statement_rows_trade_key"), ["trade_key"], unique=False
        )

    op.create_table(
        "statements",
        sa.Column("portfolio_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("feed", sa.Text(), nullable=False),
        sa.Column("account", sa.Text(), nullable=False),
        sa.Column("is_brokers", sa.Boolean(), nullable=False),
        sa.Column("first_date", sa.Date(), nullable=False),
        sa.Column("last_date", sa.Date(), nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column("replaces_days", sa.Boolean(), nullable=False),
        sa.Column("is_migrated", sa.Boolean(), nullable=False),
        sa.Column("replaced_by_id", sa.Integer(), autoincrement=False, nullable=True),
        sa.Column("removed_at", sa.DateTime(), nullable=True),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("fk_statements_file_id")),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_statements_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["replaced_by_id"], ["files.id"], name=op.f("fk_statements_replaced_by_id")
        ),
        sa.PrimaryKeyConstraint("portfolio_id", "file_id", name=op.f("pk_statements")),
    )
    op.create_table(
        "issued_orders",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("issue", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("ordinal", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("root", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("expiry", sa.Date(), nullable=True),
        sa.Column("strike", sa.Double(), nullable=True),
        sa.Column("multiplier", sa.Double(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.Column("price", sa.Double(), nullable=False),
        sa.Column("bid", sa.Double(), nullable=True),
        sa.Column("ask", sa.Double(), nullable=True),
        sa.Column("volume", sa.Double(), nullable=True),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("is_roll", sa.Boolean(), nullable=False),
        sa.Column("is_capped", sa.Boolean(), nullable=False),
        sa.Column("issued_at", sa.DateTime(), nullable=False),
        sa.Column("last_file_id", sa.Integer(), nullable=False),
        sa.Column("is_hindsight", sa.Boolean(), nullable=False),
        sa.Column("filled_quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["day_id"], ["days.id"], name=op.f("fk_issued_orders_day_id")),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_issued_orders_portfolio_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "portfolio_id", "issue", "ordinal", name=op.f("pk_issued_orders")
        ),
    )
    op.create_table(
        "ledger_doubts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("portfolio_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("underlying_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("expiry", sa.Date(), nullable=True),
        sa.Column("row_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("other_row_id", sa.Integer(), autoincrement=False, nullable=True),
        sa.Column("message", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["other_row_id"], ["statement_rows.id"], name=op.f("fk_ledger_doubts_other_row_id")
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_ledger_doubts_portfolio_id")
        ),
        sa.ForeignKeyConstraint(
            ["row_id"], ["statement_rows.id"], name=op.f("fk_ledger_doubts_row_id")
        ),
        sa.ForeignKeyConstraint(
            ["underlying_id"], ["underlyings.id"], name=op.f("fk_ledger_doubts_underlying_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_ledger_doubts")),
    )
    op.create_table(
        "marks",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("row_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("meaning", sa.Text(), nullable=False),
        sa.Column("last_file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("marked_at", sa.DateTime(), nullable=False),
        sa.CheckConstraint(
            "meaning in ('hedge', 'own', 'void', 'traded')", name=op.f("ck_marks_meaning")
        ),
        sa.ForeignKeyConstraint(["last_file_id"], ["files.id"], name=op.f("fk_marks_last_file_id")),
        sa.ForeignKeyConstraint(["row_id"], ["statement_rows.id"], name=op.f("fk_marks_row_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_marks")),
    )
    op.create_table(
        "past_breaches",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("measure", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("limit_value", sa.Double(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["day_id"], ["days.id"], name=op.f("fk_past_breaches_day_id")),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_past_breaches_portfolio_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "portfolio_id", "measure", "limit_value", name=op.f("pk_past_breaches")
        ),
    )
    op.create_table(
        "uncovered_positions",
        sa.Column("snapshot_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("ordinal", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("expiry", sa.Date(), nullable=True),
        sa.Column("quantity", sa.Double(), nullable=True),
        sa.Column("market_value", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["snapshot_id"],
            ["snapshots.id"],
            name=op.f("fk_uncovered_positions_snapshot_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("snapshot_id", "ordinal", name=op.f("pk_uncovered_positions")),
    )
    op.create_table(
        "book_doubts",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("ordinal", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("withholds", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["day_id"], ["results.day_id"], name=op.f("fk_book_doubts_day_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_book_doubts_portfolio_id")
        ),
        sa.PrimaryKeyConstraint("day_id", "portfolio_id", "ordinal", name=op.f("pk_book_doubts")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "uncovered_lines",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("ordinal", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=True),
        sa.Column("market_value", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["day_id"],
            ["results.day_id"],
            name=op.f("fk_uncovered_lines_day_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_uncovered_lines_portfolio_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "portfolio_id", "ordinal", name=op.f("pk_uncovered_lines")
        ),
        sqlite_with_rowid=False,
    )


def _add_columns() -> None:
    for table, name, kind in (
        ("book_days", "allows_uncovered", sa.Boolean()),
        ("changes", "books", sa.Text()),
        ("days", "orders_token", sa.Text()),
        ("files", "n_bytes", sa.BigInteger()),
        ("files", "fills_token", sa.Text()),
        ("fills", "row_id", sa.Integer()),
        ("fills", "first_file_id", sa.Integer()),
        ("fills", "kept_fees", sa.Double()),
        ("fills", "effect", sa.Text()),
        ("fills", "executed_at", sa.DateTime()),
        ("snapshots", "taken_at", sa.DateTime()),
        ("underlyings", "next_session", sa.Date()),
        ("underlyings", "overdue_at", sa.DateTime()),
    ):
        op.add_column(table, sa.Column(name, kind, nullable=True))


def _keep_fills_as_rows() -> None:
    """Each stored fill becomes a row of the ledger with the same id, and keeps its status."""
    op.execute(
        f"""INSERT INTO statement_rows (id, {_OF_A_FILL}, trade_key, old_status, event, may_cancel,
                                        amount_gap, may_be_cut)
            SELECT id, {_OF_A_FILL}, nullif(ltrim(trade_id, '0'), ''), status, 'fill', false,
                   0, false
            FROM fills"""
    )
    if op.get_context().dialect.name == "postgresql":
        sequence = "pg_get_serial_sequence('statement_rows', 'id')"
        op.execute(f"SELECT setval({sequence}, max(id)) FROM statement_rows")
    op.execute(
        """INSERT INTO statements (portfolio_id, file_id, feed, account, is_brokers, first_date,
                                   last_date, as_of, replaces_days, is_migrated)
           SELECT portfolio_id, file_id, '', '', false, min(date), max(date), max(date), false, true
           FROM fills GROUP BY portfolio_id, file_id"""
    )
    op.execute("UPDATE fills SET row_id = id, first_file_id = file_id, kept_fees = 0")
    op.execute("UPDATE files SET fills_token = sha256 WHERE id IN (SELECT file_id FROM fills)")
    with op.batch_alter_table("fills") as batch_op:
        for name, kind in (
            ("row_id", sa.Integer()),
            ("first_file_id", sa.Integer()),
            ("kept_fees", sa.Double()),
        ):
            batch_op.alter_column(name, existing_type=kind, nullable=False)
        batch_op.alter_column("underlying_id", existing_type=sa.Integer(), nullable=True)
        batch_op.drop_constraint(op.f("ck_fills_status"), type_="check")
        batch_op.create_check_constraint(
            op.f("ck_fills_status"),
            "status in ('live', 'replaced', 'cancelled', 'removed', 'settlement')",
        )
        batch_op.create_index(op.f("ix_fills_file_id"), ["file_id"])
        batch_op.create_index(
            op.f("ix_fills_underlying_id"), ["underlying_id", "portfolio_id", "status"]
        )
        batch_op.create_foreign_key(op.f("fk_fills_row_id"), "statement_rows", ["row_id"], ["id"])
        batch_op.create_foreign_key(
            op.f("fk_fills_first_file_id"), "files", ["first_file_id"], ["id"]
        )


def _keep_orders_as_issued() -> None:
    op.execute(
        f"""INSERT INTO issued_orders (day_id, {_OF_AN_ORDER}, issue, issued_at, last_file_id,
                                       is_hindsight, filled_quantity)
            SELECT day_id, {_OF_AN_ORDER}, 1, finished_at,
                   (SELECT coalesce(max(id), 0) FROM files WHERE loaded_at <= finished_at), false, 0
            FROM orders
            JOIN (SELECT day_id, finished_at FROM results JOIN runs ON runs.id = run_id) AS done
                USING (day_id)"""
    )
    op.execute("UPDATE days SET orders_token = token WHERE id IN (SELECT day_id FROM orders)")


def _name_lines_left_out() -> None:
    """Of lines that were not covered, only the text was kept, and not the account or the value."""
    op.execute(
        """INSERT INTO book_doubts (day_id, portfolio_id, ordinal, kind, message, withholds)
           SELECT day_id, portfolio_id, line, 'incomplete_book',
                  'line ' || CAST(line AS TEXT) || ' is left out. ' || problem, true
           FROM book_lines WHERE problem IS NOT NULL"""
    )
    op.execute(
        """INSERT INTO uncovered_positions (snapshot_id, ordinal, symbol)
           SELECT snapshots.id, 0,
                  'some lines of ' || files.name || ' (load it again with --replace)'
           FROM snapshots JOIN files ON files.id = snapshots.file_id
           WHERE files.id IN (SELECT file_id FROM set_aside_rows WHERE reason = 'not_covered')"""
    )


def downgrade() -> None:
    raise NotImplementedError("It would lose the ledger; restore a backup from before the upgrade.")
