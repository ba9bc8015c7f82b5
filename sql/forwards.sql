-- Forwards and discounts. One row per day and expiry with a usable quote.
-- forward: The forward, in index points.
-- discount: The discount factor to expiry.
-- source: parity; neighbours, for an expiry without a sound put-call pair; or spot, when no expiry has one.
-- discount_source: parity, zero_curve, or none when nothing tells the rate and it is taken as zero.
SELECT d.underlying, d.date, f.expiry, f.forward, f.discount, f.source, f.discount_source
FROM base.forwards f
JOIN base.day_names d USING (day_id)
