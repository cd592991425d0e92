"""The choice of the lag order."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ...._typing import IntArray
from ....base.tables import Summary, Table, format_number, format_pvalue
from ....corrections.reference import f_tail
from ....data.panel import PanelData
from ....exceptions import DataError, LimitError
from ..estimation.blocks import Layout, needs_compact
from ..estimation.gmm import GMM
from ..estimation.instruments import Design, fewer_instruments
from ..estimation.likelihood import Likelihood
from ..estimation.periods import PeriodLikelihood
from ..estimation.sample import Sample
from ..fitting import loglike
from ..records import Fit, Options, PanelVARTest
from ..variables import Variables
from .assumptions import SWITCH_LEVEL, VARIANCE
from .nulls import ConstantTest, PeriodTest
from .references import Path
from .scale import RowScores
from .score import Restriction, Scores

FURTHER_LAG = PanelVARTest(
    "Test of one more lag",
    "the model has enough lags, so that its shocks are uncorrelated over time.",
    "one more lag of the variables helps to predict them.",
)
_TOO_FEW = replace(FURTHER_LAG, reason="the data are too few for one more lag.")
_CRITERIA = ("aic", "bic", "hqic")
_NOTES = {
    "llf": "pvalue is the default test that every lag above the order is zero. Unlike the "
    "criteria, it allows the variance to differ between units.",
    "hansen": "The criteria are those of Andrews and Lu, and pvalue is that of Hansen's test.",
}


class LagOrderResults:
    """Lag orders compared on one sample.

    Attributes
    ----------
    table : DataFrame
        For each order, ``llf`` or ``hansen``, then ``aic``, ``bic``, ``hqic`` and ``pvalue``.
    selected_orders : dict
        The order with the smallest value of each criterion.
    aic, bic, hqic : int
        The same, one by one.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.selected_orders = {name: int(table[name].idxmin()) for name in _CRITERIA}
        self.aic, self.bic, self.hqic = self.selected_orders.values()

    def summary(self) -> Summary:
        """Return the table, with a star at each criterion's choice."""

        def cell(order: int, name: str, value: float) -> str:
            if name == "pvalue":
                return "" if np.isnan(value) else format_pvalue(value)
            return format_number(value, 2) + (
                "*" if self.selected_orders.get(name) == order else " "
            )

        rows = [
            [str(order), *(cell(order, name, value) for name, value in row.items())]
            for order, row in self.table.iterrows()
        ]
        table = Table(rows, ["lags", *self.table.columns], "Panel VAR Order Selection")
        return Summary([table], [_NOTES[self.table.columns[0]]])

    def __repr__(self) -> str:
        return str(self.summary())


def _penalties(n_units: int) -> np.ndarray:
    return np.array([2, np.log(n_units), 2 * np.log(np.log(max(n_units, 3)))])


def _likelihood_rows(sample: Sample, variables: Variables, options: Options) -> list[list[float]]:
    """Fit each order as a restriction of the largest, so that all condition on the same waves."""
    likelihood = Likelihood(Layout.of(sample, options.mean, options.compact))
    likelihood.check_bounded()
    scores, top = Scores(likelihood), likelihood.climb(likelihood.within)[0]
    ratio = likelihood.sample.has_few_units() or options.compact
    m, positions, rows = sample.n_variables, np.arange(top.size).reshape(top.shape), []
    for order in range(1, sample.lags + 1):
        zeros = positions[:, m * order : m * sample.lags].ravel()
        coefs, pvalue = top, np.nan
        if zeros.size:
            restriction, null = Restriction(scores, np.eye(top.size)[zeros]), np.zeros(zeros.size)
            scale = partial(RowScores(likelihood.layout, top).scale, restriction.matrix)
            coefs, test = restriction.fit(null), ConstantTest(restriction, top, scale, ratio)
            df = test.scale.df if ratio else np.inf
            pvalue = f_tail(Path(test)(null) ** 2 / zeros.size, zeros.size, df)
        llf = loglike(likelihood, likelihood.height(coefs), variables)
        criteria = -2 * llf + (top.size - zeros.size) * _penalties(likelihood.layout.n_units)
        rows.append([llf, *criteria, pvalue])
    return rows


def further_lag(
    panel: PanelData, variables: Variables, sample: Sample, options: Options, fit: Fit
) -> PanelVARTest:
    """Test the last lag of `variables`, which is beyond those of the `fit` to `sample`."""
    try:
        longer = variables.sample(panel, sample.time_effects, sample.outside)
        if longer.length.max(initial=0) < 3:
            return replace(FURTHER_LAG, reason=f"it needs units with {longer.lags + 3} waves.")
        if options.predetermined or options.endogenous:
            return _last_lag_by_gmm(longer, options)
        steady = fit.tests.get(("variance", None), VARIANCE)
        changes = options.variance == "period" or steady.pvalue < SWITCH_LEVEL
        return _last_lag(longer, options.mean, by_period=changes)
    except LimitError:
        return replace(FURTHER_LAG, reason="the model with one more lag is too large.")
    except DataError, np.linalg.LinAlgError:
        return _TOO_FEW


def _last_positions(sample: Sample) -> IntArray:
    m = sample.n_variables
    positions = np.arange(m * sample.n_regressors).reshape(m, -1)
    return positions[:, m * (sample.lags - 1) : m * sample.lags].ravel()


def _outcome(statistic: float, size: int, df: float) -> PanelVARTest:
    if not np.isfinite(statistic):
        return _TOO_FEW
    pvalue = float(f_tail(statistic / size, size, df))
    return replace(FURTHER_LAG, statistic=statistic, pvalue=pvalue, df=size)


def _last_lag_by_gmm(sample: Sample, options: Options) -> PanelVARTest:
    """Return Wald's test, for a model whose regressors the likelihood cannot take."""
    gmm, last = GMM(Design(sample, options)), _last_positions(sample)
    if gmm.m * gmm.n_instruments >= sample.n_units:
        return replace(FURTHER_LAG, reason="the moments outnumber the units.")
    fit = gmm.estimate()
    coefs, influence = fit.coefs.ravel()[last], fit.influence[:, last]
    statistic = float(coefs @ np.linalg.solve(influence.T @ influence, coefs))
    return _outcome(statistic, last.size, sample.n_units - 1)


def _last_lag(sample: Sample, mean: bool, *, by_period: bool) -> PanelVARTest:
    """Return the default test of the likelihood."""
    last = _last_positions(sample)
    matrix = np.eye(sample.n_variables * sample.n_regressors)[last]
    likelihood = Likelihood(Layout.of(sample, mean, needs_compact(sample)))
    likelihood.check_bounded()
    layout = likelihood.layout
    ratio = likelihood.sample.has_few_units() or layout.compact
    test: ConstantTest | PeriodTest
    if by_period:
        periods = PeriodLikelihood(layout, mean)
        point, converged = periods.maximum()
        if not converged:
            return replace(FURTHER_LAG, reason="the fit with one more lag has no maximum.")
        rows = RowScores(layout, point.coefs, point.precisions, periods.stretch)
        test = PeriodTest(periods, point, matrix, partial(rows.scale, matrix), ratio)
    else:
        top = likelihood.climb(likelihood.within)[0]
        scale = partial(RowScores(layout, top).scale, matrix)
        test = ConstantTest(Restriction(Scores(likelihood), matrix), top, scale, ratio)
    statistic = Path(test)(np.zeros(last.size)) ** 2
    return _outcome(statistic, last.size, test.scale.df if ratio else np.inf)


def _gmm_rows(sample: Sample, options: Options) -> list[list[float]]:
    rows = []
    for order in range(1, sample.lags + 1):
        design = Design(sample, options, order)
        [(statistic, df, singular)] = GMM(design).hansen(joint=True)
        if singular:
            raise DataError(
                "The instruments outnumber the units, so Hansen's statistic cannot rank the "
                f"orders. {fewer_instruments(sample, options, sample.n_units - 1)}"
            )
        criteria = statistic - df * _penalties(int(design.valid.any(axis=0).sum()))
        rows.append([statistic, *criteria, special.chdtrc(df, statistic) if df else np.nan])
    return rows


def compare_orders(sample: Sample, variables: Variables, options: Options) -> LagOrderResults:
    """Compare every order up to the sample's own."""
    if options.method == "tml":
        first, rows = "llf", _likelihood_rows(sample, variables, options)
    else:
        first, rows = "hansen", _gmm_rows(sample, options)
    orders = pd.RangeIndex(1, sample.lags + 1, name="lags")
    return LagOrderResults(pd.DataFrame(rows, orders, [first, *_CRITERIA, "pvalue"]))
