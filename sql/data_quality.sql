-- What was left out, repaired, missing or doubtful. One row per finding.
-- kind: The kind of finding.
-- n_rows: How many quotes, lines or days it concerns.
-- detail: The finding in words.
-- stage: load, market or result: the step that found it.
SELECT u.name AS underlying, f.date, f.kind, f.n_rows, f.detail, f.stage
FROM base.findings f
JOIN base.underlyings u ON u.id = f.underlying_id
ORDER BY underlying, f.date, f.id
