"""Draws the samples of a size study, and counts each test's rejections."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._options import choose
from ..._typing import Alternative, FloatArray
from ...corrections.names import Correction
from ...processes.base import Draw, ErrorProcess
from ...simulation import BoundedCache, chunk_sizes, generator
from ...simulation.size_study import Workers
from ..estimation.design import Design
from ..estimation.estimators import Estimator
from ..inference import catalogue, policy
from ..inference.averaging import Average, Family
from ..inference.calibration import WorstCase, calibrate
from ..inference.catalogue import require_reml
from ..inference.references import References
from ..inference.variances import is_pooled, pool
from .moment_table import MomentTable

#: Innovations of unit variance.
INNOVATIONS: dict[str, Draw] = {
    "normal": lambda stream, shape: stream.standard_normal(shape),
    "t": lambda stream, shape: stream.standard_t(5, shape) * np.sqrt(3 / 5),
    "skewed": lambda stream, shape: stream.standard_exponential(shape) - 1,
}
_STREAM = 1
_TABLES: BoundedCache[MomentTable] = BoundedCache(16)

Truth = tuple[ErrorProcess, FloatArray]


@dataclass(frozen=True)
class Study:
    """A checked study, small enough to send to each worker. The null is that restrictions are 0."""

    design: Design
    estimator: Estimator
    families: Sequence[Family]
    restriction: FloatArray
    nsim: int
    fit_seed: int
    max_ar: float
    corrections: list[Correction]
    alternatives: list[Alternative]
    effect: FloatArray
    scale: float | None
    innovations: str
    seed: int
    #: Interpolates the moments; without it each sample simulates its own, as a user's fit does.
    table: MomentTable | None = None
    worst_case: WorstCase | None = None

    def prepared(self, moments: str | MomentTable, workers: Workers | None) -> Study:
        """Compute once what every replication shares. Without `workers`, a table stays lazy."""
        design, estimator, table, worst_case = self.design, self.estimator, None, None
        settings = (estimator, self.nsim, self.fit_seed)
        for correction in self.corrections:
            require_reml(correction.kind, estimator)
        if isinstance(moments, MomentTable):
            moments._check_serves(design, estimator)
            table = moments
        elif (
            choose("moments", moments, ("table", "exact")) == "table"
            and estimator.process.has_moment_table
        ):
            table = _TABLES.get(
                (design.fingerprint(), *settings), lambda: MomentTable._of(design, *settings)
            )
        if table is not None and workers is not None:
            any_sample = References(design, design.basis[:, :0], *settings)
            if any(
                policy.expands(any_sample, each.kind, self.restriction) for each in self.corrections
            ):
                table.fill(**workers)
        if estimator.k_free and any(each.kind == "worst-case" for each in self.corrections):
            worst_case = calibrate(
                design, estimator.process, self.restriction, self.max_ar, self.fit_seed
            )
        return replace(self, table=table, worst_case=worst_case)

    def chunks(self, nrep: int) -> list[int]:
        """Share a cell's replications among tasks."""
        numbers = (self.design.k + 1) * (8 * self.design.nobs + 800)
        most = 500 if self.estimator.process.has_fast_fits else 50
        return chunk_sizes(nrep, numbers, most=most, budget=1 << 22)

    def samples(self, truth: Truth, chunk: int, count: int) -> FloatArray:
        """Draw one chunk of responses. Every cell uses the same random numbers."""
        (process, node), design, restriction = truth, self.design, self.restriction
        errors = draw_errors(
            design, truth, self.innovations, count, generator(self.seed, _STREAM, chunk)
        )
        if not self.effect.any():
            return errors
        white = process.whiten(design.layout, node, design.basis)[0]
        # A true unit root leaves the level out.
        spread = np.linalg.pinv(white.T @ white, 1e-13, hermitian=True) @ restriction.T
        deviations = np.sqrt(np.diag(restriction @ spread))
        correlation = restriction @ spread / np.outer(deviations, deviations)
        if self.scale is None:
            target = self.effect / np.sqrt(np.linalg.inv(correlation).sum())
        else:
            target = self.effect / deviations / np.sqrt(self.scale)
        mean = design.basis @ spread @ (np.linalg.solve(correlation, target) / deviations)
        return errors + mean[:, None]

    def pvalues(self, truth: Truth, chunk: int, count: int) -> FloatArray:
        """Return one chunk's p-values by correction, alternative and sample."""
        each = (
            [
                [
                    catalogue.pvalues(batch, test, self.restriction, side)
                    for side in self.alternatives
                ]
                for test in self.corrections
            ]
            for batch in self._batches(self.samples(truth, chunk, count))
        )
        return np.concatenate(list(each), axis=2)

    def _batches(self, endog: FloatArray) -> Iterator[References]:
        """Fit as a user would: all samples together, unless each needs its own process."""
        design, settings = self.design, (self.nsim, self.fit_seed)
        if self.families:
            for column in endog.T:
                yield Average(
                    design, column[:, None], self.families, self.estimator.method, *settings
                )
            return
        if is_pooled(self.estimator.process):
            for column in endog.T[:, :, None]:
                variances = pool(design, column, self.estimator.process)
                estimator = replace(
                    self.estimator, process=variances.given_to(self.estimator.process)
                )
                batch = References(design, column, estimator, *settings, self.max_ar)
                batch.variances = variances
                yield batch
            return
        batch = References(design, endog, self.estimator, *settings, self.max_ar, self.table)
        batch.worst_case = self.worst_case
        yield batch

    def describe(self) -> dict[str, object]:
        """Return the facts that head the summary."""
        size = len(self.restriction)
        facts: dict[str, object] = {
            "Test": "t" if size == 1 else f"F, {size} restrictions",
            "Method": self.estimator.method,
            "No. Observations": self.design.nobs,
            "Innovations": self.innovations,
        }
        if self.effect.any():
            listed = ", ".join(f"{value:g}" for value in dict.fromkeys(self.effect))
            facts["Effect"] = f"{listed} std. errors" if self.scale is None else listed
        return facts


def draw_errors(
    design: Design, truth: Truth, kind: str, count: int, stream: np.random.Generator
) -> FloatArray:
    """Return (T, count) errors that respect the design's gaps and groups."""
    process, node = truth
    if kind == "normal":
        return process.colour(design.layout, node, stream.standard_normal((design.nobs, count)))
    return process.simulate(design.layout, node, count, INNOVATIONS[kind], stream)
