"""The immutable record of one fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import FloatArray
from .design import Design, Fits
from .estimators import Estimator


@dataclass(frozen=True)
class Fit:
    """Estimates from one sample. It holds no data rows."""

    estimator: Estimator
    ar: float
    ma: float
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

    @classmethod
    def of(cls, design: Design, estimator: Estimator, endog: FloatArray) -> Fit:
        """Fit a (T, 1) response that is in time order."""
        found = estimator.estimate(design, endog)
        ar, ma = float(found.ar[0]), float(found.ma[0])
        white = design.whiten(np.hstack([design.basis, design.residuals(endog)]), ar, ma)
        triangle: Any = np.linalg.qr(white, mode="r")
        factor, rss = np.linalg.inv(triangle[:-1, :-1]), float(triangle[-1, -1] ** 2)
        coordinates = design.basis.T @ endog[:, 0] + factor @ triangle[:-1, -1]
        log_det = design.gains(ar, ma)[1]
        log_det_gram = -2 * np.linalg.slogdet(design.to_params @ factor)[1]
        return cls(
            estimator, ar, ma, bool(found.converged[0]), design.nobs, design.to_params,
            coordinates, factor, rss, cls.gaussian_llf(rss, design.nobs, log_det),
            cls.gaussian_llf(rss, design.df, log_det + log_det_gram),
        )  # fmt: skip

    @staticmethod
    def gaussian_llf(rss: float, count: int, log_det: float) -> float:
        """Return a Gaussian log-likelihood with the variance at its maximum, rss / count."""
        return float(-(count * (np.log(2 * np.pi * rss / count) + 1) + log_det) / 2)

    @property
    def df(self) -> int:
        return self.nobs - len(self.coordinates)

    @property
    def params(self) -> FloatArray:
        return self.to_params @ self.coordinates

    @property
    def normalized_cov_params(self) -> FloatArray:
        spread = self.to_params @ self.factor
        return spread @ spread.T

    def as_batch(self) -> Fits:
        """Return the fit as a batch of one."""
        fields = (
            self.ar,
            self.ma,
            self.coordinates,
            self.factor @ self.factor.T,
            self.rss / self.df,
        )
        return Fits(*(np.array([field]) for field in fields))
