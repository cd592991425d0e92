"""Widens the guarded test until, on the user's design, it holds its size.

A larger exponent of the tilt would do that too, but for steps and level breaks it costs more power,
as it falls hardest on mild errors. So each node's standard error is multiplied by one factor.

The size is simulated at the ARMA(1,1) errors that mislead most, with a seed of its own, so the
factor depends on the design and the hypothesis alone. Given the residuals, the GLS estimate at
the true errors is normal and independent of them. So each sample is tested at several values of
that estimate, which are spread over the tails where rejections lie.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._typing import FloatArray
from ...corrections.t_table import tabulated_tail
from ...processes.base import ErrorProcess
from ...processes.box import midpoint_angles
from ...simulation import BoundedCache, generator
from ..estimation.design import Design
from . import policy
from .mixture import Mixture, restricted_log_likelihood

_LATTICE = (16, 10)
_SAMPLES, _ESTIMATES = 400, 4
# The estimates are drawn with so many times their standard deviation, and weighted back.
_REACH = 2.0
_STREAM = 0x71
_ALPHA = 0.05
# The logarithm of the size is nearly a line in the factor, through 1 and this.
_TRIAL_FACTOR = 1.15
_FACTORS: BoundedCache[float] = BoundedCache(256)


class _Cell(NamedTuple):
    """Samples from one true process, fitted at every node, with the true GLS estimate at zero."""

    mixture: Mixture
    #: A factor F of that estimate's covariance F F'.
    factor: FloatArray


class GuardCalibration:
    """The factors of one design's hypotheses, each found when it is first needed."""

    def __init__(self, design: Design, process: ErrorProcess) -> None:
        self._design: Design | None = design
        self._process, self._to_params = process, design.to_params
        self._cells: list[_Cell] = []
        #: By parameter, the factors that stand in once the design is removed.
        self._kept = np.ones(design.k)

    @classmethod
    def of(cls, design: Design, process: ErrorProcess) -> GuardCalibration | None:
        """Return one for a short series whose errors are (ar, ma), with ar estimated."""
        applies = process.has_moment_table and process.free[0]
        return cls(design, process) if applies and design.nobs <= policy.CALIBRATED_ROWS else None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cells": []}

    def release_data(self, factor_of: Callable[[FloatArray], float]) -> None:
        """Keep each coefficient's factor, and drop the design."""
        self._kept = np.array([factor_of(row[None]) for row in self._to_params])
        self._design, self._cells = None, []

    def factor(self, row: FloatArray, log_tilt: Callable[[Mixture], FloatArray]) -> float:
        """Return the factor of one restriction of unit length; 1 if its test holds as it is."""
        if self._design is None:
            weights = np.abs(np.linalg.solve(self._to_params.T, row[0]))
            weights *= np.linalg.norm(self._to_params, axis=1)
            return float(self._kept[weights > 1e-9 * weights.max()].max())
        key = (self._design.fingerprint(), self._process, row.tobytes())
        return _FACTORS.get(key, lambda: self._calibrate(row, log_tilt))

    def _calibrate(self, row: FloatArray, log_tilt: Callable[[Mixture], FloatArray]) -> float:
        if not self._cells:
            self._cells = self._simulate()
        logs, factors = log_tilt(self._cells[0].mixture), [1.0]
        tilt = np.exp(logs - logs.max())
        for cell in self._cells:
            if (size := _size(cell, row, tilt, 1.0)) > policy.TOLERATED_SIZE:
                fall = np.log(size / _size(cell, row, tilt, _TRIAL_FACTOR))
                factors.append(
                    1 + (_TRIAL_FACTOR - 1) * np.log(size / policy.CALIBRATED_SIZE) / max(fall, 0.1)
                )
        return float(max(factors))

    def _simulate(self) -> list[_Cell]:
        design, process = self._design, self._process
        assert design is not None
        ma = process.fixed[1]
        ars, mas = (np.sin(midpoint_angles(count)) for count in _LATTICE)
        nodes = np.array(np.meshgrid(ars, mas if ma is None else [ma])).reshape(2, -1).T
        noise, cells = generator(0, _STREAM).standard_normal((design.nobs, _SAMPLES)), []
        for true_ma in policy.CALIBRATED_MA if ma is None else [ma]:
            truth = np.array([policy.CALIBRATED_AR, true_ma])
            basis, triangle = np.linalg.qr(process.whiten(design.layout, truth, design.basis)[0])
            errors = process.colour(design.layout, truth, noise - basis @ (basis.T @ noise))
            fits = design.at_nodes(process, design.residuals(errors), nodes, coefficients=True)
            heights = restricted_log_likelihood(fits, design.df)
            mixture = Mixture.of(design, errors, nodes, np.exp(heights - heights.max(axis=0)), fits)
            cells.append(_Cell(mixture, np.linalg.inv(triangle)))
        return cells


def _size(cell: _Cell, row: FloatArray, tilt: FloatArray, factor: float) -> float:
    """Return the test's size with the nodes' `tilt`, and their standard errors times `factor`."""
    mixture = cell.mixture
    effects = mixture.effects(row)[0]
    errors = factor * np.linalg.norm(row @ mixture.factors, axis=2) * np.sqrt(mixture.scale)
    # Each sample gets one of every stratum. Both signs are needed, as the residuals have their own.
    shares = (np.arange(_SAMPLES * _ESTIMATES // 2) + 0.5) / (_SAMPLES * _ESTIMATES)
    size, totals = 0.0, tilt @ mixture.weights
    for distances in -_REACH * special.ndtri(shares).reshape(-1, _SAMPLES):
        weights = _REACH * np.exp(distances**2 * (_REACH**-2 - 1) / 2)
        for estimates in np.outer([1, -1], distances) * np.linalg.norm(row @ cell.factor):
            tails = tabulated_tail((effects + estimates) / errors, mixture.df)
            upper = tilt @ (mixture.weights * tails) / totals
            size += (np.minimum(upper, 1 - upper) <= _ALPHA / 2) @ weights
    return size / (_SAMPLES * _ESTIMATES)
