"""Job files and service units."""
