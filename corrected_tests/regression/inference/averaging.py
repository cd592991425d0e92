"""The average over families of error processes, behind ``order="auto"``.

With a constant for each series, the REML likelihood and every test that does not involve a level
have finite limits at a unit root, so stationary and integrated nodes compare directly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._progress import activity
from ..._typing import FloatArray, IntArray
from ...base.hypothesis import Hypothesis
from ...corrections.integrated import IntegratedF, IntegratedT
from ...corrections.names import Correction
from ...corrections.reference import Reference, TReference
from ...processes import newton
from ...processes.base import ErrorProcess
from ...simulation import generator
from ..estimation.design import Design
from ..estimation.estimators import Estimator, unit_residuals
from ..estimation.fit import Fit
from . import policy
from .guard import Guard
from .mixture import Mixture, join_nodes, spread_of
from .question import Question
from .references import NODE_STREAM, References
from .sampling import Sampler, node_budget
from .variances import is_pooled, pool

_NEGLIGIBLE = 1e-9


class Family(NamedTuple):
    """An error process with its prior probability."""

    process: ErrorProcess
    prior: float


class Average(References):
    """The references of one sample under several families.

    `fit` holds the mixture's mean and covariance, with the rest as in `single`, which has the
    references of the family with the most weight.
    """

    #: The share of the degrees of freedom that tests count on. Results saved without it keep all.
    _df_share = 1.0

    def __init__(
        self,
        design: Design,
        endog: FloatArray,
        families: Sequence[Family],
        method: str,
        nsim: int,
        seed: int,
    ) -> None:
        if is_pooled(families[0].process):
            self.variances = variances = pool(design, endog, families[0].process)
            families = [Family(variances.given_to(process), prior) for process, prior in families]
        self.families = families
        samplers, self.weights, mixture, guard = weigh_families(design, endog, families, nsim, seed)
        best = samplers[int(self.weights.argmax())]
        estimator = Estimator.of(method, best.process)
        self.single = References(
            best.design, endog, estimator, nsim, seed, fit=_fit_family(best, estimator)
        )
        self.single.variances, fit = self.variances, self.single.fit
        unknown = fit.process.unknown_share(design.layout, fit.node, fit.rss / fit.df)
        self._df_share = policy.heavy_tailed_share(design.df, unknown)
        super().__init__(design, endog, estimator, nsim, seed)
        self._parts.update(mixture=[(np.arange(1), mixture)], guard=guard)
        self.fit = summarise(design, endog, mixture, guard, self.single.fit)

    @property
    def processes(self) -> list[ErrorProcess]:
        return [family.process for family in self.families]

    @property
    def unit_root_weight(self) -> float:
        """The weight of the integrated families."""
        return float(self.weights @ [process.integrated for process in self.processes])

    def release_data(self) -> None:
        if self._data is not None:
            self.single.release_data()
        self._data = None

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self))

    @property
    def moments(self) -> Any:
        return self.single.moments

    def mix(self, correction: Correction, question: Question) -> IntegratedT | IntegratedF:
        """Return the reference of this sample; see `mix`."""
        if self.variances is None:
            return mix(self.mixture, self.guard, correction, question, self._df_share, single=True)
        df, inflation = self.allowance(question.restriction)
        mixture = replace(self.mixture, scale=self.mixture.scale * inflation)
        share = policy.heavy_tailed_share(df)
        reference = mix(mixture, self.guard, correction, question, share, single=True)
        reference.df_share *= df / self.df
        reference.shown_df = df
        return reference

    def allow_for_variances(self, reference: Reference, restriction: FloatArray) -> Reference:
        """Return the test as it is: `mix` has allowed for them at each node."""
        return reference

    def family_pvalues(
        self, families: IntArray, reference: TReference, statistic: float
    ) -> FloatArray:
        """Return the two-sided p-values that a t test's reference gives within some families."""
        assert isinstance(reference, IntegratedT)
        labels, weights = np.asarray(self.mixture.family), reference.weights
        mass = np.bincount(labels, weights * reference.node_tails(statistic))[families]
        tails = mass / np.bincount(labels, weights)[families]
        return 2 * np.minimum(tails, 1 - tails)

    def by_family(self, hypothesis: Hypothesis) -> list[tuple[int, float, Any]]:
        """Return, for each family with nodes, its number, first effect and own reference."""
        question = Question.of_fit(self.fit, hypothesis, joint=hypothesis.size > 1)
        mixture, whole = self.mixture, self.mix(Correction("auto"), question)
        effects = mixture.effects(question.restriction)[0, :, 0] - question.effect[0, 0]
        answers = []
        for family in np.unique(np.asarray(mixture.family)):
            own, weights = mixture.family == family, mixture.weights[:, 0]
            arrays = {key: item[own] for key, item in vars(whole).items() if np.ndim(item)}
            arrays["weights"] /= arrays["weights"].sum()
            effect = hypothesis.effect[0] + np.average(effects[own], weights=weights[own])
            answers.append((int(family), float(effect), replace(whole, **arrays)))
        return answers


def mix(
    mixture: Mixture,
    guard: Guard,
    correction: Correction,
    question: Question,
    df_share: float,
    *,
    single: bool,
) -> IntegratedT | IntegratedF:
    """Mix the nodes' exact tests. All but ``integrated`` tilt, and allow for heavy tails."""
    level = correction.option("level", "population")
    name = "integrated" if correction.kind == "integrated" else "averaged"
    unbounded, reason = None, "The test is averaged over the families of error processes."
    if mixture.unit_root is not None and guard.involves_level(question.restriction):
        if level == "stationary":
            mixture, name = mixture.take(~mixture.unit_root), f"{name}, stationary"
            reason = "The level is tested under the stationary families alone."
        elif level == "sample":
            reason = "Under a unit root, the level is that of the sample's own period."
        else:
            unbounded = guard.levels
            reason = "The hypothesis involves a level, which a unit root leaves unidentified."
    tilt = None if name == "integrated" else guard.log_tilt(mixture, question.restriction)
    reference = mixture.reference(question, name, log_tilt=tilt, unbounded=unbounded, single=single)
    reference.reason, reference.unidentified = reason, unbounded is not None
    if correction.kind != "integrated":
        reference.df_share = df_share
    return reference


def weigh_families(
    design: Design, endog: FloatArray, families: Sequence[Family], nsim: int, seed: int
) -> tuple[list[Sampler], FloatArray, Mixture, Guard]:
    """Return each family's sampler and weight, and the mixture of them all with its guard."""
    with activity("Weighing the families of errors"):
        samplers, weights = _sample(design, endog, families, nsim, seed)
    guard = guard_of_families(design, [(each.process, each.best_node) for each in samplers])
    return samplers, weights, _join(design, samplers, weights), guard


def _sample(
    design: Design, endog: FloatArray, families: Sequence[Family], nsim: int, seed: int
) -> tuple[list[Sampler], FloatArray]:
    """Explore every family, then share the other nodes by the root of each one's weight."""
    integrated = [family.process for family in families if family.process.integrated]
    differenced = design.under(integrated[0]) if integrated else design
    budget, stream = (
        node_budget(nsim, design, [family.process for family in families]),
        generator(seed, NODE_STREAM),
    )
    samplers = [
        Sampler(differenced if process.integrated else design, process, endog, stream)
        for process, _ in families
    ]
    log_priors = np.log([family.prior for family in families])
    log_priors -= (
        _level_log_det(design, differenced) / 2 * np.array([f.process.integrated for f in families])
    )

    def weights() -> FloatArray:
        logs = log_priors + np.array([sampler.log_masses() for sampler in samplers]).T
        masses = np.exp(logs - logs.max(axis=1, keepdims=True))
        return masses / masses.sum(axis=1, keepdims=True)

    needs = np.clip([sampler.process.size for sampler in samplers], 0.01, 3)
    for number, (sampler, need) in enumerate(zip(samplers, needs, strict=True)):
        sampler.explore(max(int(budget / 4 * need / needs.sum()), 32), others=samplers[:number])
    for nodes in (budget / 4, budget / 2):
        shares = weights().sum(axis=0) ** 0.6 * needs
        for sampler, share in zip(samplers, nodes * shares / shares.sum(), strict=True):
            if share >= 32 and sampler.process.size:
                sampler.refine(int(share))
    for sampler in samplers:
        sampler.settle()
    return samplers, weights()[0]


def _level_log_det(design: Design, differenced: Design) -> float:
    """Return the limit at a unit root of what the series' constants add to the determinants."""
    return 0.0 if differenced is design else -float(np.log(np.bincount(design.layout.series)).sum())


def guard_of_families(design: Design, surveys: Sequence[tuple[ErrorProcess, FloatArray]]) -> Guard:
    """Return the guard of processes, each given with a node. ARIMA(1,1,1) sets the cap, if any."""
    integrated = [survey for survey in surveys if survey[0].integrated]
    if not integrated:
        return Guard.capped(design, surveys)
    process, near = min(integrated, key=lambda survey: abs(survey[0].k_serial - 2))
    own, nodes, ones = design.under(process), process.survey(near), np.ones((design.nobs, 1))
    mixture = Mixture.at(own, process, ones, nodes, np.ones((len(nodes), 1)))
    mixture = restore_levels(design, own, ones, mixture)
    return Guard.with_unit_roots(design, (mixture.factors, mixture.log_dets))


def _fit_family(sampler: Sampler, estimator: Estimator) -> Fit:
    design, found = sampler.design, None
    if estimator.penalized:
        found = newton.search(
            sampler.process, design.layout, design.basis, unit_residuals(design, sampler.endog),
            estimator.criterion, starts=sampler.best_node[None],
        ).best(1)  # fmt: skip
    return Fit.of(design, estimator, sampler.endog, found)


def _join(design: Design, samplers: Sequence[Sampler], weights: FloatArray) -> Mixture:
    """Return one mixture of all families, in the design's own coordinates."""
    parts, width = [], max(sampler.process.size for sampler in samplers)
    integrated = np.array([sampler.process.integrated for sampler in samplers])
    # The best stationary family stays, however slight, to answer about the level.
    best_stationary, sets = np.where(integrated, -1, weights).argmax(), 0
    for family, (sampler, weight) in enumerate(zip(samplers, weights, strict=True)):
        if weight < _NEGLIGIBLE and family != best_stationary:
            continue
        own = restore_levels(design, sampler.design, sampler.endog, sampler.mixture())
        nodes, halves = np.zeros((len(own.nodes), width)), np.asarray(own.halves) + 2 * sets
        nodes[:, : sampler.process.size], sets = own.nodes, halves.max() // 2 + 1
        scaled = own.weights * max(weight, 1e-200)
        parts.append(
            replace(
                own, nodes=nodes, weights=scaled, halves=halves, family=np.full(len(nodes), family)
            )
        )
    names = [name for name, item in vars(parts[0]).items() if isinstance(item, np.ndarray)]
    arrays: dict[str, Any] = {
        name: join_nodes([getattr(part, name) for part in parts]) for name in names
    }
    arrays["weights"] /= arrays["weights"].sum()
    return Mixture(
        **arrays, df=design.df, unit_root=integrated[arrays["family"]] if integrated.any() else None
    )


def restore_levels(design: Design, own: Design, endog: FloatArray, mixture: Mixture) -> Mixture:
    """Give nodes fitted on the differences `own` the levels at which the residuals average 0."""
    if own is design:
        return mixture
    assert own.lost_basis is not None
    kept, lost = design.basis.T @ own.basis, design.basis.T @ own.lost_basis
    factors = np.empty((design.k, design.k, len(mixture.nodes))).T
    factors[:, :, : own.k] = spread_of(mixture.factors, kept).T
    factors[:, :, own.k :] = lost * np.exp(design.layout.typical_log_sd)
    levels = lost @ (own.lost_basis.T @ endog)
    coordinates = (kept @ mixture.coordinates.T + levels.T[:, :, None]).T
    log_dets = mixture.log_dets + _level_log_det(design, own)
    return replace(mixture, coordinates=coordinates, factors=factors, log_dets=log_dets)


def summarise(
    design: Design, endog: FloatArray, mixture: Mixture, guard: Guard, single: Fit
) -> Fit:
    """Return the record of the mixture's mean, and of its variance within and between nodes."""
    weights, coordinates = mixture.weights[:, 0], mixture.coordinates[:, :, 0]
    mean = weights @ coordinates
    groups, scale = guard.separate_directions(), mixture.scale[:, 0] / (single.rss / single.df)
    rotation = np.hstack(groups)
    spread = rotation.T @ mixture.factors.T
    parts = np.split(spread, np.cumsum([each.shape[1] for each in groups[:-1]]), axis=1)
    # A few nodes near a unit root would decide a variance, so its top is cut back.
    for part, kept in zip(parts, policy.KEPT_QUANTILES, strict=True):
        if part.size:
            variances = np.einsum("kmn,kmn->n", part, part) * scale
            share = np.minimum(mixture.quantiles(variances, kept) / variances, 1)
            part *= np.sqrt(share * scale * weights)
    within = rotation @ (spread @ spread.transpose(0, 2, 1)).sum(axis=0) @ rotation.T
    moved = (coordinates - mean) / np.sqrt(single.rss / single.df)
    cov = within + (moved.T * weights) @ moved
    return replace(
        single, to_params=design.to_params, coordinates=mean,
        factor=np.linalg.cholesky(cov),
        absorbed=design.absorbed, lost=design.lost, offset=design.offset(endog[:, 0]),
    )  # fmt: skip
