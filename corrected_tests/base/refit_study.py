"""A size study of any model: draw a sample, fit it, test it, and count the rejections."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._options import check_alpha, check_alternative, check_count, check_limit
from .._typing import FloatArray, RandomSource
from ..exceptions import CorrectedTestsWarning, DataError, NotAvailableError, OptionError
from ..limits import MAX_REPLICATIONS
from ..simulation import chunk_sizes, generator, resolve_seed, run_tasks
from .size_results import SizeStudyResults, count_rejections, listed, tabulate_rejections

_STREAM = 0x51
_REPLICATIONS_PER_TASK = 10


class Cell(NamedTuple):
    """One true process of a study."""

    #: The leading columns of the study's table; the same names in every cell.
    labels: Mapping[str, Any]
    #: Draws one sample from the generator and returns its fitted results. It must pickle.
    draw_and_fit: Callable[[np.random.Generator], Any]
    #: The ``q`` of the tested ``R params = q``. For size, ``R`` times the true parameters.
    null: FloatArray


def refit_study(
    cells: Sequence[Cell],
    matrix: FloatArray,
    *,
    facts: Mapping[str, object],
    is_power: bool,
    corrections: str | Sequence[str],
    alpha: Any,
    alternative: str | Sequence[str],
    nrep: int,
    rng: RandomSource,
    **workers: Any,
) -> SizeStudyResults:
    """Run the public ``t_test`` of one row of `matrix`, or ``f_test`` of several, on each fit.

    Replication i has the same stream in every cell and on any workers. A sample that cannot be
    fitted or tested counts as undefined. `workers` are ``n_jobs``, ``backend`` and ``progress``.
    """
    nrep = check_count("nrep", nrep, 1, MAX_REPLICATIONS)
    check_limit("nrep times the number of cells", nrep * len(cells), MAX_REPLICATIONS)
    tests = _Tests(
        matrix,
        listed("corrections", corrections),
        [check_alternative(side) for side in listed("alternative", alternative)],
        [check_alpha(level) for level in listed("alpha", alpha)],
        resolve_seed(rng),
    )
    if len(matrix) > 1 and tests.alternatives != ["two-sided"]:
        raise OptionError("A test of several restrictions has no side. Leave alternative out.")
    sizes = chunk_sizes(nrep, 1, most=_REPLICATIONS_PER_TASK)
    tasks = ((cell, chunk, size) for cell in cells for chunk, size in enumerate(sizes))
    outcomes = run_tasks(
        tests.count, tasks, total=len(cells) * len(sizes), description="Size study", **workers
    )
    counts = np.zeros(
        (len(cells), len(tests.corrections), len(tests.alternatives), len(tests.levels) + 1)
    )
    for task, outcome in enumerate(outcomes):
        counts[task // len(sizes)] += outcome
    table = tabulate_rejections(
        [cell.labels for cell in cells],
        tests.corrections, tests.alternatives, tests.levels, counts, nrep,
    )  # fmt: skip
    kind = "t" if len(matrix) == 1 else f"F, {len(matrix)} restrictions"
    return SizeStudyResults(table, nrep, is_power, {"Test": kind, **facts})


@dataclass(frozen=True)
class _Tests:
    matrix: FloatArray
    corrections: list[str]
    alternatives: list[str]
    levels: list[float]
    seed: int

    def count(self, cell: Cell, chunk: int, size: int) -> np.ndarray:
        pvalues = np.full((len(self.corrections), len(self.alternatives), size), np.nan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CorrectedTestsWarning)
            for i in range(size):
                try:
                    results = cell.draw_and_fit(generator(self.seed, _STREAM, chunk, i))
                except (DataError, NotAvailableError, np.linalg.LinAlgError):
                    continue
                pvalues[:, :, i] = [
                    [self._pvalue(results, cell.null, name, side) for side in self.alternatives]
                    for name in self.corrections
                ]
        return count_rejections(pvalues, self.levels)

    def _pvalue(self, results: Any, null: FloatArray, correction: str, side: str) -> float:
        hypothesis = (self.matrix, null)
        try:
            if len(null) > 1:
                return float(results.f_test(hypothesis, correction=correction).pvalue)
            return float(results.t_test(hypothesis, correction=correction, alternative=side).pvalue)
        except NotAvailableError:
            return np.nan
