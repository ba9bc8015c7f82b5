"""The morning report: the desk's HTML page, and the study's beside it."""
