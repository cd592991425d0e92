"""The worst-case test for one design and hypothesis: its range, its cache and its references."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._linalg import orthonormal_rows
from ..._typing import FloatArray
from ...corrections.worst_case import Calibration, MostPowerfulT, WorstCaseF
from ...corrections.worst_case_rays import Rays
from ...exceptions import NotAvailableError
from ...limits import MAX_WORST_CASE_ROWS
from ...processes.base import ErrorProcess
from ...simulation import BoundedCache, generator, run_tasks
from ..estimation.design import Design
from .calibration_joint import calibrate_joint
from .calibration_single import calibrate_single, exact_fits
from .mixture import Mixture, restricted_log_likelihood
from .question import Question

DEFAULT_MAX_AR = 0.95
_STREAM = 2

_CACHE: BoundedCache[WorstCase] = BoundedCache(256)


@dataclass(frozen=True)
class WorstCase:
    """The nodes of the test, with its calibration."""

    process: ErrorProcess
    nodes: FloatArray
    calibration: Calibration

    def reference(
        self, design: Design, endog: FloatArray, question: Question, *, single: bool
    ) -> MostPowerfulT | WorstCaseF:
        """Return the test of each column of `endog`. `single` drops the axis of a lone sample."""
        build = self._t_reference if question.size == 1 else self._f_reference
        return build(design, endog, question, single)

    def _t_reference(
        self, design: Design, endog: FloatArray, question: Question, single: bool
    ) -> MostPowerfulT:
        row, own = question.restriction[0], 0 if single else np.s_[:]
        likelihood, shift, error = exact_fits(
            design, self.process, row, self.nodes, design.residuals(endog)
        )
        # Each node's estimate, as the null value that has this plain statistic.
        plain = question.effect[:, 0] - row @ design.basis.T @ endog
        unit = question.unit[:, 0]
        rays = Rays.of(likelihood, (plain - shift) / unit, error / unit, design.df, len(self.nodes))
        scores = rays.scores(self.calibration.prior)
        return MostPowerfulT(
            rays.centre[own], rays.width[own], scores[own], self.calibration, design.df
        )

    def _f_reference(
        self, design: Design, endog: FloatArray, question: Question, single: bool
    ) -> WorstCaseF:
        fits = design.at_nodes(self.process, design.residuals(endog), self.nodes, coefficients=True)
        height = restricted_log_likelihood(fits, design.df)
        likelihood = np.exp(height - height.max(axis=0))
        weights = self.calibration.prior[:, None] * likelihood
        mass = weights.sum(axis=0)
        weights = np.where(weights > 1e-12 * mass, weights / mass, 0.0)
        mixture = Mixture.of(design, endog, self.nodes, weights, fits)
        mixed: Any = mixture.reference(question, "integrated", single=single)
        log_ratio = np.log(mass / likelihood.sum(axis=0))
        return WorstCaseF(mixed, log_ratio[0] if single else log_ratio, self.calibration)


def beyond_guarantee(process: ErrorProcess, node: FloatArray, max_ar: float) -> str | None:
    """Return a caution if the estimate is outside the range that the guarantee covers."""
    ar = process.persistence(node[None])[0]
    if not process.free[0] or abs(ar) <= max_ar:
        return None
    return (
        f"The estimate ar={ar:.3f} is beyond max_ar={max_ar}, so the worst-case test does not "
        "guarantee its size here. Raise max_ar, or use the default test of ARIMAGLS, which allows "
        "a unit root."
    )


def calibrate(
    design: Design, process: ErrorProcess, restriction: FloatArray, max_ar: float, seed: int
) -> WorstCase:
    """Return the calibrated test, from a cache if this design has been seen."""
    if design.nobs > MAX_WORST_CASE_ROWS:
        raise NotAvailableError(
            f"The worst-case test is limited to {MAX_WORST_CASE_ROWS} rows, and the data have "
            f"{design.nobs:,}. Use correction='auto', of ARIMAGLS if the errors may have a unit "
            "root; size_study shows its size."
        )
    rows = orthonormal_rows(restriction)
    key = (design.fingerprint(), (np.round(rows.T @ rows, 10) + 0).tobytes(), process, max_ar, seed)
    return _CACHE.get(key, lambda: _calibrate(design, process, rows, max_ar, seed))


def _calibrate(
    design: Design, process: ErrorProcess, rows: FloatArray, max_ar: float, seed: int
) -> WorstCase:
    nodes, between = process.guarantee_grid(design.nobs, max_ar)
    method = calibrate_single if len(rows) == 1 else calibrate_joint
    work = method(design, process, rows, nodes, between, generator(seed, _STREAM))
    return WorstCase(process, nodes, _with_progress(work))


def _with_progress(work: Generator[float, None, Calibration]) -> Calibration:
    """Run `work`, which yields the share done, as a hundred tasks in this process."""
    outcome: list[Calibration] = []

    def run() -> Generator[float]:
        outcome.append((yield from work))

    shares, done = run(), 0.0

    def advance(goal: float) -> None:
        nonlocal done
        while done < goal:
            done = next(shares, np.inf)

    goals = [(goal,) for goal in (*np.arange(1, 100) / 100, np.inf)]
    settings: Any = {"n_jobs": 1, "backend": "sequential", "description": "Worst-case test"}
    list(run_tasks(advance, goals, total=len(goals), **settings))
    return outcome[0]
