"""Kept kernels follow their sources, and the host's Python and Numba are left alone."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest
from numba.extending import is_jitted

import riskbatch

PACKAGE = Path(riskbatch.__file__).parent
CALLER = """
import formula
from formula import value
from kernels import Compiler

kernel = Compiler(borrows_from=(formula,), checksum="")

@kernel()
def caller():
    return value()
"""
FORMULA = """
from kernels import Compiler

@Compiler()()
def value():
    return {}
"""
SCRIPT = "from caller import caller; print(caller(), len(caller.stats.cache_hits))"
HOST = """
import os, sys, numba
before = list(sys.meta_path), dict(os.environ), numba.config.CACHE_DIR
import riskbatch
from riskbatch.pricing import black
black.implied_vol(0.05, 0.0, 1.0)
assert before == (list(sys.meta_path), dict(os.environ), numba.config.CACHE_DIR)
"""


@pytest.fixture
def folder(tmp_path):
    shutil.copy(PACKAGE / "kernels.py", tmp_path)
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "formula.py").write_text(FORMULA.format(1))
    return tmp_path


def run(folder, **variables):
    """What it prints. A checksum that it asks for is entered afterwards, as a developer would."""
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", SCRIPT]
    ended = subprocess.run(command, cwd=folder, env=env, text=True, capture_output=True, check=True)
    if asked := re.search(r"checksum is '(\w+)'", ended.stderr):
        (folder / "caller.py").write_text(CALLER.replace('""', repr(asked[1])))
    return ended.stdout.strip()


def test_a_kernel_is_kept_until_anything_that_it_borrows_changes(folder):
    assert [run(folder) for _ in range(3)] == ["1 0", "1 0", "1 1"]
    (folder / "formula.py").write_text(FORMULA.format(20))
    assert [run(folder) for _ in range(2)] == ["20 0", "20 0"]


def test_with_no_folder_to_write_to_kernels_are_compiled_afresh(folder):
    (folder / "__pycache__").touch()  # a file in the way stops even root
    blocked = str(folder / "__pycache__")
    assert run(folder, HOME=blocked, XDG_CACHE_HOME=blocked) == "1 0"


def built_in(kernel):
    """The files of ours from which a kernel takes a function or a constant, however indirectly."""
    module = sys.modules[kernel.py_func.__module__]
    source, found = Path(module.__file__).read_text(), {module}
    imported = {
        name: importlib.import_module(origin)
        for origin, names in re.findall(r"(?m)^from (riskbatch\S*) import (\([^)]*\)|.*)", source)
        for name in re.findall(r"\w+", names)
    }
    for name in set(kernel.py_func.__code__.co_names) & vars(module).keys():
        used = getattr(module, name)
        if is_jitted(used):
            found |= built_in(used)
        elif name in imported:
            found.add(used if isinstance(used, ModuleType) else imported[name])
    return found


def test_every_file_of_kernels_names_all_that_it_borrows_from_with_a_current_checksum():
    sources = {path: path.read_text() for path in PACKAGE.rglob("*.py")}
    assert [path.name for path, text in sources.items() if re.search(r"\bcache=", text)] == [
        "kernels.py"
    ]
    names = [
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for path, text in sources.items()
        if "= Compiler(" in text
    ]
    assert "riskbatch.pricing.repricing" in names
    for module in map(importlib.import_module, names):
        own = [it for it in vars(module).values() if is_jitted(it)]
        borrowed = set().union(*map(built_in, own)) - {module}
        assert borrowed == set(module.kernel.borrows_from), module.__name__
        assert module.kernel.is_current, module.__name__


def test_the_hosts_imports_environment_and_numba_are_left_alone(tmp_path):
    env = os.environ | {"RISKBATCH_CACHE": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", HOST], env=env).returncode == 0
