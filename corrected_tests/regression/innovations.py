"""Stationary ARMA errors with normal, heavy-tailed or skewed innovations of unit variance."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import FloatArray
from .design import Design

INNOVATIONS: dict[str, Callable[[np.random.Generator, Any], FloatArray]] = {
    "normal": lambda stream, shape: stream.standard_normal(shape),
    "t": lambda stream, shape: stream.standard_t(5, shape) * np.sqrt(3 / 5),
    "skewed": lambda stream, shape: stream.standard_exponential(shape) - 1,
}
# Unobserved shocks older than this are summed into one normal term of the right variance.
_MEMORY = 50


def draw_errors(
    design: Design, ar: float, ma: float, kind: str, count: int, stream: np.random.Generator
) -> FloatArray:
    """Return (T, count) errors that respect the design's gaps and groups."""
    draw = INNOVATIONS[kind]
    shocks = draw(stream, (design.nobs, count))
    if kind == "normal":
        return design.colour(shocks, ar, ma)
    errors, state, impact = np.empty_like(shocks), np.zeros(count), ar + ma
    for t, step in enumerate(design.steps):
        if step != 1:
            recent = _MEMORY if step == 0 else min(step - 1, _MEMORY)
            carry = 0.0 if step == 0 else ar ** (step - 1)
            distant = np.sqrt(max(ar ** (2 * recent) - carry**2, 0) / (1 - ar**2))
            unseen = ar ** np.arange(recent) @ draw(stream, (recent, count))
            state = carry * state + impact * (unseen + distant * stream.standard_normal(count))
        errors[t] = state + shocks[t]
        state = ar * state + impact * shocks[t]
    return errors
