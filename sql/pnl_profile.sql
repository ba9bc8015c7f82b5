-- Each book's P&L against the index, with every strike's vol unchanged. One row per day, book and
-- level. Like the view orders, it counts orders that a book's verdict withholds.
-- index_move_pct: The index's move: up to 20% either way, and to the strikes of the nearest expiry.
-- index_level: The index after that move.
-- pnl: The P&L of the book as held if the index moves at once, before financing.
-- pnl_after_orders: The same with the day's orders filled at their marks, before their cost.
-- expiry: The day on which its first option settles, held or ordered; NULL if it has none.
-- pnl_at_expiry: The P&L of the book as held if the index stands there on that day. A future that ends sooner counts as rolled.
-- pnl_at_expiry_after_orders: The same with the orders.
SELECT
    d.underlying, d.date, p.name AS book, o.index_move_pct,
    m.level * (1 + o.index_move_pct / 100) AS index_level, o.pnl, o.pnl_after_orders, o.expiry,
    o.pnl_at_expiry, o.pnl_at_expiry_after_orders
FROM base.profile_points o
JOIN base.day_names d USING (day_id)
JOIN base.markets m USING (day_id)
JOIN base.portfolios p ON p.id = o.portfolio_id
