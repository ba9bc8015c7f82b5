"""Pure work on many days, in order: here, on local processes, or on a Dask cluster."""

import gc
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from riskbatch.errors import RiskbatchError
from riskbatch.stopping import stop_if_requested

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_TASKS_PER_MESSAGE = 8
_SECONDS_FOR_A_WORKER = 60  # to join a cluster that has none


@dataclass(frozen=True)
class Workers:
    executor: Executor | None = None
    count: int = 1
    client: Any = None  # Dask's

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
                    running.append(_submit(self.executor, work, some))
                if not running:
                    return
                yield from self._answers(running.popleft())
        except BrokenExecutor as error:
            raise in_plain_words(error, None) from None
        finally:
            for future in running:
                future.cancel()

    def start(self, work: Callable[[Task], Answer], task: Task) -> Callable[[], Answer]:
        """Returns what waits for the answer. Without workers, that does the work."""
        if self.executor is None:
            return partial(work, task)
        try:
            future = _submit(self.executor, work, [task])
        except BrokenExecutor as error:
            raise in_plain_words(error, None) from None
        return lambda: next(self._answers(future))

    def _answers(self, future: Future[list[Any]]) -> Iterator[Any]:
        for answer in self._await(future):
            if isinstance(answer, Exception):
                raise answer
            yield answer

    def _await(self, future: Future[list[Any]]) -> list[Any]:
        """The work's own errors are among its answers, so any that is raised is the workers'."""
        try:
            while not future.done() and not wait([future], timeout=1).done:
                stop_if_requested()
                if self.client is not None:
                    require_a_worker(self.client)
            return future.result()
        except Exception as error:
            raise in_plain_words(error, self.client) from None


def require_a_worker(client: Any) -> None:
    """Dask would wait for ever for one to return."""
    client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)


def in_plain_words(error: Exception, client: Any) -> Exception:
    """For a failure of the workers themselves. `client` is Dask's, or None."""
    if isinstance(error, BrokenExecutor):
        return RiskbatchError(
            "A worker process died; finished days are kept, so run again. (A script that "
            'passes workers needs an `if __name__ == "__main__":` guard.)'
        )
    if client is None or isinstance(error, RiskbatchError):
        return error
    return RiskbatchError(
        f"The Dask cluster lost its scheduler or its workers ({type(error).__name__}); "
        "finished days are kept, so run again."
    )


@contextmanager
def one_thread() -> Iterator[None]:
    """Threaded BLAS sums in varying order, and is slower on matrices this small."""
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import scipy.linalg  # noqa: F401  (its own copy of BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@contextmanager
def open_workers(count: int = 1, cluster: str | None = None) -> Iterator[Workers]:
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        if cluster:
            client = stack.enter_context(connect(cluster))
            threads = max(sum(client.nthreads().values()), 1)
            yield Workers(client.get_executor(pure=False), threads, client)
        elif count > 1:
            context = multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(count, context, initializer=follow_parent)
            stack.callback(pool.shutdown, wait=False)  # they wind down while we publish
            yield Workers(pool, count)
        else:
            yield Workers()


def connect(address: str) -> Any:
    from importlib.metadata import version

    try:
        from distributed import Client
    except ImportError:
        raise RiskbatchError('A cluster needs Dask; pip install ".[dask]".') from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RiskbatchError(f"No Dask scheduler answers at {address} ({error}).") from None
    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError:
        client.close()
        raise RiskbatchError(f"The Dask scheduler at {address} has no workers.") from None
    ours = version("riskbatch")
    for worker, theirs in client.run(version, "riskbatch", on_error="return").items():
        if theirs != ours:
            client.close()
            raise RiskbatchError(f"The Dask worker {worker} lacks riskbatch {ours}; install it.")
    return client


def _submit(
    executor: Executor, work: Callable[[Task], Answer], tasks: list[Task]
) -> Future[list[Any]]:
    """An executor would pickle them later, in a thread, while this one goes on using them."""
    return executor.submit(_work_through, pickle.dumps((work, tasks)))


def _work_through(pickled: bytes) -> list[Any]:
    """A failure is returned in its place, so that the days before it are still stored."""
    work, tasks = pickle.loads(pickled)
    answers: list[Any] = []
    _keep_to_one_thread()
    try:
        answers.extend(map(work, tasks))
    except Exception as error:
        answers.append(error)
    return answers


@cache
def _keep_to_one_thread() -> None:
    """For good: a Dask worker's threads would otherwise lift the limit under one another."""
    import scipy.linalg  # noqa: F401  (as in `one_thread`)

    threadpool_limits(1)


def follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it, or a killed run's workers would live on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(500_000)  # as in the command's own process

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
