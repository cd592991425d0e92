"""Weighted sums of the treated cells' effects, at each node of the untreated rows' fit.

A cell's effect is its value less its forecast. That is GLS with a dummy for each cell, so a sum
gets the mixture of t distributions, the tilt and the allowances that a coefficient gets.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..._typing import FloatArray, IntArray
from ...corrections.allowance import Allowance
from ...corrections.integrated import IntegratedF, IntegratedT
from ...corrections.names import Correction, parse_correction
from ...data.frames import per_row_option
from ...exceptions import NotAvailableError
from ...processes.base import ErrorProcess
from ...processes.parts import WithParts
from ...regression.arima import ARIMAGLS
from ...regression.counts import ARIMAGLM
from ...regression.inference import policy
from ...regression.inference.averaging import Average
from ...regression.inference.guard import Guard
from ...regression.inference.mixture import Mixture, cholesky_each
from ...regression.inference.question import Question
from ...regression.noise import check_known_se
from ...regression.results import ARIMAGLSResults
from ...regression.results.new_rows import new_variances
from ...regression.results.outlook import Nodes, Outlook, Predicted
from ..model import fitted_rows, references_of
from .design import EventDesign
from .estimates import Estimates

_KINDS = ("auto", "averaged", "guarded", "integrated", "plain")
# Each node must be filtered again for every request, so at most about so many are kept, or nsim.
# What needs a matrix at each node makes do with fewer (event_study.speed).
_NODES, _FEW_NODES = 1200, 256
# Sums are taken in batches of at most so many sums times periods, which bounds the memory.
_BATCH_NUMBERS = 1 << 18
# A joint test also finds a change in variance, which real series often have, so it counts on only
# this share of a single test's degrees of freedom. That costs it power (event_study.series).
_JOINT_DF_SHARE = 0.5
# The degrees of freedom that stand for the normal distribution.
_NORMAL_DF = 1e8


def check_correction(name: object) -> None:
    """Refuse a correction that does not mix exact tests."""
    further = (*ARIMAGLSResults.further_corrections, "averaged")
    if parse_correction(name, further).kind not in _KINDS:
        raise NotAvailableError(
            f"correction={name!r} is not built for an event study. Use 'auto', 'integrated' or "
            "'none'."
        )


class Contrasts:
    """The cells of a design, with a fit of its untreated rows.

    With `stationary`, only the nodes without a unit root count, as under ``unit_root=False``.
    """

    def __init__(
        self, design: EventDesign, results: ARIMAGLSResults, *, stationary: bool = False
    ) -> None:
        self._references = references = references_of(results)
        self.correction: Correction = parse_correction(
            results.correction, results.further_corrections
        )
        self.observed: FloatArray = design.sample.endog.to_numpy(float)[design.cells]
        self._outlook = _outlook(design, results)
        if isinstance(self._outlook, _WithoutNoise):
            self.observed = np.zeros(len(design.cells))
        self._design, self._endog = references.data("An event study")
        self._is_average = isinstance(references, Average)
        self._processes = tuple(references.processes)
        self._nodes = self._at_estimate
        if self.correction.kind != "plain":
            mixture = references.mixture
            if stationary and mixture.unit_root is not None:
                mixture = replace(mixture.take(~mixture.unit_root), unit_root=None)
            count = max(_NODES, references.nsim) if mixture.halves is not None else np.inf
            self._nodes = Nodes(self._design, self._processes, _thinned(mixture, count))
        times = design.sample.places.times
        self._periods = len(np.unique(times))
        self._compared = np.isin(times[fitted_rows(design.fitted, results)], times[design.cells])

    @property
    def name(self) -> str:
        """The correction really used."""
        if self.correction.kind == "plain":
            return self.correction.name(joint=False)
        if self.correction.kind == "integrated":
            return "integrated"
        if not self._references.estimator.k_free and not self._is_average:
            return "t" if self._references.variances is None else "satterthwaite"
        return "averaged" if self._is_average else "guarded"

    @property
    def dispersions(self) -> FloatArray:
        """For counts, each cell's dispersion, averaged over the nodes."""
        mixture = self._nodes.mixture
        return (
            _level_variances(self._processes[0], self._outlook)
            * (mixture.weights * mixture.scale).sum()
        )

    @property
    def _at_estimate(self) -> Nodes:
        fit = self._references.fit
        mixture = replace(Mixture.of_fit(fit), factors=fit.factor[None])
        return Nodes(self._design, self._processes, mixture)

    @cached_property
    def _few_nodes(self) -> Nodes:
        return self._nodes._replace(mixture=_thinned(self._nodes.mixture, _FEW_NODES))

    @cached_property
    def _surveys(self) -> list[Nodes]:
        """The nodes of moderate persistence that cap the tilt, as in a regression's `Guard`."""
        if self.correction.kind in ("plain", "integrated") or len(self._nodes.mixture.nodes) < 2:
            return []
        processes = [each for each in self._processes if not (self._is_average and each.integrated)]
        if self._nodes.mixture.unit_root is not None:
            integrated = (each for each in self._processes if each.integrated)
            processes = [min(integrated, key=lambda each: abs(each.k_serial - 2))]
        return [self._survey(process) for process in processes]

    def _survey(self, process: ErrorProcess) -> Nodes:
        fit, design = self._references.fit, self._design.under(process)
        nodes = process.survey(np.r_[np.zeros(process.k_serial), fit.node[fit.process.k_serial :]])
        mixture = Mixture.at(design, process, self._endog, nodes, np.ones((len(nodes), 1)))
        if design is not self._design:  # What the constants add in the limit of a unit root.
            levels = np.log(np.bincount(design.layout.series)).sum()
            mixture = replace(mixture, log_dets=mixture.log_dets - levels)
        return Nodes(design, (process,), mixture.take(np.isfinite(mixture.log_dets)))

    def of_sums(self, weights: sparse.csr_array) -> Estimates:
        """Estimate the sums that have these (sums, cells) weights."""
        totals = weights @ self.observed
        size = max(_BATCH_NUMBERS // self._periods, 1)
        batches = [weights[first : first + size] for first in range(0, len(totals), size)]
        return self._estimates(
            totals, lambda nodes: (self._outlook.sums(nodes, batch) for batch in batches)
        )

    def of_cells(self) -> Estimates:
        """Estimate the effect in each cell."""
        return self._estimates(self.observed, self._outlook.each)

    def _estimates(
        self, totals: FloatArray, predict: Callable[[Nodes], Iterator[Predicted]]
    ) -> Estimates:
        def gathered(nodes: Nodes, field: str) -> FloatArray:
            return np.vstack([getattr(batch, field) for batch in predict(nodes)])

        mixture = self._nodes.mixture
        centres = None if self._is_average else totals - gathered(self._at_estimate, "means")[:, 0]
        caps = [np.sqrt(gathered(survey, "variances")) for survey in self._surveys]

        def tests() -> Iterator[tuple[float, float, IntegratedT]]:
            number = 0
            for batch in predict(self._nodes):
                for means, variances, allowance in zip(
                    batch.means, batch.variances, self._allowances(batch.shares), strict=True
                ):
                    effects = totals[number] - means
                    centre = effects @ mixture.weights[:, 0] if centres is None else centres[number]
                    unit = float(
                        np.exp(np.log(variances * mixture.scale[:, 0]) @ mixture.weights[:, 0] / 2)
                    )
                    question = Question(
                        np.eye(1), np.array([[centre]]), np.array([[unit]]), np.zeros(1), False
                    )
                    reference = self._reference(
                        mixture, question, effects[:, None], np.sqrt(variances)[:, None, None],
                        [cap[number, :, None, None] for cap in caps], allowance,
                    )  # fmt: skip
                    assert isinstance(reference, IntegratedT)
                    yield float(centre), unit, reference
                    number += 1

        return Estimates(tests, len(totals))

    def _reference(
        self,
        mixture: Mixture,
        question: Question,
        effects: FloatArray,
        factors: FloatArray,
        caps: list[FloatArray],
        allowance: Allowance,
    ) -> IntegratedT | IntegratedF:
        """Mix the nodes' exact tests, with the (nodes, sums) `effects` as the coordinates."""
        scale = mixture.scale * allowance.inflation
        own = replace(mixture, coordinates=effects[:, :, None], factors=factors, scale=scale)
        tilt, df = None, allowance.df
        if caps:
            # A dummy's contrast is orthogonal to every regressor, so it holds no level or trend.
            none = np.empty((question.size, 0))
            log_dets = np.concatenate([survey.mixture.log_dets for survey in self._surveys])
            drifts = None if mixture.unit_root is None else none
            guard = Guard(none, mixture.df, np.concatenate(caps), log_dets, drifts)
            tilt = guard.log_tilt(own, question.restriction)
            if self._is_average:
                df *= policy.heavy_tailed_share(df) * (_JOINT_DF_SHARE if question.size > 1 else 1)
        reference = own.reference(question, self.name, log_tilt=tilt, single=True)
        is_normal = self.correction.kind == "plain" and self.correction.asymptotic
        reference.df_share = (_NORMAL_DF if is_normal else df) / mixture.df
        return reference

    def _allowances(self, shares: sparse.csr_array) -> list[Allowance]:
        """Allow for pooled variances, given the treated series' own shares of each variance.

        The rest comes from the rows compared with, in proportion to their precision. The formulas
        are those of `PooledVariances.allowance`.
        """
        variances, df = self._references.variances, self._references.df
        if variances is None or self.correction.kind == "plain":
            return [Allowance(df, 1.0)] * shares.shape[0]
        layout, count = self._design.layout, len(variances.dfs)
        levels = np.asarray(layout.levels)
        precision = np.exp(-2 * variances.log_sds[levels])
        if self._compared.any():
            precision = precision * self._compared
        parts = np.bincount(levels, precision, count) / precision.sum()
        last = levels[np.r_[layout.steps[1:] == 0, True]]
        own = shares @ sparse.csr_array(
            (np.ones(len(last)), (range(len(last)), last)), (len(last), count)
        )
        rest, inverse = (1 - own @ np.ones(count)).clip(0), 1 / variances.dfs
        squares = (own * own) @ inverse + 2 * rest * (own @ (parts * inverse))
        squares += rest**2 * (parts**2 @ inverse)
        inflation = 1 + policy.WEIGHTS_INFLATION * rest * ((parts - parts**2) @ inverse)
        return list(map(Allowance, 1 / np.maximum(squares, 1 / df), inflation, strict=True))

    def joint_test(self, weights: sparse.csr_array) -> tuple[float, float]:
        """Return the plain F statistic of some sums being zero, and its corrected p-value."""
        size = weights.shape[0]
        if size == 1:
            estimate, unit, reference = next(self.of_sums(weights).tests())
            return (estimate / unit) ** 2, float(reference.pvalue(estimate / unit, "two-sided"))
        nodes = self._few_nodes
        mixture, (means, covariances, shares) = (
            nodes.mixture,
            self._outlook.sums(nodes, weights, joint=True),
        )
        effects = weights @ self.observed - means.T
        centre = mixture.weights[:, 0] @ effects
        typical = covariances @ (mixture.weights * mixture.scale)[:, 0]
        statistic = float(centre @ np.linalg.solve(typical, centre)) / size
        direction = centre / np.sqrt(statistic) if statistic else np.ones(size)
        dfs, inflations = np.array(self._allowances(shares)).T
        caps = [self._outlook.sums(each, weights, joint=True).variances for each in self._surveys]
        question = Question(np.eye(size), centre[None], direction[None], np.r_[statistic], True)
        test = self._reference(
            mixture, question, effects, _factors(covariances), [_factors(cap) for cap in caps],
            Allowance(1 / np.mean(1 / dfs), inflations.mean()),
        )  # fmt: skip
        assert isinstance(test, IntegratedF)
        return statistic, float(test.pvalue(statistic))

    def draws(
        self, weights: sparse.csr_array, count: int, stream: np.random.Generator
    ) -> FloatArray:
        """Draw the (sums, count) errors of some sums together."""
        mixture = self._few_nodes.mixture
        means, covariances, shares = self._outlook.sums(self._few_nodes, weights, joint=True)
        df = float(np.median([allowance.df for allowance in self._allowances(shares)]))
        counts = stream.multinomial(count, mixture.weights[:, 0])
        parts = []
        for node in np.flatnonzero(counts):
            factor = _factors(covariances[:, :, node : node + 1])[0]
            sd = np.sqrt(mixture.scale[node, 0] * df / stream.chisquare(df, counts[node]))
            shocks = stream.standard_normal((len(factor), counts[node]))
            parts.append(means[:, node, None] + sd * (factor @ shocks))
        return np.hstack(parts)

    @cached_property
    def rough_cells(self) -> tuple[FloatArray, FloatArray]:
        """Each cell's counterfactual and its typical variance, from few nodes."""
        batches = list(self._outlook.each(self._few_nodes))
        means = np.concatenate(
            [each.means @ self._few_nodes.mixture.weights[:, 0] for each in batches]
        )
        return means, np.concatenate([self._typical(each.variances) for each in batches])

    def typical_variance(self, weights: sparse.csr_array) -> FloatArray:
        """Return the same variance for some sums."""
        return self._typical(self._outlook.sums(self._few_nodes, weights).variances)

    def _typical(self, variances: FloatArray) -> FloatArray:
        mixture = self._few_nodes.mixture
        return np.exp(np.log(variances * mixture.scale[:, 0]) @ mixture.weights[:, 0])


def _thinned(mixture: Mixture, count: float) -> Mixture:
    """Keep nodes evenly, by the root of their weights, so that the tails stay covered."""
    if len(mixture.nodes) <= count:
        return mixture
    roots = np.sqrt(mixture.weights[:, 0])
    chances = np.minimum(count * roots / roots.sum(), 1.0)
    kept = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) > 0
    return replace(mixture, weights=mixture.weights / np.where(kept, chances, 1)[:, None]).take(
        kept
    )


def _factors(covariances: FloatArray) -> FloatArray:
    return cholesky_each(covariances).transpose(2, 0, 1)


def _outlook(design: EventDesign, results: ARIMAGLSResults) -> Outlook:
    """Place the cells among the series and the periods of the fit."""
    model, places, cells = results.model, design.sample.places, design.cells
    rows, axis = fitted_rows(design.fitted, results), model.rows.axis
    numbers = np.zeros(places.series.max() + 1, np.int64)
    numbers[places.series[rows]] = model.rows.design.layout.series
    origin = (
        places.times[rows[0]]
        - (axis.periods if axis.times is None else axis.times)[model.rows.order[0]]
    )
    parts, options = (
        WithParts.of(model.assumed_errors[0]),
        {**design.defaults, **design.sample.options},
    )
    weights, levels = (
        pd.Series(per_row_option(options[name], name, design.exog.index)).iloc[cells]
        if used
        else None
        for name, used in (("weights", parts.weighted), ("variance_by", parts.levels))
    )
    exog = design.exog.to_numpy()[cells]
    known = new_variances(model, exog, len(cells), weights, levels)
    rows_of = (numbers[places.series[cells]], places.times[cells] - origin, exog)
    if isinstance(model, ARIMAGLM):
        layout = model.rows.design.layout
        precision = np.bincount(layout.series, 1 / np.asarray(layout.noise))
        noise = (np.bincount(layout.series) / precision)[rows_of[0]]
        return _WithoutNoise(model.on_link_scale(), *rows_of, {**known, "noise": noise})
    if design.sample.options.get("known_se") is not None:
        known["noise"] = check_known_se(design.sample.column("known_se", cells)) ** 2
    return Outlook(model, *rows_of, known)


class _WithoutNoise(Outlook):
    """Forecasts of the linear predictor of counts.

    The rows get a usual noise, under which a shared shock acts as it did in the fit. Its
    variance is then taken out again.
    """

    def __init__(
        self,
        model: ARIMAGLS,
        series: IntArray,
        times: FloatArray,
        exog: FloatArray,
        known: Mapping[str, np.ndarray],
    ) -> None:
        super().__init__(model, series, times, exog, known)
        self._noise = known["noise"] * _level_variances(model.assumed_errors[0], self)

    def each(self, nodes: Nodes, *, running: bool = False) -> Iterator[Predicted]:
        first = 0
        for batch in super().each(nodes):
            rows = self.order[first : (first := first + len(batch.means))]
            yield _less(batch, self._noise[rows])

    def sums(self, nodes: Nodes, weights: sparse.csr_array, *, joint: bool = False) -> Predicted:
        return _less(super().sums(nodes, weights), (weights * weights) @ self._noise)


def _less(predicted: Predicted, noise: FloatArray) -> Predicted:
    variances = predicted.variances
    return predicted._replace(variances=np.maximum(variances - noise[:, None], 1e-12 * variances))


def _level_variances(process: ErrorProcess, outlook: Outlook) -> FloatArray:
    """Return the variance of each new row's level over the first level's."""
    log_sds = np.array(WithParts.of(process).level_log_sds or [0.0])
    return np.exp(2 * (log_sds - log_sds[0]))[outlook.levels]


def means_by(labels: IntArray) -> tuple[IntArray, sparse.csr_array]:
    """Return the distinct labels of the cells, and the weights of each label's plain mean."""
    distinct, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return distinct, sparse.csr_array((1 / counts[codes], (codes, np.arange(len(codes)))))


def one_sum(weights: FloatArray) -> sparse.csr_array:
    """Return the weights of a single sum."""
    return sparse.csr_array(np.asarray(weights, dtype=float)[None])
