"""Runs the tests of `references` on many samples at once, for size studies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Alternative, FloatArray
from ..corrections.bootstrap import BootstrapF, BootstrapT
from ..corrections.expansion import Expansion
from ..corrections.names import Correction
from ..corrections.reference import PlainF, PlainT
from .calibration import WorstCase
from .derivatives import gram_derivatives
from .design import Design
from .estimators import Estimator
from .information import sensitivity
from .integration import integrate
from .moment_table import MomentTable
from .moments import MOMENT_NAMES, Simulation, expand
from .references import DEGREES_OF_FREEDOM_METHODS, EXPANSIONS, degrees_of_freedom


@dataclass(frozen=True)
class Procedure:
    """Everything that decides a test but the response. The null is that the restrictions are 0."""

    design: Design
    estimator: Estimator
    restriction: FloatArray
    nsim: int
    seed: int
    #: Interpolates the moments; without it each sample simulates its own, as a user's fit does.
    table: MomentTable | None = None
    worst_case: WorstCase | None = None


class Batch:
    """The fits of a (T, samples) array of responses, and their p-values."""

    def __init__(self, procedure: Procedure, endog: FloatArray) -> None:
        self.procedure, self.endog = procedure, endog
        self.design, self.estimator = procedure.design, procedure.estimator
        self.restriction, self.size = procedure.restriction, len(procedure.restriction)
        self.joint = self.size > 1
        found = self.estimator.estimate(self.design, endog)
        self.fits = self.design.fit_each(endog, found.ar, found.ma)
        self.statistic = self.fits.statistic(self.restriction, joint=self.joint)

    def pvalues(self, correction: Correction, alternative: Alternative) -> FloatArray:
        """Return each sample's p-value, or NaN where the method cannot be computed."""
        kind = correction.kind
        if kind == "plain" or (kind in ("auto", "worst-case") and not self.estimator.k_free):
            df = np.inf if correction.asymptotic else self.design.df
            return self._scaled(df, 1.0, alternative)
        if kind in EXPANSIONS:
            return self._apply(
                EXPANSIONS[kind][self.joint](correction, self._expansion), alternative
            )
        if kind in DEGREES_OF_FREEDOM_METHODS:
            expected = kind == "kenward-roger"
            terms = sensitivity(
                self.design, self.estimator, self.endog, self.fits, expected=expected
            )
            effects = self.fits.coordinates @ self.restriction.T
            return self._scaled(
                *degrees_of_freedom(kind, terms, self.restriction, effects), alternative
            )
        if kind == "bootstrap":
            return self._bootstrap(alternative)
        if kind == "worst-case":
            return self._worst_case(alternative)
        if kind == "integrated" or not self.estimator.penalized:
            return self._integrated(self.endog, alternative)
        pvalues = self.pvalues(Correction("cornish-fisher"), alternative)
        beyond = ~self._expansion.in_range
        if beyond.any():
            pvalues[beyond] = self._integrated(self.endog[:, beyond], alternative)
        return pvalues

    def _apply(self, reference: Any, alternative: Alternative, which: Any = slice(None)) -> Any:
        statistic = self.statistic[which]
        return (
            reference.pvalue(statistic) if self.joint else reference.pvalue(statistic, alternative)
        )

    def _scaled(self, df: Any, factor: Any, alternative: Alternative) -> FloatArray:
        reference = PlainF("", self.size, df, factor) if self.joint else PlainT("", df, factor**0.5)
        return self._apply(reference, alternative)

    @cached_property
    def _simulations(self) -> list[Simulation]:
        nsim, seed = self.procedure.nsim, self.procedure.seed
        return [
            Simulation(self.design, self.estimator, ar, ma, nsim, seed)
            for ar, ma in zip(self.fits.ar, self.fits.ma, strict=True)
        ]

    @cached_property
    def _expansion(self) -> Expansion:
        ar, ma, table = self.fits.ar, self.fits.ma, self.procedure.table
        if not self.estimator.k_free:
            moments: FloatArray = np.zeros((len(ar), len(MOMENT_NAMES)))
        elif table is None:
            moments = np.array([each.moments().values for each in self._simulations])
        else:
            moments = table._values(ar, ma)
        terms = gram_derivatives(self.design, self.design.basis, ar, ma)
        return expand(terms, self.restriction, moments, self.design.nobs)

    def _bootstrap(self, alternative: Alternative) -> FloatArray:
        pvalues, df = np.empty(self.statistic.size), self.design.df
        for sample, simulation in enumerate(self._simulations):
            null = simulation.draws().statistics(self.design, self.restriction, joint=self.joint)
            reference = BootstrapF(null, self.size, df) if self.joint else BootstrapT(null, df)
            pvalues[sample] = self._apply(reference, alternative, sample)
        return pvalues

    def _integrated(self, endog: FloatArray, alternative: Alternative) -> FloatArray:
        pvalues = np.empty(endog.shape[1])
        for samples, mixture in integrate(self.design, self.estimator, endog):
            pvalues[samples] = mixture.pvalues(self.restriction, alternative)
        return pvalues

    def _worst_case(self, alternative: Alternative) -> FloatArray:
        test = self.procedure.worst_case
        assert test is not None
        mixture, log_ratio = test.mixture(self.design, self.endog)
        return test.calibration.pvalue(
            mixture.pvalues(self.restriction, alternative), log_ratio, alternative
        )
