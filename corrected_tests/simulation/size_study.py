"""The one driver of size studies: it shares out the replications and counts the rejections."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from .._options import check_alpha, check_alternative, check_count, check_limit, choose
from .._typing import Alternative, FloatArray, OneOrMore
from ..exceptions import OptionError
from ..limits import MAX_REPLICATIONS
from .monte_carlo import monte_carlo_error
from .workers import run_tasks


class Workers(TypedDict):
    """The user's options for `run_tasks`."""

    n_jobs: int | None
    backend: str | None
    progress: bool | None


@dataclass(frozen=True)
class Plan:
    """The tests of a study, and the replications in each of its cells."""

    corrections: list[str]
    alternatives: list[Alternative]
    levels: list[float]
    nrep: int

    @classmethod
    def read(
        cls,
        corrections: str | Sequence[str],
        alternative: str | Sequence[str],
        alpha: OneOrMore,
        nrep: int,
        *,
        cells: int,
        restrictions: int,
    ) -> Plan:
        """Check the user's options."""
        nrep = check_count("nrep", nrep, 1, MAX_REPLICATIONS)
        check_limit("nrep times the number of cells", nrep * cells, MAX_REPLICATIONS)
        sides = [check_alternative(side) for side in _listed("alternative", alternative)]
        if restrictions > 1 and sides != ["two-sided"]:
            raise OptionError("A test of several restrictions has no side. Leave alternative out.")
        levels = [check_alpha(level) for level in _listed("alpha", alpha)]
        return cls(_listed("corrections", corrections), sides, levels, nrep)

    def run[Truth](
        self,
        pvalues: Callable[[Truth, int, int], FloatArray],
        cells: Sequence[tuple[Mapping[str, Hashable], Truth]],
        chunks: Sequence[int],
        workers: Workers,
    ) -> pd.DataFrame:
        """Return the table of rejection rates. Each cell is its labels and its true process.

        ``pvalues(truth, chunk, count)`` draws a chunk's samples, and returns their p-values by
        correction, alternative and sample. It must pickle. The `chunks` add up to `nrep`.
        """
        tasks = ((truth, *chunk) for _, truth in cells for chunk in enumerate(chunks))
        count, total = partial(_count, pvalues, self.levels), len(cells) * len(chunks)
        counts = np.zeros(
            (len(cells), len(self.corrections), len(self.alternatives), len(self.levels) + 1)
        )
        outcomes = run_tasks(count, tasks, total=total, description="Size study", **workers)
        for task, outcome in enumerate(outcomes):
            counts[task // len(chunks)] += outcome
        return self._tabulate([labels for labels, _ in cells], counts)

    def _tabulate(
        self, cells: Sequence[Mapping[str, Hashable]], counts: FloatArray
    ) -> pd.DataFrame:
        keys = product(cells, self.corrections, self.alternatives, self.levels)
        table = pd.DataFrame([
            {**cell, "correction": name, "alpha": level, "alternative": side}
            for cell, name, side, level in keys
        ])  # fmt: skip
        undefined = np.repeat(counts[..., -1].ravel(), len(self.levels))
        defined = np.where(undefined < self.nrep, self.nrep - undefined, np.nan)
        rate = counts[..., :-1].ravel() / defined
        return table.assign(
            rate=rate,
            mc_error=monte_carlo_error(rate, defined),
            alternative=table.pop("alternative"),
            undefined=undefined / self.nrep,
        )


def counts_standard_errors(effect_units: object) -> bool:
    """Read the ``effect_units=`` of any model's ``size_study``."""
    units = choose("effect_units", effect_units, ("standard-errors", "parameters"))
    return units == "standard-errors"


def in_standard_errors(effect: FloatArray, cov: FloatArray) -> FloatArray:
    """Return the shift of restrictions with covariance `cov` that is `effect` standard errors.

    Several restrictions move alike in their own standard errors, to that Mahalanobis distance.
    """
    if np.ptp(effect):
        raise OptionError("In standard errors, effect is one number. Give one.")
    deviations = np.sqrt(np.diag(cov))
    if not np.isfinite(cov).all():
        raise OptionError("The fit has no standard errors. Use effect_units='parameters'.")
    return (
        effect * deviations / np.sqrt(np.linalg.inv(cov / np.outer(deviations, deviations)).sum())
    )


def _listed(name: str, values: Any) -> list[Any]:
    """Return an option that takes one value or several as a list without repeats."""
    unique = list(dict.fromkeys([values] if np.ndim(values) == 0 else values))
    if not unique:
        raise OptionError(f"{name} is empty. Give at least one value.")
    return unique


def _count[Truth](
    pvalues: Callable[[Truth, int, int], FloatArray],
    levels: Sequence[float],
    truth: Truth,
    chunk: int,
    count: int,
) -> FloatArray:
    """Replace the axis of samples by the rejections at each level, and then by the NaNs."""
    found = pvalues(truth, chunk, count)
    outcomes = [*(found <= level for level in levels), np.isnan(found)]
    return np.stack(outcomes, axis=-2).sum(axis=-1)
