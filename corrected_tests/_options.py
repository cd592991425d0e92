"""Checks on option values, so that every model words its refusals alike."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, get_args

import numpy as np

from ._typing import Alternative
from .exceptions import LimitError, OptionError, UnknownKeywordError

_NO_SANDWICH = (
    "The corrected tests take the place of a robust covariance such as 'HAC', which rejects far "
    "too often in a short series: write .fit(). For several series, pass groups= to the model."
)
_NO_WEIGHTS = "For known precisions, write ctf.arimagls(formula, data, weights=...)."
#: What to write in place of a keyword of statsmodels' models.
_ADVICE = {
    "cov_type": _NO_SANDWICH,
    "cov_kwds": _NO_SANDWICH,
    "trend": (
        "A regression takes its constant and trend as regressors: write "
        "ctf.arimagls('y ~ t + x', data), or ct.ARIMAGLS(y, ct.add_constant(X)). A formula has a "
        "constant already."
    ),
    "rho": "For AR(p) errors, write ctf.arimagls(formula, data, order=(p, 0, 0)).fit().",
    "sigma": _NO_WEIGHTS,
    "weights": _NO_WEIGHTS,
    "dates": "Pass the dates as time=.",
    "freq": "The frequency is read from the index, or from time=.",
    "maxiter": "The search needs no settings: leave it out.",
    "start_params": "The search needs no settings: leave it out.",
}
#: statsmodels' models, and the options by which ``ARIMAGLS`` or ``ARIMAGLM`` stands for each.
_COUNTERPARTS = {
    "ols": "",
    "gls": "",
    "wls": ", weights=...",
    "glsar": ", order=(p, 0, 0)",
    "arima": ", order=(p, d, q)",
    "sarimax": ", order=(p, d, q), seasonal_order=(P, D, Q, s)",
    "mixedlm": ", groups=..., group_effects='random'",
    "glm": ", family=...",
    "poisson": ", family='poisson'",
    "negativebinomial": ", family='poisson'",
    "logit": ", family='binomial'",
}


def missing_attribute(module: str, name: str) -> AttributeError:
    """Build the error for a name that a module lacks, with the call for one of statsmodels'."""
    message = f"module {module!r} has no attribute {name!r}"
    if name.lower() not in _COUNTERPARTS:
        return AttributeError(message)
    options = _COUNTERPARTS[name.lower()]
    model = "arimaglm" if "family=" in options else "arimagls"
    if name.islower():
        call = f"ctf.{model}(formula, data, time=...{options}).fit()"
    else:
        call = f"ct.{model.upper()}(y, X{options}).fit()"
    return AttributeError(f"{message}. For corrected tests, write {call}.")


def fold(value: object) -> str:
    """Spell an option so that case, and ``-`` against ``_`` or a space, do not matter."""
    return _fold_text(str(value))


@lru_cache(maxsize=256)
def _fold_text(text: str) -> str:
    return re.sub(r"[\s_-]+", "-", text.strip().lower())


def choose[Name: str](name: str, value: object, valid: Iterable[Name]) -> Name:
    """Return the entry of `valid` that `value` spells, or raise with the full list."""
    options = {fold(option): option for option in valid}
    if isinstance(value, str) and fold(value) in options:
        return options[fold(value)]
    listed = ", ".join(map(repr, options.values()))
    raise OptionError(f"{name}={value!r} is not valid. Use one of {listed}.")


def check_alternative(value: object) -> Alternative:
    """Return the canonical name of a test's alternative."""
    return choose("alternative", value, get_args(Alternative))


def check_flag(name: str, value: object) -> bool:
    """Return an option that must be True or False."""
    if isinstance(value, numbers.Integral | np.bool_) and value in (0, 1):
        return bool(value)
    raise OptionError(f"{name}={value!r} is not valid. Use True or False.")


def check_between(name: str, value: Any, low: float, high: float, *, closed: bool = False) -> float:
    """Return `value` as a float, which must lie between `low` and `high`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and (low <= value <= high if closed else low < value < high):
        return float(value)
    span = "from {} to {}" if closed else "strictly between {} and {}"
    raise OptionError(f"{name}={value!r} is not valid. Use a number {span.format(low, high)}.")


def check_alpha(alpha: object) -> float:
    """Return a significance level as a float."""
    return check_between("alpha", alpha, 0, 1)


def check_limit(what: str, size: int, limit: int) -> None:
    """Refuse a request that is too large, before anything is allocated for it."""
    if size > limit:
        raise LimitError(f"{what} is {size:,}, above the limit of {limit:,}. Ask for less.")


def check_count(name: str, value: Any, low: int, limit: int) -> int:
    """Return `value` as a whole number from `low` to `limit`."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < low:
        raise OptionError(f"{name}={value!r} is not valid. Use a whole number of at least {low}.")
    check_limit(name, int(value), limit)
    return int(value)


def reject_keywords(owner: str, keywords: Mapping[str, Any], valid: Iterable[str]) -> None:
    """Raise if a call left any `keywords` over, listing those that it takes."""
    if keywords:
        advice = dict.fromkeys(f" {_ADVICE[name]}" for name in keywords if name in _ADVICE)
        raise UnknownKeywordError(
            f"{owner} got the unknown keyword {', '.join(map(repr, keywords))}. "
            f"It takes {', '.join(valid)}.{''.join(advice)}"
        )
