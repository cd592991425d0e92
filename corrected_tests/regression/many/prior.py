"""The prior over the nodes that many series teach, and how much they have to teach."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import BoolArray, FloatArray
from ...processes import box
from ..estimation.design import Design
from ..estimation.estimators import unit_residuals
from .fits import heights_of, likelihoods, mixtures, weigh
from .nodes import SharedNodes
from .series import Group

#: The usual prior counts as so many series, which keeps every kind of errors possible.
PRIOR_SERIES = 5
#: The EM algorithm takes this many steps for each series' worth of information, up to the most.
#: Further ones would pile the prior of a few series on their own estimates. For the same reason
#: so many series are not counted. Both trade the power of a few series for size (many.size).
STEPS_PER_SERIES, MOST_STEPS = 2, 60
UNCOUNTED_SERIES = 7
#: A series is unlike the rest if the usual prior explains it this many times better than the
#: errors of the most typical share of the series do. A lower ratio flags more ordinary series,
#: which then lose the power of pooling (many.size).
UNLIKE_RATIO = 10
TYPICAL_SHARE = 0.8


class Evidence(NamedTuple):
    """What the series of one group contribute."""

    #: (nodes, series), each over its largest.
    likelihood: FloatArray
    #: (periods, series) whitened residuals of unit length, each at its series' best node.
    innovations: FloatArray


class LearnedPrior(NamedTuple):
    """Weights on the shared nodes, each adding to 1."""

    pooled: FloatArray
    #: The mean weights under it of all the series, and of the most typical ones.
    mean: FloatArray
    typical: FloatArray
    #: The mean squared correlation between two series' innovations, beyond chance.
    dependence: float
    #: The number of series that it was learned from, and what they were taken to be worth.
    nseries: int
    worth: float

    def unlike(self, usual: FloatArray, likelihood: FloatArray) -> BoolArray:
        """Mark the series that the typical errors explain poorly."""
        return np.asarray(usual @ likelihood > UNLIKE_RATIO * (self.typical @ likelihood))


def gather_evidence(groups: Sequence[Group], nodes: SharedNodes) -> list[Evidence]:
    """Fit the groups at every node."""
    penalty = np.hstack([box.log_penalty(own) for own in nodes.by_family])[:, None]
    found = []
    for group in groups:
        design = Design.of(group.exog, group.layout)
        endog = unit_residuals(design, group.endog)
        likelihood = np.empty((len(nodes.prior), endog.shape[1]))
        best, coordinates = np.empty(endog.shape[1], int), np.empty((endog.shape[1], design.k))
        for part, mixture in mixtures(design, endog, nodes.each()):
            heights = heights_of(mixture)
            likelihood[:, part], best[part] = likelihoods(heights), (heights + penalty).argmax(0)
            coordinates[part] = mixture.coordinates[best[part], :, np.arange(heights.shape[1])]
        residuals, first = endog.T - coordinates @ design.basis.T, 0
        for process, own in nodes.each():
            if (mine := (first <= best) & (best < first + len(own))).any():
                at = own[best[mine] - first]
                white = process.whiten_each(design.layout, at, residuals[mine, :, None])
                residuals[mine] = white[:, :, 0]
            first += len(own)
        found.append(Evidence(likelihood, residuals.T / np.linalg.norm(residuals, axis=1)))
    return found


def learn(usual: FloatArray, groups: Sequence[Group], evidence: Sequence[Evidence]) -> LearnedPrior:
    """Move the `usual` prior towards the mean of the series' weights, by the EM algorithm.

    With n series' worth of information, likelihoods L[j, i] and m[i] = sum_j p[j] L[j, i]:

        p[j] <- (n p[j] mean_i(L[j, i] / m[i]) + 5 usual[j]) / (n + 5).

    n is less than the number of independent series, as the one under test is among them.
    """
    likelihood = np.hstack([each.likelihood for each in evidence])
    count, shared = likelihood.shape[1], dependence(groups, [each.innovations for each in evidence])
    worth = max(independent_series(count, shared) * (1 - UNCOUNTED_SERIES / count) - 1, 0.0)
    pooled = usual
    for _ in range(min(math.ceil(STEPS_PER_SERIES * worth), MOST_STEPS)):
        mean = pooled * (likelihood @ (1 / (pooled @ likelihood))) / count
        pooled = (worth * mean + PRIOR_SERIES * usual) / (worth + PRIOR_SERIES)
    gains = (pooled @ likelihood) / (usual @ likelihood)
    typical = gains >= np.quantile(gains, 1 - TYPICAL_SHARE, method="lower")
    weights = weigh(pooled, likelihood)
    of_all, of_typical = weights.mean(axis=1), weights @ typical / typical.sum()
    return LearnedPrior(pooled, of_all, of_typical, shared, count, worth)


def independent_series(count: int, dependence: float) -> float:
    """Return how many independent series would tell as much about the errors."""
    return count / (1 + (count - 1) * dependence)


def dependence(groups: Sequence[Group], innovations: Sequence[FloatArray]) -> float:
    """Return the mean over pairs of r^2 - 1/df, where r is the innovations' correlation.

    That is the correlation between what two series say about their errors. A pair that has only a
    share of its periods in common counts by that share.
    """
    periods = np.unique(np.hstack([group.periods for group in groups]))
    widths = [len(group.numbers) for group in groups]
    if (count := sum(widths)) < 2:
        return 0.0
    white, seen = np.zeros((len(periods), count)), np.zeros((len(periods), len(groups)))
    owner = np.arange(len(groups)).repeat(widths)
    for number, (group, own) in enumerate(zip(groups, innovations, strict=True)):
        rows = np.searchsorted(periods, group.periods)
        white[np.ix_(rows, owner == number)], seen[rows, number] = own, len(rows) ** -0.5
    shares = (seen.T @ seen)[np.ix_(owner, owner)]
    chance = np.array([len(group.exog) - group.exog.shape[1] for group in groups])[owner] ** -0.5
    excess = (white.T @ white) ** 2 / np.maximum(shares, 1e-9) - np.outer(chance, chance)
    excess[shares == 0] = 0.0
    return float(np.clip((excess.sum() - excess.trace()) / (count * (count - 1)), 0, 1))
