"""The ARMA(1,1) process, which replaces the general methods by its own kernels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._options import check_between
from ..._typing import FloatArray, IntArray, OneOrMore
from ...exceptions import OptionError
from ..base import MODERATE, Draw, ErrorProcess
from ..box import midpoint_angles
from ..layout import Layout, writable
from ..records import Criterion, Estimates, GramDerivatives, LogDetTerms, NodeFits
from ..sarima import SARIMA
from . import derivatives, kernel, likelihood, ridge, scan
from .search import EDGE

# Unobserved shocks older than this are summed into one normal term of the right variance.
_MEMORY = 50
_STUDIED = (-0.9, -0.5, 0.0, 0.5, 0.9)
_SURVEY_NODES = (12, 6)
# In arcsin(ar) and arcsin(ma), at 30 rows. A trend's size changes fastest with ma.
_GUARANTEE_SPACING = (0.21, 0.16)


@dataclass(frozen=True)
class ARMA11(ErrorProcess):
    """``u[t] = ar u[t-1] + e[t] + ma e[t-1]``. A value fixes a parameter, and None frees it."""

    ar: float | None = None
    ma: float | None = None

    edge = EDGE
    methods = ("penalized-reml", "reml", "ml", "two-step", "ridge")
    expands_well = has_fast_fits = has_moment_table = True

    @classmethod
    def of(cls, order: Sequence[int], ar: float | None = None, ma: float | None = None) -> ARMA11:
        """Check the user's options."""
        has_ar, has_ma = check_order(order)
        if ar is not None:
            ar = check_between("ar", ar, -1, 1)
        if ma is not None:
            ma = check_between("ma", ma, -1, 1, closed=True)
        for name, value, present in (("ar", ar, has_ar), ("ma", ma, has_ma)):
            if value and not present:
                raise OptionError(
                    f"{name}={value} is given, but order={tuple(order)} has no such term. "
                    f"Leave {name} out, or use order=(1, 1)."
                )
        return cls(ar if has_ar else 0.0, ma if has_ma else 0.0)

    @property
    def label(self) -> str:
        return f"ARMA({self.ar != 0:d},{self.ma != 0:d})"

    @property
    def names(self) -> tuple[str, ...]:
        return "ar", "ma"

    @property
    def fixed(self) -> tuple[float | None, ...]:
        return self.ar, self.ma

    @property
    def free(self) -> tuple[bool, ...]:
        return self.ar is None, self.ma is None

    def report(self, nodes: FloatArray) -> dict[str, FloatArray]:
        terms = zip(self.names, self.fixed, nodes.T, strict=True)
        return {f"{name}.L1": values for name, fixed, values in terms if fixed != 0}

    def equation(self, node: FloatArray) -> str:
        ar, ma = node
        text = "u[t] = e[t]" if self.ar == 0 else f"u[t] = {ar:.4f} u[t-1] + e[t]"
        if self.ma != 0:
            text += f" {'-' if ma < 0 else '+'} {abs(ma):.4f} e[t-1]"
        fixed = [name for name, value in zip(self.names, self.fixed, strict=True) if value]
        return f"{text}, with {' and '.join(fixed)} fixed" if fixed else text

    def remarks(self, node: FloatArray, nobs: int) -> list[str]:
        if not all(self.free) or abs(node.sum()) >= min(0.2, nobs**-0.5):
            return []
        return [
            "The AR and MA roots nearly cancel: the errors are close to white noise, and ar and "
            "ma are not well determined on their own."
        ]

    def general_form(self, node: FloatArray) -> tuple[ErrorProcess, FloatArray]:
        present = [value != 0 for value in self.fixed]
        return SARIMA((int(present[0]), 0, int(present[1]))), node[present]

    def holding(
        self, order: Sequence[int] | None, fixed: Mapping[str, float | None]
    ) -> ErrorProcess:
        own = [int(value != 0) for value in self.fixed]
        return ARMA11.of(own if order is None else order, fixed.get("ar"), fixed.get("ma"))

    def study_options(self, node: FloatArray, first: int = 0) -> dict[str, dict[str, Any]]:
        return {"fixed": dict(zip(self.names, self.fixed, strict=True))}

    def study_values(self) -> tuple[OneOrMore, OneOrMore]:
        return _STUDIED if self.ar is None else self.ar, _STUDIED if self.ma is None else self.ma

    def truth(
        self, ar: float, ma: float, rivals: Sequence[ErrorProcess] = ()
    ) -> tuple[ErrorProcess, dict[str, float]]:
        return ARMA11(), {"ar": ar, "ma": ma}

    def persistence(self, nodes: FloatArray) -> FloatArray:
        return nodes[:, 0]

    def recursion(self, nodes: FloatArray) -> FloatArray:
        return np.array([np.ones(len(nodes)), -nodes[:, 0]])

    def _cross(self, ar: FloatArray, ma: FloatArray) -> FloatArray:
        """Cross values of the free parameters, with ar changing fastest."""
        axes = (a if v is None else [v] for a, v in zip((ar, ma), self.fixed, strict=True))
        return np.column_stack([part.ravel() for part in np.meshgrid(*axes)])

    def survey(self, near: FloatArray) -> FloatArray:
        ar, ma = (np.sin(midpoint_angles(count)) for count in _SURVEY_NODES)
        return self._cross(np.minimum(ar, MODERATE), ma)

    def guarantee_grid(self, nobs: int, max_ar: float) -> tuple[FloatArray, FloatArray]:
        # A longer series tells nearer nodes apart, and a single axis can afford more of them.
        density = np.clip((nobs / 30) ** 0.5, 1, [2.7, 1.5]) * (5 - 2 * self.k_free)
        spans = np.arcsin([max_ar, 1.0])
        cells = 2 * np.ceil(spans * density / _GUARANTEE_SPACING).astype(int)
        ar, ma = (
            np.sin(np.linspace(-span, span, 2 * count + 1))
            for span, count in zip(spans, cells, strict=True)
        )
        # Sizes peak at the limits of ar, so those edges are checked as finely as the inside.
        checked = np.r_[ar[0], ar[1::2], ar[-1]] if all(self.free) else ar[1::2]
        return self._cross(ar[::2], ma[::2]), self._cross(checked, ma[1::2])

    def filter(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, *, colour: bool = False
    ) -> FloatArray:
        log_det = np.empty(len(nodes))
        for lane, node in enumerate(nodes):
            values[:, :, lane], log_det[lane] = _apply(layout, node, values[:, :, lane], colour)
        return log_det

    def whiten(
        self, layout: Layout, node: FloatArray, values: FloatArray
    ) -> tuple[FloatArray, float]:
        return _apply(layout, node, values, False)

    def colour(self, layout: Layout, node: FloatArray, noise: FloatArray) -> FloatArray:
        return _apply(layout, node, noise, True)[0]

    def simulate(
        self, layout: Layout, node: FloatArray, count: int, draw: Draw, stream: np.random.Generator
    ) -> FloatArray:
        """Run the recursion itself, through the gaps too."""
        (ar, ma), shocks = node, draw(stream, (layout.nobs, count))
        errors, state, impact = np.empty_like(shocks), np.zeros(count), ar + ma
        for t, step in enumerate(layout.steps):
            if step != 1:
                recent = _MEMORY if step == 0 else min(step - 1, _MEMORY)
                carry = 0.0 if step == 0 else ar ** (step - 1)
                distant = np.sqrt(max(ar ** (2 * recent) - carry**2, 0) / (1 - ar**2))
                unseen = ar ** np.arange(recent) @ draw(stream, (recent, count))
                state = carry * state + impact * (unseen + distant * stream.standard_normal(count))
            errors[t] = state + shocks[t]
            state = ar * state + impact * shocks[t]
        return errors

    def whiten_each(self, layout: Layout, nodes: FloatArray, values: FloatArray) -> FloatArray:
        return kernel.whiten_each(writable(layout.steps), *_split(nodes), writable(values))[0]

    def at_nodes(
        self,
        layout: Layout,
        exog: FloatArray,
        endog: FloatArray,
        nodes: FloatArray,
        *,
        coefficients: bool = False,
    ) -> NodeFits:
        steps, exog, endog = map(writable, (layout.steps, exog, endog))
        if likelihood.suits_packs(exog, endog, len(nodes)):
            return likelihood.gls_of_one(steps, exog, endog, *_split(nodes), coefficients)
        return kernel.gls_at_nodes(steps, exog, endog, *_split(nodes), coefficients)

    def profile(
        self,
        layout: Layout,
        exog: FloatArray,
        endog: FloatArray,
        draw: IntArray,
        nodes: FloatArray,
        criterion: Criterion,
    ) -> tuple[FloatArray, FloatArray]:
        heights = scan.likelihood_of(self, layout, exog, endog, criterion)
        return heights(writable(draw), *_split(nodes))

    def maximise(
        self, layout: Layout, exog: FloatArray, endog: FloatArray, criterion: Criterion
    ) -> Estimates:
        return scan.maximise(self, layout, exog, endog, criterion)

    def maximise_near(
        self,
        layout: Layout,
        exog: FloatArray,
        endog: FloatArray,
        criterion: Criterion,
        truth: FloatArray,
    ) -> Estimates:
        return scan.maximise_near(self, layout, exog, endog, criterion, truth)

    def maximise_roughly(
        self, layout: Layout, exog: FloatArray, endog: FloatArray, criterion: Criterion
    ) -> Estimates:
        return scan.maximise_roughly(self, layout, exog, endog, criterion)

    def ridge_starts(self, layout: Layout, errors: FloatArray) -> Estimates:
        """Return the maximum likelihood estimates from which `shrink` descends."""
        no_regressors, plain = np.empty((layout.nobs, 0)), Criterion(False, False)
        return scan.maximise(self, layout, no_regressors, errors, plain, quick=errors.shape[1] > 1)

    def shrink(self, layout: Layout, errors: FloatArray, nodes: FloatArray) -> FloatArray:
        """Return the ridge estimates from (T, draws) errors with innovations of unit variance."""
        ar, ma = np.array(nodes.T, order="C")
        ridge.descend(writable(layout.steps), writable(errors.T), ar, ma, self.free)
        return np.column_stack([ar, ma])

    def gram_derivatives(
        self, layout: Layout, values: FloatArray, nodes: FloatArray
    ) -> GramDerivatives:
        return derivatives.gram_derivatives(writable(layout.steps), values, *_split(nodes))

    def log_det_terms(self, layout: Layout, nodes: FloatArray) -> LogDetTerms:
        terms = LogDetTerms(np.empty(nodes.shape), *np.zeros((2, len(nodes), 2, 2)))
        derivatives.log_det_terms(writable(layout.steps), *_split(nodes), *terms)
        return terms


def check_order(order: Sequence[int]) -> tuple[int, int]:
    """Return an ARMA order, which may be written (p, 0, q) as for ARIMA."""
    parts = tuple(order) if isinstance(order, tuple) or np.ndim(order) == 1 else ()
    if len(parts) == 3 and parts[1] == 0:
        parts = parts[::2]
    if parts not in ((1, 1), (1, 0), (0, 1), (0, 0)):
        raise OptionError(
            f"order={order!r} is not valid. Use (1, 1), (1, 0), (0, 1) or (0, 0); ARIMAGLS takes "
            "any order."
        )
    return int(parts[0]), int(parts[1])


def _split(nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
    return nodes[:, 0].copy(), nodes[:, 1].copy()


def _apply(
    layout: Layout, node: FloatArray, values: FloatArray, colour: bool
) -> tuple[FloatArray, float]:
    gains, out = np.empty((layout.nobs, 3)), np.empty(values.shape)
    log_det = kernel.fill_gains(writable(layout.steps), float(node[0]), float(node[1]), gains)
    kernel.apply_gains(gains, writable(values), out, colour)
    return out, log_det
