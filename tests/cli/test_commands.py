import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from riskbatch import RiskbatchError, Workspace
from tests.commands import riskbatch

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return Workspace.init(tmp_path_factory.mktemp("empty"))


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "riskbatch", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "sqlalchemy", "duckdb", "torch", "pyarrow", "pydantic"}


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["run"], "riskbatch load"),
        (["hedges"], "riskbatch run"),
        (["sql", "from nowhere"], "nowhere does not exist"),
        (["run", "--from", "last week"], "YYYY-MM-DD"),
    ],
)
def test_a_mistake_is_a_plain_sentence_on_stderr(empty, arguments, advice):
    done = riskbatch("-C", empty.home, *arguments, check=False)
    assert done.returncode and not done.stdout
    assert advice in done.stderr


@pytest.mark.parametrize(
    "query", ["drop view quotes", "copy quotes to 'out.csv'", "from read_text('pyproject.toml')"]
)
def test_sql_only_reads_the_reports(empty, query):
    with pytest.raises(RiskbatchError, match="The query failed"):
        empty.sql(query)


def test_text_stays_text_and_numbers_stay_numbers_in_every_format(empty):
    def printed(form):
        query = "select '=1+1' as a, -0.1::double as b, 'x' || chr(27) as c, date '2024-01-02' as d"
        return riskbatch("-C", empty.home, "sql", query, "--format", form).stdout

    assert printed("csv").splitlines()[1].startswith("'=1+1,-0.1,")
    assert json.loads(printed("json")) == [
        {"a": "=1+1", "b": -0.1, "c": "x\x1b", "d": "2024-01-02"}
    ]
    assert "\x1b" not in printed("table")


def test_the_demo_keeps_out_of_a_folder_in_use(empty):
    with pytest.raises(RiskbatchError, match="not empty"):
        Workspace.demo(empty.home)


def test_the_wheel_holds_every_module_view_migration_and_job(tmp_path):
    folders = ("riskbatch", "sql", "migrations", "jobs")
    for name in folders:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    wanted = {
        "riskbatch/" + path.relative_to(tmp_path).as_posix().removeprefix("riskbatch/")
        for name in folders
        for path in (tmp_path / name).rglob("*.*")
    }
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert not wanted - set(wheel.namelist())
