"""Users' files to tidy rows."""
