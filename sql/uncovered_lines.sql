-- What a book's account holds that no figure includes: its last snapshot plus later fills. One row
-- per day, book and line.
-- underlying: The underlying whose figures leave it out; the first, for a book on several.
-- symbol: The share or fund, or the option with its terms.
-- quantity: Shares or contracts held.
-- market_value: As its snapshot gave it, or at the price of its last fill; NULL if no file does.
SELECT d.date, p.name AS book, l.symbol, l.quantity, l.market_value, d.underlying
FROM base.uncovered_lines l
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = l.portfolio_id
QUALIFY d.underlying = min(d.underlying) OVER (PARTITION BY d.date, p.name)
ORDER BY d.date, book, l.ordinal
