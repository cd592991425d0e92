"""The tilt that moves a mixture's weight to the nodes where a false finding is most likely.

At a node, s is the standard error of a hypothesis with the errors' scale taken out. It depends
on the design, the hypothesis and the node, never on the response. Weights are multiplied by s to an
exponent, which `policy` sets.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ..._linalg import orthonormal_rows
from ..._typing import FloatArray
from ...processes.base import MODERATE, ErrorProcess
from ...processes.sarima import SARIMA
from ..estimation.design import Design
from ..estimation.fit import Fit
from . import policy
from .guard_calibration import GuardCalibration
from .mixture import Mixture, cholesky_each, covariance_of


@dataclass(frozen=True)
class Guard:
    """What the tilt needs to know of a design. After `release_data` it holds no data rows."""

    #: Orthonormal coordinates of the regressors that a further unit root would remove.
    levels: FloatArray
    df: int
    #: As in `Mixture`, at nodes of moderate persistence. Their largest s is the cap.
    factors: FloatArray
    log_dets: FloatArray
    #: Where unit roots are admitted: the coordinates of the levels and trends.
    drifts: FloatArray | None = None
    calibration: GuardCalibration | None = None
    #: The mean squared correlation between the series that are pooled, if any are.
    dependence: float = 0.0

    @classmethod
    def capped(cls, design: Design, surveys: Sequence[tuple[ErrorProcess, FloatArray]]) -> Guard:
        """Survey each process, with whatever is not serial correlation as at the given node."""
        ones = np.ones((design.nobs, 1))
        fits = [
            design.at_nodes(process, ones, process.survey(near), coefficients=True)
            for process, near in surveys
        ]
        factors = np.vstack([each.factors for each in fits])
        log_dets = np.hstack([each.log_det_v + each.log_det_gram for each in fits])
        usable = np.isfinite(log_dets)
        # In differences, a trend is what a level is otherwise.
        process = surveys[0][0]
        levels = (
            design.drift_directions(process) if process.integrated else design.level_directions()
        )
        calibration = GuardCalibration.of(design, process) if len(surveys) == 1 else None
        return cls(levels, design.df, factors[usable], log_dets[usable], None, calibration)

    @classmethod
    def with_unit_roots(cls, design: Design, survey: tuple[FloatArray, FloatArray]) -> Guard:
        """Return the guard of an average that holds integrated families, one of them surveyed."""
        return cls(
            design.level_directions(),
            design.df,
            *survey,
            design.drift_directions(SARIMA((0, 1, 0))),
        )

    @classmethod
    def of_format_1(cls, fit: Fit, mixture: Mixture) -> Guard:
        """Make do with the nodes that results saved without their data still hold."""
        moderate = fit.process.persistence(mixture.nodes) <= MODERATE
        kept = moderate if moderate.any() else slice(None)
        # Only a constant, which is then the first coordinate, gives a single parameter.
        constant = (
            np.sum(np.abs(fit.to_params[:, 0]) > 1e-9 * np.abs(fit.to_params).max(axis=1)) == 1
        )
        levels = np.eye(len(fit.coordinates))[:, : int(constant)]
        return cls(levels, fit.df, mixture.factors[kept], mixture.log_dets[kept])

    def _log_s(self, factors: FloatArray, log_dets: FloatArray, rows: FloatArray) -> FloatArray:
        root = cholesky_each(covariance_of(factors, rows))
        return np.log(np.abs(root.diagonal())).sum(axis=1) - len(rows) * log_dets / (2 * self.df)

    def spread(self, restriction: FloatArray) -> float:
        """Return log(cap / median s), in the direction of the hypothesis where it is largest."""
        rows = orthonormal_rows(restriction)
        if len(rows) > 1:
            spread = rows @ self.factors * np.exp(-self.log_dets / (2 * self.df))[:, None, None]
            cov = spread @ spread.transpose(0, 2, 1)
            typical = np.linalg.inv(np.linalg.inv(cov).mean(axis=0))
            rows = linalg.eigh(cov.mean(axis=0), typical)[1].T @ rows
        variances = ((rows @ self.factors) ** 2).sum(axis=2)
        logs = np.sort(np.log(variances) - self.log_dets[:, None] / self.df, axis=0) / 2
        medians = (logs[(len(logs) - 1) // 2] + logs[len(logs) // 2]) / 2
        return float((logs[-1] - medians).max())

    def separate_directions(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return orthonormal coordinates of the levels, any trends beside them, and the rest."""
        drifts = self.levels if self.drifts is None else self.drifts
        beside = drifts - self.levels @ (self.levels.T @ drifts)
        sizes, directions = np.linalg.eigh(2 * self.levels @ self.levels.T + beside @ beside.T)
        return self.levels, directions[:, np.abs(sizes - 1) < 0.5], directions[:, sizes < 0.5]

    def involves_level(self, restriction: FloatArray) -> bool:
        """Say whether a unit root would leave the hypothesis unidentified."""
        return bool(np.abs(orthonormal_rows(restriction) @ self.levels).max(initial=0) > 1e-7)

    def _exponent(self, rows: FloatArray) -> float:
        """Return the exponent of s for orthonormal rows that do not involve a level."""
        if self.drifts is None:
            return policy.guarded_tilt(self.spread(rows), self.df, len(rows))
        trend_share = np.linalg.norm(rows @ self.drifts, 2) ** 2 if self.drifts.size else 0.0
        return policy.average_tilt(trend_share, self.dependence)

    def _capped_log_s(self, mixture: Mixture, rows: FloatArray) -> FloatArray:
        logs = self._log_s(mixture.factors, mixture.log_dets, rows)
        return np.minimum(logs, self._log_s(self.factors, self.log_dets, rows).max())

    def widening(self, restriction: FloatArray) -> float:
        """Return the factor on each node's standard error that the design needs."""
        rows = orthonormal_rows(restriction)
        if self.calibration is None or len(rows) > 1 or self.involves_level(rows):
            return 1.0
        return self.calibration.factor(rows, partial(self.log_tilt, restriction=rows))

    def release_data(self) -> None:
        """Drop the design on which the factors are calibrated."""
        if self.calibration is not None:
            self.calibration.release_data(self.widening)

    def log_tilt(self, mixture: Mixture, restriction: FloatArray) -> FloatArray:
        """Return the logarithm of each node's further weight."""
        rows, log_s = orthonormal_rows(restriction), partial(self._capped_log_s, mixture)
        if not self.involves_level(rows):
            return self._exponent(rows) * log_s(rows)
        # Rotate the rows so that the first few carry all of the level. Their tilt tends to that
        # of the others as the level's share goes to zero.
        rotation, sizes, _ = np.linalg.svd(rows @ self.levels)
        mixed, free = np.split(rotation.T @ rows, [int(np.sum(sizes > 1e-7))])
        tilt = self._exponent(free) * log_s(free) if len(free) else np.zeros(len(mixture.log_dets))
        for row, share in zip(mixed[:, None], sizes**2, strict=False):
            if share < 1 - 1e-9:
                slopes = (row - row @ self.levels @ self.levels.T) / np.sqrt(1 - share)
                tilt += (1 - share) ** 2 * self._exponent(slopes) * log_s(slopes)
            if mixture.unit_root is None:
                tilt += policy.level_tilt(share) * log_s(row)
        return tilt
