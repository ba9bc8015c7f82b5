-- The record of orders, which no restatement changes. One row per day, book, contract and issue.
-- Orders that a doubt withheld were not issued.
-- type: call, put, future or underlying.
-- quantity: Whole contracts: positive is a purchase.
-- price: The day's mark; for a future, its implied forward.
-- bid: The day's bid, if the quotes have one.
-- ask: The day's ask, likewise.
-- volume: The day's volume, likewise.
-- cost: The estimated cost.
-- side: buy or sell.
-- is_roll: It closes a contract that is about to expire.
-- is_capped: Liquidity limits its size.
-- issued_at: When the run gave it, in UTC.
-- is_current: It is what the view orders now has for that day.
-- filled_quantity: The contracts of it that fills have answered, with its sign.
-- issue: 1 for the day's first orders, and one more for each restatement that changed them.
-- is_hindsight: A restatement gave it when a later day had been done, so no fill answers it.
-- symbol: The OCC's symbol of an American listing, a future's usual one, or else the terms.
-- effect: close if it only reduces what is held, else open.
-- limit_price: The price, taken to the product's next tick towards the other side of the market.
-- premium: What an option costs at its price: positive is paid. Zero for a future.
-- last_trading_day: Of an option.
SELECT
    d.underlying, d.date, p.name AS book, i.root, i.type, i.expiry, i.strike,
    i.quantity::BIGINT AS quantity,
    i.multiplier, i.price, i.bid, i.ask, i.volume, i.cost, 'hedge' AS role,
    CASE WHEN i.quantity > 0 THEN 'buy' ELSE 'sell' END AS side, i.is_roll, i.is_capped, i.issued_at,
    i.issue = max(i.issue) OVER (PARTITION BY i.day_id, i.portfolio_id) AND EXISTS (
        FROM base.orders o
        WHERE (o.day_id, o.portfolio_id, o.root, o.type) = (i.day_id, i.portfolio_id, i.root, i.type)
            AND o.quantity = i.quantity AND o.price = i.price
            AND o.expiry IS NOT DISTINCT FROM i.expiry AND o.strike IS NOT DISTINCT FROM i.strike
    ) AS is_current,
    i.filled_quantity, i.issue, i.is_hindsight, i.symbol, i.effect, i.limit_price, i.premium,
    i.last_trading_day
FROM base.issued_orders i
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = i.portfolio_id
