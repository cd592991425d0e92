"""The results of an interrupted time series: each one a contrast of the regression's parameters."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ..._options import check_flag, check_limit, choose
from ..._typing import Axes, Figure, FloatArray
from ...base.contrast import CorrectedFTest, CorrectedTTest
from ...base.results_table import COLUMNS, Reported
from ...base.tables import Summary
from ...exceptions import DataError, NotAvailableError
from ...limits import MAX_ROWS
from ..model import Options, references_of
from ..outcome import as_averted, as_ratios, warn_of_negative_base
from ..report import rate_label
from ..saving import SavedStudy
from ..timeline import Stamp, calendar_of, span_of, stamps_of, write
from . import events, lines, placebo, report
from .checks import Checks
from .design import Segmented
lazy from ...graphics.interrupted import plot_interrupted

# A long sum takes its periods in batches of about so many regressors' values.
_BATCH_NUMBERS = 1 << 22


class InterruptedResults(SavedStudy):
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

    _checks = Checks()  # For results saved without.

    def __init__(
        self, design: Segmented, fit_options: Options, alpha: float, checks: bool = True
    ) -> None:
        self._design, self._fit_options = design, fit_options
        self.results = design.model().fit(**fit_options)
        self.alpha, self.unit = alpha, design.timeline.unit
        self._frames: dict[bool, pd.DataFrame] = {}
        if references_of(self.results).fit.involves_lost(design.change_rows()).any():
            raise DataError(
                "The design cannot identify the effect: the time effects, or the differences in "
                "the errors' order, remove the change. Add controls, or leave that option out."
            )
        if checks:
            self._checks = Checks.run(design, self.results, fit_options, alpha)

    @property
    def cautions(self) -> tuple[str, ...]:
        """What the call warned of: small counts, a row that decides, or a shape that fails."""
        return (*self._design.sample.cautions, *self._checks.cautions)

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
        out. Several interventions are numbered in time order, as in ``level_2``. For counts they
        are logarithms of `ratios`, as is `effect_at`.
        """
        return self._effects.copy()

    @property
    def percent_effects(self) -> pd.DataFrame:
        """For a logged outcome, `effects` as per cent changes in the quantity itself."""
        return self._design.sample.outcome.fractions(self._effects, 100)

    def ratios(self) -> pd.DataFrame:
        """Return `effects` as rate ratios or odds ratios, for counts or for a logged outcome."""
        table, to_log = self._effects, self._design.sample.outcome.require_log()
        return as_ratios((to_log * table).assign(pvalue=table["pvalue"]))

    def events_averted(self, time: Stamp = None) -> pd.Series:
        """For counts, return `cumulative_effect` with its sign turned.

        Parameters
        ----------
        time : stamp, optional
            The last period that counts; by default the last of the data.

        Returns
        -------
        Series
            ``estimate``, ``pvalue``, ``lower`` and ``upper``.
        """
        self._design.sample.require_counts()
        return as_averted(self.cumulative_effect(time))

    def _reported(self, alpha: float) -> Reported:
        contrasts = self._design.contrasts()
        tests = self.results.t_test(np.array(list(contrasts.values())))
        outcome, nobs = self._design.sample.outcome.label, int(self.results.nobs)
        return Reported.of_tests(tests, list(contrasts), alpha, outcome, nobs)

    def effect_at(
        self, time: Stamp = None, relative: bool = False, *, extrapolate: bool = False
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
        return self._total(iter([np.array([position])]), relative).rename(self._label(position))

    def cumulative_effect(
        self, time: Stamp = None, relative: bool = False, *, extrapolate: bool = False
    ) -> pd.Series:
        """Add up the effects of all treated periods up to and including `time`.

        A longer span, such as a year of monthly data, counts to its end. Gaps count.
        Transitions do not, nor do seasons that the data never reach. On irregular times, the
        observed ones count.

        For counts it is a number of events: those of all the treated series' complete rows, less
        those that the rows would have had without the intervention.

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
        end, sample = self._locate(time, extrapolate, to_end=True), self._design.sample
        if sample.counts is not None:
            times = sample.places.times
            rows = (
                sample.used
                & sample.treated
                & (times >= self._design.timeline.starts[0])
                & (times <= end)
            )
            if (
                end > span_of(sample.places.axis)[1]
                or not self._design.effect_rows(times[rows]).any()
            ):
                raise DataError(
                    "Events are added up over the treated periods of the data, whose sizes are "
                    "known. Give a time among them, or use effect_at."
                )
            found = events.gained(
                self._design, self.results, rows, self.alpha, check_flag("relative", relative)
            )
            return found.rename(self._label(end))
        return self._total(self._treated_periods(end), relative).rename(self._label(end))

    def _treated_periods(self, end: float) -> Iterator[FloatArray]:
        """Yield batches of the periods that a sum up to `end` counts."""
        design = self._design
        timeline, sample, first = design.timeline, design.sample, design.timeline.resumes[0]
        if timeline.axis.times is not None:
            seen = np.unique(sample.places.times[sample.used & sample.treated])
            yield seen[(seen >= first) & (seen <= end)]
            return
        check_limit("The number of periods", int(end - first), MAX_ROWS)
        size = _BATCH_NUMBERS // design.exog.shape[1]
        for start in np.arange(first, end + 1, size):
            positions = np.arange(start, min(start + size, end + 1))
            yield positions[~(timeline.in_transition(positions) | design.seasons.unseen(positions))]

    def _label(self, position: float) -> Stamp:
        return stamps_of(self._design.timeline.axis, [position])[0]

    def _locate(self, time: Stamp, extrapolate: bool, *, to_end: bool = False) -> float:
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

    def _total(self, batches: Iterator[FloatArray], relative: bool) -> pd.Series:
        """Return the summed effect of some periods, or its share of their counterfactual."""
        design, outcome = self._design, self._design.sample.outcome
        is_ratio = check_flag("relative", relative) and not outcome.to_log
        (row, top, bottom), count, last = np.zeros((3, design.exog.shape[1])), 0, 0.0
        for positions in filter(len, batches):
            effects, count, last = (
                design.effect_rows(positions),
                count + len(positions),
                positions[-1],
            )
            row += effects.sum(axis=0)
            if is_ratio:
                others = design.line_rows(positions, treated=True, adjusted=False) - effects
                known = np.isfinite(others).all(axis=1)
                top += effects[known].sum(axis=0)
                bottom += others[known].sum(axis=0)
        if not count:
            raise DataError("No treated period was observed by that time. Give a later one.")
        if is_ratio and row.any():
            return self._ratio(top, bottom, last)
        table = lines.estimate(self.results, row[None], self.alpha)
        return (
            outcome.fractions(table, count=count) if relative and outcome.to_log else table
        ).iloc[0]

    def _ratio(self, effect: FloatArray, counterfactual: FloatArray, last: float) -> pd.Series:
        design = self._design
        if not effect.any():
            needed = f"the covariates ({', '.join(design.covariates)}), which no row has then"
            if design.seasons.unseen(np.array([last]))[0]:
                needed = "its season, which the data never reach"
            raise DataError(
                f"The counterfactual at {write(design.timeline.axis, last)} needs {needed}. Give a "
                "time that was observed, or use relative=False."
            )
        test = self.results.ratio_test(effect, counterfactual)
        if test.denominator < 0:
            warn_of_negative_base(test.denominator)
        return pd.Series([test.estimate, test.pvalue, *test.conf_int(self.alpha)], COLUMNS)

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
            In a transition only ``observed`` and ``counterfactual`` are known. For counts the
            values are rates or proportions, and ``effect`` is the logarithm of a ratio.
        """
        adjusted = check_flag("adjusted", adjusted)
        if adjusted not in self._frames:
            self._frames[adjusted] = lines.tidy(self._design, self.results, self.alpha, adjusted)
        return self._frames[adjusted].copy()

    def plot(
        self,
        ax: Axes | None = None,
        *,
        adjusted: bool = False,
        bands: str = "effect",
        unlog: bool = False,
    ) -> Figure:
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
        timeline, outcome = self._design.timeline, self._design.sample.outcome
        axis, adjusted = timeline.axis, check_flag("adjusted", adjusted)
        own_bands = choose("bands", bands, ("effect", "lines")) == "lines"
        if own_bands:
            frame = self.to_frame(adjusted=adjusted)
        else:
            frame = lines.with_effect_band(self._design, self.results, self.alpha, adjusted)
        label = outcome.label.replace("np.", "")
        if self._design.sample.counts is not None:
            label = rate_label(self._design.sample)
        elif check_flag("unlog", unlog):
            values = frame.columns.drop(["series", "time"])
            frame[values], label = np.exp(outcome.require_log() * frame[values]), outcome.quantity
        return plot_interrupted(
            frame,
            calendar_of(axis),
            (stamps_of(axis, timeline.starts), stamps_of(axis, timeline.resumes)),
            (axis.title, label + ", adjusted" * adjusted),
            f"{100 * (1 - self.alpha):g}% CI" + " of the effect" * (not own_bands),
            ax,
        )

    def placebo(
        self, at: object = None, *, n_jobs: int | None = None, progress: bool | None = None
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
        return report.finding(self._evidence(relative))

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
        return report.summarise(self._evidence(relative))

    def _evidence(self, relative: bool) -> report.Evidence:
        percent = None
        if check_flag("relative", relative) or self._design.sample.outcome.to_log:
            percent = self.effect_at(relative=True) * [100, 1, 100, 100]
        return report.Evidence(
            self._design, self.results, self._fit_options, self._effects, self._locate(None, False),
            self.effect_at(), percent, self._joint_test, self._checks, self.alpha,
            None if self._design.sample.counts is None else self.cumulative_effect(),
        )  # fmt: skip

    def __repr__(self) -> str:
        return f"<InterruptedResults for {self._design.sample.outcome.label}>\n{self._effects}"
