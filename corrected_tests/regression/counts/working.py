"""The working response: the counts on the scale of the linear predictor, where GLS applies.

Around eta = x'b + u, it is z = eta + (y - mean) / variance, whose noise has N = 1 / variance.
GLS of z predicts that noise as N V^-1 r, from the residuals r, and z less the prediction is the
next eta. This is Newton's method for the mode of (b, u) given the counts, so its limit is the
centre of Laplace's approximation (Breslow and Clayton 1993). One pilot process finds it, and every
node of the fit shares that z.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray
from ...processes import newton
from ...processes.base import ErrorProcess
from ...processes.noise import WithNoise
from ...processes.parts import WithParts
from ...processes.period_effects import dummies_of
from ...processes.records import Criterion
from ..estimation.design import Design
from ..estimation.estimators import unit_residuals
from .observed import Observed

#: The prior median of the latent errors' s.d. on the scale of the link: a rate that wanders by a
#: tenth. A larger one costs power on small counts, and a smaller one size (counts.size).
TYPICAL_SD = 0.1

# The pilot is estimated again until no eta moves by this share of its noise's s.d.
_MOST_ROUNDS, _SETTLED = 5, 0.25
_SEARCH_TOLERANCE = 2e-2
_MOST_STEPS, _LONGEST_STEP = 200, 2.0
# Newton's error is the square of its last step.
_ROUGH_STEP, _EXACT_STEP = 0.05, 1e-5


class Working(NamedTuple):
    """The mode of eta, in time order, with the working response and its noise there."""

    eta: FloatArray
    response: FloatArray
    noise: FloatArray
    converged: bool


def linearise(observed: Observed, design: Design, process: ErrorProcess) -> Working:
    """Estimate a pilot for the counts' `process`, in turn with the mode under it."""
    pilot = _pilot(process)
    node, eta = np.zeros(pilot.size), observed.start()
    for number in range(_MOST_ROUNDS if pilot.size else 0):
        found = mode(observed, design, pilot, node, eta, _ROUGH_STEP)
        moved, eta = np.abs(found.eta - eta) / np.sqrt(found.noise), found.eta
        if number and moved.max() < _SETTLED:
            break
        own = with_row_noise(design, found.noise)
        node = newton.search(
            pilot, own.layout, own.basis, unit_residuals(own, found.response[:, None]),
            Criterion(True, True), starts=node[None] if number else None,
            tolerance=_SEARCH_TOLERANCE,
        ).best(1).nodes[0]  # fmt: skip
    return mode(observed, design, pilot, node, eta)


def with_row_noise(design: Design, noise: FloatArray) -> Design:
    """Return the design with another noise in each row."""
    return replace(design, layout=replace(design.layout, noise=noise))


def _pilot(process: ErrorProcess) -> WithParts:
    """Keep the effects of groups and periods. The latent errors stand in for the other parts."""
    parts = WithParts.of(process)
    noisy = parts.serial
    assert isinstance(noisy, WithNoise)
    if parts.slopes or parts.shared_shocks:
        noisy = replace(noisy, latent=replace(noisy.latent, typical_sd=TYPICAL_SD))
    return WithParts(noisy, group_effects=parts.group_effects, time_effects=parts.time_effects)


def mode(
    observed: Observed,
    design: Design,
    pilot: WithParts,
    node: FloatArray,
    eta: FloatArray,
    tolerance: float = _EXACT_STEP,
) -> Working:
    """Climb from `eta` to the mode at one node."""
    exog = design.basis
    # Without latent errors the model is the plain GLM, bias and all.
    debiased = exog if pilot.serial.size else exog[:, :0]
    if pilot.time_effects:
        periods = np.unique(np.asarray(design.layout.periods))
        exog = np.hstack([exog, dummies_of(design.layout, periods, 1)[:, :, 0]])
    for _ in range(_MOST_STEPS):
        response, noise = observed.linearised(eta, debiased)
        columns = np.column_stack([response, exog])
        solved = _solve(with_row_noise(design, noise), pilot, node, columns)
        gram = exog.T @ solved
        params = np.linalg.lstsq(gram[:, 1:], gram[:, 0], rcond=1e-13)[0]
        step = response - noise * (solved[:, 0] - solved[:, 1:] @ params) - eta
        eta = eta + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if converged := bool(np.abs(step).max() < tolerance):
            break
    return Working(eta, *observed.linearised(eta, debiased), converged)


def _solve(design: Design, pilot: WithParts, node: FloatArray, columns: FloatArray) -> FloatArray:
    """Return V^-1 times the columns, with each series' own level by Woodbury's identity."""
    noisy, layout = pilot.serial, design.layout
    assert isinstance(noisy, WithNoise)
    if not pilot.group_effects or pilot.integrated:
        return noisy.solve(layout, node[: noisy.size], columns)
    solved = noisy.solve(
        layout, node[: noisy.size], np.column_stack([np.ones(layout.nobs), columns])
    )
    totals = np.add.reduceat(solved, np.flatnonzero(layout.steps == 0))
    if pilot.group_effects == "random":
        sd = pilot.report(node[None])["sd.group"] * np.exp(layout.typical_log_sd)
        totals[:, 0] += sd**-2
    return solved[:, 1:] - solved[:, :1] * (totals[:, 1:] / totals[:, :1])[layout.series]
