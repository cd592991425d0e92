"""The five estimators of (ar, ma). The user's fit and every simulated refit run this code."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._options import check_between, choose
from .._typing import BoolArray, FloatArray
from ..exceptions import OptionError
from . import ridge, search
from .design import FEW_DRAWS, Design, writable
from .kernel import profile_likelihood

METHODS = ("penalized-reml", "reml", "ml", "two-step", "ridge")
_LONG_SERIES = 150
# Without the penalty, and in long series, maxima can be narrow or lie on the boundary.
_COARSE_GRID = (14, 12)
_FINE_GRID = (20, 17)


class Estimates(NamedTuple):
    """One value per draw."""

    ar: FloatArray
    ma: FloatArray
    converged: BoolArray


@dataclass(frozen=True)
class Estimator:
    """A method, with the value of each parameter that is fixed and None for a free one."""

    method: str = "penalized-reml"
    ar: float | None = None
    ma: float | None = None

    @classmethod
    def of(cls, method: str, order: Any, ar: Any = None, ma: Any = None) -> Estimator:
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
        return cls(choose("method", method, METHODS), ar if has_ar else 0.0, ma if has_ma else 0.0)

    @property
    def free(self) -> tuple[bool, bool]:
        return self.ar is None, self.ma is None

    @property
    def k_free(self) -> int:
        return sum(self.free)

    @property
    def restricted(self) -> bool:
        return self.method.endswith("reml")

    @property
    def penalized(self) -> bool:
        return self.method == "penalized-reml"

    def estimate(self, design: Design, endog: FloatArray) -> Estimates:
        """Estimate (ar, ma) for each column of `endog`."""
        draws = endog.shape[1]
        if not self.k_free:
            ones = np.ones(draws)
            return Estimates(ones * (self.ar or 0.0), ones * (self.ma or 0.0), ones > 0)
        residuals = design.residuals(endog)
        residuals /= np.sqrt(np.einsum("td,td->d", residuals, residuals))
        if self.method in ("two-step", "ridge"):
            design = replace(design, basis=np.empty((design.nobs, 0)))
        estimates = self._maximise(design, residuals)
        if self.method == "ridge":
            deviation = np.sqrt(design.scale_each(residuals, estimates.ar, estimates.ma))
            errors = writable((residuals / deviation).T)
            ridge.descend(writable(design.steps), errors, estimates.ar, estimates.ma, self.free)
        return estimates

    def objective(self, design: Design, endog: FloatArray, draw: Any, ar: Any, ma: Any) -> Any:
        """Return what the method maximises, up to a constant, for columns `draw` of `endog`."""
        inputs = (design.steps, design.basis, endog, draw, ar, ma)
        penalties = (self.penalized and free for free in self.free)
        return profile_likelihood(*map(writable, inputs), self.restricted, *penalties)[0]

    def objective_at_nodes(
        self, design: Design, endog: FloatArray, ar: FloatArray, ma: FloatArray
    ) -> FloatArray:
        """Return the (nodes, draws) objective of every column at every node."""
        draws = endog.shape[1]
        lanes = (np.tile(np.arange(draws), len(ar)), ar.repeat(draws), ma.repeat(draws))
        return self.objective(design, endog, *lanes).reshape(-1, draws)

    def _maximise(self, design: Design, endog: FloatArray) -> Estimates:
        draw, ar, ma = self._starts(design, endog)
        height, converged = search.climb(
            writable(design.steps), writable(design.basis), writable(endog), draw, ar, ma,
            search.difference_stencil(*self.free), *self.free, self.restricted, self.penalized,
        )  # fmt: skip
        # Maxima tie when gaps hide a sign: rounding keeps the choice from resting on noise.
        ranked = np.lexsort((-ar, -np.round(height, 7), draw))
        best = ranked[np.searchsorted(draw[ranked], np.arange(endog.shape[1]))]
        ar, ma, height = ar[best], ma[best], height[best]
        if self.ma is None and not self.penalized:
            near = np.flatnonzero(np.abs(ma) > 0.99)
            unit = np.sign(ma[near])
            better = self.objective(design, endog, near, ar[near], unit) > height[near] - 1e-8
            ma[near[better]] = unit[better]
        return Estimates(ar, ma, converged[best])

    def _starts(self, design: Design, endog: FloatArray) -> tuple[Any, FloatArray, FloatArray]:
        ar_angles, ma_angles, ar, ma, log_penalty = _grid(self, design.nobs > _LONG_SERIES)
        df = design.df if self.restricted else design.nobs
        if endog.shape[1] < FEW_DRAWS:
            rss = np.exp(-2 * self.objective_at_nodes(design, endog, ar, ma) / df)
            log_weight = np.zeros(len(ar))
        else:
            fits = design.at_nodes(endog, ar, ma)
            rss = fits.rss
            log_weight = fits.log_det_v + self.restricted * fits.log_det_gram - log_penalty
        shape = (len(ar_angles), len(ma_angles))
        slack = (1.5 if self.penalized else 4.0) + design.nobs / 50
        draw, place = search.pick_starts(
            rss.reshape(*shape, -1),
            np.exp(log_weight / df).reshape(shape),
            float(np.exp(2 * slack / df)),
            design.nobs > _LONG_SERIES or not self.penalized,
        )
        start_ar, start_ma = (
            np.sin(np.interp(place[:, axis], np.arange(len(angles)), angles))
            if fixed is None
            else np.full(len(draw), fixed)
            for axis, (angles, fixed) in enumerate(((ar_angles, self.ar), (ma_angles, self.ma)))
        )
        return draw, start_ar, start_ma


def check_order(order: Any) -> tuple[int, int]:
    """Return an ARMA order, which may be written (p, 0, q) as for ARIMA."""
    parts = tuple(order) if np.ndim(order) == 1 else ()
    if len(parts) == 3 and parts[1] == 0:
        parts = parts[::2]
    if parts not in ((1, 1), (1, 0), (0, 1), (0, 0)):
        raise OptionError(f"order={order!r} is not valid. Use (1, 1), (1, 0), (0, 1) or (0, 0).")
    return int(parts[0]), int(parts[1])


def midpoint_angles(count: int) -> FloatArray:
    """Return the centres of `count` equal cells of the arcsine scale."""
    return (np.arange(count) + 0.5) * (np.pi / count) - np.pi / 2


@lru_cache(maxsize=64)
def _grid(estimator: Estimator, long: bool) -> tuple[FloatArray, ...]:
    """Return the scan's angles on each axis, its nodes, and their log penalties."""
    counts = _COARSE_GRID if estimator.penalized and not long else _FINE_GRID
    fixed = (estimator.ar, estimator.ma)
    angles = [
        midpoint_angles(count * (3 - estimator.k_free)) if value is None else np.arcsin([value])
        for count, value in zip(counts, fixed, strict=True)
    ]
    nodes = [np.sin(axis).ravel() for axis in np.meshgrid(*angles, indexing="ij")]
    log_penalty = np.zeros(nodes[0].size)
    for values, free in zip(nodes, estimator.free, strict=True):
        if free and estimator.penalized:
            log_penalty += np.log1p(-(values**2))
    return (*angles, *nodes, log_penalty)
