"""The five families of innovations: names, moments, distribution functions and draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ..._typing import BoolArray, FloatArray, Numbers
from . import densities

#: SciPy's distributions, and the same with their parameters fixed. It has no types for them.
type Distribution = stats.rv_continuous
type Frozen = stats.distributions.rv_frozen


@dataclass(frozen=True)
class Family:
    """A family whose parameters are the last ``len(names)`` of the pair in `densities`."""

    code: int
    names: tuple[str, ...]
    #: The power of the data's unit in each of the pair.
    powers: tuple[int, int]
    #: The power of each parameter whose estimate is nearest to normal: 0 is the logarithm, and
    #: None is for one that may be negative.
    normalizing: tuple[float | None, ...]
    scipy: Distribution
    #: The pair as the keywords of the SciPy distribution.
    keywords: Callable[[FloatArray, FloatArray], dict[str, FloatArray]]
    #: The pair that has a given mean and squared coefficient of variation.
    from_moments: Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]

    def arguments(self, params: FloatArray) -> dict[str, FloatArray]:
        """Return SciPy's keywords for parameters that end with the family's, on the last axis."""
        return self.keywords(params[..., -2], params[..., -1])

    def rescale(self, pairs: FloatArray, unit: FloatArray) -> FloatArray:
        """Return the pair of each row once its data are multiplied by `unit`."""
        scaled = pairs * unit[:, None] ** self.powers
        if self.code == densities.LOGNORMAL:
            scaled[:, 0] += np.log(unit)
        return scaled

    def is_irregular(self, shape: FloatArray) -> BoolArray:
        """Say whether the information on ar and ma is infinite, as it is for every Rayleigh."""
        return (shape <= 2) & (self.has_bound or self.code == densities.RAYLEIGH)

    @property
    def has_bound(self) -> bool:
        """Whether maximum likelihood keeps a shape at 1 or more."""
        return self.code in (densities.GAMMA, densities.WEIBULL)


def _bisect(is_below: Callable[[Numbers], BoolArray], low: Numbers, high: Numbers) -> FloatArray:
    """Return, for each element, the point between `low` and `high` where `is_below` turns false."""
    for _ in range(55):
        middle = (low + high) / 2
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray((low + high) / 2)


class _InverseGaussian(type(stats.invgauss)):  # type: ignore[misc]
    """SciPy's, but for its quantiles, which take milliseconds each near the normal limit."""

    def _ppf(self, q: FloatArray, mu: FloatArray) -> FloatArray:
        return mu * np.exp(_bisect(lambda log: self._cdf(mu * np.exp(log), mu) < q, -30.0, 30.0))


def _weibull_from_moments(mean: FloatArray, variation: FloatArray) -> tuple[FloatArray, FloatArray]:
    def is_too_narrow(inverse: Numbers) -> BoolArray:
        spread = special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse)
        return spread < np.log1p(variation)

    inverse_shape = _bisect(is_too_narrow, 0.0, 50.0)
    return 1 / inverse_shape, mean / special.gamma(1 + inverse_shape)


FAMILIES = {
    "gamma": Family(
        densities.GAMMA,
        ("shape", "scale"),
        (0, 1),
        (-1 / 2, 1 / 2),
        stats.gamma,
        lambda shape, scale: {"a": shape, "scale": scale},
        lambda mean, variation: (1 / variation, mean * variation),
    ),
    "lognormal": Family(
        densities.LOGNORMAL,
        ("meanlog", "sdlog"),
        (0, 0),
        (None, 1 / 2),
        stats.lognorm,
        lambda meanlog, sdlog: {"s": sdlog, "scale": np.exp(meanlog)},
        lambda mean, variation: (
            np.log(mean) - np.log1p(variation) / 2,
            np.sqrt(np.log1p(variation)),
        ),
    ),
    "inverse-gaussian": Family(
        densities.INVERSE_GAUSSIAN,
        ("mean", "shape"),
        (1, 1),
        (-1, -1 / 2),
        _InverseGaussian(a=0.0, name="invgauss"),
        lambda mean, shape: {"mu": mean / shape, "scale": shape},
        lambda mean, variation: (mean, mean / variation),
    ),
    "weibull": Family(
        densities.WEIBULL,
        ("shape", "scale"),
        (0, 1),
        (-1, -1),
        stats.weibull_min,
        lambda shape, scale: {"c": shape, "scale": scale},
        _weibull_from_moments,
    ),
    "rayleigh": Family(
        densities.RAYLEIGH,
        ("scale",),
        (0, 1),
        (0,),
        stats.rayleigh,
        lambda _, scale: {"scale": scale},
        lambda mean, _: (np.full_like(mean, 2.0), mean / np.sqrt(np.pi / 2)),
    ),
}
