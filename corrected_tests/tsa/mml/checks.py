"""Whether a fitted ARMA11MML describes its series, and what to say if it does not."""

from __future__ import annotations

import numpy as np

from ..._typing import FloatArray
from ...base.tail_test import SeriesTestResult
from .families import Family

DISTANCES = ("cramer-von-mises", "kolmogorov-smirnov")

AUTOCORRELATED = (
    "The model does not fit: its innovations are autocorrelated ({evidence}), so its intervals and "
    "forecasts cannot be trusted. The series needs more than an ARMA(1,1): try MAInvertibility "
    "with more AR lags, or statsmodels' ARIMA, on the logarithm if the series is positive."
)


def distances(family: Family, samples: FloatArray, params: FloatArray) -> FloatArray:
    """Return the `DISTANCES` of each row of `samples` from the family at its row of `params`.

    Unlike Anderson and Darling's they stay finite when innovations are zero or negative.
    """
    size = samples.shape[1]
    levels = family.scipy.cdf(np.sort(samples), **family.arguments(params[:, None, :]))
    gaps = levels - (np.arange(size) + 0.5) / size
    return np.column_stack(
        [np.sum(gaps**2, axis=1) + 1 / (12 * size), np.abs(gaps).max(axis=1) + 0.5 / size]
    )


def describe_failures(tests: list[SeriesTestResult], distribution: str, alpha: float) -> list[str]:
    """Return a note if the innovations are autocorrelated, or else of another family."""
    failed = {test.method: test.pvalue_text for test in tests if test.pvalue <= alpha}
    if "ljung-box" in failed:
        return [AUTOCORRELATED.format(evidence=f"Ljung-Box {failed['ljung-box']}")]
    if not failed:
        return []
    evidence = ", ".join(f"{method} {pvalue}" for method, pvalue in failed.items())
    return [
        f"The model does not fit: its innovations are not {distribution} ({evidence}). The "
        "family's parameters and the prediction intervals suffer most. compare_distributions() "
        "tests the other families."
    ]
