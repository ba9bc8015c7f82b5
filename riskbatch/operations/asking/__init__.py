"""Questions about a finished day that are answered afresh, and store nothing."""
