-- Each book's value and how far it can be trusted. One row per day and book.
-- value: The marked value of the positions carried into the next day.
-- is_complete: Every line could be marked. If not, all of the book's figures leave those lines out.
-- n_lines: Lines in the snapshot.
-- n_unmarked: Lines that could not be marked; book_positions says why.
-- n_flagged: Lines that are unquoted, expire on the next trading day or lie outside the liquid range.
-- flagged_delta_pct: Their share of the lines' gross delta.
-- flagged_vega_pct: Their share of the lines' gross vega.
-- snapshot_date: The date of the positions in force.
SELECT
    d.underlying, d.date, p.name AS book, b.value, b.n_unmarked = 0 AS is_complete, b.n_lines,
    b.n_unmarked, b.n_flagged, b.flagged_delta_pct, b.flagged_vega_pct, s.date AS snapshot_date,
    s.file_id
FROM base.book_days b
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = b.portfolio_id
JOIN base.snapshots s ON s.id = b.snapshot_id
