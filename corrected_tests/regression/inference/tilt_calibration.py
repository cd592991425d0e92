"""Raises the guarded test's exponent until, on the user's design, the test holds its size.

The size is simulated at the ARMA(1,1) errors that mislead most, with a seed of its own, so the
exponent depends on the design and the hypothesis alone. Given the residuals, the GLS estimate at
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
_WIDENING = 2.0
_STREAM = 0x71
_ALPHA = 0.05
_EXPONENTS: BoundedCache[float] = BoundedCache(256)


class _Cell(NamedTuple):
    """Samples from one true process, fitted at every node, with the true GLS estimate at zero."""

    mixture: Mixture
    #: A factor F of that estimate's covariance F F'.
    factor: FloatArray


class TiltCalibration:
    """The exponents of one design's hypotheses, each found when it is first needed."""

    def __init__(self, design: Design, process: ErrorProcess) -> None:
        self._design: Design | None = design
        self._process, self._to_params = process, design.to_params
        self._cells: list[_Cell] = []
        #: By parameter, the exponents that stand in once the design is removed.
        self._kept = np.zeros(design.k)

    @classmethod
    def of(cls, design: Design, process: ErrorProcess) -> TiltCalibration | None:
        """Return one for a short series whose errors are (ar, ma), with ar estimated."""
        applies = process.has_moment_table and process.free[0]
        return cls(design, process) if applies and design.nobs <= policy.CALIBRATED_ROWS else None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cells": []}

    def release_data(self, exponent_of: Callable[[FloatArray], float]) -> None:
        """Keep each coefficient's exponent, and drop the design."""
        self._kept = np.array([exponent_of(row[None]) for row in self._to_params])
        self._design, self._cells = None, []

    def exponent(
        self, row: FloatArray, usual: float, log_s: Callable[[Mixture], FloatArray]
    ) -> float:
        """Return the exponent of one restriction of unit length: the `usual` one, if it holds."""
        if self._design is None:
            weights = np.abs(np.linalg.solve(self._to_params.T, row[0]))
            weights *= np.linalg.norm(self._to_params, axis=1)
            return max(usual, self._kept[weights > 1e-9 * weights.max()].max())
        key = (self._design.fingerprint(), self._process, row.tobytes())
        return _EXPONENTS.get(key, lambda: self._calibrate(row, usual, log_s))

    def _calibrate(
        self, row: FloatArray, usual: float, log_s: Callable[[Mixture], FloatArray]
    ) -> float:
        if not self._cells:
            self._cells = self._simulate()
        exponents = np.geomspace(usual, policy.LARGEST_TILT, 8)
        logs = log_s(self._cells[0].mixture)
        tilts = np.exp(np.outer(exponents, logs - logs.max()))
        sizes = np.max([_sizes(cell, row, tilts) for cell in self._cells], axis=0)
        if sizes[0] <= policy.TOLERATED_SIZE:
            return usual
        falling = np.minimum.accumulate(sizes)
        return float(np.interp(-policy.CALIBRATED_SIZE, -falling, exponents))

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


def _sizes(cell: _Cell, row: FloatArray, tilts: FloatArray) -> FloatArray:
    """Return the test's size under each row of (exponents, nodes) `tilts`."""
    mixture = cell.mixture
    effects = mixture.effects(row)[0]
    errors = np.linalg.norm(row @ mixture.factors, axis=2) * np.sqrt(mixture.scale)
    # Each sample gets one of every stratum. Both signs are needed, as the residuals have their own.
    shares = (np.arange(_SAMPLES * _ESTIMATES // 2) + 0.5) / (_SAMPLES * _ESTIMATES)
    sizes, totals = np.zeros(len(tilts)), tilts @ mixture.weights
    for distances in -_WIDENING * special.ndtri(shares).reshape(-1, _SAMPLES):
        weights = _WIDENING * np.exp(distances**2 * (_WIDENING**-2 - 1) / 2)
        for estimates in np.outer([1, -1], distances) * np.linalg.norm(row @ cell.factor):
            tails = tabulated_tail((effects + estimates) / errors, mixture.df)
            upper = tilts @ (mixture.weights * tails) / totals
            sizes += (np.minimum(upper, 1 - upper) <= _ALPHA / 2) @ weights
    return sizes / (_SAMPLES * _ESTIMATES)
