"""New processes that have riskbatch's libraries imported already, which takes seconds."""

import multiprocessing
import os

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["tests.preloaded"])


def adopt(environment):
    """In such a process, whose own is that of the moment when the first of them was made."""
    os.environ.clear()
    os.environ.update(environment)
