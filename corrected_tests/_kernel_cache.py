"""Keeps compiled kernels on disk. Every use of numba's private cache is here.

numba may change these internals in any release. Whatever fails here, the kernel is compiled anew.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import llvmlite.binding
import numba
import numpy as np

from ._storage import write_atomically

try:
    from numba.core import caching
except ImportError:
    caching = None  # type: ignore[assignment]

if TYPE_CHECKING:
    from numba.core.codegen import Codegen
    from numba.core.compiler import CompileResult
    from numba.core.dispatcher import Dispatcher

Function = Callable[..., Any]
#: The types of a kernel's arguments.
Types = tuple[numba.types.Type, ...]

_DIGEST_BYTES = 32
#: Each kernel's file as it was imported; an upgrade may replace it under a running program.
SOURCES: dict[Function, bytes] = {}


def remember_source(function: Function) -> bool:
    """Note the digest of a function's file, and say whether it has one."""
    path = function.__code__.co_filename
    with contextlib.suppress(OSError):
        SOURCES[function] = _file_digest(path, os.stat(path).st_mtime_ns)
    return function in SOURCES


@functools.cache
def _file_digest(path: str, modified: int) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


def attach(compiled: Dispatcher, options: Mapping[str, object]) -> None:
    """Give a kernel its cache, if there is a writable folder and numba is as expected."""
    with contextlib.suppress(Exception):
        compiled._cache = _KernelCache(compiled.py_func, options)  # type: ignore[attr-defined]


class _KernelCache(getattr(caching, "NullCache", object)):  # type: ignore[misc]
    """Stands in for numba's cache, which knows only the kernel's own source file.

    Each signature has one file. It starts with a digest of its contents and of all that they
    were compiled from, so a stale or damaged file is passed over, and then replaced.
    """

    def __init__(self, function: Function, options: Mapping[str, object]) -> None:
        self._function, self._options = function, options
        self._stock = caching.FunctionCache(function)
        self._folder = Path(self._stock.cache_path)
        self._stem = f"{Path(function.__code__.co_filename).stem}.{function.__name__.strip('<>')}"

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def load_overload(self, *args: Any, **kwargs: Any) -> CompileResult | None:
        with contextlib.suppress(Exception):
            return self._load(*args, **kwargs)
        return None

    def save_overload(self, *args: Any, **kwargs: Any) -> None:
        with contextlib.suppress(Exception):
            self._save(*args, **kwargs)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)

    def _load(self, sig: Types, context: Any) -> CompileResult | None:
        from numba.core.runtime import rtsys

        content = self._path(sig, context.codegen()).read_bytes()
        if content[:_DIGEST_BYTES] != self._digest(content[_DIGEST_BYTES:]):
            return None
        symbols, reduced = pickle.loads(content[_DIGEST_BYTES:])
        # numba would always refresh, which imports its whole compiler and dwarfs the loading.
        rtsys.initialize(context)
        if not all(map(llvmlite.binding.address_of_symbol, symbols)):
            context.refresh()
        return self._stock._impl.rebuild(context, reduced)

    def _save(self, sig: Types, compiled: CompileResult) -> None:
        from numba.core import serialize

        if self._stock._impl.check_cachable(compiled):
            code = serialize.dumps((_outside_symbols(compiled), self._stock._impl.reduce(compiled)))
            self._folder.mkdir(parents=True, exist_ok=True)
            content = self._digest(code) + code
            write_atomically(self._path(sig, compiled.codegen), lambda file: file.write(content))

    @functools.cached_property
    def _origin(self) -> bytes:
        settings = repr((np.__version__, self._options)).encode()
        return b"".join([settings, *_ingredients(self._function, set())])

    def _path(self, sig: Types, codegen: Codegen) -> Path:
        signature, machine, (_, closure) = self._stock._index_key(sig, codegen)
        fields = [getattr(kind, "fields", None) for kind in signature]
        # A free-threaded or debug Python has the usual tag, and objects of another layout.
        versions = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""), numba.__version__)
        name = repr((signature, fields, machine, closure, self._function.__qualname__, versions))
        return self._folder / f"{self._stem}.{hashlib.sha256(name.encode()).hexdigest()[:16]}.nbc"

    def _digest(self, code: bytes) -> bytes:
        return hashlib.sha256(self._origin + code).digest()


def _outside_symbols(compiled: Any) -> list[str]:
    """Name what the machine code takes from the process, such as ``log``."""
    module = compiled.library._final_module
    items = (*module.functions, *module.global_variables)
    return [i.name for i in items if i.is_declaration and not i.name.startswith("llvm.")]


def _ingredients(function: Function, visited: set[object]) -> Iterator[bytes]:
    """Yield what numba builds into a kernel: its source, its constants and the kernels it calls."""
    if function in visited:
        return
    visited.add(function)
    yield SOURCES.get(function, function.__code__.co_code)
    names = sorted(_names(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    used += function.__defaults__ or ()
    package = function.__module__.partition(".")[0]
    while used:
        item = used.pop()
        if hasattr(item, "py_func"):
            yield from _ingredients(item.py_func, visited)
        elif isinstance(item, types.FunctionType) and item in SOURCES:
            yield SOURCES[item]
        elif isinstance(item, types.ModuleType):
            if item.__name__.partition(".")[0] == package and (function, item) not in visited:
                visited.add((function, item))
                used += [getattr(item, name) for name in names if hasattr(item, name)]
        elif isinstance(item, tuple):
            used += [type(item), *item]
        elif isinstance(item, np.ndarray):
            yield repr((item.dtype, item.shape)).encode() + item.tobytes()
        elif isinstance(item, int | float | complex | str | np.generic):
            yield repr(item).encode()
        else:
            yield repr(getattr(item, "_fields", getattr(item, "__name__", None))).encode()


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return set(code.co_names).union(*inner)
