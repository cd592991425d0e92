"""The size study of a fitted panel VAR, on its own units, waves and regressors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .... import _compat
from ...._typing import FloatArray
from ....base.hypothesis import independent_rows, parse_restrictions
from ....base.refit_study import Cell, refit_study
from ....base.size_results import SizeStudyResults
from ....exceptions import NotAvailableError, OptionError
from ....simulation.size_study import counts_standard_errors, in_standard_errors
from .. import fitting
from ..estimation.estimators import consistent_coefs
from ..estimation.least_squares import within
from ..inference.engine import BIASED
from ..inference.resampling import Shuffler


@dataclass(frozen=True)
class _Replication:
    """Fits a new sample as `results` were fitted."""

    results: Any
    shuffler: Shuffler

    def __call__(self, random: np.random.Generator) -> Any:
        old, model = self.results, _compat.shallow_copy(self.results.model)
        model._sample = replace(self.shuffler.sample, y=self.shuffler.flip(random))
        fit, _ = fitting.run(model._panel, model._variables, model._sample, old._options)
        simulation = (old.resample, old.nsim, int(random.integers(2**62)))
        return type(old)(model, old._options, fit, simulation, old.correction, old.monotone)


def study_of_fit(
    results: Any, r_matrix: Any, effect: Any, effect_units: str, **options: Any
) -> SizeStudyResults:
    """Run the study of `PanelVARResults.size_study`."""
    sample, variables = results.model._get_sample(), results.model._variables
    if results._options.predetermined or results._options.endogenous:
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
        shift = in_standard_errors(shift, matrix @ results.cov_params() @ matrix.T)
    coefs = variables.standardise(results._fit.params)
    if results.method in BIASED or not results.converged:
        coefs = consistent_coefs(sample)
    truth = _meeting(coefs, within(sample).classical, matrix * variables.factors, null + shift)
    facts = {"Model": "PanelVAR", "Method": results.method, "No. units": results.n_units}
    cell = Cell({}, _Replication(results, Shuffler(sample, truth, coefs)), null)
    return refit_study([cell], matrix, facts=facts, is_power=bool(shift.any()), **options)


def _meeting(coefs: FloatArray, cov: Any, matrix: FloatArray, value: FloatArray) -> FloatArray:
    """Return the nearest coefficients, in the metric of `cov`, that meet the restrictions."""
    move = cov @ matrix.T @ np.linalg.solve(matrix @ cov @ matrix.T, value - matrix @ coefs.ravel())
    return coefs + move.reshape(coefs.shape)
