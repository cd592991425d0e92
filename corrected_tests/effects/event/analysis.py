"""The one call that runs an event study, and the cautions that it gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_alpha, check_flag
from ..._progress import activity
from ..._typing import RowValues
from ...data.formula.build import caller_namespace
from ...data.frames import as_frame, as_pandas, has_column
from ...exceptions import DataError, DataWarning, OptionError, SpecificationWarning, warn
from ...simulation import resolve_seed
from .. import outliers
from ..model import split_options
from ..report import about_row
from ..sample import Sample
from ..seasons import Cycles, SeasonsOption
from . import report
from .contrasts import check_correction
from .design import EventDesign
from .results import EventStudyResults
from .schedule import Schedule
from .study import Study

# The level at which the treated groups are said to disagree (event_study.panels).
_DISAGREEMENT_LEVEL = 0.02
# Among more series than this, no one row has much say in a mean that weighs them equally.
_FEW_SERIES = 3


def event_study(
    formula: str,
    data: object,
    *,
    at: object,
    time: str | RowValues | None = None,
    groups: str | RowValues | None = None,
    treated: object = None,
    trend: bool | None = None,
    seasons: SeasonsOption = "auto",
    period: Cycles = None,
    logged: bool | None = None,
    alpha: float = 0.05,
    **options: Any,
) -> EventStudyResults:
    """Estimate the effect of an intervention in each period, with no assumed shape.

    `ARIMAGLS` is fitted to the untreated rows alone, and forecasts what the treated ones would
    have been. One series is continued with its trend and seasons. With controls, each series has a
    level and a variance, each period has an effect, and a series is a control until it is treated.

    Parameters
    ----------
    formula : str
        The outcome and any covariates, as ``"y ~ 1"`` or ``"np.log(deaths) ~ temperature"``. The
        intervention must not change the covariates.
    data : DataFrame or dict
        One row for each series and period. It is never modified.
    at : stamp, dict, Series or str
        The first treated period, written as the time column is or as a date. A dict or a Series
        gives each treated group its own, and so does the name of a column of dates. A group with
        no date, or a missing one, is a control.
    time : str or array_like, optional
        When each row was observed. By default the index tells.
    groups : str or array_like, optional
        The labels of several series.
    treated : label, list of labels or str, optional
        With one date: the treated groups, or a column that is 1 for them. By default all are.
    trend : bool, optional
        Whether the counterfactual has a linear trend; by default only without controls. With
        controls, True lets the treated groups of each date have a trend of their own.
    seasons, period : optional
        As for `interrupted_time_series`, chosen from the untreated rows. With controls, the
        periods' effects hold the seasons.
    logged : bool, optional
        Whether the outcome is a logarithm. By default the formula tells.
    alpha : float
        One minus the level of the intervals.
    **options
        Options of `ARIMAGLS`, such as ``unit_root``, ``order`` and ``weights``, of its ``fit``,
        such as ``rng``, and ``subset`` and ``eval_env``.
        For counts, ``family="poisson"`` with any ``exposure`` or ``offset``, or
        ``family="binomial"`` with ``trials``, makes the regression an `ARIMAGLM`.

    Returns
    -------
    EventStudyResults
        Effects by period, by group and over any window, with checks, a summary and plots.

    References
    ----------
    Borusyak, K., Jaravel, X. and Spiess, J. (2024). Revisiting event-study designs: robust and
    efficient estimation. Review of Economic Studies 91, 3253-3285.

    Examples
    --------
    >>> import statsmodels.datasets as datasets
    >>> import corrected_tests as ct
    >>> nile = datasets.nile.load_pandas().data.query("year <= 1910")
    >>> es = ct.event_study("volume ~ 1", nile, time="year", at=1899)
    >>> es.average().index.tolist()
    ['estimate', 'pvalue', 'lower', 'upper']
    >>> print(f"{es.average(periods=(0, 3))['estimate']:.1g}")
    -3e+02
    """
    namespace, alpha = caller_namespace(options.pop("eval_env", None)), check_alpha(alpha)
    own = ["at", *(event_study.__kwdefaults__ or ())]
    model_options, fit_options = split_options("event_study", options, own, "subset")
    if model_options.pop("time_effects", None) is not None:
        raise OptionError(
            "The periods get their effects whenever there are controls. Leave time_effects out."
        )
    model_options.update(time=time, groups=groups, period=period)
    fit_options["rng"] = resolve_seed(fit_options.get("rng"))
    check_correction(fit_options.get("correction", "auto"))
    trend = None if trend is None else check_flag("trend", trend)
    frame, at = as_frame(data), at if isinstance(at, Mapping) else as_pandas(at)
    if by_row := _is_column(at, frame):
        model_options["at"] = at
    sample = Sample.read(formula, frame, namespace, treated, logged, model_options)
    model_options = dict(sample.options)
    at = model_options.pop("at", at)
    sample = replace(sample, options=model_options)
    schedule = Schedule.read(sample, at, by_row=by_row, has_treated=treated is not None)
    with activity("Event study"):
        study = _fit(EventDesign.of(sample, schedule, seasons, trend), fit_options)
        cautions = (*sample.cautions, *_cautions(study, alpha))
    for caution in cautions:
        warn(caution, SpecificationWarning)
    if study.design.drops_complete_rows:
        warn(report.about_left_out(study.design), DataWarning)
    return EventStudyResults(study, alpha, cautions)


def _is_column(at: object, frame: pd.DataFrame) -> bool:
    if isinstance(at, str):
        return has_column(frame, at)
    if isinstance(at, pd.Series):
        return at.index.equals(frame.index)
    return isinstance(at, np.ndarray) and at.shape == (len(frame),)


def _fit(design: EventDesign, fit_options: dict[str, Any]) -> Study:
    try:
        return Study.fit(design, fit_options)
    except DataError as error:
        raise type(error)(
            f"The untreated rows, which alone are fitted, were refused. {error}"
        ) from error


def _cautions(study: Study, alpha: float) -> list[str]:
    design, found = study.design, []
    if (pvalue := study.disagreement()) < _DISAGREEMENT_LEVEL:
        found.append(report.about_disagreement(study, pvalue))
    series, among = design.sample.places.series, None
    if design.fitted.count_series() > _FEW_SERIES:
        treated = np.unique(series[design.cells])
        among = np.isin(series, treated) & (design.since >= -2) & (len(treated) <= _FEW_SERIES)

    def average(own: Study) -> pd.DataFrame:
        return own.overall.table(alpha).set_axis(["mean effect"])

    decisive = outliers.decisive_row(
        design.sample,
        outliers.suspects(design.fitted, study.results, among=among),
        lambda: average(study),
        lambda sample: average(study.refit(design.again(sample))),
    )
    return [*found, about_row(design.sample, decisive, alpha)] if decisive else found
