-- What was left out, repaired, missing or doubtful. One row per finding.
-- kind: The kind of finding.
-- n_rows: How many quotes, lines or days it concerns.
-- detail: The finding in words.
-- stage: load, market or result: the step that found it.
WITH found AS (
    SELECT u.name AS underlying, f.date, f.kind, f.n_rows, f.detail, f.stage, f.id
    FROM base.findings f
    JOIN base.underlyings u ON u.id = f.underlying_id
    WHERE f.kind != 'ledger_doubt'  -- those are given below, once each and without waiting for a run
    UNION ALL
    SELECT underlying, date, 'ledger_doubt', 1, 'Book ' || book || ': ' || message, 'load', NULL
    FROM ledger_doubts
)

SELECT * EXCLUDE (id) FROM found ORDER BY underlying, date, id, detail
