"""Pure work on many days, in order: here, on local processes, or on a Dask cluster."""

import multiprocessing
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from riskbatch.errors import RiskbatchError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_TASKS_PER_MESSAGE = 8


@dataclass(frozen=True)
class Workers:
    executor: Executor | None = None
    count: int = 1

    def map(self, work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """Answers in the tasks' order. Only a few run ahead, so memory does not grow with them."""
        if self.executor is None:
            yield from map(work, tasks)
            return
        remaining = iter(tasks)
        running: deque[Future[list[Any]]] = deque()
        try:
            while True:
                while len(running) <= 2 * self.count and (
                    some := list(islice(remaining, _TASKS_PER_MESSAGE))
                ):
                    running.append(self.executor.submit(_work_through, work, some))
                if not running:
                    return
                for answer in running.popleft().result():
                    if isinstance(answer, Exception):
                        raise answer
                    yield answer
        except BrokenExecutor:
            raise RiskbatchError(
                "A worker process died; finished days are kept, so run again. (A script that "
                'passes workers needs an `if __name__ == "__main__":` guard.)'
            ) from None
        finally:
            for future in running:
                future.cancel()


@contextmanager
def one_thread() -> Iterator[None]:
    """Threaded BLAS sums in varying order, and is slower on matrices this small."""
    import scipy.linalg  # noqa: F401  (its own copy of BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@contextmanager
def open_workers(count: int = 1, cluster: str | None = None) -> Iterator[Workers]:
    if count < 1:
        raise RiskbatchError("--workers must be at least 1.")
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        if cluster:
            client = stack.enter_context(_connect(cluster))
            threads = max(sum(client.nthreads().values()), 1)
            yield Workers(client.get_executor(pure=False), threads)
        elif count > 1:
            context = multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(count, context, initializer=_end_with_parent)
            yield Workers(stack.enter_context(pool), count)
        else:
            yield Workers()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise RiskbatchError('A cluster needs Dask; pip install ".[dask]".') from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RiskbatchError(f"No Dask scheduler answers at {address} ({error}).") from None
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        client.close()
        raise RiskbatchError(f"The Dask scheduler at {address} has no workers.") from None
    return client


def _work_through(work: Callable[[Task], Answer], tasks: list[Task]) -> list[Any]:
    """A failure is returned in its place, so that the days before it are still stored."""
    answers: list[Any] = []
    with one_thread():
        try:
            answers.extend(map(work, tasks))
        except Exception as error:
            answers.append(error)
    return answers


def _end_with_parent() -> None:
    """Without this, the workers of a killed run would wait for tasks for ever."""
    import os

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
