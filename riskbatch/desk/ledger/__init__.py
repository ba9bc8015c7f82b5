"""A book's fills as a pure function of its statements' rows: `reading.read_ledger`."""
