"""The long history of `tests.unattended` in four phases, each of which can be cut short.

scripts/crash_drill.py uses these too.
"""

import os
import resource
import time
from unittest import mock

from riskbatch import RiskbatchError, Workspace
from riskbatch.operations import commands
from riskbatch.workspace.folders import open_workspace
from tests import forks
from tests.unattended import FILL_DAYS, FIRST, JOB, LAST, TRAINED, accepting_models, save_days
from tests.workspaces import day, make, save_book, save_fills


def begin(home):
    save_days(home / "files" / "history.parquet", 0, LAST)
    save_book(home / "files" / "book.csv", day(FIRST))
    save_fills(home / "files" / "fills.csv", *FILL_DAYS)
    return make(home, job=JOB)


def load(workspace):
    workspace.load(workspace.home / "files")


def train(workspace):
    workspace.train(until=day(TRAINED))


def run(workspace):
    """Without publishing, so that the next phase has all of that to do."""
    troubles = {}
    with open_workspace(workspace.home) as opened:
        list(commands.run_each(opened, ["SIM"], troubles, day(FIRST)))
    if troubles["SIM"]:
        raise RiskbatchError(troubles["SIM"][0].message)


def publish(workspace):
    """As the end of a run does, but for the morning report, whose charts would take most of it."""
    with mock.patch.object(commands, "write_page"):
        workspace.run()


PHASES = (load, train, run, publish)


class Child:
    """A phase in a process of its own, which has begun by the time this returns."""

    def __init__(self, phase, workspace, max_file_bytes=None):
        self._pipe, theirs = forks.CONTEXT.Pipe(duplex=False)
        arguments = (theirs, phase, workspace.home, dict(os.environ), max_file_bytes)
        self._process = forks.CONTEXT.Process(target=_work, args=arguments)
        self._process.start()
        theirs.close()
        self._pipe.recv()

    def kill_after(self, seconds):
        """SIGKILL. Returns whether it struck before the phase had ended."""
        self._pipe.poll(seconds)
        self._process.kill()
        self._process.join()
        try:
            assert self._pipe.recv() is None
        except EOFError:
            assert self._process.exitcode == -9
            return True
        return False

    def refusal(self):
        """Wait for the end. Returns the error that a user would be shown, if there is one."""
        said = self._pipe.recv()  # EOFError for any other error, whose traceback is on stderr
        self._process.join()
        return said


def _work(pipe, phase, home, environment, max_file_bytes):
    forks.adopt(environment)
    if max_file_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (max_file_bytes, max_file_bytes))
    pipe.send("begun")
    try:
        complete(phase, Workspace(home))
        pipe.send(None)
    except (RiskbatchError, OSError) as error:
        pipe.send(str(error))


def complete(phase, workspace):
    """Returns the seconds it took."""
    start = time.monotonic()
    with accepting_models():
        phase(workspace)
    return time.monotonic() - start
