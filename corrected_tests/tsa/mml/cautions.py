"""What each flag of a fit means to the user."""

from __future__ import annotations

from .estimate import Flag

STALLED = "The search for the maximum did not converge. Try another family."
_LEAST_SQUARES = "ar and ma take least-squares standard errors"
_OTHERS_HAVE_NONE = f"So {_LEAST_SQUARES}, and the other parameters have none."

_WORDS = {
    Flag.STALLED: STALLED,
    Flag.UNBOUNDED: (
        "The likelihood has no proper maximum: it rises without limit as innovations reach zero. "
        f"There is no log likelihood or AIC. {_OTHERS_HAVE_NONE} Try another family."
    ),
    Flag.SHAPE_ON_BOUND: (
        "The shape is on its bound of 1, where the innovations are exponential and the "
        f"likelihood is irregular. {_OTHERS_HAVE_NONE}"
    ),
    Flag.NORMAL_LIMIT: (
        "The innovations are not skewed to the right, so the family has run to its normal limit "
        f"and its parameters mean little. {_OTHERS_HAVE_NONE} Consider a Gaussian ARMA."
    ),
    Flag.NOT_DEFINITE: f"The Hessian is not definite. {_OTHERS_HAVE_NONE}",
    Flag.AR_ON_BOUND: (
        "The estimate of ar is on its bound, so it and the innovations' parameters have no Wald "
        "interval. The series may not be stationary."
    ),
    Flag.MA_ON_BOUND: (
        "The estimate of ma is on its bound, so it and the innovations' parameters have no Wald "
        "interval. The MA part may not be invertible."
    ),
    Flag.IRREGULAR: (
        "With a shape of 2 or less (a Rayleigh is a Weibull of shape 2) the likelihood is "
        f"irregular. So {_LEAST_SQUARES}, which are cautious; the others' are approximate."
    ),
    Flag.NO_ROOT: (
        "The estimating equations have no root, so these are the conditional least-squares "
        "estimates. Prefer method='ml'."
    ),
    Flag.NEAR_POLE: (
        "The distribution is near a pole of the estimating equations, so the estimates are noisy "
        "and their plain intervals too short. Prefer method='ml' or 'reduced'."
    ),
    Flag.NOT_POSITIVE: (
        "Innovations that are not positive: {count}. They are kept as they are: the distribution "
        "is fitted by its moments, and there is no log likelihood or AIC. Prefer method='ml'."
    ),
}

#: The flags that leave some parameter without a standard error.
NO_STANDARD_ERROR = (
    Flag.UNBOUNDED
    | Flag.SHAPE_ON_BOUND
    | Flag.NORMAL_LIMIT
    | Flag.NOT_DEFINITE
    | Flag.AR_ON_BOUND
    | Flag.MA_ON_BOUND
)


def describe(flags: int, nonpositive: int) -> dict[Flag, str]:
    """Return the caution for each flag that is set."""
    if flags & NO_STANDARD_ERROR:
        flags &= ~int(Flag.IRREGULAR)  # The graver caution says all that this one would.
    return {flag: words.format(count=nonpositive) for flag, words in _WORDS.items() if flags & flag}
