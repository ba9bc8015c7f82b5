"""A nightly hedging and risk job for books of European index options.

These two names are the public API. Every module is internal and may change.
"""

from riskbatch.api import Workspace
from riskbatch.errors import RiskbatchError

__all__ = ["RiskbatchError", "Workspace"]
