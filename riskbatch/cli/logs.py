"""Log lines on stderr: sentences for people, or a JSON object a line for programs."""

import datetime as dt
import json
import logging
import sys
from enum import StrEnum

from riskbatch.cli.output import printable

_FIELDS = ("event", "kind", "underlying", "date", "file")


class LogFormat(StrEnum):
    text = "text"
    json = "json"


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "\n".join(map(printable, super().format(record).split("\n")))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = dt.datetime.fromtimestamp(record.created, dt.UTC)
        line = {
            "time": time.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        line |= {name: value for name in _FIELDS if (value := getattr(record, name, None))}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def start(form: LogFormat) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Json() if form == LogFormat.json else _Text())
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(form == LogFormat.json)
    logging.getLogger("riskbatch").setLevel(logging.INFO)
