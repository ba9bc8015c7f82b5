"""The report of a load or a dry run, from what was read and what was stored."""

from collections.abc import Iterator
from pathlib import Path

from riskbatch.ingest.matching import Match
from riskbatch.ingest.reader import Contents
from riskbatch.loading.report import LoadReport
from riskbatch.loading.stored_changes import StoredChanges, total


def report_of(path: Path, contents: Contents, outcome: StoredChanges | None) -> LoadReport:
    ledger, days = contents.tally, contents.days
    findings = [(day, finding) for day in days for finding in ledger.findings.get(day, [])]
    findings += outcome.findings if outcome else []
    warnings = [
        f"{underlying} {date}: {finding.detail}"
        for (underlying, date), finding in findings
        if finding.kind != "set_aside"
    ]
    warnings += [
        f"line {line.line} leaves the book {line.book} incomplete. {line.problem}"
        for line in contents.book_lines
        if line.problem
    ]
    warnings += ledger.warnings
    warnings += outcome.warnings if outcome else []
    notes = ledger.notes
    if outcome is None:
        understood = [line for match in contents.matches for line in _describe(match)]
        notes = [
            *understood,
            *notes,
            *(f"Line {r.line}, {r.reason}: {r.text}" for r in ledger.rows[:5]),
        ]
    return LoadReport(
        path,
        contents.kind,
        contents.layout,
        "dry_run" if outcome is None else "loaded",
        tuple(sorted({underlying for underlying, _ in days})),
        tuple(sorted({date for _, date in days})),
        ledger.n_read,
        contents.n_kept,
        dict(ledger.counts.most_common()),
        *total(outcome.changes if outcome else []),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _describe(match: Match) -> Iterator[str]:
    if match.layout.is_statement:
        fields = ", ".join(field for field in match.headings if field != "aside")
        yield f"Read as {match.table.form}, which gives: {fields}"
        return
    yield f"Read as {match.table.form}, with these columns:"
    used = set()
    for side, columns in match.sides.items():
        for field, i in columns.items():
            is_shared = all(other.get(field) == i for other in match.sides.values())
            if (field, i) in used:
                continue
            used.add((field, i))
            scale = match.scale(field, i)
            below = match.table.head[match.row + 1 :]
            example = next((row[i] for row in below if i < len(row) and row[i]), "")
            yield (
                f"  {field if is_shared else f'{side}_{field}':<18} {match.headings[i]}"
                f"{'' if scale == 1 else f' times {scale:g}'} (column {i + 1}: {example})"
            )
    taken = {i for _, i in used}
    if unused := [name for i, name in enumerate(match.headings) if name and i not in taken]:
        yield f"Not used: {', '.join(unused)}"
