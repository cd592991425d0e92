"""A size study of any model: draw a sample, fit it, test it, and count the rejections."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._typing import FloatArray, OneOrMore, RandomSource
from ..exceptions import DataError, NotAvailableError, held_warnings
from ..simulation import chunk_sizes, generator, resolve_seed
from ..simulation.size_study import Plan, Workers
from .inference import CorrectedInference
from .size_results import SizeStudyResults

_STREAM = 0x51
_REPLICATIONS_PER_TASK = 10


class Cell(NamedTuple):
    """One true process of a study."""

    #: The leading columns of the study's table; the same names in every cell.
    labels: Mapping[str, Any]
    #: Draws one sample from the generator and returns its fitted results. It must pickle.
    draw_and_fit: Callable[[np.random.Generator], CorrectedInference]
    #: The ``q`` of the tested ``R params = q``. For size, ``R`` times the true parameters.
    null: FloatArray


def refit_study(
    cells: Sequence[Cell],
    matrix: FloatArray,
    *,
    facts: Mapping[str, object],
    is_power: bool,
    corrections: str | Sequence[str],
    alpha: OneOrMore,
    alternative: str | Sequence[str],
    nrep: int,
    rng: RandomSource,
    n_jobs: int | None = None,
    backend: str | None = None,
    progress: bool | None = None,
) -> SizeStudyResults:
    """Run the public ``t_test`` of one row of `matrix`, or ``f_test`` of several, on each fit.

    Replication i has the same stream in every cell and on any workers. A sample that cannot be
    fitted or tested counts as undefined.
    """
    plan = Plan.read(
        corrections, alternative, alpha, nrep, cells=len(cells), restrictions=len(matrix)
    )
    table = plan.run(
        _Tests(matrix, plan, resolve_seed(rng)).pvalues,
        [(cell.labels, cell) for cell in cells],
        chunk_sizes(plan.nrep, 1, most=_REPLICATIONS_PER_TASK),
        Workers(n_jobs=n_jobs, backend=backend, progress=progress),
    )
    kind = "t" if len(matrix) == 1 else f"F, {len(matrix)} restrictions"
    return SizeStudyResults(table, plan.nrep, is_power, {"Test": kind, **facts})


@dataclass(frozen=True)
class _Tests:
    matrix: FloatArray
    plan: Plan
    seed: int

    def pvalues(self, cell: Cell, chunk: int, size: int) -> FloatArray:
        pvalues = np.full((len(self.plan.corrections), len(self.plan.alternatives), size), np.nan)
        with held_warnings():
            for i in range(size):
                try:
                    results = cell.draw_and_fit(generator(self.seed, _STREAM, chunk, i))
                except DataError, NotAvailableError, np.linalg.LinAlgError:
                    continue
                pvalues[:, :, i] = [
                    [
                        self._pvalue(results, cell.null, name, side)
                        for side in self.plan.alternatives
                    ]
                    for name in self.plan.corrections
                ]
        return pvalues

    def _pvalue(
        self, results: CorrectedInference, null: FloatArray, correction: str, side: str
    ) -> float:
        hypothesis = (self.matrix, null)
        try:
            if len(null) > 1:
                return float(results.f_test(hypothesis, correction=correction).pvalue)
            return float(results.t_test(hypothesis, correction=correction, alternative=side).pvalue)
        except NotAvailableError:
            return np.nan
