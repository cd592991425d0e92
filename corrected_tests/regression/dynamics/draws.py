"""Draws of the plain statistics when the response's lags are among the regressors.

Each sample is built forward in time from the observed start, so it has regressors of its own.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
lazy from scipy import signal

from ..._progress import tracked
from ..._typing import FloatArray
from ...simulation import generator
from ..estimation.design import Design
from ..inference.references import References
from .lags import OwnLags

_STREAM = 13


class Refits(NamedTuple):
    """Each draw's estimates less the truth, and their covariance, on the data's coordinates."""

    misses: FloatArray
    covs: FloatArray

    def statistics(self, restriction: FloatArray, *, joint: bool) -> FloatArray:
        """Return the plain F, or t, statistics for the restrictions' true values."""
        effects, covs = self.misses @ restriction.T, restriction @ self.covs @ restriction.T
        if not joint:
            return effects[:, 0] / np.sqrt(covs[:, 0, 0])
        return (effects * np.linalg.solve(covs, effects[:, :, None])[:, :, 0]).mean(axis=1)


class DrawnReferences(References):
    """The references of one process, whose corrections all come from `refits`."""

    lags: OwnLags
    #: The parameters at which samples are drawn, which are free of the estimate's bias.
    truth: FloatArray

    @classmethod
    def around(cls, plain: References, lags: OwnLags, truth: FloatArray) -> DrawnReferences:
        """Return the references of the same fit."""
        own = cls(*plain.data("A fit"), plain.estimator, plain.nsim, plain.seed, fit=plain.fit)
        own.lags, own.truth, own.variances = lags, truth, plain.variances
        return own

    @property
    def refits(self) -> Refits:
        return self._part("refits", self._refit)

    def _refit(self, design: Design, endog: FloatArray) -> Refits:
        fit, lags, stream = self.fit, self.lags, generator(self.seed, _STREAM)
        # A column's change moves each basis vector by that column's row of `to_params`.
        to_basis, truth = fit.to_params[lags.columns], fit.to_coordinates @ self.truth
        periods, errors = np.cumsum(design.steps), endog[:, 0] - design.basis @ truth
        polynomial, shocks = lags.polynomial(self.truth), np.zeros(periods[-1] + 1)
        noise = stream.standard_normal((design.nobs, self.nsim)) * np.sqrt(fit.rss / fit.df)
        misses, covs = [], []
        for drawn in tracked(
            fit.process.colour(design.layout, fit.node, noise).T, "Refits", self.nsim
        ):
            # Errors that differences leave without a level start where the data's do.
            drawn = drawn + errors[0] * bool(design.absorbed)
            # The periods without a row keep the errors that they had.
            shocks[periods] = drawn - errors
            moved = [signal.lfilter(each, polynomial, shocks)[periods] for each in lags.numerators]
            exog = design.basis + np.transpose(moved) @ to_basis
            basis, triangle = np.linalg.qr(exog)
            own, back = replace(design, basis=basis, has_constant=False), np.linalg.inv(triangle)
            node = self.estimator.estimate(own, drawn[:, None], fit.node).nodes
            refit = own.fit_each(fit.process, drawn[:, None], node)
            misses.append(back @ refit.coordinates[0])
            covs.append(refit.scale[0] * back @ refit.inverse_gram[0] @ back.T)
        return Refits(np.array(misses), np.array(covs))
