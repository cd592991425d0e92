"""Estimates and tests for the series of one task. This is what a worker runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import Alternative, BoolArray, FloatArray, IntArray
from ...corrections.integrated import IntegratedT
from ...corrections.names import Correction
from ..estimation.design import Design
from ..inference import policy
from ..inference.averaging import guard_of_families, mix, weigh_families
from ..inference.guard import Guard
from ..inference.mixture import Mixture
from ..inference.moments import default_nsim
from ..inference.question import Question
from .fits import effective_nodes, heights_of, likelihoods, mixtures, weigh, without_failures
from .nodes import FEWEST_EFFECTIVE, SharedNodes
from .prior import UNCOUNTED_SERIES, LearnedPrior
from .screening import ErrorOptions
from .series import Group


class Recipe(NamedTuple):
    """All that is shared: with it, a series' answers depend on that series alone."""

    options: ErrorOptions
    nodes: SharedNodes
    prior: LearnedPrior
    pool: bool
    seed: int

    @property
    def pools(self) -> bool:
        """Whether pooling was asked for, and the series had something to teach."""
        return self.pool and self.prior.worth > 0


class Request(NamedTuple):
    """The test of ``matrix @ params = value``. Without `alpha`, no interval is found."""

    matrix: FloatArray
    value: FloatArray
    alternative: Alternative = "two-sided"
    level: str = "population"
    alpha: float | None = None


class Answers(NamedTuple):
    """What is found for some series, which are the first axis of every array."""

    numbers: IntArray
    params: FloatArray
    unit_root_weight: FloatArray
    unlike: BoolArray
    pooled: BoolArray
    #: (series, requests, `TEST_COLUMNS`).
    tests: FloatArray


TEST_COLUMNS = ("estimate", "pvalue", "lower", "upper", "mc_error")


class _Weighted(NamedTuple):
    """Some columns of a group, with their mixture."""

    columns: IntArray
    mixture: Mixture
    guard: Guard
    unlike: BoolArray
    pooled: BoolArray


def answer(groups: Sequence[Group], recipe: Recipe, requests: Sequence[Request]) -> list[Answers]:
    """Fit and test every series of the groups."""
    found = []
    for group in groups:
        design = Design.of(group.exog, group.layout)
        endog, sizes = group.scaled().endog, group.sizes
        for columns, mixture, guard, unlike, pooled in _weighted(design, endog, recipe):
            weights, size = mixture.weights, sizes[columns]
            coordinates = np.einsum("nd,nkd->dk", weights, mixture.coordinates)
            tests = np.empty((len(columns), len(requests), len(TEST_COLUMNS)))
            for number, request in enumerate(requests):
                tests[:, number] = _test(design, mixture, guard, coordinates, size, request)
            params = coordinates @ design.to_params.T * size[:, None]
            unit_root = 0 * size if mixture.unit_root is None else mixture.unit_root @ weights
            found.append(Answers(group.numbers[columns], params, unit_root, unlike, pooled, tests))
    return found


def _weighted(design: Design, endog: FloatArray, recipe: Recipe) -> Iterator[_Weighted]:
    """Weigh the series at the shared nodes, and then again those that need nodes of their own."""
    nodes, families = recipe.nodes, recipe.options.families(design)
    columns = np.arange(endog.shape[1])
    unlike, alone = np.zeros(len(columns), dtype=bool), np.ones(len(columns), dtype=bool)
    if families == nodes.families:
        guard = guard_of_families(design, [(process, own[0]) for process, own in nodes.each()])
        if recipe.pool and recipe.prior.nseries > UNCOUNTED_SERIES + 1:
            guard = replace(guard, dependence=recipe.prior.dependence)
        for part, mixture in mixtures(design, endog, nodes.each()):
            heights = heights_of(mixture)
            mixture, likelihood = without_failures(mixture, heights), likelihoods(heights)
            unlike[part] = recipe.prior.unlike(nodes.prior, likelihood)
            pooled = recipe.pools & ~unlike[part]
            alone[part] = effective_nodes(nodes.prior, likelihood) < FEWEST_EFFECTIVE
            weights = weigh(recipe.prior.pooled if recipe.pool else nodes.prior, likelihood)
            weights[:, unlike[part]] = weigh(nodes.prior, likelihood[:, unlike[part]])
            mixture = replace(mixture, weights=weights, halves=nodes.halves)
            yield _Weighted(columns[part], mixture, guard, unlike[part], pooled)
    nsim = default_nsim(None, design.nobs)
    for column in columns[alone, None]:
        *_, mixture, guard = weigh_families(design, endog[:, column], families, nsim, recipe.seed)
        yield _Weighted(column, mixture, guard, unlike[column], np.zeros(1, dtype=bool))


def _test(
    design: Design,
    mixture: Mixture,
    guard: Guard,
    coordinates: FloatArray,
    sizes: FloatArray,
    request: Request,
) -> FloatArray:
    """Return the `TEST_COLUMNS` of series that were divided by their `sizes`."""
    restriction = design.restrict(request.matrix)
    effect, joint = coordinates @ restriction.T, len(restriction) > 1
    miss = effect - request.value / sizes[:, None]
    # The mixture needs no plain statistic, only a line from the estimate to the null.
    if joint:
        unit, statistic = miss, np.ones(len(miss))
    else:
        deviation = np.sqrt(np.einsum("nd,nd->d", mixture.weights, mixture.scale))
        unit = deviation[:, None] * np.linalg.norm(restriction)
        statistic = (miss / unit)[:, 0]
    reference = mix(
        mixture,
        guard,
        Correction("auto", options=(("level", request.level),)),
        Question(restriction, effect, unit, statistic, joint),
        policy.heavy_tailed_share(design.df),
        single=False,
    )
    estimate, lower, upper = np.full((3, len(sizes)), np.nan)
    if isinstance(reference, IntegratedT):
        side = request.alternative
        pvalue, error = reference.pvalue(statistic, side), reference.mc_error(statistic, side)
        estimate = effect[:, 0] * sizes
        if request.alpha is not None:
            bounds = reference.bounds(request.alpha, side)
            upper, lower = (estimate - bound * unit[:, 0] * sizes for bound in bounds)
    else:
        pvalue, error = reference.pvalue(statistic), reference.mc_error(statistic)
    return np.column_stack([estimate, pvalue, lower, upper, error])
