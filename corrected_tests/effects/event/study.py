"""One fitted event study as numbers: its mean effects, totals, band and checks."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from ..._typing import BoolArray, FloatArray
from ...base.results_table import COLUMNS
from ...exceptions import DataError, NotAvailableError, held_warnings
from ...regression.results import ARIMAGLSResults
from ...simulation import generator
from ..model import Options, references_of
from ..span import SPANNED, Span, TwoWay
from .contrasts import Contrasts, means_by, one_sum
from .design import EventDesign
from .estimates import EffectTest, Estimates
from .totals import CountContrasts, CountEstimates

AnyEstimates = Estimates | CountEstimates

# A joint test of more periods than this has little power, so neighbours are averaged.
_MOST_RESTRICTIONS = 12
_MOST_LEADS = 8
# The band's level is simulated for up to so many periods, and is Bonferroni's beyond.
_MOST_SIMULATED_PERIODS, _BAND_DRAWS, _BAND_STREAM = 150, 20_000, 11


class Study:
    """A design with the fit of its untreated rows."""

    def __init__(self, design: EventDesign, results: ARIMAGLSResults, fit_options: Options) -> None:
        self.design, self.results, self.fit_options = design, results, fit_options

    @classmethod
    def fit(cls, design: EventDesign, fit_options: Options) -> Study:
        return cls(design, design.model().fit(**fit_options), fit_options)

    def refit(self, design: EventDesign) -> Study:
        """Fit a variant. Whatever it would warn of, the study itself has said."""
        with held_warnings():
            return Study.fit(design, self.fit_options)

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in ("design", "results", "fit_options")}

    @cached_property
    def _linear(self) -> Contrasts:
        return Contrasts(self.design, self.results)

    def _of_outcome(self, linear: Contrasts) -> Contrasts | CountContrasts:
        counts = self.design.sample.counts
        return linear if counts is None else CountContrasts(linear, counts.take(self.design.cells))

    @cached_property
    def contrasts(self) -> Contrasts | CountContrasts:
        return self._of_outcome(self._linear)

    @property
    def test_kind(self) -> str:
        """The name of `joint_test`."""
        return "F" if self.design.sample.counts is None else "Simes"

    @property
    def _equally(self) -> sparse.csr_array:
        return one_sum(np.full(len(self.design.cells), 1 / len(self.design.cells)))

    @cached_property
    def overall(self) -> AnyEstimates:
        """The mean over all cells."""
        return self.contrasts.of_sums(self._equally).kept()

    def mean(self, chosen: BoolArray) -> AnyEstimates:
        """Return the mean over some cells."""
        return (
            self.overall if chosen.all() else self.contrasts.of_sums(one_sum(chosen / chosen.sum()))
        )

    def if_stationary(self) -> AnyEstimates | None:
        """Return `overall` as it would be without the unit roots, if the fit admits any."""
        references = references_of(self.results)
        if len(references.processes) < 2 or references.mixture.unit_root is None:
            return None
        linear = Contrasts(self.design, self.results, stationary=True)
        return self._of_outcome(linear).of_sums(self._equally)

    def means_by(self, labels: np.ndarray) -> tuple[np.ndarray, AnyEstimates]:
        """Return the distinct labels of the cells, with the mean effect of each."""
        distinct, weights = means_by(labels)
        if len(distinct) == 1:
            return distinct, self.overall
        if np.array_equal(distinct, labels):
            return distinct, self.contrasts.of_cells()
        return distinct, self.contrasts.of_sums(weights)

    @cached_property
    def by_group(self) -> tuple[np.ndarray, AnyEstimates]:
        return self.means_by(self.design.sample.places.series[self.design.cells])

    @cached_property
    def by_period(self) -> tuple[np.ndarray, AnyEstimates]:
        return self.means_by(self.design.since[self.design.cells])

    def in_own_units(self, chosen: BoolArray, alpha: float) -> tuple[float, pd.Series]:
        """Return the observed total of a logged quantity, and the interval of its counterfactual.

        With p the cells' shares of the counterfactual total C, and x their logarithms,
        log C = p'x - p'log p + (p'var(x) - var(p'x)) / 2 to the second order. So C is a rising
        function of the one sum p'x, whose interval is exact.
        """
        contrasts, to_log = self._linear, self.design.sample.outcome.require_log()
        rough, variances = contrasts.rough_cells
        shares = special.softmax(np.where(chosen, to_log * rough, -np.inf))
        curvature = shares @ variances - contrasts.typical_variance(one_sum(shares))[0]
        logs = to_log * contrasts.observed
        at_no_effect = (
            shares @ logs + special.entr(shares).sum() + to_log**2 * max(curvature, 0) / 2
        )
        log_total = special.logsumexp(logs[chosen])
        effect = contrasts.of_sums(one_sum(shares)).kept()
        estimate, _, lower, upper = effect.table(alpha).iloc[0]
        with np.errstate(over="ignore"):
            middle, low, high = np.exp(at_no_effect - to_log * np.array([estimate, upper, lower]))
        pvalue = effect.pvalues((at_no_effect - log_total) / to_log)[0]
        return float(np.exp(log_total)), pd.Series([middle, pvalue, low, high], COLUMNS)

    def band_level(self, alpha: float) -> float:
        """Return the level of the pointwise intervals that all hold with probability 1 - alpha."""
        _, weights = means_by(self.design.since[self.design.cells])
        count = weights.shape[0]
        if not 1 < count <= _MOST_SIMULATED_PERIODS or self.design.sample.counts is not None:
            return alpha / count
        stream = generator(references_of(self.results).seed, _BAND_STREAM)
        ranks = self._linear.draws(weights, _BAND_DRAWS, stream).argsort(axis=1).argsort(axis=1)
        least = np.minimum(ranks, _BAND_DRAWS - 1 - ranks).min(axis=0)
        return float(np.clip(2 * np.quantile(least, alpha) / _BAND_DRAWS, alpha / count, alpha))

    def joint_test(self) -> tuple[float, int, float]:
        """Return the F statistic, its restrictions and the p-value of no effect in any period."""
        distinct, codes = np.unique(self.design.since[self.design.cells], return_inverse=True)
        size = min(len(distinct), _MOST_RESTRICTIONS)
        statistic, pvalue = self.contrasts.joint_test(means_by(codes * size // len(distinct))[1])
        return statistic, size, pvalue

    def disagreement(self) -> float:
        """Return the p-value of all treated groups having the overall mean effect.

        Each group's p-value becomes a normal score. The scores count the error that the groups
        share as their own, so the test errs on the side of silence.
        """
        groups, estimates = self.by_group
        if len(groups) < 2:
            return 1.0
        if not np.isfinite(common := self.overall.on_scale("link").effects[0]):
            return 1.0
        pvalues = estimates.on_scale("link").pvalues(common)
        scores = special.ndtri(np.clip(pvalues, 1e-300, 1.0) / 2)
        return float(stats.chi2.sf(scores @ scores, len(groups) - 1))

    @property
    def default_leads(self) -> int:
        """Half of the periods before the date, or a third where they must carry a trend too."""
        design = self.design
        share = 3 if design.trend else 2
        return int(np.clip(design.periods_before // share, 1, _MOST_LEADS))

    def leads(self, count: int) -> Study:
        """Return the study of the untreated rows that takes the last `count` as treated."""
        try:
            return self.refit(self.design.earlier(count))
        except DataError as error:
            raise NotAvailableError(
                f"There are too few untreated periods to hold {count} of them out. With the dates "
                f"so much earlier: {error}"
            ) from error

    def test_pretrends(self, leads: Study, count: int) -> EffectTest:
        """Test the held-out periods, and beside controls a steady difference in trends too."""
        parts = {f"last {count} periods before": leads.joint_test()}
        if (drift := self._drift()) is not None:
            with held_warnings():
                results = self.refit(self.design.with_column("drift", drift)).results
                test = results.t_test(np.eye(len(results.params))[-1])
            parts["difference in trends"] = (
                float(np.squeeze(test.tvalue)) ** 2,
                1,
                float(test.pvalue),
            )
        compared = (
            "moved with the controls" if self.design.has_controls else "kept to their forecast"
        )
        return EffectTest(
            "Test of the trends before", parts, leads.contrasts.name,
            f"before their dates, the treated series {compared}.",
            "they had begun to part already.", self.test_kind,
        )  # fmt: skip

    def _drift(self) -> FloatArray | None:
        """Return a trend that is the steeper the earlier a series is treated, if that is new."""
        design = self.design
        if not design.has_controls:
            return None
        series, times = design.sample.places.series.clip(0), design.sample.places.times
        earliness = (times.max() + 1 - design.schedule.starts).clip(0)
        drift = (times - design.dates[0]) * (earliness / earliness.max())[series]
        effects = TwoWay(design.untreated, series, np.unique(times, return_inverse=True)[1])
        own = [
            name for name in design.exog if name in design.covariates or name.startswith("trend_")
        ]
        span = Span(
            design.untreated,
            {name: effects.residuals(design.exog[name].to_numpy()) for name in own},
        )
        rest = span.beyond(effects.residuals(drift))[design.untreated]
        return drift if np.linalg.norm(rest) > SPANNED * np.linalg.norm(drift) else None
