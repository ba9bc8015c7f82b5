"""The ORM schema: what was loaded, what was fitted, what each night produced, and the log."""

from riskbatch.store.schema import inputs, log, markets, results
from riskbatch.store.schema.base import Base

__all__ = ["Base", "inputs", "log", "markets", "results"]
