"""Writes the desk's page and the study's. Each is one HTML file that needs nothing else."""

import datetime as dt
from pathlib import Path
from typing import Any

from riskbatch.errors import RiskbatchError
from riskbatch.permissions import replace_text
from riskbatch.reports.page import models, strategies, templating
from riskbatch.reports.page.alerts import Alert
from riskbatch.reports.page.attention import read_alerts
from riskbatch.reports.page.desk import read_desk
from riskbatch.reports.page.paths import link_to, study_path
from riskbatch.reports.page.scope import Scope, read_scopes
from riskbatch.reports.page.study_books import read_books
from riskbatch.reports.query import read_reports


def write_page(reports: Path, output: Path) -> None:
    """`output` is the desk's page. It comes first, so that a fault in the study cannot stop it."""
    now, study_page = dt.datetime.now(dt.UTC), study_path(output)
    templates = templating.environment()
    with read_reports(reports) as connection:
        scopes = read_scopes(connection, reports)
        alerts = read_alerts(connection, scopes, now.date())
        of_study = [alert for alert in alerts if alert.page == "study"]
        text = templates.get_template("desk.html").render(
            now=now,
            scopes=scopes,
            alerts=[alert for alert in alerts if alert.page == "desk"],
            study_alerts=of_study,
            other_page=link_to(study_page),
            **read_desk(connection, scopes),
        )
        _write(output, text)
        text = templates.get_template("study.html").render(
            now=now,
            sections=[_study_of(scope, of_study) for scope in scopes],
            other_page=link_to(output),
        )
    # A new study page is no more widely readable than the desk's.
    _write(study_page, text, like=None if study_page.exists() else output)


def _study_of(scope: Scope, alerts: list[Alert]) -> dict[str, Any]:
    books = read_books(scope)
    names = [book.name for book in books]
    return {
        "scope": scope,
        "alerts": [alert for alert in alerts if alert.underlying == scope.underlying],
        "books": books,
        "standings": strategies.standings(scope, names),
        "study": strategies.study(scope, names),
        "models": models.pictures(scope),
    }


def _write(page: Path, text: str, like: Path | None = None) -> None:
    """A reader sees the earlier page or the new one, never a part."""
    try:
        replace_text(page, text, like)
    except OSError as error:
        raise RiskbatchError(
            f"Writing {page} failed ({error.strerror or error}); check that its folder exists, "
            "may be written to and has space."
        ) from None
