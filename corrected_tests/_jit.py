"""How inner loops are compiled: on first use, without the GIL, cached where a disk allows."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from . import _kernel_cache, _progress
from ._startup import sparing_old_objects

# Fused multiply-add only: the other fast-math flags assume away NaN and reorder sums.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel[Outcome](function: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Compile `function` with numba when it is first called."""
    return _cached(function, _nrt=True)


def lean_kernel[Outcome](function: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Make a kernel that neither allocates nor returns arrays, and so compiles much sooner."""
    return _cached(function, _nrt=False)


def subroutine[Outcome](function: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Make a lean kernel that only kernels may call. It is cached as a part of them."""
    _kernel_cache.remember_source(function)
    options: dict[str, Any] = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def primitive[Outcome](function: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Mark a function whose file gives numba its machine code, so that the cache follows it."""
    _kernel_cache.remember_source(function)
    return function


def _cached[Outcome](function: Callable[..., Outcome], **options: Any) -> Callable[..., Outcome]:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if _kernel_cache.remember_source(function):
        _kernel_cache.attach(compiled, _OPTIONS | options)
    return compiled


class _Compilation(event.Listener):
    """Surrounds the compiling of our kernels. It shows at once, since it takes seconds in all."""

    def __init__(self) -> None:
        # numba compiles under one lock, so the events of several threads do not interleave.
        self._open: list[contextlib.ExitStack] = []

    def on_start(self, event: event.Event) -> None:
        self._open.append(stack := contextlib.ExitStack())
        function = getattr((event.data or {}).get("dispatcher"), "py_func", None)
        if function not in _kernel_cache.SOURCES:
            return
        if len(self._open) == 1:
            stack.enter_context(sparing_old_objects())
        if _progress.is_watched():
            notice = f"Compiling {Path(function.__code__.co_filename).stem}, on first use only"
            stack.enter_context(_progress.activity(notice, shown=True))

    def on_end(self, event: event.Event) -> None:
        if self._open:
            self._open.pop().close()


event.register("numba:compile", _Compilation())
