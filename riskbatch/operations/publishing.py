"""Bringing the reports and the morning report's pages up to date."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from riskbatch.errors import RiskbatchError
from riskbatch.reports.page.paths import study_path
from riskbatch.workspace import database_kind
from riskbatch.workspace.folders import OpenWorkspace


def publish(workspace: OpenWorkspace) -> bool:
    from riskbatch.reports.publish import publish

    has_changed = publish(workspace.database, workspace.reports, workspace.models)
    # An empty riskbatch.db proves nothing: the first release made one when a URL was forgotten.
    if database_kind.recorded(workspace.home) is None and workspace.underlyings():
        database_kind.record(workspace.home, workspace.database.url)
    return has_changed


def write_page(workspace: OpenWorkspace) -> None:
    """Both pages, unless they were made today from these very reports, whose time they then bear.

    On a later day even the same reports give another page, since their data has grown old.
    """
    published = workspace.reports.stat().st_mtime_ns
    pages = workspace.page, study_path(workspace.page)
    published_on = dt.datetime.fromtimestamp(published / 1e9, dt.UTC).date()
    are_current = all(page.exists() and page.stat().st_mtime_ns == published for page in pages)
    if are_current and published_on == dt.datetime.now(dt.UTC).date():
        return
    from riskbatch.reports.page import render

    render.write_page(workspace.reports, workspace.page)
    for page in pages:
        os.utime(page, ns=(published, published))


@contextmanager
def publishing(workspace: OpenWorkspace) -> Iterator[None]:
    """Publish afterwards, also after a failure: what was stored, and the failure, should show."""
    try:
        yield
    except RiskbatchError:
        with suppress(RiskbatchError, OSError):
            publish(workspace)
        raise
    publish(workspace)
