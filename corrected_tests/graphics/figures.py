"""Access to matplotlib, which is optional."""

from __future__ import annotations

from types import ModuleType
from typing import Any

from .._typing import Axes


def pyplot() -> ModuleType:
    """Return ``matplotlib.pyplot``, or say which extra provides it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install the extra corrected_tests[plot]: in a checkout, "
            'pip install ".[plot]".'
        ) from error
    return plt


def figure_and_axes(
    ax: Axes | None = None, size: tuple[float, float] = (7.0, 4.5)
) -> tuple[Any, Any]:
    """Return the figure of the user's `ax` with it, or make a new pair."""
    if ax is not None:
        return ax.figure, ax
    return pyplot().subplots(figsize=size, layout="constrained")


def as_text(label: object) -> str:
    """Return a name of the user's so that matplotlib prints it, and reads no mathematics in it."""
    return str(label).replace("$", r"\$")
