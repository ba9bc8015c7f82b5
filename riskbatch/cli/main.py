"""The `riskbatch` command. Commands import their heavy libraries themselves, so help is quick."""

import logging
import sys

from riskbatch.cli import process
from riskbatch.cli.app import app
from riskbatch.errors import RiskbatchError


def main() -> None:
    process.prepare()
    try:
        app()
    except (RiskbatchError, OSError) as error:
        logging.getLogger("riskbatch").error("Error: %s", error, extra={"event": "failed"})
        sys.exit(1)
    finally:
        process.finish()
