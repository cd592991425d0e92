"""One set of nodes for all the series, drawn where their likelihoods lie."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import FloatArray, IntArray
from ...processes.base import ErrorProcess
from ...simulation import generator
from ..estimation.design import Design
from ..estimation.estimators import unit_residuals
from ..inference.averaging import Family
from ..inference.references import NODE_STREAM
from ..inference.sampling import Sampler, _prior, _Proposal
from .fits import effective_nodes, fit_family, heights_of, likelihoods, weigh
from .series import Group

#: A series whose weight rests on fewer effective nodes gets nodes of its own. A higher number
#: lowers the largest Monte Carlo errors, and costs a whole fit for more series (many.agreement).
FEWEST_EFFECTIVE = 20
# The nodes asked for come in the fewest rounds. A long series has a narrow likelihood, so more
# rounds follow while over this share of the scouts have under twice the fewest effective nodes.
_FEWEST_ROUNDS, _MOST_ROUNDS, _POORLY_SERVED = 4, 12, 0.05
# In the first rounds this share of the nodes ignores the families' weights: one that seems
# slight may have a peak that no node has found yet (many.agreement).
_EVEN_SHARE = 0.5
_FEWEST_DRAWN = 16


class SharedNodes(NamedTuple):
    """Nodes of several families, in their order, with the weights that stand for the prior."""

    families: Sequence[Family]
    #: (nodes, parameters) for each family.
    by_family: Sequence[FloatArray]
    #: Adds to 1.
    prior: FloatArray
    #: As in `Mixture`.
    halves: IntArray

    @property
    def family(self) -> IntArray:
        """The number of each node's family."""
        return np.arange(len(self.families)).repeat([len(nodes) for nodes in self.by_family])

    def each(self) -> list[tuple[ErrorProcess, FloatArray]]:
        """Return every process with its nodes."""
        return [
            (each.process, own) for each, own in zip(self.families, self.by_family, strict=True)
        ]


class _SharedSampler(Sampler):
    """Aims at the weights that it is given, in place of one series' own."""

    def cover(self, count: int) -> None:
        """Draw from the prior, which leaves no series wholly without nodes."""
        size = self.process.size
        broad = _Proposal(np.zeros(size), np.eye(size), count - count // 4)
        self._add(broad, *self._in_corner(broad, count // 4))

    def aim(self, weights: FloatArray) -> None:
        """Set the weights by which `refine` and `log_masses` go."""
        self._log_weights = np.log(np.maximum(weights, 1e-300))

    @property
    def nodes(self) -> FloatArray:
        return self._nodes(self._points)

    @property
    def prior(self) -> FloatArray:
        """Each node's share of the prior: its density over that of all the proposals."""
        return _prior(self._points) / self._intensity * np.exp(-self._proposals[0].log_height)

    @property
    def counts(self) -> list[int]:
        return [each.nodes for each in self._proposals]


def draw_nodes(
    families: Sequence[Family], scouts: Sequence[Group], count: int, seed: int
) -> SharedNodes:
    """Draw `count` nodes or more, in rounds that follow the mean of the `scouts`' weights."""
    stream = generator(seed, NODE_STREAM)
    designs = [Design.of(group.exog, group.layout) for group in scouts]
    # A sampler stresses the nodes with large standard errors, which any full design shows.
    typical = max(
        range(len(scouts)), key=lambda at: (designs[at].nobs, scouts[at].periods.tobytes())
    )
    samplers = [
        _SharedSampler(
            designs[typical].under(process), process, scouts[typical].endog[:, :1], stream
        )
        for process, _ in families
    ]
    needs = np.array([min(each.process.size, 3) for each in samplers])
    needs, size = needs / needs.sum(), count / _FEWEST_ROUNDS
    for sampler, need in zip(samplers, needs, strict=True):
        sampler.cover(max(int(size * need), _FEWEST_DRAWN))
    heights = [np.empty((0, sum(len(group.numbers) for group in scouts))) for _ in samplers]
    for rounds in range(1, _MOST_ROUNDS):
        for number, sampler in enumerate(samplers):
            if len(new := sampler.nodes[len(heights[number]) :]):
                pairs = zip(designs, scouts, strict=True)
                fresh = [
                    _heights(design, sampler.process, group.endog, new) for design, group in pairs
                ]
                heights[number] = np.vstack([heights[number], np.hstack(fresh)])
        nodes = _collect(families, samplers)
        likelihood = likelihoods(np.vstack(heights))
        weights, effective = (
            weigh(nodes.prior, likelihood),
            effective_nodes(nodes.prior, likelihood),
        )
        poorly_served = effective < 2 * FEWEST_EFFECTIVE
        if rounds >= _FEWEST_ROUNDS and poorly_served.mean() <= _POORLY_SERVED:
            break
        aim = weights @ (poorly_served if rounds >= _FEWEST_ROUNDS else effective**-0.5)
        for number, sampler in enumerate(samplers):
            sampler.aim(aim[nodes.family == number])
        _refine(samplers, needs, size, _EVEN_SHARE if rounds < _FEWEST_ROUNDS else 0.0)
    return _collect(families, samplers)


def _refine(samplers: Sequence[Sampler], needs: FloatArray, count: float, even: float) -> None:
    """Share a round's nodes by a power of the families' weights, but for the `even` share."""
    logs = np.array([sampler.log_masses() for sampler in samplers]).T
    shares = special.softmax(logs, axis=1).sum(axis=0) ** 0.6 * needs
    counts = count * ((1 - even) * shares / shares.sum() + even * needs)
    for sampler, own in zip(samplers, counts.astype(int).tolist(), strict=True):
        if own >= _FEWEST_DRAWN:
            sampler.refine(own)


def _collect(families: Sequence[Family], samplers: Sequence[_SharedSampler]) -> SharedNodes:
    pairs = zip(families, samplers, strict=True)
    prior = np.concatenate([family.prior * sampler.prior for family, sampler in pairs])
    sets = [(count // 2, count - count // 2) for each in samplers for count in each.counts]
    halves = np.arange(2 * len(sets)).repeat(np.ravel(sets))
    return SharedNodes(families, [each.nodes for each in samplers], prior / prior.sum(), halves)


def _heights(
    design: Design, process: ErrorProcess, endog: FloatArray, nodes: FloatArray
) -> FloatArray:
    return heights_of(fit_family(design, process, unit_residuals(design, endog), nodes))
