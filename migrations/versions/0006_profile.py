"""Each book's P&L against the index."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "profile_points",
        sa.Column("day_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio_id", sa.Integer(), nullable=False),
        sa.Column("ordinal", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("index_move_pct", sa.Double(), nullable=False),
        sa.Column("pnl", sa.Double(), nullable=False),
        sa.Column("pnl_after_orders", sa.Double(), nullable=False),
        sa.Column("expiry", sa.Date(), nullable=True),
        sa.Column("pnl_at_expiry", sa.Double(), nullable=True),
        sa.Column("pnl_at_expiry_after_orders", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["day_id"],
            ["results.day_id"],
            name=op.f("fk_profile_points_day_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["portfolio_id"], ["portfolios.id"], name=op.f("fk_profile_points_portfolio_id")
        ),
        sa.PrimaryKeyConstraint(
            "day_id", "portfolio_id", "ordinal", name=op.f("pk_profile_points")
        ),
        sqlite_with_rowid=False,
    )


def downgrade() -> None:
    op.drop_table("profile_points")
