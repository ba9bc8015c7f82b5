"""A request to stop, which long work honours between two days."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from riskbatch.errors import RiskbatchError

# Poll it and never wait on it: a signal handler that set it during a wait could deadlock.
stop_requested = threading.Event()


class StoppedError(RiskbatchError):
    """Work was left undone on request, which is no failure."""


def stop_if_requested() -> None:
    if stop_requested.is_set():
        raise StoppedError("Stopped on request; finished days are kept, and the rest wait.")


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Within this, SIGTERM and Ctrl-C request a stop. A second one is handled as before."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGINT) if is_main else ()
    before = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def request(*_: object) -> None:
        restore()
        stop_requested.set()

    for number in numbers:
        signal.signal(number, request)
    try:
        yield
    finally:
        restore()
        stop_requested.clear()
