"""Several underlyings at once, each run and stored by a worker of its own."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from riskbatch.eod import lanes
from riskbatch.eod.workers import connect
from riskbatch.errors import RiskbatchError
from riskbatch.operations.health import freshness
from riskbatch.operations.running.underlying_run import (
    Address,
    RunOutcome,
    Span,
    failed,
    identity,
    run_in_worker,
)
from riskbatch.store.recent import just_written
from riskbatch.store.urls import without_secrets
from riskbatch.workspace.folders import OpenWorkspace

log = logging.getLogger(__name__)

_MOST_BUDGETS = 4  # of memory, for the rows that workers hand over to publishing


def run_independent(
    workspace: OpenWorkspace, names: list[str], span: Span, workers: int, cluster: str | None
) -> Iterator[tuple[str, RunOutcome]]:
    """Those that gain from it. The others are the caller's to run, one after another."""
    if len(chosen := _longest_first(workspace, names, span)) < 2:
        return
    with ExitStack() as stack:
        address, client = Address(workspace.home, workspace.database.url), None
        if cluster:
            address = address._replace(url=without_secrets(address.url))
            try:
                client = stack.enter_context(connect(cluster))
            except RiskbatchError as error:
                yield from ((name, failed(workspace, name, error)) for name in chosen)
                return
            if not _share_workspace(client, address):
                return
            available = lanes.dask_lanes(client)
        else:
            available = stack.enter_context(lanes.local_lanes(min(workers, len(chosen))))
        tasks = [(address, name, span) for name in chosen]
        for (_, name, _), answer in lanes.side_by_side(available, run_in_worker, tasks, client):
            if isinstance(answer, Exception):
                yield name, failed(workspace, name, answer)
                continue
            outcome, written = answer
            for token, (rows, n_bytes) in written.items():
                just_written.keep(token, rows, n_bytes, min(len(available), _MOST_BUDGETS))
            yield name, outcome


def _longest_first(workspace: OpenWorkspace, names: list[str], span: Span) -> list[str]:
    """With days to do, and pooling no other, whose lock it would wait for."""
    sizes = {}
    for name in set(names) & workspace.underlyings().keys() - workspace.job_files.broken.keys():
        job = workspace.job(name)
        fresh = freshness(workspace, job)
        if set(job.model.pool) <= {name} and (fresh.waiting or fresh.first_changed or span.redo):
            sizes[name] = len(fresh.waiting)
    return sorted(sizes, key=lambda name: (-sizes[name], name))


def _share_workspace(client: Any, address: Address) -> bool:
    ours, theirs = identity(address), client.run(identity, address, on_error="return")
    if ours is not None and all(each == ours for each in theirs.values()):
        return True
    log.info(
        "The cluster's workers do not all see this workspace and its database, so they share the "
        "days of one underlying after another."
    )
    return False
