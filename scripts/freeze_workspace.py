"""Keep a small simulated workspace in today's stored format, and a list of today's interface."""

import sqlite3
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from riskbatch.store.migrate import revisions
from tests import workspaces as ws
from tests.stored.interface import offered
from tests.stored.test_released import FIRST, JOB, LAST, QUOTES


def main() -> None:
    archive = Path(ws.__file__).parent / "stored" / f"{revisions()[-1]}.tar.xz"
    if archive.exists():
        raise SystemExit(f"{archive} exists, and a released format is never rewritten.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        quotes = ws.save(ws.between(QUOTES, 0, LAST), folder / "quotes.csv")
        book = ws.save_book(folder / "book.csv", ws.day(FIRST))
        fills = ws.save_fills(folder / "fills.csv", ws.day(FIRST))
        workspace = ws.make(folder / "ws", quotes, book, fills, job=JOB)
        workspace.train(until=ws.day(FIRST - 1), force=True)
        workspace.run(start=ws.day(FIRST))
        with closing(sqlite3.connect(workspace.home / "riskbatch.db")) as database:
            database.execute("VACUUM")
        with tarfile.open(archive, "w:xz") as packed:
            for name in ("riskbatch.db", "jobs", "models_store"):
                packed.add(workspace.home / name, name)
    interface = archive.with_name(f"interface_{revisions()[-1]}.txt")
    interface.write_text("".join(f"{line}\n" for line in sorted(offered())))


if __name__ == "__main__":
    main()
