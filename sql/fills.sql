-- The fills, in the products' own points. One row each, however many statements have it.
-- date: The session that it belongs to.
-- type: As in book_positions.
-- barrier: The barrier.
-- quantity: Contracts: positive is a purchase.
-- multiplier: As loaded; NULL stands for the product's.
-- price: The price.
-- fees: Fees paid; a rebate is negative.
-- trade_id: The broker's id, if the file had one.
-- status: live, if it counts; else replaced, cancelled or removed.
-- problem: Why it could not be read.
-- role: hedge or own, where a file or a mark says so; else NULL, and the orders decide.
-- kept_fees: Of a fill that no longer counts, the fees that the broker did not refund.
SELECT
    u.name AS underlying, f.date, p.name AS book, coalesce(nullif(f.root, ''), u.name) AS root, f.type,
    f.expiry, f.strike, f.barrier, f.quantity, f.multiplier, f.price, f.fees, f.role, f.trade_id,
    f.status, f.problem, f.file_id, f.line, f.row_id, f.effect, f.executed_at, f.kept_fees
FROM base.fills f
JOIN base.underlyings u ON u.id = f.underlying_id
JOIN base.portfolios p ON p.id = f.portfolio_id
WHERE f.status != 'settlement'
