"""docs/tutorial.md, typed as it is written, and the files that it ships."""

import csv
import logging
import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from riskbatch import RiskbatchError, Workspace
from riskbatch.cli.app import app
from scripts import tutorial_files
from tests.workspaces import rows

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()


def steps():
    """Each command, the output quoted for it, and its exit code: 0 unless `echo $?` follows."""
    found = []
    for block in re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL):
        for step in re.split(r"(?m)^\$ ", block)[1:]:
            command, _, quoted = step.partition("\n")
            if command == "echo $?":
                found[-1][2] = int(quoted)
            else:
                found.append([command, quoted, 0])
    return found


def run_riskbatch(words, caplog):
    """What the terminal shows, and the exit code."""
    caplog.clear()
    target = Path(words[-1]) if ">" in words else None
    done = CliRunner().invoke(app, words[:-2] if target else words)
    shown = [*caplog.messages]
    if target:
        target.write_text(done.stdout)
    else:
        shown.append(done.stdout)
    if isinstance(done.exception, RiskbatchError):
        shown.append(f"Error: {done.exception}")
    elif done.exception:
        raise done.exception
    return "\n".join(shown), done.exit_code


def test_the_commands_answer_as_quoted_and_the_fills_are_the_tickets(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "riskbatch")
    monkeypatch.chdir(tmp_path)
    for command, quoted, expected_code in steps():
        shown, code = "", 0
        match shlex.split(command):
            case ["riskbatch", *words]:
                shown, code = run_riskbatch(words, caplog)
            case ["cd", folder]:
                monkeypatch.chdir(folder)
            case ["cp", source, target]:
                shutil.copy(source, target)
            case ["cat", file]:
                shown = Path(file).read_text()
            case _:
                pytest.fail(f"This test cannot type `{command}`.")
        assert code == expected_code, f"{command}\n{shown}"
        passages = ".*".join(map(re.escape, quoted.split("...\n")))
        assert re.search(passages, f"{shown}\n", re.DOTALL), f"{command}\n{shown}"

    assert f"```toml\n{Path('spx.toml').read_text()}```" in PAGE
    assert "MADEUP" in Path("ws/report.html").read_text()
    ticket = [
        (
            order["TradingClass"],
            order["Right"].lower() or "future",
            order["LastTradingDayOrContractMonth"],
            float(order["Strike"]) if order["Strike"] else None,
            {"BUY": 1, "SELL": -1}[order["Action"]] * int(order["Quantity"]),
            float(order["LmtPrice"]),
        )
        for order in csv.DictReader(Path("basket.csv").read_text().splitlines())
    ]
    query = """
        SELECT root, type, left(strftime(expiry, '%Y%m%d'), IF(type = 'future', 6, 8)) AS expiry,
               strike, quantity, price
        FROM fills WHERE date = '2025-06-03' AND role = 'hedge'"""
    filled = [tuple(fill.values()) for fill in rows(Workspace("ws"), query)]
    assert ticket and sorted(filled) == sorted(ticket)


@pytest.mark.usefixtures("no_page")
def test_the_shipped_files_are_what_the_script_makes(tmp_path, monkeypatch):
    shipped = tutorial_files.FOLDER
    shutil.copy(shipped / "spx.toml", tmp_path)
    monkeypatch.setattr(tutorial_files, "FOLDER", tmp_path)
    tutorial_files.main()
    made, kept = ({f.name: f.read_text() for f in it.glob("*.csv")} for it in (tmp_path, shipped))
    assert made and made == kept


def test_the_command_may_be_repeated_but_overwrites_nothing(tmp_path):
    def write():
        return CliRunner().invoke(app, ["tutorial", str(tmp_path)], catch_exceptions=False)

    assert write().exit_code == write().exit_code == 0
    (tmp_path / "README.txt").unlink()
    (tmp_path / "spx.toml").write_text("mine")
    with pytest.raises(RiskbatchError, match=r"spx\.toml exists"):
        write()
    assert (tmp_path / "spx.toml").read_text() == "mine"
    assert not (tmp_path / "README.txt").exists()
