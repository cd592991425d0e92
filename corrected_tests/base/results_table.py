"""Several models side by side, with their corrected intervals and p-values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from .. import _compat
from .._options import check_alpha, check_count
from ..exceptions import OptionError
from .contrast import NOT_IDENTIFIED, CorrectedTTest
from .tables import Summary, Table, format_number, pvalue_in_words

COLUMNS = ["estimate", "pvalue", "lower", "upper"]


class Reported(NamedTuple):
    """What one model gives to a table of several."""

    #: A row for each effect, with the `COLUMNS`, the p-value's ``floor`` and ``identified``.
    effects: pd.DataFrame
    outcome: str
    nobs: int
    method: str

    @classmethod
    def of_tests(
        cls, tests: CorrectedTTest, labels: Sequence[object], alpha: float, outcome: str, nobs: int
    ) -> Reported:
        """Report a test of each effect against zero."""
        numbers = np.column_stack([tests.effect, np.ravel(tests.pvalue), tests.conf_int(alpha)])
        hidden = tests.not_identified(alpha)
        effects = pd.DataFrame(numbers, list(labels), COLUMNS)
        used = dict.fromkeys(np.atleast_1d(tests.correction)[~hidden].tolist())
        effects = effects.assign(floor=tests.pvalue_floor, identified=~hidden)
        return cls(effects, outcome, nobs, ", ".join(used))


@runtime_checkable
class Reportable(Protocol):
    """Results that can stand in a `results_table`."""

    def _reported(self, alpha: float) -> Reported: ...


class ResultsTable(Summary):
    """Estimates with corrected intervals and p-values, from `results_table`.

    It prints as text, and has ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``. Names stay
    text in each of them.
    """

    def __init__(
        self, models: Mapping[str, Reported], alpha: float, decimals: int, title: str | None
    ) -> None:
        self._frame = pd.concat(
            {name: _by_term(model.effects) for name, model in models.items()}, axis=1, sort=False
        ).rename_axis(index="term", columns=["model", None])
        rows = []
        for term, row in self._frame.iterrows():
            cells = [_cells(row[name], decimals) for name in models]
            rows += [list(line) for line in zip((str(term), "", ""), *cells, strict=True)]
        rows.append(["Outcome", *(model.outcome for model in models.values())])
        rows.append(["Observations", *(str(model.nobs) for model in models.values())])
        rows.append(["Test", *(model.method for model in models.values())])
        footer = (
            f"Each estimate stands above its {100 * (1 - alpha):g}% confidence interval and its "
            "two-sided p-value, both by the test named."
        )
        super().__init__([Table(rows, ["", *models], title, footer=footer)])

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each term, and columns by model and then by quantity.

        The quantities are ``estimate``, ``pvalue``, ``lower`` and ``upper``.
        """
        return self._frame.loc[:, self._frame.columns.isin(COLUMNS, level=1)].astype(float)


def results_table(
    results: object,
    names: Sequence[object] | None = None,
    *,
    alpha: float = 0.05,
    decimals: int = 3,
    title: str | None = None,
) -> ResultsTable:
    """Set several models side by side, with the intervals and p-values to report.

    ``summary_col`` and Stargazer print plain standard errors, from which corrected tests do not
    follow. This table prints the corrected intervals in their place.

    Parameters
    ----------
    results : results, or a list or dict of them
        Fits of any model of this package or of statsmodels, and studies of an intervention.
        The keys of a dict are the names.
    names : list of str, optional
        The heading of each column. By default the columns are numbered.
    alpha : float
        One minus the level of the intervals.
    decimals : int
        The decimals of the estimates and their limits.
    title : str, optional
        A heading for the table.

    Returns
    -------
    ResultsTable
        With ``to_frame``, ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.

    References
    ----------
    Gardner, M. J. and Altman, D. G. (1986). Confidence intervals rather than P values:
    estimation rather than hypothesis testing. British Medical Journal 292, 746-750.

    Examples
    --------
    >>> import statsmodels.datasets as datasets
    >>> import corrected_tests as ct
    >>> import corrected_tests.formula.api as ctf
    >>> data = datasets.longley.load_pandas().data
    >>> fits = [ctf.arma11gls(f, data, time="YEAR").fit() for f in ("TOTEMP ~ GNP", "TOTEMP ~ POP")]
    >>> ct.results_table(fits, names=["Output", "People"]).to_frame()["People"].columns.tolist()
    ['estimate', 'pvalue', 'lower', 'upper']
    """
    if isinstance(results, Mapping):
        names, results = list(results) if names is None else names, list(results.values())
    fits = list(results) if isinstance(results, list | tuple) else [results]
    if names is None:
        names = [f"({number})" for number in range(1, len(fits) + 1)]
    headings = [names] if isinstance(names, str) else list(map(str, names))
    if not fits:
        raise OptionError("results is empty. Give at least one fitted model.")
    if not len(set(headings)) == len(headings) == len(fits):
        raise OptionError(f"names={names!r} is not valid. Give {len(fits)} different names.")
    alpha, decimals = check_alpha(alpha), check_count("decimals", decimals, 0, 17)
    models = {name: _report(fit, name, alpha) for name, fit in zip(headings, fits, strict=True)}
    return ResultsTable(models, alpha, decimals, title)


def _report(fit: object, name: str, alpha: float) -> Reported:
    fit = _compat.unwrap(fit)
    if isinstance(fit, Reportable):
        return fit._reported(alpha)
    if not isinstance(fit, LikelihoodModelResults):
        raise OptionError(
            f"The model {name} is a {type(fit).__name__}, which has no estimates to report. Give "
            "the results of fit()."
        )
    numbers = np.column_stack([fit.params, fit.pvalues, fit.conf_int(alpha)])
    effects = pd.DataFrame(numbers, fit.model.data.param_names, COLUMNS)
    method = f"uncorrected {type(fit.model).__name__}"
    if (covariance := getattr(fit, "cov_type", "nonrobust")) != "nonrobust":
        method += f", {covariance}"
    effects = effects.assign(floor=0.0, identified=True)
    return Reported(effects, str(fit.model.endog_names), int(fit.nobs), method)


def _by_term(effects: pd.DataFrame) -> pd.DataFrame:
    """Label the rows as text, numbering any label that repeats so that models can be joined."""
    labels = pd.Series(list(map(str, effects.index)))
    repeat = labels.groupby(labels).cumcount()
    return effects.set_axis(labels.where(repeat == 0, labels + "#" + (repeat + 1).astype(str)))


def _cells(effect: pd.Series, decimals: int) -> tuple[str, str, str]:
    """Return the three lines of one model's term."""
    if pd.isna(effect["identified"]):
        return "", "", ""
    if not effect["identified"]:
        return NOT_IDENTIFIED, "", ""
    estimate, low, high = (
        format_number(effect[name], decimals) for name in ("estimate", "lower", "upper")
    )
    return estimate, f"[{low}, {high}]", pvalue_in_words(effect["pvalue"], effect["floor"])
