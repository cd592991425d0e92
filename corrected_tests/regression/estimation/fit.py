"""The immutable record of one fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._linalg import invert_triangle, log_abs_det, qr_triangle
from ..._typing import BoolArray, FloatArray
from ...processes.base import ErrorProcess
from ...processes.records import Estimates
from .design import Design, Fits, involves_lost, to_coordinates
from .estimators import Estimator


@dataclass(frozen=True)
class Fit:
    """Estimates from one sample. It holds no data rows."""

    estimator: Estimator
    #: The estimate of the process's vector.
    node: FloatArray
    converged: bool
    nobs: int
    #: Maps coordinates in the design's basis to parameters.
    to_params: FloatArray
    coordinates: FloatArray
    #: A factor F of the coordinates' unscaled covariance F F'.
    factor: FloatArray
    rss: float
    llf: float
    llf_restricted: float
    #: As in `Design`.
    absorbed: int = 0
    lost: FloatArray | None = None
    #: The lost part of the parameters, set so that the residuals have none of it.
    offset: Any = 0.0

    @classmethod
    def of(
        cls, design: Design, estimator: Estimator, endog: FloatArray, found: Estimates | None = None
    ) -> Fit:
        """Fit a (T, 1) response that is in time order, unless the maximum is already `found`."""
        found = estimator.estimate(design, endog) if found is None else found
        node, columns = found.nodes[0], np.concatenate([design.basis, design.residuals(endog)], 1)
        white, log_det = estimator.process.whiten(design.layout, node, columns)
        triangle = qr_triangle(white)
        factor, rss = invert_triangle(triangle[:-1, :-1]), float(triangle[-1, -1] ** 2)
        coordinates = design.project(endog[:, 0]) + factor @ triangle[:-1, -1]
        if design.lost is None:
            log_det_gram = -2 * log_abs_det(design.to_params @ factor)
        else:
            left = triangle[:-1, :-1] @ design.to_coordinates
            log_det_gram = 2 * np.log(np.abs(np.diag(np.linalg.qr(left.T, mode="r")))).sum()
        return cls(
            estimator, node, bool(found.converged[0]), design.nobs, design.to_params,
            coordinates, factor, rss, cls.gaussian_llf(rss, design.count, log_det),
            cls.gaussian_llf(rss, design.df, log_det + log_det_gram),
            design.absorbed, design.lost, design.offset(endog[:, 0]),
        )  # fmt: skip

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "node" not in state:  # Format 1.
            state = dict(state)
            state["node"] = np.array([state.pop("ar"), state.pop("ma")])
        vars(self).update(state)

    @staticmethod
    def gaussian_llf(rss: float, count: int, log_det: float) -> float:
        """Return a Gaussian log-likelihood with the variance at its maximum, rss / count."""
        return float(-(count * (np.log(2 * np.pi * rss / count) + 1) + log_det) / 2)

    @property
    def process(self) -> ErrorProcess:
        return self.estimator.process

    @property
    def count(self) -> int:
        return self.nobs - self.absorbed

    @property
    def df(self) -> int:
        return self.count - len(self.coordinates)

    @property
    def line(self) -> FloatArray:
        """The coefficients of the fitted values: `params`, with a value for what is lost."""
        return self.to_params @ self.coordinates + self.offset

    @property
    def removed(self) -> BoolArray:
        """Whether each parameter is lost."""
        if self.lost is None:
            return np.zeros(len(self.to_params), dtype=bool)
        return self.involves_lost(np.eye(len(self.to_params)))

    @property
    def params(self) -> FloatArray:
        return self.line if self.lost is None else np.where(self.removed, np.nan, self.line)

    @property
    def normalized_cov_params(self) -> FloatArray:
        spread = self.to_params @ self.factor
        cov = spread @ spread.T
        if self.lost is not None:
            cov[self.removed] = cov[:, self.removed] = np.nan
        return cov

    @property
    def to_coordinates(self) -> FloatArray:
        """The restrictions on the parameters that pick out each coordinate."""
        return to_coordinates(self.to_params, self.lost)

    def involves_lost(self, matrix: FloatArray) -> BoolArray:
        """Say for each restriction on the parameters whether the data cannot speak to it."""
        return involves_lost(matrix, self.to_params, self.lost)

    def as_batch(self) -> Fits:
        """Return the fit as a batch of one."""
        fields = (self.node, self.coordinates, self.factor @ self.factor.T, self.rss / self.df)
        return Fits(*(np.array([field]) for field in fields))
