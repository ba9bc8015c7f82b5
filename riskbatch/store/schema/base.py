"""What all tables share."""

import datetime as dt
import uuid
from typing import Any, ClassVar

from sqlalchemy import DateTime, Double, ForeignKey, MetaData, Table, Text
from sqlalchemy.orm import DeclarativeBase, Mapped, MappedColumn, mapped_column

# Rows of the big tables arrive and are read in key order, so SQLite keeps them in the key's tree.
CLUSTERED = {"sqlite_with_rowid": False}


class Base(DeclarativeBase):
    __table__: ClassVar[Table]
    # SQLite's table rebuilds drop constraints that have no name.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[type, Any]] = {
        float: Double,
        str: Text,
        dt.datetime: DateTime,
    }


class OrderColumns:
    """What an order has beside its contract, as computed and as issued."""

    quantity: Mapped[float]
    price: Mapped[float]
    bid: Mapped[float | None]  # these three are empty where the quotes do not give them
    ask: Mapped[float | None]
    volume: Mapped[float | None]
    cost: Mapped[float]
    is_roll: Mapped[bool]
    is_capped: Mapped[bool]
    # Orders that were stored before format 0004 lack these.
    symbol: Mapped[str | None]
    effect: Mapped[str | None]
    limit_price: Mapped[float | None]
    premium: Mapped[float | None]
    last_trading_day: Mapped[dt.date | None]


def key() -> MappedColumn[Any]:
    """Part of a composite primary key."""
    return mapped_column(primary_key=True, autoincrement=False)


def reference(target: str, *, primary: bool = False) -> MappedColumn[Any]:
    return mapped_column(ForeignKey(target), primary_key=primary, autoincrement=False)


def owner(target: str) -> MappedColumn[Any]:
    """The leading key column of a row that is deleted with the row it belongs to."""
    return mapped_column(
        ForeignKey(target, ondelete="CASCADE"), primary_key=True, autoincrement=False, sort_order=-3
    )


def new_token() -> str:
    """A mark that changes whenever its row's day is rewritten. Publishing compares them.

    It is random, not a counter, so that a restored database cannot repeat one.
    """
    return uuid.uuid4().hex


def now() -> dt.datetime:
    """The time in UTC, without a zone, as every timestamp is stored."""
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)
