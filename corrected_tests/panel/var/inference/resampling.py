"""Two bootstraps, each refitting by the estimator's own options.

"units" draws whole units with replacement. "shuffle" permutes each spell's residuals in time and
rebuilds the spell from its own initial waves, so that the coefficients are known to be true.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...._typing import FloatArray
from ....data.panel import check_memory
from ....exceptions import DataError, NotAvailableError
from ....simulation import chunk_sizes, generator, run_tasks
from ..estimation import kernels
from ..estimation.blocks import Layout
from ..estimation.estimators import estimate, maximise
from ..estimation.gmm import GMM
from ..estimation.instruments import Design
from ..estimation.likelihood import Likelihood
from ..estimation.sample import Sample, residual_map, shock_covariance
from ..records import Estimate, Options

Refit = Callable[[np.random.Generator], Estimate]
_CHUNK = 50
_TINY_T = 0.2


@dataclass(frozen=True)
class Draws:
    """Refitted coefficients less the true ones, with both covariances; NaN where a refit failed."""

    errors: FloatArray
    covs: FloatArray
    sigmas: FloatArray

    def statistics(self, matrix: FloatArray) -> FloatArray:
        """Return t for one true restriction, and the Wald statistic over their number for more."""
        errors, covs = self.errors @ matrix.T, matrix @ self.covs @ matrix.T
        with np.errstate(all="ignore"):
            sd = np.sqrt(np.einsum("nii->ni", covs))
            errors, covs = errors / sd, covs / (sd[:, :, None] * sd[:, None])
            if np.mean(np.abs(errors) < _TINY_T) > 0.8:
                raise NotAvailableError(
                    "The simulated panels explode, so their t statistics collapse to zero. Use "
                    "correction='none', or fit with resample='units'."
                )
            if len(matrix) == 1:
                return errors[:, 0]
            fitted = np.isfinite(covs).all(axis=(1, 2))
            values, vectors = np.linalg.eigh(covs[fitted])
            values[values < 1e-13] = np.nan
            out = np.full(len(errors), np.nan)
            out[fitted] = np.mean(np.einsum("ni,nij->nj", errors[fitted], vectors) ** 2 / values, 1)
        return out


def _run_chunk(
    refit: Refit, truth: FloatArray, cov_type: str, seed: int, chunk: int, count: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    random, size, m = generator(seed, chunk), truth.size, len(truth)
    errors, covs, sigmas = (np.full((count, *s), np.nan) for s in ([size], [size] * 2, [m] * 2))
    for draw in range(count):
        try:
            with np.errstate(all="ignore"):
                fit = refit(random)
                errors[draw], covs[draw] = (fit.coefs - truth).ravel(), fit.covariance(cov_type)
        except DataError, np.linalg.LinAlgError:
            continue
        if fit.sigma is not None:
            sigmas[draw] = fit.sigma
    return errors, covs, sigmas


def _simulate(refit: Refit, truth: FloatArray, options: Options, nsim: int, seed: int) -> Draws:
    check_memory(
        "The bootstrap",
        nsim * (5 * truth.size**2 + 20),
        "Use a smaller nsim, a smaller model, or correction='none'.",
    )
    counts = chunk_sizes(nsim, 1, most=_CHUNK)
    tasks = ((refit, truth, options.cov_type, seed, *chunk) for chunk in enumerate(counts))
    chunks = run_tasks(_run_chunk, tasks, total=len(counts), description="Bootstrap")
    return Draws(*map(np.concatenate, zip(*chunks, strict=True)))


def _refit_units(
    sample: Sample, options: Options, centre: FloatArray | None, random: np.random.Generator
) -> Estimate:
    drawn = sample.take(random.integers(sample.n_units, size=sample.n_units))
    fit = estimate(drawn, options, centre)
    return replace(fit, sigma=shock_covariance(drawn, fit.coefs)) if fit.sigma is None else fit


def resample_units(
    sample: Sample, options: Options, coefs: FloatArray, nsim: int, seed: int
) -> Draws:
    """Refit on units drawn with replacement, for which the estimate `coefs` is the truth."""
    centre = None
    if options.method == "gmm":
        # Overidentifying moments do not hold in the sample itself (Hall and Horowitz 1996).
        centre = GMM(Design(sample, options)).step.moments.mean(axis=2)
    return _simulate(partial(_refit_units, sample, options, centre), coefs, options, nsim, seed)


class Shuffler:
    """Rebuilds a sample from given coefficients, with its residuals in another order.

    The residuals are those of `fitted`, by default the same coefficients.
    """

    def __init__(self, sample: Sample, coefs: FloatArray, fitted: FloatArray | None = None) -> None:
        self.sample, self.coefs, self.bounds = sample, np.ascontiguousarray(coefs), sample.bounds
        self.residuals = sample.stack() @ residual_map(coefs if fitted is None else fitted).T
        effects = sample.effects(self.bounds)
        by_period = effects.remove(self.residuals.copy())[1]
        self.common = 0.0 if by_period is None else by_period[effects.periods]
        self.residuals -= self.common

    def draw(self, random: np.random.Generator) -> FloatArray:
        """Return a new y."""
        shocks = self.residuals.copy()
        kernels.permute(shocks, self.bounds, random.random(len(shocks)))
        return self._rebuild(shocks)

    def flip(self, random: np.random.Generator) -> FloatArray:
        """Return a new y whose shocks have random signs, so that each keeps its own size."""
        shocks, lengths = self.residuals.copy(), self.sample.length
        means = kernels.demean(shocks, self.bounds)
        sizes = np.repeat(np.sqrt(lengths / np.maximum(lengths - 1, 1)), lengths)
        shocks *= (sizes * random.choice([-1.0, 1.0], len(shocks)))[:, None]
        return self._rebuild(shocks + np.repeat(means, lengths, axis=0))

    def _rebuild(self, shocks: FloatArray) -> FloatArray:
        sample, y = self.sample, self.sample.y.copy()
        kernels.regenerate(y, sample.x, sample.first, self.bounds, self.coefs, shocks + self.common)
        return y


def _refit_shuffled(shuffler: Shuffler, options: Options, random: np.random.Generator) -> Estimate:
    return estimate(replace(shuffler.sample, y=shuffler.draw(random)), options)


def shuffle(sample: Sample, options: Options, coefs: FloatArray, nsim: int, seed: int) -> Draws:
    """Refit on samples in which `coefs` are true."""
    refit = partial(_refit_shuffled, Shuffler(sample, coefs), options)
    return _simulate(refit, coefs, options, nsim, seed)


def _refit_in_layout(
    shuffler: Shuffler, layout: Layout, rule: str, random: np.random.Generator
) -> Estimate:
    return maximise(Likelihood(layout, shuffler.draw(random)), rule)


def shuffle_likelihood(
    layout: Layout, options: Options, coefs: FloatArray, nsim: int, seed: int
) -> Draws:
    """The same for the likelihood, whose layout a shuffle leaves as it is."""
    refit = partial(_refit_in_layout, Shuffler(layout.sample, coefs), layout, options.select)
    return _simulate(refit, coefs, options, nsim, seed)
