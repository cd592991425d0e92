"""Cornish-Fisher tests: the statistic is corrected and meets the plain critical value.

The published polynomial x (1 - a - b x) turns back, so that a larger effect can get a larger
p-value. The monotone form solves x = z exp(a + max(b, 0) z) for z, and agrees with the
polynomial to second order when b >= 0.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._typing import Numbers
from ..exceptions import CorrectionWarning, warn
from .expansion import ExpandedF, ExpandedT

_LARGEST_EXPONENT = 300.0


def _shrink(x: Numbers, a: Numbers, b: Numbers) -> Numbers:
    """Solve x = z exp(a + max(b, 0) z) for z."""
    scaled = x * np.exp(-np.clip(a, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    return scaled * np.exp(-special.lambertw(np.maximum(b, 0) * scaled).real)


def _stretch(z: float, a: float, b: float) -> float:
    with np.errstate(over="ignore"):
        return z * np.exp(np.clip(a, -_LARGEST_EXPONENT, _LARGEST_EXPONENT) + max(b, 0) * z)


def _first_crossing(*polynomials: list[float]) -> float:
    """Return the smallest positive root of any of the polynomials, or infinity."""
    roots = np.concatenate([np.roots(polynomial) for polynomial in polynomials])
    return float(roots.real[(np.abs(roots.imag) < 1e-12) & (roots.real > 0)].min(initial=np.inf))


class CornishFisherT(ExpandedT):
    """The corrected statistic t (1 - (a + b t^2)/2), or its monotone form."""

    def corrected(self, statistic: Numbers) -> Any:
        if self.correction.monotone:
            return np.sign(statistic) * np.sqrt(_shrink(statistic**2, self.a, self.b))
        return statistic * (1 - (self.a + self.b * statistic**2) / 2)

    def plain(self, point: float) -> float:
        if self.correction.monotone:
            return np.sign(point) * np.sqrt(_stretch(point**2, self.a, self.b))
        if self.b > 0 or self.a > 2:
            warn(
                "With monotone=False the polynomial turns back, so the accepted values are not "
                "one interval. This is the piece around the estimate; monotone=True gives one "
                "interval that matches the test.",
                CorrectionWarning,
            )
        cubic = [-self.b / 2, 0, 1 - self.a / 2]
        return np.sign(point) * _first_crossing([*cubic, point], [*cubic, -point])


class CornishFisherF(ExpandedF):
    """The corrected statistic F (1 - a - b F), or its monotone form."""

    def corrected(self, statistic: Numbers) -> Any:
        if self.correction.monotone:
            return _shrink(statistic, self.a, self.b)
        return statistic * (1 - self.a - self.b * statistic)

    def plain(self, point: float) -> float:
        if self.correction.monotone:
            return _stretch(point, self.a, self.b)
        return _first_crossing([-self.b, 1 - self.a, -point])
