"""The references of a regression with lagged responses or feedback."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._typing import FloatArray
from ...base.hypothesis import Hypothesis
from ...corrections.integrated import IntegratedF, IntegratedT
from ...corrections.names import Correction
from ...corrections.reference import TReference
from ..estimation.design import Design
from ..estimation.estimators import Estimator
from ..estimation.fit import Fit
from ..inference import policy
from ..inference.averaging import Average, Family, mix, summarise
from ..inference.question import Question
from ..inference.references import References
from ..inference.variances import is_pooled, pool
from .draws import DrawnReferences
from .lags import OwnLags
from .mixture import Innovations, dynamic_mixture

#: The share of the degrees of freedom that tests count on. It is above that of a regression
#: without lags, as the doubt about phi already fattens the tails. That gains about 2 points of
#: power (dynamics.size), and real placebos keep their level (dynamics.placebo).
HEAVY_TAILED_SHARE = 0.7


class DynamicAverage(Average):
    """An average whose nodes also hold the lagged responses' coefficients and the feedback.

    `given` holds the references of a given order, which is then the only family.
    """

    def __init__(
        self,
        design: Design,
        endog: FloatArray,
        families: Sequence[Family],
        lags: OwnLags,
        innovations: Innovations | None,
        given: References | None,
        method: str,
        nsim: int,
        seed: int,
    ) -> None:
        if is_pooled(families[0].process):
            self.variances = variances = pool(design, endog, families[0].process)
            families = [Family(variances.given_to(process), prior) for process, prior in families]
        mixture, guard = dynamic_mixture(design, endog, families, lags, innovations, nsim, seed)
        family, weights = np.asarray(mixture.family), mixture.weights[:, 0]
        self.families, self.weights = (
            families,
            np.bincount(family, weights, len(families)).astype(float),
        )
        self._df_share = max(policy.heavy_tailed_share(mixture.df), HEAVY_TAILED_SHARE)
        best = int(self.weights.argmax())
        if given is None:
            estimator = Estimator.of(method, families[best].process)
            own = design.under(estimator.process)
            given = References(own, endog, estimator, nsim, seed, fit=Fit.of(own, estimator, endog))
            given.variances = self.variances
        coordinates = (weights * (family == best)) @ mixture.coordinates[:, :, 0]
        params = design.to_params @ coordinates / self.weights[best]
        self.single = DrawnReferences.around(given, lags, params) if lags else given
        References.__init__(self, design, endog, given.estimator, nsim, seed)
        self._parts.update(mixture=[(np.arange(1), mixture)], guard=guard)
        # With independent errors, the estimates are the textbook's.
        is_plain = len(families) == 1 and not given.estimator.k_free
        self.fit = given.fit if is_plain else summarise(design, endog, mixture, guard, given.fit)

    def by_family(self, hypothesis: Hypothesis) -> list[tuple[int, float, object]]:
        answers = super().by_family(hypothesis)
        if hypothesis.size == 1:
            return answers
        # A joint test measures distance by the mixture's own spread, so each family needs its own.
        question, mixture = Question.of_fit(self.fit, hypothesis, joint=True), self.mixture

        def alone(family: int) -> IntegratedT | IntegratedF:
            own = mixture.take(np.asarray(mixture.family) == family)
            return mix(own, self.guard, Correction("auto"), question, self._df_share, single=True)

        return [(family, effect, alone(family)) for family, effect, _ in answers]

    @property
    def node_params(self) -> FloatArray:
        """The (nodes, k) parameters."""
        return self.mixture.coordinates[:, :, 0] @ self.fit.to_params.T + self.fit.offset

    def curved(
        self, linear: TReference, excess: FloatArray, gradients: FloatArray, unit: float
    ) -> IntegratedT:
        """Turn the test of a function's tangent, whose error is `unit`, into that of the function.

        At each node the function exceeds its estimate by `excess`. There phi is all but known, and
        the function is linear in the other parameters, with these `gradients`.
        """
        assert isinstance(linear, IntegratedT)
        mixture = self.mixture
        with np.errstate(all="ignore"):
            spread = np.einsum("na,nab->nb", gradients @ self.fit.to_params, mixture.factors)
            errors = np.sqrt((spread**2).sum(axis=1) * mixture.scale[:, 0])
            offset, slope = excess / errors, unit / errors
        # An explosive node can overflow far ahead. It then counts on both sides.
        known = np.isfinite(offset + slope)
        return replace(linear, offset=np.where(known, offset, 0), slope=np.where(known, slope, 0))
