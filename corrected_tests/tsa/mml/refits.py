"""Series drawn from a fitted ARMA11MML and fitted again."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._typing import FloatArray
from ..serial import ljung_box
from .checks import distances
from .estimate import estimate
from .families import FAMILIES, Family
from .forecast import Reforecasts
from .process import Process

if TYPE_CHECKING:
    from .model import ARMA11MML
    from .results import ARMA11MMLResultsWrapper


def process_of(family: Family, params: FloatArray) -> Process:
    """Return the process of one vector of parameters, or of a stack of them."""
    *intercept, ar, ma = params[..., : -len(family.names)].T
    return Process(sum(intercept), ar, ma, family.scipy(**family.arguments(params)))


def draw_and_fit(
    model: type[ARMA11MML], nobs: int, distribution: str, trend: str, method: str,
    params: FloatArray, nsim: int, rng: np.random.Generator,
) -> ARMA11MMLResultsWrapper:  # fmt: skip
    series = process_of(FAMILIES[distribution], params).draw(rng, 1, nobs)[0]
    return model(series, distribution, trend=trend).fit(method, nsim=nsim, rng=rng)


def fitted_part(innovations: FloatArray, method: str) -> FloatArray:
    """Leave out the first innovation if the method fixes it at the mean."""
    return innovations if method == "ml" else innovations[..., 1:]


def refit(
    family: Family, method: str, trend: str, params: FloatArray, rng: np.random.Generator,
    count: int, nobs: int,
) -> tuple[FloatArray, ...]:  # fmt: skip
    """Return each series' estimates, covariance, distances, Ljung-Box and `Reforecasts`."""
    process = process_of(family, params)
    series, last_shock = process.draw_with_last_shock(rng, count, nobs)
    fits = estimate(series, family, method, trend == "c")
    fitted = fitted_part(fits.innovations, method)
    with np.errstate(all="ignore"):
        own = process_of(family, fits.params)
        outlook = Reforecasts(
            process.next_mean(series[:, -1], last_shock),
            own.next_mean(series[:, -1], fits.innovations[:, -1]),
            own.level,
            np.asarray(own.ar),
            np.asarray(own.ma),
            own.innovation.std(),
        )
        checks = distances(family, fitted, fits.params), ljung_box(fitted)
    return fits.params, fits.cov, *checks, np.column_stack(outlook)
