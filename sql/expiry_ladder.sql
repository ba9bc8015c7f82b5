-- The Greeks by time to expiry. One row per day, book and expiry bucket.
-- bucket: 0-1w, 1w-1m, 1-3m, 3-6m, 6-12m or 1y+, each up to and including its end; none for the underlying.
-- bucket_order: The bucket's place in that list, from 1.
SELECT
    d.underlying, d.date, p.name AS book, r.bucket, r.* EXCLUDE (day_id, portfolio_id, bucket)
FROM base.ladder_rungs r
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = r.portfolio_id
