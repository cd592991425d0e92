"""The test of whether one series' past helps to predict another."""

from __future__ import annotations

import keyword
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_count, choose
from ..._typing import FloatArray, RandomSource, RowValues
from ...base.outcome import HypothesisTest
from ...base.tables import Summary, facts_table, format_number, pvalue_in_words
from ...data.columns import float_matrix
from ...data.frames import lookup, select_rows
from ...data.lags import RowTimes
from ...data.series import series_times
from ...exceptions import (
    DataError,
    NotAvailableError,
    OptionError,
    SpecificationWarning,
    held_warnings,
    warn,
)
from ...limits import MAX_REGRESSORS
from ..arima import ARIMAGLS
from ..inference.diagnostics import anova
from ..results import ARIMAGLSResults

_TRENDS = ("c", "ct", "n")
# The p-value at which a season gets its constants: one that the dates tell, or else a usual one.
_DATED_LEVEL, _UNDATED_LEVEL = 0.05, 0.002
_USUAL_SEASONS = (4, 12)
# A finding at this level is tested again with a trend, if the causing series has at least this
# correlation with time (dynamics.placebo).
_LEVEL, _TRENDING = 0.05, 0.5


class GrangerTest(HypothesisTest):
    """The outcome of `granger_test`.

    Attributes
    ----------
    statistic, pvalue : float
        The plain F statistic of the causing series' lags, and its corrected p-value.
    df_num : int
        The number of coefficients tested.
    lags : list of int
        The lags of each series.
    notes : list of str
        What the summary adds.
    results : ARIMAGLSResults
        The regression, for its coefficients, multipliers and diagnostics.

    References
    ----------
    Granger, C. W. J. (1969). Investigating causal relations by econometric models and
    cross-spectral methods. Econometrica 37, 424-438.
    """

    def __init__(
        self, results: ARIMAGLSResults, tested: list[int], names: tuple[str, str], lags: list[int]
    ) -> None:
        test = results.f_test(np.eye(len(results.params))[tested])
        self.results, self.lags, self.df_num = results, lags, len(tested)
        self.statistic, self.pvalue = float(test.fvalue), float(test.pvalue)
        self.method, self._mc_error, self._floor = test.correction, test.mc_error, test.pvalue_floor
        self.notes: list[str] = []
        caused, causing = names
        self.null_hypothesis = (
            f"the past of {causing} does not help to predict {caused}, given {caused}'s own."
        )
        self.alternative_hypothesis = "it does. That need not mean that it is a cause."

    @property
    def mc_error(self) -> float:
        """The Monte Carlo standard error of the p-value."""
        return float(self._mc_error)

    @property
    def pvalue_floor(self) -> float:
        """The least p-value that the simulation can give; 0 if there is no such limit."""
        return self._floor

    def summary(self) -> Summary:
        """Return the test, with its null and its alternative in words."""
        table = facts_table(
            [
                ("F-statistic", format_number(self.statistic, 3)),
                ("P-value", self._pvalue_cell),
                ("Correction", self.method),
            ],
            [
                ("No. Observations", int(self.results.nobs)),
                ("Lags", ", ".join(map(str, self.lags))),
                ("Restrictions", self.df_num),
            ],
            "Granger Causality Test",
        )
        model = f"Model: {self.results.model.formula}"
        return Summary([table], [*self._hypothesis_notes(), model, *self.notes])


def granger_test(
    data: pd.DataFrame | Mapping[Hashable, RowValues],
    caused: Hashable,
    causing: Hashable | Sequence[Hashable],
    time: RowValues | Hashable = None,
    lags: int | Sequence[int] = 1,
    trend: str = "c",
    *,
    given: Hashable | Sequence[Hashable] = None,
    period: int | None = None,
    correction: str = "auto",
    nsim: int | None = None,
    rng: RandomSource = None,
    **options: Any,
) -> GrangerTest:
    """Test whether the past of `causing` helps to predict `caused`, given its own past.

    The series may be in levels, with unit roots, and their shocks may be correlated. The test is
    that of `ARIMAGLS` on the lags of them all.

    Parameters
    ----------
    data : DataFrame or dict
        The series, as columns.
    caused : label
        The column to predict.
    causing : label or list
        The column, or the columns, whose lags are tested together.
    time : label or array_like, optional
        When each row was observed. By default the index tells, or else the order of the rows.
    lags : int or list of int
        The lags 1 to this number, or the lags listed. They form one test.
    trend : {"c", "ct", "n"}
        A constant, a constant and a linear trend, or neither. Use ``"ct"`` for series that grow.
        Without it, a finding that a trend would explain gets a warning.
    given : label or list, optional
        Further columns whose lags enter, and are not tested.
    period : int, optional
        The periods in a season, each of which gets a constant; 1 means none. By default they
        enter if a series shows the dates' season or, without such dates, one of 4 or 12.
    correction, nsim, rng
        As for `ARIMAGLS.fit`.
    **options
        Further options of `ARIMAGLS`, such as ``order``, and ``subset``.

    Returns
    -------
    GrangerTest
        ``statistic``, ``pvalue``, ``summary()`` and the regression's ``results``.

    References
    ----------
    Granger, C. W. J. (1969). Investigating causal relations by econometric models and
    cross-spectral methods. Econometrica 37, 424-438.

    Examples
    --------
    >>> import statsmodels.datasets as datasets
    >>> import corrected_tests as ct
    >>> data = datasets.macrodata.load_pandas().data.tail(100)
    >>> test = ct.granger_test(data, caused="realinv", causing="realcons", lags=2, trend="ct")
    >>> print(f"{test.pvalue:.2f}")
    0.03
    """
    if options.get("groups") is not None:
        raise NotAvailableError(
            "granger_test is for one series of each variable. With groups, use PanelVAR's "
            "test_causality."
        )
    trend, lags = choose("trend", trend, _TRENDS), _read_lags(lags)
    frame, placed = select_rows(data, None, {"time": time}, ["time"])
    causing, given = _listed(causing), _listed(given)
    series = [caused, *causing, *given]
    if not causing or len(set(series)) < len(series):
        raise OptionError(
            f"caused={caused!r}, causing={causing!r} and given={given!r} must be different "
            "columns, with at least one that is causing. Correct them."
        )
    roles = ["caused", *["causing"] * len(causing), *["given"] * len(given)]
    columns = {
        str(name): _numbers(frame, name, role) for name, role in zip(series, roles, strict=True)
    }
    terms = [f"lag({_quoted(name)}, {lag})" for name in columns for lag in lags]
    tested = terms[len(lags) : len(lags) * (1 + len(causing))]
    with held_warnings():
        times = series_times(frame.index, placed["time"], None)
    if period is not None:
        season = check_count("period", period, 1, MAX_REGRESSORS)
    else:
        season = 1 if trend == "n" else _find_season(columns.values(), times)
    if period is not None and options.get("order", "auto") == "auto":
        options["period"] = period
    names = str(caused), " and ".join(map(str, causing))

    def run(trend: str) -> GrangerTest:
        own = dict(columns)
        fixed = _add_fixed_terms(own, times.times, trend, season)
        formula = f"{_quoted(str(caused))} ~ {' + '.join([*fixed, *terms])}"
        table = pd.DataFrame(own, frame.index)
        model = ARIMAGLS.from_formula(formula, table, time=placed["time"], eval_env=-1, **options)
        results = model.fit(correction=correction, nsim=nsim, rng=rng)
        # The engines keep the order of numeric terms, but may respell them.
        first = len(model.exog_names) - len(terms) + len(lags)
        return GrangerTest(results, list(range(first, first + len(tested))), names, lags)

    test = run(trend)
    drivers = pd.DataFrame({name: columns[str(name)] for name in causing})
    trending = drivers.corrwith(pd.Series(times.times)).abs().max() > _TRENDING
    if trend != "ct" and trending and test.pvalue < _LEVEL:
        with held_warnings(), suppress(DataError):  # A trend may need a row too many.
            test.notes += _about_trend(names, run("ct").pvalue)
        for note in test.notes:
            warn(note, SpecificationWarning)
    return test


def _about_trend(names: tuple[str, str], pvalue: float) -> list[str]:
    """Caution if a finding is lost, at this p-value, once the model has a trend."""
    if pvalue < _LEVEL:
        return []
    return [
        f"The finding depends on leaving out a trend: with one, {pvalue_in_words(pvalue)}. The "
        f"lags of {names[1]} rise or fall with time, and may only stand in for a trend in "
        f"{names[0]}. Use trend='ct', unless a trend can be ruled out."
    ]


def _add_fixed_terms(
    columns: dict[str, FloatArray], periods: FloatArray, trend: str, season: int
) -> list[str]:
    """Add the trend and the season to `columns`, and return their terms."""
    terms, added = ["0"] if trend == "n" else [], {}
    if season > 1:
        added["season"] = (periods % season).astype(int)
    if trend == "ct":
        added["trend"] = periods
    for role, values in added.items():
        name = role
        while name in columns:
            name += "_"
        columns[name] = values
        terms.append(f"C({name})" if role == "season" else name)
    return terms


def _find_season(series: Iterable[FloatArray], times: RowTimes) -> int:
    """Return the season by which the changes of some series differ, or 1.

    Two series with a season predict each other, whatever else they do.
    """
    order, told = np.argsort(times.times), times.axis.season
    periods, found = times.times[order], {1: _DATED_LEVEL if told else _UNDATED_LEVEL}
    for values in series:
        changes = np.diff(values[order])
        usable = (np.diff(periods) == 1) & np.isfinite(changes)
        for season in [told] if told else _USUAL_SEASONS:
            if usable.sum() >= 2 * season:
                sets = np.unique(periods[1:][usable] % season, return_inverse=True)[1]
                found[season] = min(found.get(season, 1.0), anova(changes[usable], sets))
    return min(found, key=found.__getitem__)


def _listed(names: Hashable | Sequence[Hashable]) -> list[Hashable]:
    if names is None:
        return []
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


def _read_lags(lags: int | Sequence[int]) -> list[int]:
    if isinstance(lags, str) or not isinstance(lags, Iterable):
        return list(range(1, check_count("lags", lags, 1, MAX_REGRESSORS) + 1))
    if not (listed := sorted({check_count("lags", lag, 1, MAX_REGRESSORS) for lag in lags})):
        raise OptionError("lags is empty. Give a number of lags, or a list of them.")
    return listed


def _numbers(frame: pd.DataFrame, name: Hashable, role: str) -> FloatArray:
    values = float_matrix(lookup(frame, name, role), role)[0][:, 0]
    if not np.nanmax(values, initial=-np.inf) > np.nanmin(values, initial=np.inf):
        raise DataError(f"{role}={name!r} is constant or empty. Give a series that changes.")
    return values


def _quoted(name: str) -> str:
    is_plain = name.isidentifier() and not keyword.iskeyword(name)
    return name if is_plain and name not in ("lag", "C", "Q") else f"Q({name!r})"
