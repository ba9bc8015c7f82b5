"""The article's test portfolios and hedge options."""
