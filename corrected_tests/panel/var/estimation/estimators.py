"""One entry to every estimator, and the checks on the options that choose it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...._options import check_count, check_flag, choose
from ...._typing import FloatArray
from ....exceptions import DataError, OptionError
from ....limits import MAX_WAVES
from ..records import Estimate, Options
from . import least_squares
from .blocks import Layout, needs_compact
from .companion import eigenvalues
from .gmm import GMM
from .instruments import Design
from .likelihood import RULES, Likelihood, find_maxima, select
from .periods import PeriodLikelihood
from .sample import Sample
from .stationary import StationaryLikelihood

_CLOSED_FORMS = {
    "within": least_squares.within,
    "fdols": least_squares.fdols,
    "iterated-fdols": least_squares.iterated_fdols,
    "fdls": least_squares.fdls,
    "hahn-kuersteiner": least_squares.hahn_kuersteiner,
}
METHODS = ("tml", "gmm", *_CLOSED_FORMS, "kiviet")
_OWN_OPTIONS = {
    "tml": ("select", "mean", "variance"),
    "gmm": (
        "steps", "system", "transformation", "collapse", "instrument_lags", "weighting",
        "predetermined", "endogenous",
    ),
    "kiviet": ("initial",),
}  # fmt: skip
_CHOICES = {
    "select": (*RULES, "stationary"),
    "transformation": ("fd", "fod"),
    "weighting": ("joint", "equation"),
    "initial": ("tml", "gmm", "within"),
    "variance": ("constant", "period"),
}
_FIRST_GMM = Options("gmm", steps=1, collapse=True)
#: For a long panel too narrow for the likelihood. Hahn-Kuersteiner has a pole at a unit root.
WITHOUT_LIKELIHOOD = Options("kiviet", initial="within")


def read_options(sample: Sample, method: str, cov_type: str, given: Mapping[str, Any]) -> Options:
    """Check the options of ``fit``. One that belongs to another method must be at its default."""
    method, defaults = choose("method", method, METHODS), Options()
    values = {name: _read_option(name, value) for name, value in given.items()}
    for name, value in values.items():
        if name not in _OWN_OPTIONS.get(method, ()) and value != getattr(defaults, name):
            owner = next(owner for owner, names in _OWN_OPTIONS.items() if name in names)
            raise OptionError(
                f"{name}={value!r} is an option of method={owner!r}, not {method!r}. Leave it out."
            )
    has_classical = method == "within" or (method == "gmm" and values.get("steps", 2) == 2)
    others = ("observed",) if method == "tml" else ("nonrobust",) * has_classical
    options = Options(method, choose("cov_type", cov_type, ("sandwich", *others)), **values)
    if sample.x.shape[1] and (method == "fdls" or options.select == "stationary"):
        raise OptionError(
            "A stationary start is not defined with exogenous regressors. Leave them out, or use "
            "method='tml' with select='within'."
        )
    if options.variance == "period" and options.select != "within":
        raise OptionError(
            f"select={options.select!r} needs one shock covariance. Leave out select or variance."
        )
    if set(options.predetermined) & set(options.endogenous):
        raise OptionError("A regressor is both predetermined and endogenous. List it once.")
    if sample.outside is not None and method != "gmm":
        raise OptionError(f"method={method!r} takes no instruments. Use method='gmm'.")
    return for_sample(options, sample)


def for_sample(options: Options, sample: Sample) -> Options:
    """Settle the options that depend on the number of lags."""
    if options.method == "fdls" and sample.lags > 1:
        raise OptionError("method='fdls' is defined for one lag. Use lags=1, or another method.")
    starts_from_it = (options.method, options.initial) == ("kiviet", "tml")
    uses_likelihood = options.is_free_likelihood or starts_from_it
    return replace(options, compact=uses_likelihood and needs_compact(sample))


def _read_option(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return choose(name, value, _CHOICES[name])
    if name in ("predetermined", "endogenous"):
        return value
    if name == "steps":
        if isinstance(value, bool) or value not in (1, 2):
            raise OptionError(f"steps={value!r} is not valid. Use 1 or 2.")
        return int(value)
    if name != "instrument_lags":
        return check_flag(name, value)
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise OptionError(
            f"instrument_lags={value!r} is not valid. Give the nearest and the farthest lag, as "
            "in (2, 4) or (2, None)."
        )
    nearest = check_count("instrument_lags[0]", value[0], 2, MAX_WAVES)
    if value[1] is None:
        return nearest, None
    return nearest, check_count("instrument_lags[1]", value[1], nearest, MAX_WAVES)


def at_maximum(likelihood: Likelihood, coefs: FloatArray, converged: bool) -> Estimate:
    """Return the estimate that a maximum of the likelihood gives."""
    influence, inverse = likelihood.influence(coefs)
    sigma = likelihood.covariances(coefs)[0]
    return Estimate(coefs, influence, likelihood.sample, converged, inverse, sigma)


def maximise(likelihood: Likelihood, rule: str) -> Estimate:
    """Return the likelihood estimate that a value of ``select`` asks for."""
    if rule == "stationary":
        return StationaryLikelihood(likelihood).estimate()[0]
    if rule == "within":
        return at_maximum(likelihood, *likelihood.climb(likelihood.within))
    maxima = find_maxima(likelihood)
    chosen = maxima[select(maxima, rule)]
    return at_maximum(likelihood, chosen.coefs, chosen.converged)


def estimate(sample: Sample, options: Options, centre: FloatArray | None = None) -> Estimate:
    """Run the estimator that `options` define. `centre` recentres the moments of GMM."""
    if options.method == "tml":
        likelihood = Likelihood(Layout.of(sample, options.mean, options.compact))
        likelihood.check_bounded()
        if options.variance == "period":
            return PeriodLikelihood(likelihood.layout, options.mean).estimate()[0]
        return maximise(likelihood, options.select)
    if options.method == "gmm":
        return GMM(Design(sample, options), centre).estimate()
    if options.method == "kiviet":
        initial = Options(options.initial, compact=options.compact)
        initial = _FIRST_GMM if options.initial == "gmm" else initial
        return least_squares.kiviet(sample, estimate(sample, initial))
    return _CLOSED_FORMS[options.method](sample)


def consistent_coefs(sample: Sample) -> FloatArray:
    """Return the likelihood estimate or, where the units are too few for it, the next best."""
    try:
        return estimate(sample, Options(compact=needs_compact(sample))).coefs
    except DataError:
        if not sample.is_long:
            return estimate(sample, _FIRST_GMM).coefs
    # So few units can give an explosive estimate, whose samples are nothing like the data.
    coefs, m = estimate(sample, WITHOUT_LIKELIHOOD).coefs, sample.n_variables
    root = max(abs(eigenvalues(coefs, sample.lags)[0]), 1)
    coefs[:, : m * sample.lags] /= root ** np.repeat(np.arange(1, sample.lags + 1), m)
    return coefs
