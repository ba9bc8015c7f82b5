"""Why the published hedges may not be those that a trader expects."""

from duckdb import DuckDBPyConnection


def unhedged_positions(reports: DuckDBPyConnection) -> list[tuple[str, str]]:
    """Each underlying and sentence on positions that no run can hedge yet."""
    found = reports.execute(
        """SELECT underlying, book, date, n_lines, last_quote_date FROM book_snapshots
           WHERE is_latest AND (last_quote_date IS NULL OR last_quote_date < date) ORDER BY ALL"""
    )
    return [
        (
            underlying,
            f"The positions of book {book} dated {date} are not hedged, as the quotes of "
            f"{underlying} end on {quoted}; date them {quoted} to hedge them at that close."
            if quoted
            else f"Book {book} is incomplete: {n_lines} of its lines are on {underlying}, which "
            "has no quotes; load those, or correct the name.",
        )
        for underlying, book, date, n_lines, quoted in found.fetchall()
    ]


def waiting_inputs(reports: DuckDBPyConnection) -> list[str]:
    found = reports.execute(
        """SELECT underlying, min(date) FROM input_changes
           WHERE NOT is_applied GROUP BY ALL ORDER BY ALL"""
    )
    return [
        f"These hedges are out of date: data for {underlying} from {date} on was loaded after "
        "the last run, so `riskbatch run` first."
        for underlying, date in found.fetchall()
    ]
