"""The one call that runs an interrupted time series."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..._options import check_alpha, check_flag
from ..._typing import RowValues
from ...data.formula.build import caller_namespace
from ...exceptions import SpecificationWarning, warn
from ...simulation import resolve_seed
from ..model import split_options
from ..sample import Sample
from ..seasons import Cycles, SeasonsOption
from ..timeline import Timeline, by_series_error
from .design import Segmented
from .results import InterruptedResults


def interrupted_time_series(
    formula: str,
    data: object,
    *,
    at: object,
    time: str | RowValues | None = None,
    groups: str | RowValues | None = None,
    treated: object = None,
    change: str = "both",
    transition: object = 0,
    trend: bool = True,
    seasons: SeasonsOption = "auto",
    period: Cycles = None,
    logged: bool | None = None,
    alpha: float = 0.05,
    checks: bool = True,
    **options: Any,
) -> InterruptedResults:
    """Estimate how a series' level and slope changed at a known date.

    This builds a segmented regression and fits it by `ARIMAGLS`, whose tests allow for serial
    correlation, seasons and unit roots in a short series. It assumes that the effect is a step
    and a ramp from the date on; `event_study` assumes no shape.

    Parameters
    ----------
    formula : str
        The outcome and any covariates, as ``"y ~ 1"`` or ``"np.log(deaths) ~ temperature"``.
        The constant, the trend, the steps and the ramps are added.
    data : DataFrame or dict
        One row for each series and period. It is never modified.
    at : stamp or list of stamps
        The first treated period, written as the time column is or as a date. A list gives
        several interventions.
    time : str or array_like, optional
        When each row was observed. By default the index tells.
    groups : str or array_like, optional
        The labels of several series. Each then gets a level and a variance of its own, and
        shocks may be shared: ``group_effects="fixed"``, ``variance_by=groups`` and
        ``shared_shocks=True``, unless these are given.
    treated : label, list of labels or str, optional
        The treated groups, or a column that is 1 for them. The others are controls, and effects
        are differences from theirs. By default every series is treated.
    change : {"both", "level", "slope"}
        What an intervention may change.
    transition : int or list of int
        The periods from `at` on that are left out. The change in level is that in the first
        period after them. With ``irregular=True``, a length of time: in days for dates.
    trend : bool
        False assumes that there was no trend before, and with controls no difference in trends.
    seasons : {"auto", "dummies", "fourier"}, int or None
        Seasonal terms; a number gives so many Fourier pairs. ``"auto"`` needs two cycles and 12
        periods. It adds dummies for three cycles of up to 12 periods, and otherwise two pairs;
        and nothing to a formula that has seasonal terms. Days have the week and the year.
    period : float or list of float, optional
        The length of a cycle that the dates do not tell, or of several. A longer one, as 365.25
        for days, is added to the dates' own; a list names all. 52 weeks or 365 days stand for the
        calendar's year, and hours follow the local clock.
    logged : bool, optional
        Whether the outcome is a logarithm, for per cent changes. By default the formula tells;
        pass True for a column that holds natural logarithms.
    alpha : float
        One minus the level of the intervals.
    checks : bool
        Whether to check the assumed shape, and look for single rows that decide a conclusion.
        What fails is warned of, and stands in the summary and the finding.
    **options
        Options of `ARIMAGLS`, such as ``order``, ``weights`` and ``irregular``, of its ``fit``,
        such as ``method``, ``correction`` and ``rng``, and ``subset`` and ``eval_env``.
        For counts, ``family="poisson"`` with any ``exposure`` or ``offset``, or
        ``family="binomial"`` with ``trials``, makes the regression an `ARIMAGLM`.

    Returns
    -------
    InterruptedResults
        The effects, the counterfactual, a summary, a plot and placebo tests.

    References
    ----------
    Wagner, A. K., Soumerai, S. B., Zhang, F. and Ross-Degnan, D. (2002). Segmented regression
    analysis of interrupted time series studies in medication use research. Journal of Clinical
    Pharmacy and Therapeutics 27, 299-309.

    Linden, A. (2015). Conducting interrupted time-series analysis for single- and
    multiple-group comparisons. Stata Journal 15, 480-500.

    Examples
    --------
    >>> import statsmodels.datasets as datasets
    >>> import corrected_tests as ct
    >>> nile = datasets.nile.load_pandas().data
    >>> its = ct.interrupted_time_series("volume ~ 1", nile, time="year", at=1899)
    >>> its.effects.index.tolist()
    ['level', 'slope', 'slope_before', 'slope_after']
    >>> print(f"{its.effects.loc['level', 'estimate']:.1g}")
    -3e+02
    """
    namespace, alpha = caller_namespace(options.pop("eval_env", None)), check_alpha(alpha)
    own = ["at", *(interrupted_time_series.__kwdefaults__ or ())]
    model_options, fit_options = split_options("interrupted_time_series", options, own, "subset")
    model_options.update(time=time, groups=groups, period=period)
    fit_options["rng"] = resolve_seed(fit_options.get("rng"))
    sample = Sample.read(formula, data, namespace, treated, logged, model_options)
    for name, value in (("at", at), ("transition", transition)):
        if isinstance(value, pd.Series) and sample.places.labels is not None:
            raise by_series_error(name)
    timeline = Timeline.read(sample.places.axis, at, transition, change)
    design = Segmented.of(sample, timeline, seasons, trend)
    results = InterruptedResults(design, fit_options, alpha, check_flag("checks", checks))
    for caution in results.cautions:
        warn(caution, SpecificationWarning)
    return results
