"""Why the published figures may not be those that a trader expects."""

from duckdb import DuckDBPyConnection

from riskbatch.desk.products import TRACKERS

_ANY_QUOTES = "FROM base.days WHERE n_quotes > 0 LIMIT 1"


def positions_without_quotes(reports: DuckDBPyConnection) -> list[tuple[str, str, str]]:
    """The underlying, the book and a sentence on positions that no run can value yet."""
    found = reports.execute(
        """WITH traded AS (
               SELECT underlying, book, max(date) AS date, count(*) AS n_lines,
                      bool_and(root IN $trackers) AS is_tracker
               FROM fills WHERE status = 'live' GROUP BY ALL),
           only_trackers AS (
               SELECT u.name AS underlying, p.name AS book
               FROM base.positions JOIN base.snapshots s ON s.id = snapshot_id
               JOIN base.portfolios p ON p.id = s.portfolio_id
               JOIN base.underlyings u ON u.id = underlying_id
               WHERE u.id NOT IN (SELECT underlying_id FROM base.days WHERE n_quotes > 0)
               GROUP BY ALL HAVING bool_and(root IN $trackers)),
           quoted AS (
               SELECT underlying, max(date) AS last_quote_date FROM markets
               WHERE n_quotes > 0 GROUP BY ALL)
           FROM (SELECT underlying, book, date, n_lines, last_quote_date, 'positions' AS kind
                 FROM book_snapshots ANTI JOIN only_trackers USING (underlying, book)
                 WHERE is_latest
                 UNION ALL
                 SELECT * EXCLUDE (is_tracker), 'fills'
                 FROM traded LEFT JOIN quoted USING (underlying)
                 WHERE last_quote_date IS NOT NULL OR NOT is_tracker)
           WHERE last_quote_date IS NULL OR last_quote_date < date ORDER BY ALL""",
        # Until their index has quotes, these are named among a book's uncovered lines.
        {"trackers": list(TRACKERS) if reports.execute(_ANY_QUOTES).fetchall() else [""]},
    )
    return [
        (
            underlying,
            book,
            f"The {kind} of book {book} dated {date} are in no figure yet, as the quotes of "
            f"{underlying} end on {quoted}; load that day's"
            + (f", or date them {quoted} to value them at that close." if kind != "fills" else ".")
            if quoted
            else f"Book {book} is incomplete: {n_lines} of its lines are on {underlying}, which "
            "has no quotes; load those, or correct the name.",
        )
        for underlying, book, date, n_lines, quoted, kind in found.fetchall()
    ]


def waiting_inputs(reports: DuckDBPyConnection) -> list[str]:
    found = reports.execute(
        """SELECT underlying, min(date) FROM input_changes
           WHERE NOT is_applied GROUP BY ALL ORDER BY ALL"""
    )
    return [
        f"These figures are out of date: data for {underlying} from {date} on was loaded after "
        "the last run, so `riskbatch run` first."
        for underlying, date in found.fetchall()
    ]


def stale_snapshots(reports: DuckDBPyConnection) -> list[str]:
    """A sentence for each book that has dropped out of a file that goes on with other books."""
    found = reports.execute(
        """SELECT own.book, own.date, max(later.date)
           FROM book_snapshots own
           JOIN book_snapshots sibling USING (file_id, date)
           JOIN book_snapshots later ON later.book = sibling.book AND later.date > own.date
           WHERE own.is_latest
             AND EXISTS (FROM book_positions p
                         WHERE p.book = own.book AND p.date >= later.date AND p.quantity != 0)
             AND NOT EXISTS (FROM fills f
                             WHERE f.book = own.book AND f.date > own.date AND f.status = 'live')
           GROUP BY ALL ORDER BY ALL"""
    )
    return [
        (
            f"The snapshot of book {book} is stale: it is of {date}, and the books that came with "
            f"it go on to {later}; load its positions, or a line of quantity 0 if it is closed."
        )
        for book, date, later in found.fetchall()
    ]
