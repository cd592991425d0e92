"""The two distributions of a count, each with its canonical link.

A row has a `size`: its exposure, or its trials. Its mean count is that times ``rate(eta)``, where
the linear predictor `eta` includes any offset.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special
from statsmodels.genmod import families

from ..._options import fold
from ..._typing import FloatArray, Numbers
from ...exceptions import OptionError

# NumPy draws no Poisson count with a larger mean.
_LARGEST_MEAN = 1e18
_LEAST_EXCESS = 1e-6


@dataclass(frozen=True)
class CountFamily(ABC):
    """How a count varies, given its linear predictor."""

    name: ClassVar[str]
    link: ClassVar[str]
    #: The option that gives each row's size, and what the exponential of a coefficient is.
    size_option: ClassVar[str]
    ratio: ClassVar[str]
    #: What `rate` is, and what the exponential of `eta` is.
    rate_name: ClassVar[str]
    base_name: ClassVar[str]

    @abstractmethod
    def rate(self, eta: FloatArray) -> FloatArray:
        """Return the mean count per unit of size."""

    @abstractmethod
    def predictor(self, rate: FloatArray) -> FloatArray:
        """Invert `rate`."""

    @abstractmethod
    def mid_tail(
        self, count: float, size: float, rate: FloatArray, dispersion: float
    ) -> FloatArray:
        """Return P(Y > count) + P(Y = count) / 2, where Y / `dispersion` is of this family."""

    @abstractmethod
    def slope(self, eta: FloatArray) -> FloatArray:
        """Return the derivative of `rate`, which is also the variance per unit of size."""

    @abstractmethod
    def bend(self, eta: FloatArray) -> Numbers:
        """Return the second derivative of `rate` over the first."""

    @abstractmethod
    def empirical(self, counts: FloatArray, size: FloatArray) -> FloatArray:
        """Return a finite linear predictor from each count alone."""

    @abstractmethod
    def most(self, size: FloatArray) -> FloatArray:
        """Return the largest possible counts."""

    @abstractmethod
    def draw(
        self,
        stream: np.random.Generator,
        eta: FloatArray,
        size: FloatArray,
        dispersion: Numbers = 1.0,
    ) -> FloatArray:
        """Draw counts. A `dispersion` above 1 multiplies their variance."""


class Poisson(CountFamily):
    name, link, size_option, ratio = "poisson", "log", "exposure", "rate ratio"
    rate_name = base_name = "rate"

    def rate(self, eta: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def predictor(self, rate: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.log(rate)

    def mid_tail(
        self, count: float, size: float, rate: FloatArray, dispersion: float
    ) -> FloatArray:
        events, mean = count / dispersion, size * rate.clip(0) / dispersion
        at_least = special.gammainc(events, mean) if count else 1.0 * (rate >= 0)
        return (at_least + special.gammainc(events + 1, mean)) / 2

    def slope(self, eta: FloatArray) -> FloatArray:
        return self.rate(eta)

    def bend(self, eta: FloatArray) -> Numbers:
        return 1.0

    def empirical(self, counts: FloatArray, size: FloatArray) -> FloatArray:
        return np.log((counts + 0.5) / size)

    def most(self, size: FloatArray) -> FloatArray:
        return np.full(np.shape(size), np.inf)

    def draw(
        self,
        stream: np.random.Generator,
        eta: FloatArray,
        size: FloatArray,
        dispersion: Numbers = 1.0,
    ) -> FloatArray:
        mean = np.minimum(size * self.rate(eta), _LARGEST_MEAN)
        excess = np.maximum(dispersion - 1, _LEAST_EXCESS)
        return stream.poisson(stream.gamma(mean / excess, excess)).astype(float)


class Binomial(CountFamily):
    name, link, size_option, ratio = "binomial", "logit", "trials", "odds ratio"
    rate_name, base_name = "proportion", "odds"

    def rate(self, eta: FloatArray) -> FloatArray:
        return special.expit(eta)

    def predictor(self, rate: FloatArray) -> FloatArray:
        return special.logit(rate)

    def mid_tail(
        self, count: float, size: float, rate: FloatArray, dispersion: float
    ) -> FloatArray:
        events, others, chance = count / dispersion, (size - count) / dispersion, rate.clip(0, 1)
        at_least = special.betainc(events, others + 1, chance) if count else 1.0 * (rate >= 0)
        more = special.betainc(events + 1, others, chance) if others else 1.0 * (rate > 1)
        return (at_least + more) / 2

    def slope(self, eta: FloatArray) -> FloatArray:
        return special.expit(eta) * special.expit(-eta)

    def bend(self, eta: FloatArray) -> Numbers:
        return -np.tanh(eta / 2)

    def empirical(self, counts: FloatArray, size: FloatArray) -> FloatArray:
        return np.log((counts + 0.5) / (size - counts + 0.5))

    def most(self, size: FloatArray) -> FloatArray:
        return size

    def draw(
        self,
        stream: np.random.Generator,
        eta: FloatArray,
        size: FloatArray,
        dispersion: Numbers = 1.0,
    ) -> FloatArray:
        precision = np.maximum(size - dispersion, 1.0) / np.maximum(dispersion - 1, _LEAST_EXCESS)
        shapes = (np.maximum(precision * self.rate(side * eta), 1e-300) for side in (1, -1))
        return stream.binomial(size.astype(np.int64), stream.beta(*shapes)).astype(float)


def read_family(family: object) -> CountFamily:
    """Read a name, or one of statsmodels' families."""
    if isinstance(family, CountFamily):
        return family
    if isinstance(family, type) and issubclass(family, families.Family):
        family = family.__name__
    given = type(family).__name__ if isinstance(family, families.Family) else family
    name = fold(given).replace("-", "").removeprefix("quasi")
    found = next((each() for each in (Poisson, Binomial) if each.name == name), None)
    if found is None:
        remedy = "Use 'poisson' or 'binomial'. Both allow for overdispersion."
        if name in ("gaussian", "normal", "gamma"):
            remedy += " For a continuous response, or its logarithm, use ARIMAGLS."
        raise OptionError(f"family={given!r} is not valid. {remedy}")
    link = type(family.link).__name__ if isinstance(family, families.Family) else found.link
    if link.lower() != found.link:
        raise OptionError(
            f"The {found.name} family takes only the {found.link} link, not {link}. For risk "
            "ratios, use family='poisson' with the trials as exposure=."
        )
    return found
