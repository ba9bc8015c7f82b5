"""Long tasks side by side, each in a process to itself: local ones, or a Dask cluster's."""

import logging
import multiprocessing
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from logging.handlers import QueueHandler
from typing import Any, Protocol

from riskbatch.eod import workers
from riskbatch.stopping import stop_if_requested, stop_requested


class Lane(Protocol):
    def submit(self, work: Callable[..., Any], /, *arguments: Any) -> Future[Any]: ...


class _Process:
    """A pool of one, so that a process that dies takes only its own task with it."""

    def __init__(self) -> None:
        self._start()

    def submit(self, work: Callable[..., Any], /, *arguments: Any) -> Future[Any]:
        try:
            return self._pool.submit(work, *arguments)
        except BrokenExecutor:
            self.close()
            self._start()
            return self._pool.submit(work, *arguments)

    def close(self) -> None:
        """The process ends after the day in hand."""
        self._pool.shutdown(wait=False)
        self._stop.close()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        # Pipes, since a process that is killed could leave a queue's or an event's lock held.
        (stopped, self._stop), (records, sink) = context.Pipe(False), context.Pipe(False)
        level = logging.getLogger("riskbatch").getEffectiveLevel()
        self._pool = ProcessPoolExecutor(1, context, _begin, (stopped, sink, level))
        threading.Thread(target=_relay, args=[records], daemon=True).start()


@contextmanager
def local_lanes(count: int) -> Iterator[list[Lane]]:
    lanes = [_Process() for _ in range(count)]
    try:
        yield list(lanes)
    finally:
        for lane in lanes:
            lane.close()


def dask_lanes(client: Any) -> list[Lane]:
    """One for each worker. The task of a worker that is lost goes to another."""
    options = {"pure": False, "allow_other_workers": True}
    return [client.get_executor(workers=[name], **options) for name in sorted(client.nthreads())]


def side_by_side(
    lanes: Sequence[Lane], work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], client: Any
) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Each task as it ends, with its answer or its error. `client` is Dask's, or None."""
    waiting, free = deque(tasks), list(lanes)
    running: dict[Future[Any], tuple[Lane, tuple[Any, ...]]] = {}
    while waiting or running:
        stop_if_requested()
        while waiting and free:
            lane, task = free.pop(), waiting.popleft()
            try:
                running[lane.submit(work, *task)] = lane, task
            except Exception as error:
                free.append(lane)
                yield task, workers.in_plain_words(error, client)
        done, lost = wait(running, timeout=1, return_when=FIRST_COMPLETED).done, None
        if running and not done and client is not None:
            try:
                workers.require_a_worker(client)
            except Exception as error:
                done, lost = set(running), error
        for future in done:
            lane, task = running.pop(future)
            free.append(lane)
            try:
                if lost:
                    raise lost
                answer = future.result()
            except Exception as error:
                future.cancel()
                answer = workers.in_plain_words(error, client)
            yield task, answer


class _ToParent(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        self.queue.send(record)  # type: ignore[attr-defined]


def _begin(stopped: Any, sink: Any, level: int) -> None:
    def watch() -> None:
        stopped.poll(None)
        stop_requested.set()

    workers.follow_parent()
    threading.Thread(target=watch, daemon=True).start()
    logging.getLogger().addHandler(_ToParent(sink))
    logging.getLogger("riskbatch").setLevel(level)


def _relay(records: Any) -> None:
    while True:
        try:
            record = records.recv()
        except (EOFError, OSError):
            return
        logging.getLogger(record.name).handle(record)
