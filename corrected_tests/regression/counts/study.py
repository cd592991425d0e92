"""A size study that draws counts on a model's own design, and fits each sample as a user would."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._options import check_between
from ..._typing import FloatArray, OneOrMore, Restrictions
from ...base.hypothesis import independent_rows, parse_restrictions
from ...exceptions import NotAvailableError, OptionError
from ...processes.base import ErrorProcess
from ...processes.layout import Layout
from ...processes.noise import WithNoise
from ...processes.parts import WithParts
from ...simulation.size_study import counts_standard_errors, in_standard_errors
from ..estimation.fit import Fit
from ..inference.references import References
from ..studies.inputs import Setting

if TYPE_CHECKING:
    from .model import ARIMAGLM
    from .results import ARIMAGLMResults


@dataclass(frozen=True)
class CountTruth:
    """A true model, whose linear predictor is `eta` plus errors of `process` at `node`."""

    model: ARIMAGLM
    #: In time order.
    eta: FloatArray
    process: ErrorProcess
    node: FloatArray
    dispersion: float
    fit_options: Mapping[str, Any]

    def __call__(self, stream: np.random.Generator) -> ARIMAGLMResults:
        model, order = self.model, self.model.rows.order
        eta = np.empty(len(order))
        eta[order] = self.eta + self._latent(model.rows.design.layout, stream)
        observed = model.observed
        counts = observed.family.draw(stream, observed.offset + eta, observed.size, self.dispersion)
        return model.with_counts(counts).fit(**self.fit_options)

    def with_latent_sd(self, sd: float) -> CountTruth:
        """Return the truth with this latent s.d., and no other overdispersion."""
        parts, node = WithParts.of(self.process), self.node.copy()
        noisy = parts.serial
        if not (isinstance(noisy, WithNoise) and noisy.size):
            raise OptionError("With order=(0, 0, 0) there are no latent errors. Leave sd out.")
        node[noisy.size - 1] = 0.0
        noisy = replace(noisy, latent=replace(noisy.latent, typical_sd=sd))
        return replace(self, process=replace(parts, serial=noisy), node=node, dispersion=1.0)

    def _latent(self, layout: Layout, stream: np.random.Generator) -> FloatArray:
        """Draw the errors without their noise. Under a unit root, centre them."""
        shocks = np.sqrt(self.dispersion) * stream.standard_normal((layout.nobs, 1))
        errors = self.process.colour(replace(layout, noise=None), self.node, shocks)[:, 0]
        if not self.process.integrated:
            return errors
        return (
            errors
            - (np.bincount(layout.series, errors) / np.bincount(layout.series))[layout.series]
        )


def read_hypothesis(
    fit: Fit, r_matrix: Restrictions, names: Sequence[object], effect: OneOrMore, units: str
) -> tuple[FloatArray, FloatArray]:
    """Return independent restrictions, and how far each null is from the truth."""
    matrix, value = parse_restrictions(r_matrix, names)
    matrix, _ = independent_rows(matrix, value, np.linalg.norm(fit.to_params, axis=1))
    if fit.involves_lost(matrix).any():
        raise NotAvailableError(
            "The hypothesis involves a column that differences or fixed effects remove, so it "
            "cannot be tested. Study another hypothesis."
        )
    values = [check_between("effect", each, -np.inf, np.inf) for each in np.ravel(effect).tolist()]
    if len(values) not in (1, len(matrix)):
        raise OptionError(f"effect has {len(values)} values. Give one, or one per restriction.")
    shift, spread = np.resize(values, len(matrix)), matrix @ fit.to_params @ fit.factor
    if counts_standard_errors(units):
        shift = in_standard_errors(shift, fit.rss / fit.df * spread @ spread.T)
    return matrix, shift


def true_models(
    model: ARIMAGLM,
    references: References,
    single: References,
    correction: str,
    ar: OneOrMore | None,
    ma: OneOrMore | None,
    sd: float | None,
    errors: Mapping[str, float],
) -> Iterator[tuple[dict[str, float], CountTruth]]:
    """Yield each cell's labels and truth. What it leaves open is as `single` has estimated it."""
    setting, fit = Setting.read(model, None, None, None, {}), single.fit
    first = fit.process.k_serial if setting.families else 0
    known = {**fit.process.study_options(fit.node, first)["errors"], **errors}
    options = {
        "method": fit.estimator.method,
        "correction": correction,
        "nsim": single.nsim,
        "rng": single.seed,
    }
    eta, dispersion = _line_with_effects(model, references.fit), max(fit.rss / fit.df, 1.0)
    for own_ar, own_ma in setting.cells(ar, ma):
        truth = CountTruth(model, eta, *setting.truth(own_ar, own_ma, known), dispersion, options)
        if sd is not None:
            truth = truth.with_latent_sd(check_between("sd", sd, 0, np.inf))
        yield {"ar": own_ar, "ma": own_ma}, truth


def _line_with_effects(model: ARIMAGLM, fit: Fit) -> FloatArray:
    """Return the fitted linear predictor in time order, with any fixed effects."""
    order, layout = model.rows.order, model.rows.design.layout
    line, mode = (model.exog @ fit.line)[order], model.smoothed_predictor[order]
    has_levels = model.group_effects == "fixed" or fit.lost is not None
    for sets, used in ((layout.series, has_levels), (layout.periods, model.time_effects)):
        if used and sets is not None:
            line = line + (np.bincount(sets, mode - line) / np.bincount(sets))[sets]
    return line
