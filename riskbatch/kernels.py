"""Compiling loops with Numba, and keeping them on disk for as long as they are current.

Numba compiles a kept kernel again when its own file changes, but not when another file does whose
functions or constants it has built in. So a file that borrows states a checksum of the files that
it borrows from. While that is out of date its kernels are not kept, and to bring it up to date is
to change the file.
"""

import inspect
import warnings
import zlib
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


class Compiler:
    """Makes the decorators of one file's kernels, from the options of `numba.njit`."""

    def __init__(self, borrows_from: tuple[ModuleType, ...] = (), checksum: str = "") -> None:
        self.borrows_from = borrows_from
        found = _checksum(borrows_from) if borrows_from else ""
        self.is_current = found == checksum
        if not self.is_current:
            warnings.warn(
                f"These kernels are compiled in every process until their checksum is {found!r}.",
                stacklevel=2,
            )

    def __call__(self, **options: Any) -> Callable[[Function], Function]:
        def compile_on_first_call(function: Function) -> Function:
            try:
                return cast(Function, njit(cache=self.is_current, **options)(function))
            except RuntimeError:  # Numba has found no folder that it may write to
                return cast(Function, njit(**options)(function))

        return compile_on_first_call


def _checksum(modules: tuple[ModuleType, ...]) -> str:
    return f"{zlib.crc32(''.join(map(inspect.getsource, modules)).encode()):08x}"
