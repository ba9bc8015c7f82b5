"""The derived DuckDB file and the HTML report."""
