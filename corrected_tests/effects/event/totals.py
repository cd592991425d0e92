"""An event study of counts: the events seen in some cells, against the total that was expected.

A dummy for a cell without events has no finite estimate, so the cells are added up first. The
counterfactual rate of their total is a rising function of one sum of the forecasts, which has the
tilted mixture of `Contrasts`. Given that rate, the total seen has its exact mid-p distribution.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import interpolate, optimize, sparse, special

from ..._progress import tracked
from ..._typing import FloatArray, Numbers
from ...base.results_table import COLUMNS
from ...corrections.integrated import IntegratedT
from ...regression.counts.families import CountFamily
from ...regression.counts.observed import Observed
from .contrasts import Contrasts

#: An effect in events, as a fraction of the counterfactual's, or as a log rate or odds ratio.
Scale = Literal["events", "fraction", "link"]

# The counterfactual is held at these normal scores: a limit is then off by under 0.01 s.d.
_SCORES = np.linspace(-6.0, 6.0, 601)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
# Its quantiles are interpolated between these multiples of its typical standard error.
_STATISTICS = np.sinh(np.linspace(-6.0, 6.0, 61))
# No linear predictor, and no effect on one, is taken to go beyond this.
_FARTHEST = 100.0


@dataclass(frozen=True)
class Total:
    """A number of events out of a `size`, with the quantiles of their counterfactual predictor."""

    family: CountFamily
    count: float
    size: float
    dispersion: float
    centre: float
    quantiles: FloatArray

    def _effect(self, eta: FloatArray, scale: Scale) -> float:
        """Return the effect that leads from a counterfactual predictor to the events seen."""
        seen, expected = np.array(self.count / self.size), self.family.rate(eta)
        if scale == "link":
            return float(self.family.predictor(seen) - eta)
        return float(self.size * (seen - expected) if scale == "events" else seen / expected - 1)

    def estimate(self, scale: Scale) -> float:
        return self._effect(np.array(self.centre), scale)

    def cdf(self, effect: float, scale: Scale) -> float:
        """Return the one-sided p-value against effects above this one."""
        rates = self.family.rate(self.quantiles + (effect if scale == "link" else 0.0))
        if scale != "link":
            rates = rates + effect / self.size if scale == "events" else rates * (1 + effect)
        return float(_WEIGHTS @ self.family.mid_tail(self.count, self.size, rates, self.dispersion))

    def pvalue(self, effect: float, scale: Scale) -> float:
        tail = self.cdf(effect, scale)
        return 2 * max(min(tail, 1 - tail), 0.0)

    def limit(self, level: float, scale: Scale) -> float:
        """Invert `cdf`. Without any event, a ratio has no lower limit but 0."""
        to_effect: Callable[[float], float] = {"events": np.sinh, "fraction": np.expm1}.get(
            scale, float
        )
        low, high = (self.cdf(to_effect(end), scale) for end in (-_FARTHEST, _FARTHEST))
        if not low < level < high:
            return float(to_effect(-np.inf if level <= low else np.inf))
        root = optimize.brentq(
            lambda at: self.cdf(to_effect(at), scale) - level, -_FARTHEST, _FARTHEST, xtol=1e-9
        )
        return float(to_effect(root))


@dataclass(frozen=True)
class CountEstimates:
    """Does as `Estimates` for totals. In events, each effect is its total's times its `weight`."""

    totals: Sequence[Total]
    weights: FloatArray
    scale: Scale = "events"

    @property
    def count(self) -> int:
        return len(self.totals)

    def kept(self) -> CountEstimates:
        return self

    def on_scale(self, scale: Scale) -> CountEstimates:
        """Return the same effects as fractions or log ratios, which need no weights."""
        return replace(self, weights=np.ones(self.count), scale=scale)

    @property
    def effects(self) -> FloatArray:
        return self.weights * [total.estimate(self.scale) for total in self.totals]

    def pvalues(self, null: Numbers) -> FloatArray:
        pairs = zip(self.totals, null / self.weights, strict=True)
        return np.array([total.pvalue(value, self.scale) for total, value in pairs])

    def table(self, alpha: float) -> pd.DataFrame:
        limits = self.weights[:, None] * [
            [total.limit(level, self.scale) for level in (alpha / 2, 1 - alpha / 2)]
            for total in tracked(self.totals, "Intervals", self.count)
        ]
        return pd.DataFrame(
            np.column_stack([self.effects, self.pvalues(0.0), limits]), columns=COLUMNS
        )


class CountContrasts:
    """Does as `Contrasts` for the `cells`' counts, from the `linear` forecasts of their rates."""

    def __init__(self, linear: Contrasts, cells: Observed) -> None:
        self._linear, self._cells = linear, cells
        self.name, self.observed = linear.name, cells.counts

    def of_cells(self) -> CountEstimates:
        return self.of_sums(sparse.csr_array(sparse.identity(len(self.observed))))

    def of_sums(self, weights: sparse.csr_array) -> CountEstimates:
        """Estimate sums or means. A row of `weights` must give all its cells the same weight.

        With x the cells' predictors and c their shares in the change of the total, the predictor
        of the total's rate moves by c'dx. Its curvature adds, on average, half of the sum of
        c bend var(x), less its own bend times var(c'x).
        """
        cells, family = self._cells, self._cells.family
        members, (rough, variances) = (
            sparse.csr_array(1.0 * (weights != 0)),
            self._linear.rough_cells,
        )
        sizes, counts = members @ cells.at_risk, members @ cells.counts
        pooled = family.predictor(members @ cells.mean(rough) / sizes).clip(-_FARTHEST, _FARTHEST)
        slopes = sizes * family.slope(pooled)
        shares = sparse.csr_array(members * cells.variance(rough) * (1 / slopes)[:, None])
        curvature = shares @ (family.bend(cells.offset + rough) * variances)
        curvature -= family.bend(pooled) * self._linear.typical_variance(shares)
        origins = pooled + curvature / 2 - shares @ rough
        dispersions = (
            members
            @ (cells.variance(rough) * self._linear.dispersions)
            / (members @ cells.variance(rough))
        )
        # The linear contrasts take every cell as 0, so their effects are minus the forecasts.
        totals = [
            Total(
                family, counts[row], sizes[row], max(dispersions[row], 1.0), origins[row] - effect,
                (origins[row] - effect + unit * _quantiles(reference)).clip(-_FARTHEST, _FARTHEST),
            )
            for row, (effect, unit, reference) in enumerate(self._linear.of_sums(shares).tests())
        ]  # fmt: skip
        ones = np.ones(len(cells.counts))
        return CountEstimates(totals, weights @ ones / (members @ ones))

    def joint_test(self, weights: sparse.csr_array) -> tuple[float, float]:
        """Join the test of the grand total with Simes's (1986) test of the sums, by Bonferroni.

        The statistic is the square of the p-value's normal score.
        """
        size = weights.shape[0]
        pvalues = np.sort(self.of_sums(weights).pvalues(0.0))
        pvalue = float(np.min(pvalues * size / np.arange(1, size + 1)))
        if size > 1:
            whole = sparse.csr_array(np.ones((1, len(self.observed))))
            pvalue = min(2 * min(pvalue, self.of_sums(whole).pvalues(0.0)[0]), 1.0)
        return float(special.ndtri(max(pvalue, 1e-300) / 2) ** 2), pvalue


def _quantiles(reference: IntegratedT) -> FloatArray:
    """Return the statistic's quantiles at `_SCORES`."""
    tails = np.array([reference.weights @ reference.node_tails(each) for each in _STATISTICS])
    usable = (tails > 1e-9) & (tails < 1 - 1e-9)
    scores, first = np.unique(-special.ndtri(tails[usable]), return_index=True)
    curve = interpolate.PchipInterpolator(scores, _STATISTICS[usable][first])
    return curve(_SCORES.clip(scores[0], scores[-1]))
