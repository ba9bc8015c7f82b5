-- Rows of loaded files that were not stored. One row each.
-- underlying: The underlyings whose data the file changed.
-- reason: Why the row was set aside.
-- text: The row as it stood.
SELECT f.underlying, f.file, r.line, r.reason, r.text, f.file_id
FROM base.set_aside_rows r
JOIN files f USING (file_id)
