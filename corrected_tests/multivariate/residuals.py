"""Tests that the errors of several regressions on the same rows are uncorrelated."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, RegressionResults

from .._compat import unwrap
from .._options import check_alpha, check_limit, choose
from .._typing import FloatArray, RandomSource
from ..base.outcome import HypothesisTest
from ..base.tables import Summary, facts_table, format_number, format_pvalue
from ..exceptions import DataError
from ..limits import MAX_DIMENSION, MAX_WORKING_CELLS
from ..simulation import (
    check_nsim,
    critical_value,
    monte_carlo_pvalue,
    resolve_seed,
)
from .bartlett import DEFAULT_NSIM, draw_wishart_root, sorted_draws
from .distance import COARSE, FINE, Rule, diagonal_distance, warn_if_saturated
from .mood import correlation_pvalue
from .results import pair_index, pair_table
from .span import orthonormal_basis

Method = Literal["breusch-pagan", "max-correlation", "ccr", "mood"]
Equations = Sequence[RegressionResults] | Mapping[Hashable, RegressionResults]

_TITLES = {
    "breusch-pagan": "Breusch-Pagan",
    "max-correlation": "Largest-correlation",
    "ccr": "CCR",
    "mood": "Mood",
}


def residual_correlation_test(
    results: Equations,
    *,
    method: Method = "breusch-pagan",
    nsim: int = DEFAULT_NSIM,
    rng: RandomSource = None,
) -> ResidualCorrelationResults:
    """Test that the errors of several equations are uncorrelated, as before fitting SUR.

    The null distribution is simulated for the equations' own regressors, so the test is exact
    for fixed regressors and normal errors that are independent from row to row.

    Parameters
    ----------
    results : list or dict of OLS results
        Two or more statsmodels OLS fits on the same rows. A dict's keys name the equations.
    method : {"breusch-pagan", "max-correlation", "ccr", "mood"}
        With R the residuals' correlation matrix, the statistic is n times the sum of squares
        above its diagonal, the largest absolute value there, or W between N(0, R) and N(0, I).
        "mood" takes n - 1 times that largest value, the pivot of Dashuk's section 3.4. So it
        has the p-value of "max-correlation", and adds the thesis's own to ``pairs``.
    nsim : int
        The number of draws of the null distribution.
    rng : int or Generator, optional
        The source of the draws. The default is a fixed seed.

    Returns
    -------
    ResidualCorrelationResults
        The test, with an adjusted p-value for each pair of equations in ``pairs``.

    References
    ----------
    Dashuk, V. (2021). Approaches for Testing the Joint Hypotheses for Multivariate Normal
    Distribution. Applications in Panel Data Models. Dissertation, LMU Munich. Parts 1 and 3.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> import statsmodels.formula.api as smf
    >>> from statsmodels.datasets import grunfeld
    >>> firms = grunfeld.load_pandas().data.set_index("year").groupby("firm")
    >>> fits = {
    ...     name: smf.ols("invest ~ value + capital", firms.get_group(name)).fit()
    ...     for name in ["General Electric", "Westinghouse", "IBM"]
    ... }
    >>> result = ct.residual_correlation_test(fits)
    >>> round(result.statistic, 2), result.pvalue < 0.05
    (20.22, True)
    """
    method = choose("method", method, get_args(Method))
    nsim, seed = check_nsim(nsim), resolve_seed(rng)
    fits = _read_fits(results)
    bases = [orthonormal_basis(_unit_columns(fit.model.exog))[0] for fit in fits.values()]
    residuals = np.array([_residuals(name, fit) for name, fit in fits.items()])
    correlation = _correlation(residuals @ residuals.T)
    if method == "ccr" and np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise DataError(
            "The residuals of the equations are collinear, so W is 2 whatever they are. Use "
            "method='breusch-pagan', or fewer equations."
        )
    shared = orthonormal_basis(np.hstack(bases))[0]
    return ResidualCorrelationResults(
        pd.DataFrame(correlation, list(fits), list(fits)),
        [shared.T @ basis for basis in bases],
        residuals.shape[1],
        method,
        nsim,
        seed,
    )


def _read_fits(results: Equations) -> dict[Hashable, RegressionResults]:
    """Name the equations, and check that they are OLS fits on the same rows."""
    named = isinstance(results, Mapping)
    if not (named or isinstance(results, list | tuple)) or len(results) < 2:
        raise DataError("results must be a list or dict of at least two fitted OLS results.")
    check_limit("The number of equations", len(results), MAX_DIMENSION)
    items = results.items() if isinstance(results, Mapping) else enumerate(results)
    fits: dict[Hashable, RegressionResults] = {key: unwrap(fit) for key, fit in items}
    for key, fit in fits.items():
        if not (isinstance(fit, RegressionResults) and isinstance(fit.model, OLS)):
            kind = type(getattr(fit, "model", fit)).__name__
            raise DataError(
                f"results[{key!r}] is a {type(fit).__name__} ({kind}), not a fitted OLS. "
                "Pass what OLS(...).fit() returns."
            )
        if fit.model.endog is None:
            raise DataError(f"The data of results[{key!r}] have been removed. Fit it again.")
    if not named:
        responses = [fit.model.endog_names for fit in fits.values()]
        if len(set(responses)) < len(responses):
            responses = [f"{name} [{position}]" for position, name in enumerate(responses)]
        fits = dict(zip(responses, fits.values(), strict=True))
    _check_same_rows(fits)
    cells = sum(fit.model.exog.size for fit in fits.values())
    check_limit("Rows times regressors, over all equations,", cells, MAX_WORKING_CELLS)
    return fits


def _check_same_rows(fits: dict[Hashable, RegressionResults]) -> None:
    rows = {name: fit.model.data for name, fit in fits.items()}
    labelled = [name for name in rows if rows[name].row_labels is not None]
    first = (labelled or list(rows))[0]
    for name, data in rows.items():
        both = f"Equations {first!r} and {name!r}"
        if len(data.endog) != len(rows[first].endog):
            raise DataError(
                f"{both} have {len(rows[first].endog)} and {len(data.endog)} rows. Fit all "
                "equations on the rows that are complete in every one."
            )
        if name in labelled:
            same = data.row_labels.equals(rows[first].row_labels)
        else:
            ours, theirs = (getattr(rows[key], "missing_row_idx", []) for key in (name, first))
            same = np.array_equal(ours, theirs)
        if not same:
            raise DataError(
                f"{both} were fitted on different rows, or in a different order. Give all the "
                "same index, such as the date, and fit them on the rows complete in every one."
            )


def _residuals(name: Hashable, fit: RegressionResults) -> FloatArray:
    residuals = np.asarray(fit.resid, dtype=float)
    if not np.isfinite(residuals).all():
        raise DataError(f"Equation {name!r} has NaN residuals. Drop its incomplete rows and refit.")
    # In these units no product overflows or vanishes.
    unit = np.abs(fit.model.endog).max() or 1.0
    residuals = residuals / unit
    if (
        np.linalg.norm(residuals) <= 1e-13 * np.linalg.norm(fit.model.endog / unit)
        or fit.df_resid < 1
    ):
        raise DataError(f"Equation {name!r} fits perfectly, so it has no residuals. Remove it.")
    return residuals


def _unit_columns(exog: FloatArray) -> FloatArray:
    sizes = np.abs(exog).max(axis=0)
    return exog / np.where(sizes > 0, sizes, 1)


def _correlation(products: FloatArray) -> FloatArray:
    lengths = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1))
    return products / lengths[..., None] / lengths[..., None, :]


def _statistic(method: str, correlation: FloatArray, nobs: int, rule: Rule = FINE) -> FloatArray:
    if method == "ccr":
        return diagonal_distance(np.sqrt(np.linalg.eigvalsh(correlation).clip(0)), 0.0, rule)
    j, k = np.triu_indices(correlation.shape[-1], 1)
    pairs = correlation[..., j, k]
    if method == "breusch-pagan":
        return nobs * (pairs**2).sum(axis=-1)
    return abs(pairs).max(axis=-1) * (nobs - 1 if method == "mood" else 1)


class ResidualCorrelationResults(HypothesisTest):
    """The result of `residual_correlation_test`. It holds no data rows.

    Attributes
    ----------
    statistic : float
        The statistic of `method`; large values reject.
    method : str
        "breusch-pagan", "max-correlation", "ccr" or "mood".
    correlation : DataFrame
        The correlations of the residuals, taken about zero.
    nobs, nsim : int
        The numbers of rows and of draws.
    """

    null_hypothesis = "the errors of different equations are uncorrelated."
    alternative_hypothesis = "those of at least one pair of equations are correlated."
    nsim: int

    def __init__(
        self,
        correlation: pd.DataFrame,
        bases: list[FloatArray],
        nobs: int,
        method: str,
        nsim: int,
        seed: int,
    ) -> None:
        self._names, self._correlation = list(correlation), correlation.to_numpy()
        self._bases, self._seed = bases, seed
        self.nobs, self.method, self.nsim = nobs, method, nsim
        self.statistic = float(_statistic(method, self._correlation, nobs))

    @property
    def correlation(self) -> pd.DataFrame:
        return pd.DataFrame(self._correlation, self._names, self._names, copy=True)

    @property
    def null_distribution(self) -> FloatArray:
        """The sorted draws of the statistic under the null."""
        return self._draws[0]

    @property
    def pvalue(self) -> float:  # type: ignore[override]
        """The simulated p-value, which is never below ``1 / (nsim + 1)``."""
        return float(monte_carlo_pvalue(self.null_distribution, self.statistic))

    @property
    def pairs(self) -> pd.DataFrame:
        """Each pair's ``correlation``, and its ``adjusted_pvalue`` against the largest of all.

        With ``method="mood"``, ``mood_pvalue`` is the thesis's, which allows neither for the
        regressors nor for the number of pairs.
        """
        values = self._correlation[np.triu_indices(len(self._names), 1)]
        adjusted = monte_carlo_pvalue(self._draws[1], np.abs(values))
        columns = {"correlation": values, "adjusted_pvalue": adjusted}
        if self.method == "mood":
            columns["mood_pvalue"] = correlation_pvalue(values, self.nobs)
        return pd.DataFrame(columns, pair_index(self._names))

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the statistic above which the test rejects.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        float
            The critical value.
        """
        return critical_value(self.null_distribution, check_alpha(alpha))

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the test, its hypotheses in words, and the most correlated pairs.

        Parameters
        ----------
        alpha : float
            The level of the critical value shown.

        Returns
        -------
        Summary
            Prints as text, and converts to HTML, LaTeX and CSV.
        """
        floor = self.pvalue_floor
        facts = facts_table(
            [
                ("No. Observations", self.nobs),
                ("No. Equations", len(self._names)),
                ("Null distribution", f"{self.nsim:,} draws"),
            ],
            [
                ("Statistic", format_number(self.statistic)),
                ("P-value", format_pvalue(self.pvalue, floor)),
                (f"Critical value ({100 * alpha:g}%)", format_number(self.critical_value(alpha))),
            ],
            f"{_TITLES[self.method]} test of correlation across equations",
        )
        notes = [
            *self._hypothesis_notes("Null hypothesis"),
            "The test is exact under normality, for fixed regressors and errors that are "
            "independent from row to row with constant variance.",
            "An adjusted p-value allows for looking at every pair.",
        ]
        return Summary([facts, pair_table(self.pairs, floor)], notes)

    @cached_property
    def _draws(self) -> FloatArray:
        """The sorted draws of the statistic, and of the largest correlation."""
        count = len(self._bases)
        cells = count * (count + len(self._bases[0]))
        draws = sorted_draws(self._draw, self.nsim, self._seed, cells)
        if self.method == "ccr":
            warn_if_saturated(draws[0], "method='breusch-pagan'")
        return draws

    def _draw(self, rng: np.random.Generator, size: int) -> FloatArray:
        # The bases are coordinates in the span of all regressors. Outside it no regression
        # changes the errors, so their products there are Wishart, however many rows there are.
        count, span = len(self._bases), len(self._bases[0])
        inside = rng.standard_normal((size, count, span))
        for equation, basis in enumerate(self._bases):
            inside[:, equation] -= inside[:, equation] @ basis @ basis.T
        errors = np.dstack([inside, draw_wishart_root(rng, size, count, self.nobs - span)])
        correlation = _correlation(errors @ errors.swapaxes(1, 2))
        methods = self.method, "max-correlation"
        return np.array([_statistic(method, correlation, self.nobs, COARSE) for method in methods])
