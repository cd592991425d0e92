"""Builds each correction's reference distribution for one fit, simulating only on demand."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._linalg import orthonormal_rows
from .._options import check_between
from .._typing import FloatArray
from ..corrections.bootstrap import BootstrapF, BootstrapT
from ..corrections.contrast import data_removed
from ..corrections.cornish_fisher import CornishFisherF, CornishFisherT
from ..corrections.edgeworth import EdgeworthF, EdgeworthT
from ..corrections.expansion import Expansion
from ..corrections.hypothesis import Hypothesis
from ..corrections.kenward_roger import kenward_roger
from ..corrections.names import Correction
from ..corrections.reference import PlainF, PlainT, SquaredT
from ..corrections.satterthwaite import CovarianceSensitivity, satterthwaite_df
from ..corrections.worst_case import WorstCaseF, WorstCaseT
from ..exceptions import NotAvailableError
from .calibration import calibrate
from .derivatives import GramDerivatives, gram_derivatives
from .design import Design
from .estimators import Estimator
from .fit import Fit
from .information import on_boundary, sensitivity
from .integration import Mixture, integrate
from .moment_table import MomentTable
from .moments import Moments, Simulation, exact_moments, expand

FURTHER_CORRECTIONS = (
    "auto", "integrated", "bootstrap", "worst-case", "satterthwaite", "kenward-roger",
)  # fmt: skip
DEGREES_OF_FREEDOM_METHODS = ("satterthwaite", "kenward-roger")
EXPANSIONS = {
    "edgeworth": (EdgeworthT, EdgeworthF),
    "cornish-fisher": (CornishFisherT, CornishFisherF),
}
_LONGEST_PREPARED_MIXTURE = 2000

Part = TypeVar("Part")
Caution = Callable[[str, str], None]


def require_reml(kind: str, estimator: Estimator) -> None:
    """Refuse a degrees-of-freedom method for an estimator that it was not derived for."""
    if kind in DEGREES_OF_FREEDOM_METHODS and estimator.k_free and not estimator.restricted:
        raise NotAvailableError(
            f"correction={kind!r} needs a REML fit, not method={estimator.method!r}. "
            "Use method='reml' or 'penalized-reml'."
        )


def degrees_of_freedom(
    kind: str, terms: CovarianceSensitivity, restriction: FloatArray, deviation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each sample's degrees of freedom, and the factor of its plain F statistic."""
    # With orthonormal rows, neither units nor the way a hypothesis is written can matter.
    rows = orthonormal_rows(restriction)
    if kind == "satterthwaite":
        return satterthwaite_df(terms, rows), np.ones(len(deviation))
    return kenward_roger(terms, rows, np.linalg.solve(restriction @ rows.T, deviation.T).T)


class References:
    """What the corrections need to know of a fit; each part is computed once, when first used."""

    def __init__(
        self,
        design: Design,
        endog: FloatArray,
        fit: Fit,
        nsim: int,
        seed: int,
        max_ar: float,
        table: MomentTable | None = None,
    ) -> None:
        self.fit, self.nsim, self.seed, self.max_ar = fit, nsim, seed, max_ar
        self._data: tuple[Design, FloatArray] | None = (design, endog)
        self.table = table
        self._parts: dict[str, Any] = {}

    def data(self, what: str) -> tuple[Design, FloatArray]:
        """Return the design and the response in time order, which `what` needs."""
        if self._data is None:
            raise data_removed(what)
        return self._data

    def _part(self, name: str, compute: Callable[[Design, FloatArray], Part]) -> Part:
        if name not in self._parts:
            self._parts[name] = compute(*self.data(f"The {name}"))
        return self._parts[name]

    def release_data(self) -> None:
        """Compute the parts that hold no rows, so that new tests work, and drop the rest."""
        _ = self.moments, self._derivatives
        if self.fit.nobs <= _LONGEST_PREPARED_MIXTURE:
            _ = self.mixture
        self._parts.pop("simulation", None)
        self._data = self.table = None

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if self._data is not None:  # The rest is quick to compute again.
            state["_parts"] = {key: part for key, part in self._parts.items() if key == "moments"}
        return state

    @property
    def _simulation(self) -> Simulation:
        fit = self.fit
        return self._part(
            "simulation",
            lambda design, _: Simulation(
                design, fit.estimator, fit.ar, fit.ma, self.nsim, self.seed
            ),
        )

    @property
    def moments(self) -> Moments:
        if not self.fit.estimator.k_free:
            return exact_moments()
        table, fit = self.table, self.fit
        return self._part(
            "moments",
            lambda *_: self._simulation.moments() if table is None else table.at(fit.ar, fit.ma),
        )

    @property
    def _derivatives(self) -> GramDerivatives:
        ar, ma = np.array([self.fit.ar]), np.array([self.fit.ma])
        return self._part("expansion", lambda d, _: gram_derivatives(d, d.basis, ar, ma))

    @property
    def mixture(self) -> Mixture:
        return self._part(
            "integrated test",
            lambda design, endog: next(integrate(design, self.fit.estimator, endog))[1],
        )

    def expansion(self, restriction: FloatArray) -> Expansion:
        """Return the expansion for restrictions on the coordinates."""
        return expand(self._derivatives, restriction, self.moments, self.fit.nobs)

    def build(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution, *, joint: bool
    ) -> Any:
        """Return the reference of an F test if `joint`, and otherwise of a t test."""
        restriction, kind = hypothesis.matrix @ self.fit.to_params, correction.kind
        estimator = self.fit.estimator
        max_ar = check_between("max_ar", dict(correction.options).get("max_ar", self.max_ar), 0, 1)
        if kind in ("auto", "worst-case") and not estimator.k_free:
            name = correction.as_kind("plain").name(joint=joint)
            df = np.inf if correction.asymptotic else self.fit.df
            return PlainF(name, hypothesis.size, df) if joint else PlainT(name, df)
        if kind in EXPANSIONS or (kind == "auto" and estimator.penalized):
            expansion = self.expansion(restriction)
            if kind in EXPANSIONS:
                self._caution_about(expansion, kind, caution)
                return EXPANSIONS[kind][joint](correction, expansion)
            if expansion.in_range:
                monotone = Correction("cornish-fisher", correction.asymptotic)
                return EXPANSIONS["cornish-fisher"][joint](monotone, expansion)
        if kind == "bootstrap":
            design, _ = self.data("The bootstrap")
            draws = self._simulation.draws().statistics(design, restriction, joint=joint)
            df = self.fit.df
            return BootstrapF(draws, hypothesis.size, df) if joint else BootstrapT(draws, df)
        if kind in DEGREES_OF_FREEDOM_METHODS:
            df, factor = self._degrees_of_freedom(kind, restriction, hypothesis)
            return (
                PlainF(kind, hypothesis.size, df, factor)
                if joint
                else PlainT(kind, df, factor**0.5)
            )
        reference = (
            self._worst_case(restriction, hypothesis, max_ar, caution)
            if kind == "worst-case"
            else _integrated(self.mixture, restriction, hypothesis)
        )
        return (
            SquaredT(reference, hypothesis.tvalue) if joint and hypothesis.size == 1 else reference
        )

    def _caution_about(self, expansion: Expansion, kind: str, caution: Caution) -> None:
        estimator = self.fit.estimator
        if estimator.k_free and not estimator.penalized:
            caution(
                "expansion",
                f"The {kind} expansion is unreliable with method={estimator.method!r}. Use "
                "method='penalized-reml', or correction='auto' or 'integrated'.",
            )
        elif not expansion.in_range:
            caution(
                "expansion",
                f"The {kind} expansion is out of its range here: the correction is larger than "
                "what it corrects. Use correction='auto' or 'integrated'.",
            )

    def _degrees_of_freedom(
        self, kind: str, restriction: FloatArray, hypothesis: Hypothesis
    ) -> tuple[float, float]:
        fit, batch = self.fit, self.fit.as_batch()
        require_reml(kind, fit.estimator)
        remedy = "Use correction='auto' or 'integrated', or a lower order."
        if on_boundary(fit.estimator, batch.ar, batch.ma)[0]:
            raise NotAvailableError(
                f"correction={kind!r} cannot be computed: the estimate ar={fit.ar:.4f}, "
                f"ma={fit.ma:.4f} is on the boundary, where the likelihood's curvature does not "
                f"measure its uncertainty. {remedy}"
            )
        terms = self._part(
            f"{kind} test",
            lambda design, endog: sensitivity(
                design, fit.estimator, endog, batch, expected=kind == "kenward-roger"
            ),
        )
        deviation = (hypothesis.effect - hypothesis.value_at_f(1.0))[None]
        (df,), (factor,) = degrees_of_freedom(kind, terms, restriction, deviation)
        if np.isnan(df):
            reason = (
                "the information about ar and ma is singular"
                if np.isnan(terms.weights).any()
                else "no F distribution matches the statistic's approximate moments"
            )
            raise NotAvailableError(f"correction={kind!r} cannot be computed: {reason}. {remedy}")
        return float(df), float(factor)

    def _worst_case(
        self, restriction: FloatArray, hypothesis: Hypothesis, max_ar: float, caution: Caution
    ) -> Any:
        design, endog = self.data("The worst-case test")
        test = calibrate(design, self.fit.estimator, restriction, max_ar, self.seed)
        if self.fit.estimator.ar is None and abs(self.fit.ar) > max_ar:
            caution(
                "max_ar",
                f"The estimate ar={self.fit.ar:.3f} is beyond max_ar={max_ar}, up to which the "
                "worst-case test guarantees its size. Pass a larger max_ar.",
            )
        mixture, (log_ratio,) = test.mixture(design, endog)
        kind: Any = WorstCaseT if hypothesis.size == 1 else WorstCaseF
        return kind(_integrated(mixture, restriction, hypothesis), log_ratio, test.calibration)


def _integrated(mixture: Mixture, restriction: FloatArray, hypothesis: Hypothesis) -> Any:
    build = mixture.t_reference if hypothesis.size == 1 else mixture.f_reference
    return build(restriction, hypothesis)
