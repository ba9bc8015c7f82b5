"""The ORM schema: what was loaded, the ledger, what was fitted, the results, and the log."""

from riskbatch.store.schema import inputs, ledger, log, markets, results
from riskbatch.store.schema.base import Base

__all__ = ["Base", "inputs", "ledger", "log", "markets", "results"]
