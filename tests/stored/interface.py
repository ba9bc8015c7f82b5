"""All that users' programs can depend on, as a set of sentences that can be frozen and compared."""

import dataclasses
import importlib
import inspect
import re
import tarfile
import tempfile
import typing
from pathlib import Path

import typer
from typer.testing import CliRunner

import riskbatch
from riskbatch import Workspace
from riskbatch.cli.app import app
from riskbatch.settings import Section
from riskbatch.workspace.job import Job

_CSV_COMMANDS = (
    "hedges",
    "models",
    "orders",
    "orders --compare",
    "orders --level LEVEL",
    "risk",
    "risk --level LEVEL",
    "risk --with FILE",
)


def offered():
    commands = _commands(typer.main.get_command(app), "riskbatch")
    return {*_python(), *commands, *_keys(Job), *views_and_csv_columns()}


def views_and_csv_columns():
    """On the oldest stored workspace."""
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(Path(__file__).with_name("0001.tar.xz")) as archive:
            archive.extractall(folder, filter="data")
        Workspace(folder).upgrade()
        workspace = Workspace.init(folder)
        return {*_views(workspace), *_csv_columns(workspace)}


def _python():
    yield from (f"name {name}" for name in riskbatch.__all__)
    yield from (f"attribute Workspace.{name}" for name in vars(Workspace(".")))
    # The API imports the types of its answers for type checkers only.
    imports = re.findall(r"from (riskbatch\.\S+) import (.+)", inspect.getsource(riskbatch.api))
    types = {
        name: getattr(importlib.import_module(module), name, None)
        for module, names in imports
        for name in names.split(", ")
    }
    for name, method in inspect.getmembers(Workspace, inspect.isroutine):
        if name.startswith("_") and name != "__init__":
            continue
        signature = inspect.signature(method)
        yield f"method {name} returns {signature.return_annotation}"
        for place, argument in enumerate(signature.parameters.values()):
            yield from _argument(name, place, argument, types)
        for word in re.findall(r"\w+", signature.return_annotation):
            yield from _attributes(f"{name}()", types.get(word))


def _argument(method, place, argument, types):
    if argument.kind == argument.VAR_KEYWORD:
        options = types[re.search(r"\[(\w+)]", argument.annotation)[1]]
        yield from (f"method {method} takes {key}" for key in options.__annotations__)
        return
    yield f"method {method} takes {argument.name}"
    if argument.kind != argument.KEYWORD_ONLY:
        yield f"method {method} takes {argument.name} in place {place}"
    if argument.default is not argument.empty:
        yield f"method {method} defaults {argument.name} to {argument.default!r}"
    elif argument.kind != argument.VAR_POSITIONAL:
        yield f"{REQUIRED} method {method} {argument.name}"


REQUIRED = "required by"  # the one kind of sentence whose addition is a break


def _attributes(owner, kind):
    is_tuple = hasattr(kind, "_fields")
    if not (is_tuple or dataclasses.is_dataclass(kind)):
        return
    for place, (name, hint) in enumerate(typing.get_type_hints(kind).items()):
        yield f"attribute {owner}.{name}" + f" in place {place}" * is_tuple
        for inner in typing.get_args(hint):
            yield from _attributes(f"{owner}.{name}", inner)
    for name, _ in inspect.getmembers(kind, lambda member: isinstance(member, property)):
        yield f"attribute {owner}.{name}"


def _commands(command, path):
    yield f"command {path}"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    yield from (f"command {path} argument {place}" for place in range(len(arguments)))
    for parameter in command.params:
        if parameter.required:
            yield f"{REQUIRED} command {path} {parameter.name}"
        if parameter not in arguments:
            choices = _choices(parameter)
            for flag in parameter.opts:
                yield f"command {path} {flag}"
                yield from (f"command {path} {flag} {choice}" for choice in choices)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{path} {name}")


def _choices(parameter):
    if hasattr(parameter, "type_descriptor"):
        return getattr(parameter.type_descriptor.annotation, "__members__", ())
    return getattr(parameter.type, "choices", ())  # an older Typer, which builds on Click


def _keys(hint, path=""):
    if isinstance(hint, type) and issubclass(hint, Section):
        for name, field in hint.model_fields.items():
            key = f"{path}.{name}".lstrip(".")
            yield f"job key {key}"
            yield from _keys(field.annotation, key)
    elif typing.get_origin(hint) is typing.Literal:
        yield from (f"job key {path} = {choice}" for choice in typing.get_args(hint))
    else:
        for inner in typing.get_args(hint):
            yield from _keys(inner, path)


def _views(workspace):
    own = "WHERE database_name = 'reports' AND schema_name = 'main'"
    queries = (
        f"""SELECT 'view ' || table_name || '.' || column_name || ' in place ' || column_index
            FROM duckdb_columns() {own}""",
        f"SELECT 'macro ' || function_name || parameters::TEXT FROM duckdb_functions() {own}",
        """SELECT 'macro hedge_error_between.' || column_name
           FROM (DESCRIBE FROM hedge_error_between('2020-01-01', '2020-01-02'))""",
    )
    for query in queries:
        yield from workspace.sql(query).column(0).to_pylist()


def _csv_columns(workspace):
    (last,) = workspace.sql("SELECT date, level FROM markets ORDER BY 1 DESC LIMIT 1").to_pylist()
    workspace.run(start=last["date"], redo=True)
    idea = workspace.home / "idea.csv"
    idea.write_text("book,underlying,type,quantity\ndesk,SIM,underlying,1\n")
    for command in _CSV_COMMANDS:
        words = [{"LEVEL": last["level"], "FILE": idea}.get(it, it) for it in command.split()]
        done = CliRunner().invoke(app, [*map(str, ("-C", workspace.home, *words)), "--format=csv"])
        for place, name in enumerate(done.stdout.partition("\n")[0].split(","), start=1):
            yield f"csv {command}: {name} in place {place}"
