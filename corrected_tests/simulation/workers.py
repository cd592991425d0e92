"""Runs independent tasks in order, on whichever joblib backend is configured."""

from __future__ import annotations

import importlib.util
import itertools
import numbers
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

lazy import joblib

from .._progress import tracked
from ..exceptions import OptionError

_TASKS_PER_CORE = 4


def run_tasks[Outcome](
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
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise OptionError(f"n_jobs={n_jobs!r} is not valid. Use a count of workers, or -1 for all.")
    if backend == "dask" and importlib.util.find_spec("distributed") is None:
        raise ImportError(
            "The Dask backend needs distributed. Install the extra corrected_tests[dask]: in a "
            'checkout, pip install ".[dask]".'
        )
    outcomes = _outcomes(function, tasks, n_jobs, backend)
    try:
        yield from tracked(outcomes, description, total, progress)
    finally:
        outcomes.close()


def _outcomes[Outcome](
    function: Callable[..., Outcome],
    tasks: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    backend: str | None,
) -> Generator[Outcome]:
    calls = (joblib.delayed(function)(*task) for task in tasks)
    with _configured(backend):
        streams = joblib.parallel.get_active_backend()[0].supports_return_generator
        workers = joblib.Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    if streams:
        yield from workers(calls)
        return
    with workers:
        size = _TASKS_PER_CORE * joblib.cpu_count()
        while batch := list(itertools.islice(calls, size)):
            yield from workers(batch)


def _configured(backend: str | None) -> AbstractContextManager[Any]:
    """Select a backend through joblib's configuration, the one way that knows Dask."""
    if backend is None:
        return nullcontext()
    try:
        return joblib.parallel_config(backend=backend)
    except ValueError as error:
        if backend == "dask":
            raise OptionError(
                "backend='dask' needs a running cluster. Create a distributed.Client first."
            ) from error
        names = ", ".join(map(repr, sorted({*joblib.parallel.BACKENDS, "dask"})))
        raise OptionError(f"backend={backend!r} is not valid. Use one of {names}.") from error
