"""How inner loops are compiled: on first use, without the GIL, cached where a disk allows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Outcome = TypeVar("Outcome")

# Fused multiply-add only: the other fast-math flags assume away NaN and reorder sums.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Compile `function` with numba when it is first called."""
    compiled: Any
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        compiled = numba.njit(**_OPTIONS)(function)
    return compiled
