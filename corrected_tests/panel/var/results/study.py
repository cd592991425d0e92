"""The process from which a size study draws: a fit's own units, waves and regressors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._typing import FloatArray, OneOrMore, Restrictions
from ....base.hypothesis import independent_rows, parse_restrictions
from ....exceptions import NotAvailableError, OptionError
from ....simulation.size_study import counts_standard_errors, in_standard_errors
from ..estimation.estimators import consistent_coefs
from ..estimation.least_squares import within
from ..estimation.sample import Sample
from ..inference.engine import BIASED
from ..inference.resampling import Shuffler
from ..records import Fit, Options
from ..variables import Variables


class TrueProcess(NamedTuple):
    """The `shuffler` draws samples, in which ``matrix @ params = null`` unless `is_shifted`."""

    shuffler: Shuffler
    matrix: FloatArray
    null: FloatArray
    is_shifted: bool


def true_process(
    sample: Sample,
    variables: Variables,
    options: Options,
    fit: Fit,
    r_matrix: Restrictions,
    effect: OneOrMore,
    effect_units: str,
) -> TrueProcess:
    """Return the process nearest to the fit that lies `effect` away from the hypothesis."""
    if options.predetermined or options.endogenous:
        raise NotAvailableError(
            "A size study cannot redraw regressors that respond to the shocks. Make them "
            "variables of the model."
        )
    matrix, null = parse_restrictions(r_matrix, variables.parameters)
    matrix, null = independent_rows(matrix, null, variables.factors)
    shift = np.asarray(effect, dtype=float)
    if shift.shape not in ((), null.shape) or not np.isfinite(shift).all():
        raise OptionError(f"effect={effect!r} is not valid. Give one number, or {null.size}.")
    if counts_standard_errors(effect_units):
        shift = in_standard_errors(shift, matrix @ fit.cov @ matrix.T)
    coefs = variables.standardise(fit.params)
    if options.method in BIASED or not fit.converged:
        coefs = consistent_coefs(sample)
    metric = within(sample).covariance("nonrobust")
    truth = _meeting(coefs, metric, matrix * variables.factors, null + shift)
    return TrueProcess(Shuffler(sample, truth, coefs), matrix, null, bool(shift.any()))


def _meeting(
    coefs: FloatArray, cov: FloatArray, matrix: FloatArray, value: FloatArray
) -> FloatArray:
    """Return the nearest coefficients, in the metric of `cov`, that meet the restrictions."""
    move = cov @ matrix.T @ np.linalg.solve(matrix @ cov @ matrix.T, value - matrix @ coefs.ravel())
    return coefs + move.reshape(coefs.shape)
