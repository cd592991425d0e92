"""Tests that independent normal rows have a given mean and covariance."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np

from .._options import check_alpha, check_flag, choose
from .._typing import RandomSource, RowValues
from ..exceptions import OptionError
from ..simulation import check_nsim, resolve_seed
from .bartlett import DEFAULT_NSIM
from .dashuk import thesis_allocation
from .inputs import Matrix, Sample, Vector, read_sample
from .mood import Mood, equal_allocation, smallest_allocation
from .results import NormalTestResults
from .simulated import CCR, LikelihoodRatio, PairwiseCCR

Allocation = Literal["equal", "minimum-volume"]
Form = Literal["exact", "dashuk"]


def ccr_test(
    x: RowValues,
    mean: Vector,
    cov: Matrix,
    *,
    pairwise: bool = False,
    ddof: int = 1,
    nsim: int = DEFAULT_NSIM,
    rng: RandomSource = None,
    missing: str = "none",
) -> NormalTestResults:
    """Test a normal mean and covariance by the distance W from the fitted distribution.

    Parameters
    ----------
    x : array_like or DataFrame
        n independent rows of m normal variables, with n > m.
    mean : float, array_like, Series or dict
        The mean under the null.
    cov : float, array_like or DataFrame
        The covariance matrix under the null; the variance if m is 1. Labelled inputs are
        matched with the columns of `x` by label, others by position.
    pairwise : bool
        Use the largest W of any pair of variables, and give each pair an adjusted p-value.
        For m of 1 or 2 this is the same test.
    ddof : {1, 0}
        The fitted covariance has the divisor n - ddof. Dashuk's bivariate table uses 1, and
        his univariate table 0.
    nsim : int
        The number of draws of the null distribution.
    rng : int or Generator, optional
        The source of the draws. The default is a fixed seed.
    missing : {"none", "drop", "raise"}
        "drop" leaves out rows that hold NaN, which otherwise raise.

    Returns
    -------
    NormalTestResults
        The statistic W and its simulated p-value.

    See Also
    --------
    normal_lr_test : The better choice for general use.

    Notes
    -----
    The test needs normal data. For large m it barely sees variances that are too large.

    References
    ----------
    Dashuk, V. (2021). Approaches for Testing the Joint Hypotheses for Multivariate Normal
    Distribution. Applications in Panel Data Models. Dissertation, LMU Munich. Part 1.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> x = [[0.9, 1.2], [1.7, 0.1], [-0.3, 0.8], [2.2, 2.5], [1.1, 1.9], [0.4, -0.6]]
    >>> result = ct.ccr_test(x, mean=[0, 0], cov=[[1, 0], [0, 1]])
    >>> round(result.statistic, 3), round(result.pvalue, 1)
    (0.992, 0.1)
    """
    pairwise = check_flag("pairwise", pairwise)
    sample = read_sample(x, missing)
    null = sample.read_null(mean, cov)
    test = make_ccr(sample, ddof, nsim, rng)
    if pairwise and sample.dimension > 1:
        colour = null.root / np.linalg.norm(null.root, axis=1, keepdims=True)
        test = PairwiseCCR(**vars(test), correlation_root=tuple(colour.ravel().tolist()))
    return NormalTestResults(sample, null, test)


def normal_lr_test(
    x: RowValues,
    mean: Vector,
    cov: Matrix,
    *,
    nsim: int = DEFAULT_NSIM,
    rng: RandomSource = None,
    missing: str = "none",
) -> NormalTestResults:
    """Test a normal mean and covariance by the likelihood ratio, with a simulated null.

    Parameters
    ----------
    x : array_like or DataFrame
        n independent rows of m normal variables, with n > m.
    mean, cov : array_like
        The mean and the covariance matrix under the null, as for `ccr_test`.
    nsim : int
        The number of draws of the null distribution.
    rng : int or Generator, optional
        The source of the draws. The default is a fixed seed.
    missing : {"none", "drop", "raise"}
        "drop" leaves out rows that hold NaN, which otherwise raise.

    Returns
    -------
    NormalTestResults
        Twice the log likelihood ratio, and its simulated p-value.

    Notes
    -----
    The test needs normal data. Its size is exact for any n > m, where the usual chi-square
    approximation rejects too often.

    References
    ----------
    Dashuk, V. (2021). Approaches for Testing the Joint Hypotheses for Multivariate Normal
    Distribution. Applications in Panel Data Models. Dissertation, LMU Munich.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> result = ct.normal_lr_test([2.1, 0.4, 1.6, 3.0, 1.2], mean=0, cov=1)
    >>> round(result.statistic, 2), result.pvalue < 0.01
    (13.95, True)
    """
    sample = read_sample(x, missing)
    return NormalTestResults(sample, sample.read_null(mean, cov), make_lr(sample, nsim, rng))


def mood_test(
    x: RowValues,
    mean: Vector,
    cov: Matrix,
    *,
    allocation: Allocation = "equal",
    tails: Allocation = "equal",
    alpha: float = 0.05,
    form: Form = "exact",
    missing: str = "none",
) -> NormalTestResults:
    """Test a normal mean and covariance exactly, by independent chi-square pivots.

    One pivot checks the mean, one the variance of each variable given those before it, and one
    the covariances. The result therefore depends on the order of the columns.

    Parameters
    ----------
    x : array_like or DataFrame
        n independent rows of m normal variables, with n > m.
    mean, cov : array_like
        The mean and the covariance matrix under the null, as for `ccr_test`.
    allocation : {"equal", "minimum-volume"}
        How the level is shared among the pivots.
    tails : {"equal", "minimum-volume"}
        How the level of each variance is shared between its two tails. The smallest region
        spends nearly all of it on ruling out large variances.
    alpha : float
        The level at which the region's volume is minimised. The p-value is exact whatever it is.
    form : {"exact", "dashuk"}
        "dashuk" is equation (3.37) of the thesis, for m = 2. Its pivots are only uncorrelated,
        and it depends on the units of the variables. Its minimum volume is that of the
        thesis's (3.47) and Table 3.1.
    missing : {"none", "drop", "raise"}
        "drop" leaves out rows that hold NaN, which otherwise raise.

    Returns
    -------
    NormalTestResults
        The statistic is the smallest p-value of a pivot, so small values reject.
        ``components`` lists the pivots.

    Notes
    -----
    The test needs normal data.

    References
    ----------
    Dashuk, V. (2021). Approaches for Testing the Joint Hypotheses for Multivariate Normal
    Distribution. Applications in Panel Data Models. Dissertation, LMU Munich. Part 3.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> round(ct.mood_test([2.1, 0.4, 1.6, 3.0, 1.2], mean=1, cov=1).pvalue, 4)
    0.2604
    """
    sample = read_sample(x, missing)
    null = sample.read_null(mean, cov)
    return NormalTestResults(
        sample, null, make_mood(sample, allocation, tails, form, check_alpha(alpha))
    )


def make_ccr(sample: Sample, ddof: int, nsim: int, rng: RandomSource) -> CCR:
    """Check the options of the CCR test."""
    if ddof not in (0, 1):
        raise OptionError(f"ddof={ddof!r} is not valid. Use 1 or 0.")
    return CCR(sample.nobs, sample.dimension, check_nsim(nsim), resolve_seed(rng), int(ddof))


def make_lr(sample: Sample, nsim: int, rng: RandomSource) -> LikelihoodRatio:
    """Check the options of the likelihood-ratio test."""
    return LikelihoodRatio(sample.nobs, sample.dimension, check_nsim(nsim), resolve_seed(rng))


def make_mood(
    sample: Sample, allocation: Allocation, tails: Allocation, form: Form, alpha: float
) -> Mood:
    """Check the options of Mood's test."""
    free_weights = choose("allocation", allocation, get_args(Allocation)) != "equal"
    free_tails = choose("tails", tails, get_args(Allocation)) != "equal"
    if choose("form", form, get_args(Form)) == "dashuk":
        if sample.dimension != 2:
            raise OptionError(
                f"form='dashuk' is defined for 2 variables, and x has {sample.dimension}. "
                "Use form='exact'."
            )
        return thesis_allocation(
            sample.nobs, alpha, free_weights=free_weights, free_tails=free_tails
        )
    if not (free_weights or free_tails):
        return equal_allocation(sample.nobs, sample.dimension)
    return smallest_allocation(
        sample.nobs, sample.dimension, alpha, free_weights=free_weights, free_tails=free_tails
    )
