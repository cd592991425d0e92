"""The results of an event study, labelled for the user."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import _storage
from ..._options import check_count, check_flag, choose
from ..._typing import Axes, BoolArray, Figure
from ...base.results_table import COLUMNS, Reported
from ...base.tables import Summary
from ...exceptions import (
    DataError,
    NotAvailableError,
    OptionError,
)
from ...limits import MAX_ROWS
from ..outcome import as_averted, as_ratios
from ..report import rate_label
from ..saving import SavedStudy
from ..timeline import Stamp, calendar_of, stamps_of
from . import frames, placebo, report
from .estimates import EffectTest
from .study import Study
from .windows import Periods, as_fraction, choose_cells
lazy from ...graphics.event_study import plot_counterfactual, plot_effects


class EventStudyResults(SavedStudy):
    """The results of `event_study`.

    A *cell* is a treated series in one treated period. Its effect is its value less its
    counterfactual, and every mean weighs the cells equally. For counts, effects are in events, and
    `ratios` has them as rate or odds ratios.

    Attributes
    ----------
    results : ARIMAGLSResults
        The regression of the untreated rows, for its covariates and its diagnostics.
    alpha : float
        One minus the level of all the intervals.
    cautions : tuple of str
        What the call warned of.

    References
    ----------
    Borusyak, K., Jaravel, X. and Spiess, J. (2024). Revisiting event-study designs: robust and
    efficient estimation. Review of Economic Studies 91, 3253-3285.
    """

    def __init__(self, study: Study, alpha: float, cautions: tuple[str, ...]) -> None:
        self._study, self._design = study, study.design
        self.results, self.alpha, self.cautions = study.results, alpha, cautions

    def average(
        self,
        start: Stamp = None,
        end: Stamp = None,
        periods: Periods = None,
        relative: bool = False,
        *,
        unlog: bool = False,
    ) -> pd.Series:
        """Estimate the mean effect over the treated cells, or over those in a window.

        Parameters
        ----------
        start, end : stamp, optional
            The first and the last time, both included. A year of monthly data counts whole.
        periods : (int, int) or int, optional
            The first and the last period since each group's own date, both included. The first
            treated period is 0.
        relative : bool
            Whether to give a fraction of the counterfactual. For a logged outcome it is the
            change in the quantity's geometric mean, or with `unlog` in its total.
        unlog : bool
            Whether to give a logged outcome's effect in the units of the quantity itself.

        Returns
        -------
        Series
            ``estimate``, ``pvalue``, ``lower`` and ``upper``. If the counterfactual may be zero,
            a relative effect has infinite limits, and a warning says so.
        """
        return self._effect(
            choose_cells(self._design, start, end, periods), relative, unlog
        ).rename("average")

    def cumulative(
        self,
        start: Stamp = None,
        end: Stamp = None,
        periods: Periods = None,
        relative: bool = False,
        *,
        unlog: bool = False,
    ) -> pd.Series:
        """Add up the effects of the treated cells, or of those in a window.

        A period without a complete row is no cell, and does not count.

        Parameters
        ----------
        start, end, periods, relative
            As for `average`.
        unlog : bool
            For a logged outcome, True gives the total in the quantity's own units, such as excess
            deaths or cases averted, and False a sum of logarithms.

        Returns
        -------
        Series
            ``estimate``, ``pvalue``, ``lower`` and ``upper``.
        """
        chosen = choose_cells(self._design, start, end, periods)
        effect = self._effect(chosen, relative, unlog).rename("cumulative")
        return effect if relative else effect * np.where(effect.index == "pvalue", 1, chosen.sum())

    def events_averted(
        self, start: Stamp = None, end: Stamp = None, periods: Periods = None
    ) -> pd.Series:
        """For counts, return `cumulative` with its sign turned.

        Parameters
        ----------
        start, end, periods
            As for `average`.

        Returns
        -------
        Series
            ``estimate``, ``pvalue``, ``lower`` and ``upper``.
        """
        self._design.sample.require_counts()
        return as_averted(self.cumulative(start, end, periods))

    def ratios(
        self,
        start: Stamp = None,
        end: Stamp = None,
        periods: Periods = None,
        *,
        by: str | None = None,
    ) -> pd.DataFrame:
        """For counts, return the rate or odds ratio of the cells' total to its counterfactual.

        Parameters
        ----------
        start, end, periods
            As for `average`.
        by : {"period", "group"}, optional
            Gives a row for each, as in `by_period` and `by_group`, in place of one for the window.

        Returns
        -------
        DataFrame
            ``estimate``, ``pvalue``, ``lower`` and ``upper``. Without any event, the estimate and
            the lower limit are 0.
        """
        self._design.sample.require_counts()
        if by is None:
            estimates = self._study.mean(choose_cells(self._design, start, end, periods))
            labels = pd.Index(["average"])
        elif (start, end, periods) != (None, None, None):
            raise OptionError("by= gives every period or group. Leave the window out.")
        elif choose("by", by, ("period", "group")) == "group":
            estimates, labels = self._study.by_group[1], self._by_group.index
        else:
            since, estimates = self._study.by_period
            labels = pd.Index(since, name="period")
        return as_ratios(estimates.on_scale("link").table(self.alpha)).set_axis(labels)

    def _effect(self, chosen: BoolArray, relative: bool, unlog: bool) -> pd.Series:
        study, outcome = self._study, self._design.sample.outcome
        relative = check_flag("relative", relative)
        if self._design.sample.counts is not None:
            estimates = study.mean(chosen).on_scale("fraction") if relative else study.mean(chosen)
            return estimates.table(self.alpha).iloc[0]
        if check_flag("unlog", unlog):
            total, (estimate, pvalue, low, high) = study.in_own_units(chosen, self.alpha)
            observed, count = total / chosen.sum(), chosen.sum()
            numbers = [
                (total - estimate) / count,
                pvalue,
                (total - high) / count,
                (total - low) / count,
            ]
            effect = pd.Series(numbers, COLUMNS)
            return as_fraction(effect, observed, positive=True) if relative else effect
        table = study.mean(chosen).table(self.alpha)
        if not relative:
            return table.iloc[0]
        if outcome.to_log:
            return outcome.fractions(table).iloc[0]
        level = float(study.contrasts.observed[chosen].mean())
        return as_fraction(table.iloc[0], level, positive=False)

    @cached_property
    def _by_period(self) -> pd.DataFrame:
        periods, estimates = self._study.by_period
        band = estimates.table(self._study.band_level(self.alpha))
        table = estimates.table(self.alpha).assign(
            band_lower=band["lower"], band_upper=band["upper"]
        )
        return table.set_axis(pd.Index(periods, name="period"))

    @property
    def by_period(self) -> pd.DataFrame:
        """The mean effect in each period since the date, from 0.

        Beside ``estimate``, ``pvalue``, ``lower`` and ``upper``, the limits ``band_lower`` and
        ``band_upper`` hold for all the periods at once.
        """
        return self._by_period.copy()

    @cached_property
    def _by_group(self) -> pd.DataFrame:
        (codes, estimates), places = self._study.by_group, self._design.sample.places
        labels = pd.Index(["all"]) if places.labels is None else places.labels[codes]
        return estimates.table(self.alpha).set_axis(labels.rename(places.name))

    @property
    def by_group(self) -> pd.DataFrame:
        """Each treated group's mean effect, with ``estimate``, ``pvalue``, ``lower``, ``upper``."""
        return self._by_group.copy()

    @cached_property
    def _leads(self) -> Study:
        return self._study.leads(self._study.default_leads)

    @property
    def before(self) -> pd.DataFrame:
        """The made-up effects in the last periods before the date, as `by_period` without a band.

        They are forecast from the periods before them, and use no treated row.
        """
        leads, count = self._leads, self._study.default_leads
        periods, estimates = leads.means_by(self._design.since[leads.design.cells])
        table = estimates.table(self.alpha).set_axis(pd.Index(periods, name="period"))
        return table[-count:]

    @property
    def left_out(self) -> pd.DataFrame:
        """The treated rows that have no comparison: their ``group``, ``time`` and ``reason``."""
        reasons = self._design.reasons
        return self._design.labels(reasons.index.to_numpy()).assign(reason=reasons.to_numpy())

    def test_no_effect(self) -> EffectTest:
        """Test that the mean effect is zero in every period since the date.

        Unlike the p-value of `average`, this finds effects that cancel. More than 12 periods are
        first averaged in 12 runs of neighbours.
        """
        return self._no_effect

    @cached_property
    def _no_effect(self) -> EffectTest:
        return EffectTest(
            "Test of no effect", {"periods since the date": self._study.joint_test()},
            self._study.contrasts.name, "the mean effect is zero in every period since the date.",
            "in some period it is not.", self._study.test_kind,
        )  # fmt: skip

    def test_pretrends(self, periods: int | None = None) -> EffectTest:
        """Test, on the untreated rows alone, that nothing had begun before the date.

        The last periods before it are held out and forecast. With controls, a steady difference
        in trends is tested too.

        Parameters
        ----------
        periods : int, optional
            How many to hold out. By default up to 8, and at most half of them; a third where a
            trend is fitted.

        Returns
        -------
        EffectTest
            A large p-value is no proof that the trends were parallel.
        """
        if periods is None:
            return self._pretrends
        count = check_count("periods", periods, 1, MAX_ROWS)
        return self._study.test_pretrends(self._study.leads(count), count)

    @cached_property
    def _pretrends(self) -> EffectTest:
        return self._study.test_pretrends(self._leads, self._study.default_leads)

    def placebo(
        self,
        at: object = None,
        *,
        over: str | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Repeat the study where nothing happened, on the untreated rows alone.

        Findings there show that the series move in ways the model does not allow for. The rows
        share their data, so they are not independent tests.

        Parameters
        ----------
        at : stamp or list of stamps, optional
            Made-up dates; by default up to 10, in the later half of the time before the first
            date. With dates by group, the later ones move by as many periods as the first.
        over : {"dates", "groups"}, optional
            ``"groups"`` takes each of up to 50 controls in turn as treated, at the treated groups'
            median date. By default both are run, as far as the data allow.
        n_jobs : int, optional
            The number of joblib workers.
        progress : bool, optional
            By default a long run shows a bar on a terminal or in a notebook.

        Returns
        -------
        DataFrame
            A row for each made-up date or group: the `average`, and the kind in ``over``.
        """
        over = None if over is None else choose("over", over, ("dates", "groups"))
        if over == "groups" and at is not None:
            raise OptionError("at= gives made-up dates. Leave it out, or use over='dates'.")
        options = self._study.fit_options
        return placebo.run(self._design, options, self.alpha, at, over, n_jobs, progress)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each treated series and time, before the date too.

        ``group`` and ``time`` name it, ``period`` counts from its date, and ``treated`` marks the
        rows from then on. ``observed`` is the outcome. A cell also has its ``counterfactual``, with
        ``_lower`` and ``_upper`` limits, and its effect's ``estimate``, ``pvalue``, ``lower`` and
        ``upper``.
        """
        return self._frame.copy()

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return frames.tidy(self._study, self.alpha)

    def plot(
        self, ax: Axes | None = None, *, kind: str = "counterfactual", unlog: bool = False
    ) -> Figure:
        """Draw the treated series' mean against its counterfactual.

        With dates by group the axis counts periods since the date.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.
        kind : {"counterfactual", "effects"}
            ``"effects"`` draws `plot_effects` instead.
        unlog : bool
            Whether to draw a logged outcome in the units of the quantity itself.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        if choose("kind", kind, ("counterfactual", "effects")) == "effects":
            return self.plot_effects(ax, unlog=unlog)
        design, axis = self._design, self._design.sample.places.axis
        frame, outcome = frames.paths(self._study, self._by_period), design.sample.outcome
        label = outcome.label.replace("np.", "")
        if design.sample.counts is not None:
            label = rate_label(design.sample)
        elif check_flag("unlog", unlog):
            values = frame.columns.drop("time")
            frame[values], label = np.exp(outcome.require_log() * frame[values]), outcome.quantity
        start, title = stamps_of(axis, design.dates), axis.title
        if len(design.dates) > 1:
            start, title = pd.Index([0]), report.since_the_date(design)
        level = f"{100 * (1 - self.alpha):g}%"
        return plot_counterfactual(frame, calendar_of(axis), start, (title, label), level, ax)

    def plot_effects(self, ax: Axes | None = None, *, unlog: bool = False) -> Figure:
        """Draw `by_period` with both kinds of interval, after the periods `before`.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.
        unlog : bool
            Whether to draw a logged outcome's effects as per cent changes.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        outcome, after = self._design.sample.outcome, self.by_period
        try:
            before = self.before
        except NotAvailableError:
            before = after[:0]
        label = f"effect on {outcome.label.replace('np.', '')}"
        if check_flag("unlog", unlog) and self._design.sample.counts is None:
            before, after = (outcome.fractions(table, 100) for table in (before, after))
            label = f"change in {outcome.quantity}, %"
        labels = report.since_the_date(self._design), label
        return plot_effects(before, after, labels, f"{100 * (1 - self.alpha):g}%", ax)

    def _headline(self, relative: bool) -> report.Headline:
        is_logged = bool(self._design.sample.outcome.to_log)
        wanted = check_flag("relative", relative) or is_logged
        percent = self.average(relative=True) * [100, 1, 100, 100] if wanted else None
        ratio = None if self._design.sample.counts is None else self.ratios().iloc[0]
        return report.Headline(self.average(), percent, self.cumulative(unlog=is_logged), ratio)

    def finding(self, *, relative: bool = False) -> str:
        """Return the finding in words that can go into a paper, with the method named.

        Parameters
        ----------
        relative : bool
            Whether to give the mean effect in per cent too. For a logged outcome it always is.

        Returns
        -------
        str
            A few sentences.
        """
        return report.finding(self._study, self._headline(relative), self.alpha)

    def summary(self, *, relative: bool = False) -> Summary:
        """Return the design, the mean and total effect, the checks and the `finding`.

        Parameters
        ----------
        relative : bool
            As for `finding`.

        Returns
        -------
        Summary
            Prints as text, and converts to HTML, LaTeX and CSV.
        """
        tests: dict[str, EffectTest | str] = {"no effect": self._no_effect}
        if self._design.has_controls:
            try:
                tests["parallel trends"] = self._pretrends
            except (NotAvailableError, DataError) as error:
                tests["parallel trends"] = f"The trends before cannot be tested. {error}"
        count = len(self._study.by_group[0])
        groups = self._by_group if 1 < count <= report.MOST_GROUPS_SHOWN else None
        return report.summarise(
            self._study, self._headline(relative), groups, tests, self.cautions, self.alpha
        )

    def _reported(self, alpha: float) -> Reported:
        effects = self._study.overall.table(alpha).set_axis(["average effect"])
        nobs = int(self.results.nobs) + len(self._design.cells)
        outcome, method = self._design.sample.outcome.label, self._study.contrasts.name
        return Reported(effects.assign(floor=0.0, identified=True), outcome, nobs, method)

    def __getstate__(self) -> dict[str, Any]:
        return _storage.stamp(
            {"study": self._study, "alpha": self.alpha, "cautions": self.cautions}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _storage.upgrade(state)
        EventStudyResults.__init__(self, state["study"], state["alpha"], state["cautions"])

    def __repr__(self) -> str:
        label = self._design.sample.outcome.label
        return f"<EventStudyResults for {label}>\n{self.average().to_frame().T}"
