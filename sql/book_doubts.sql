-- What was doubtful about a book's holdings on a finished day. One row per day, book and doubt. A
-- book's verdict has these, and whatever has happened since that day.
-- ordinal: Its place among the day's doubts.
-- kind: incomplete_book, uncovered_lines, position_break, hidden_fills, missing_fills, repeated_fill, ledger_doubt, uncertain_delivery, delivery or substitute_fill.
-- message: The doubt in words.
-- withholds: It kept the book's orders from being issued.
SELECT d.underlying, d.date, p.name AS book, b.ordinal, b.kind, b.message, b.withholds
FROM base.book_doubts b
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = b.portfolio_id
