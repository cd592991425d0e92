"""The results of an interrupted time series: each one a contrast of the regression's parameters."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_flag, check_limit, choose
from ..._typing import FloatArray
from ...base.contrast import CorrectedFTest, CorrectedTTest
from ...base.ratio import RatioTest
from ...base.results_table import Reported
from ...base.tables import Summary
from ...exceptions import DataError, NotAvailableError
from ...limits import MAX_ROWS
from .. import report
from ..timeline import span_of, stamps_of, write
from . import lines, placebo
from .design import Segmented


class InterruptedResults:
    """The results of `interrupted_time_series`.

    With controls, every effect is the treated series' less the controls', and with several
    treated series it is their common one.

    Attributes
    ----------
    results : ARIMAGLSResults
        The regression, for its covariates, its diagnostics and further tests.
    alpha : float
        One minus the level of all the intervals.
    unit : str
        What the slopes are per: the unit of a time column of numbers, or a period of dates.

    References
    ----------
    Zhang, F., Wagner, A. K., Soumerai, S. B. and Ross-Degnan, D. (2009). Methods for estimating
    confidence intervals in interrupted time series analyses of health interventions. Journal of
    Clinical Epidemiology 62, 143-148.
    """

    def __init__(self, design: Segmented, fit_options: Mapping[str, Any], alpha: float) -> None:
        self._design, self._fit_options = design, fit_options
        self.results = design.model().fit(**fit_options)
        self.alpha, self.unit = alpha, design.timeline.unit
        self._frames: dict[bool, pd.DataFrame] = {}

    @cached_property
    def _effects(self) -> pd.DataFrame:
        contrasts = self._design.contrasts()
        table = lines.estimate(self.results, np.array(list(contrasts.values())), self.alpha)
        return table.set_axis(list(contrasts))

    @property
    def effects(self) -> pd.DataFrame:
        """The changes and the slopes, with ``estimate``, ``pvalue``, ``lower`` and ``upper``.

        The rows are ``level``, the change in the first treated period; ``slope``, the change in
        slope; ``slope_before`` and ``slope_after``. A row that is zero by assumption is left
        out. Several interventions are numbered in time order, as in ``level_2``.
        """
        return self._effects.copy()

    @property
    def percent_effects(self) -> pd.DataFrame:
        """For a logged outcome, `effects` as per cent changes in the quantity itself."""
        return lines.unlog(self._effects, self._to_log(), 100)

    def _reported(self, alpha: float) -> Reported:
        contrasts = self._design.contrasts()
        tests = self.results.t_test(np.array(list(contrasts.values())))
        outcome, nobs = self._design.sample.outcome.label, int(self.results.nobs)
        return Reported.of_tests(tests, list(contrasts), alpha, outcome, nobs)

    def _to_log(self) -> float:
        outcome = self._design.sample.outcome
        if not outcome.to_log:
            raise NotAvailableError(
                f"The outcome {outcome.label!r} is not a logarithm. Use effect_at(time, "
                "relative=True), or pass logged=True if the column holds natural logarithms."
            )
        return outcome.to_log

    def effect_at(
        self, time: Any = None, relative: bool = False, *, extrapolate: bool = False
    ) -> pd.Series:
        """Estimate how far the outcome is from its counterfactual in one period.

        Parameters
        ----------
        time : stamp, optional
            A treated period, or a date within it; by default the last.
        relative : bool
            Whether to give a fraction of the counterfactual, by ``ratio_test``. For a logged
            outcome it is the fraction by which the quantity itself changed.
        extrapolate : bool
            Whether to accept a time after the data, to which the lines are then continued.

        Returns
        -------
        Series
            ``estimate``, ``pvalue``, ``lower`` and ``upper``. If the counterfactual may be zero,
            a relative effect has infinite limits, and a warning says so.
        """
        position = self._locate(time, extrapolate)
        return self._total(np.array([position]), relative)

    def cumulative_effect(
        self, time: Any = None, relative: bool = False, *, extrapolate: bool = False
    ) -> pd.Series:
        """Add up the effects of all treated periods up to and including `time`.

        A longer span, such as a year of monthly data, counts to its end. Gaps count, and
        transitions do not. On irregular times, the observed ones count.

        Parameters
        ----------
        time, extrapolate
            As for `effect_at`.
        relative : bool
            Whether to give a fraction of the counterfactuals' sum, over the periods whose
            covariates are known. For a logged outcome it is the change in the geometric mean,
            while the absolute effect is a sum of logarithms.

        Returns
        -------
        Series
            ``estimate``, ``pvalue``, ``lower`` and ``upper``, for one series.
        """
        timeline, sample = self._design.timeline, self._design.sample
        end = self._locate(time, extrapolate, to_end=True)
        positions = np.unique(sample.places.times[sample.used & sample.treated])
        if timeline.axis.times is None:
            check_limit("The number of periods", int(end - timeline.resumes[0]), MAX_ROWS)
            positions = np.arange(timeline.resumes[0], end + 1)
        treated = (positions >= timeline.resumes[0]) & (positions <= end)
        total = self._total(positions[treated & ~timeline.in_transition(positions)], relative)
        return total.rename(self._label(end))

    def _label(self, position: float) -> Any:
        return stamps_of(self._design.timeline.axis, [position])[0]

    def _locate(self, time: Any, extrapolate: bool, *, to_end: bool = False) -> float:
        timeline, sample = self._design.timeline, self._design.sample
        axis = timeline.axis
        if time is None:
            return float(sample.places.times[sample.used & sample.treated].max())
        position = timeline.period_of(time, to_end=to_end)
        if position < timeline.starts[0]:
            raise DataError(
                f"time={time!r} is before the intervention at {write(axis, timeline.starts[0])}, "
                "where the effect is zero by assumption. Give a treated period, written as the "
                f"time column {axis.name!r} is."
            )
        if timeline.in_transition(np.array(position)):
            resume = timeline.resumes[timeline.starts <= position].max()
            raise DataError(
                f"time={time!r} is in a transition, which the model leaves out. Give a time from "
                f"{write(axis, resume)} on."
            )
        if position > span_of(axis)[1] and not check_flag("extrapolate", extrapolate):
            raise DataError(
                f"time={time!r} is outside the data, which run from {axis.describe()}. Give an "
                "earlier time, or pass extrapolate=True to continue the lines."
            )
        return position

    def _total(self, positions: FloatArray, relative: bool) -> pd.Series:
        """Return the summed effect of some periods, or its share of their counterfactual."""
        if not positions.size:
            raise DataError("No treated period was observed by that time. Give a later one.")
        name, to_log = self._label(positions[-1]), self._design.sample.outcome.to_log
        row = self._design.effect_rows(positions).sum(axis=0, keepdims=True)
        if check_flag("relative", relative) and not to_log and row.any():
            test = self._ratio(positions)
            if test.denominator < 0:
                lines.warn_of_negative_base(test.denominator)
            numbers = [test.estimate, test.pvalue, *test.conf_int(self.alpha)]
            return pd.Series(numbers, lines.COLUMNS, name=name)
        table = lines.estimate(self.results, row, self.alpha)
        if relative and to_log:
            table = lines.unlog(table, to_log / len(positions))
        return table.iloc[0].rename(name)

    def _ratio(self, positions: FloatArray) -> RatioTest:
        design = self._design
        effects = design.effect_rows(positions)
        others = design.line_rows(positions, treated=True, adjusted=False) - effects
        known = np.isfinite(others).all(axis=1)
        if not effects[known].any():
            raise DataError(
                f"The counterfactual at {write(design.timeline.axis, positions[-1])} needs the "
                f"covariates ({', '.join(design.covariates)}), and no complete row has them then. "
                "Give a time that was observed, or use relative=False."
            )
        return self.results.ratio_test(effects[known].sum(axis=0), others[known].sum(axis=0))

    def test_no_change(self) -> CorrectedFTest:
        """Test that no intervention changed the level or the slope."""
        return self._joint_test

    @cached_property
    def _joint_test(self) -> CorrectedFTest:
        return self.results.f_test(self._design.change_rows())

    def test_equal_trends(self) -> CorrectedTTest:
        """Test that the treated series and the controls had the same slope before."""
        if "trend_difference" not in self._design.exog:
            raise NotAvailableError(
                "A test of equal trends needs controls and a trend. Pass groups= and treated=, "
                "leave trend=True, and give the series no trends of their own in the formula."
            )
        return self.results.t_test(self._design.contrasts()["slope_before"])

    def to_frame(self, *, adjusted: bool = False) -> pd.DataFrame:
        """Return the observed, fitted and counterfactual values, with pointwise bands.

        Parameters
        ----------
        adjusted : bool
            Whether to take out the seasons and covariates, which leaves straight lines.

        Returns
        -------
        DataFrame
            A row for each ``series`` ("treated", and "control") and ``time``. ``observed`` is the
            mean of those series. ``fitted``, ``counterfactual`` and their difference ``effect``
            each have ``_lower`` and ``_upper`` limits; a line's are those of ``level="sample"``.
            In a transition only ``observed`` and ``counterfactual`` are known.
        """
        adjusted = check_flag("adjusted", adjusted)
        if adjusted not in self._frames:
            self._frames[adjusted] = lines.tidy(self._design, self.results, self.alpha, adjusted)
        return self._frames[adjusted].copy()

    def plot(
        self, ax: Any = None, *, adjusted: bool = False, bands: str = "effect", unlog: bool = False
    ) -> Any:
        """Draw the data, the fitted line and the counterfactual, from `to_frame`.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.
        adjusted : bool
            As for `to_frame`.
        bands : {"effect", "lines"}
            ``"effect"`` draws the effect's interval around the counterfactual, so that the fitted
            line leaves the band exactly where `effect_at` is significant. ``"lines"`` gives each
            line its own band, and whether those overlap is no test.
        unlog : bool
            Whether to draw a logged outcome in the units of the quantity itself.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        from ...graphics.interrupted import plot_interrupted

        timeline, outcome = self._design.timeline, self._design.sample.outcome
        axis, adjusted = timeline.axis, check_flag("adjusted", adjusted)
        own_bands = choose("bands", bands, ("effect", "lines")) == "lines"
        if own_bands:
            frame = self.to_frame(adjusted=adjusted)
        else:
            frame = lines.with_effect_band(self._design, self.results, self.alpha, adjusted)
        label = outcome.label.replace("np.", "")
        if check_flag("unlog", unlog):
            values = frame.columns.drop(["series", "time"])
            frame[values], label = np.exp(self._to_log() * frame[values]), outcome.quantity
        return plot_interrupted(
            frame,
            axis.labels(np.arange(axis.periods.min(), axis.periods.max() + 1)),
            (stamps_of(axis, timeline.starts), stamps_of(axis, timeline.resumes)),
            (axis.title, label + ", adjusted" * adjusted),
            f"{100 * (1 - self.alpha):g}% CI" + " of the effect" * (not own_bands),
            ax,
        )

    def placebo(
        self, at: Any = None, *, n_jobs: int | None = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Repeat the analysis at made-up dates, on the data from before the first intervention.

        Findings where nothing happened show that the series moves in ways the model does not
        allow for. Nearby dates give similar answers, so the rows are not independent tests.

        Parameters
        ----------
        at : stamp or list of stamps, optional
            By default up to 20 dates, spread over the middle three fifths of that period.
        n_jobs : int, optional
            The number of joblib workers.
        progress : bool, optional
            By default a long run shows a bar on a terminal or in a notebook.

        Returns
        -------
        DataFrame
            A row per date: the estimates ``level`` and ``slope``, their ``level_pvalue`` and
            ``slope_pvalue``, and the ``pvalue`` of no change in either.
        """
        return placebo.run(self._design, self._fit_options, at, n_jobs=n_jobs, progress=progress)

    def finding(self, *, relative: bool = False) -> str:
        """Return the finding in words that can go into a paper, with the method named.

        With `relative`, the effect in the last period is also given in per cent. For a logged
        outcome all effects are.

        Parameters
        ----------
        relative : bool
            Whether to give the last period's effect in per cent too.

        Returns
        -------
        str
            A few sentences.
        """
        return report.finding(self, report.LastEffect.of(self, relative))

    def summary(self, *, relative: bool = False) -> Summary:
        """Return the design, the effects and the `finding`, for text, HTML, LaTeX or CSV.

        Parameters
        ----------
        relative : bool
            Whether to give the last period's effect in per cent too.

        Returns
        -------
        Summary
            Prints as text, and converts to HTML, LaTeX and CSV.
        """
        return report.summarise(self, report.LastEffect.of(self, relative))

    def __repr__(self) -> str:
        return f"<InterruptedResults for {self._design.sample.outcome.label}>\n{self._effects}"
