"""Runs independent tasks in order, on whichever joblib backend is configured."""

from __future__ import annotations

import importlib.util
import numbers
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from ..exceptions import OptionError

Outcome = TypeVar("Outcome")

_SECONDS_BEFORE_PROGRESS = 2.0


def run_tasks(
    function: Callable[..., Outcome],
    tasks: Iterable[tuple[Any, ...]],
    *,
    total: int,
    n_jobs: int | None = None,
    backend: str | None = None,
    progress: bool | None = None,
    description: str = "Simulating",
) -> Iterator[Outcome]:
    """Yield ``function(*task)`` for each task, in order, holding few outcomes at a time.

    Each task must carry its own seed, so that outcomes do not depend on the workers.
    ``progress=None`` shows a bar for a long run on a terminal or in a notebook.
    """
    # Imported here so that an ordinary summary does not pay for them.
    import joblib
    from tqdm import tqdm

    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise OptionError(f"n_jobs={n_jobs!r} is not valid. Use a count of workers, or -1 for all.")
    if backend == "dask" and importlib.util.find_spec("distributed") is None:
        raise ImportError(
            "The Dask backend needs distributed. Install the extra corrected_tests[dask]: in a "
            'checkout, pip install ".[dask]".'
        )
    workers = joblib.Parallel(n_jobs=n_jobs, backend=backend, return_as="generator")
    outcomes = workers(joblib.delayed(function)(*task) for task in tasks)
    shown = _is_interactive() if progress is None else progress
    delay = _SECONDS_BEFORE_PROGRESS if progress is None else 0
    try:
        yield from tqdm(outcomes, description, total, leave=False, disable=not shown, delay=delay)
    finally:
        outcomes.close()


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
