"""Runs an estimator with its diagnostics, and records the outcome in the user's units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._typing import FloatArray
from ...data.panel import PanelData
from ...exceptions import ConvergenceWarning, DataError, DataWarning, SpecificationWarning
from .estimation.blocks import Layout
from .estimation.companion import eigenvalues
from .estimation.estimators import at_maximum, estimate
from .estimation.gmm import GMM
from .estimation.instruments import Design, fewer_instruments
from .estimation.least_squares import within_df
from .estimation.likelihood import RULES, Likelihood, Maximum, find_maxima, select
from .estimation.periods import PeriodLikelihood
from .estimation.sample import Sample, shock_covariance
from .estimation.stationary import StationaryLikelihood
from .inference import assumptions, diagnostics
from .records import Estimate, Fit, Options
from .variables import Variables

Caution = tuple[str, type[Warning]]
#: Why a row may be left out. `row_status` gives positions in this list.
REASONS = ("", "missing value", "too few consecutive waves", "too few spells of its length")
_FEW_UNITS = 30
_MOST_STARTS = 8
_REMARKS = {
    "within": "The within estimator has a bias of order 1/T, which more units do not reduce.",
    "fdols": "Least squares in differences is biased however many units or waves there are.",
    "fdls": "FDLS is consistent only with a stationary start and a symmetric Phi Sigma.",
    "hahn-kuersteiner": "This correction leaves a bias of order 1/T^2, and needs a stable process.",
}
_NOT_CONVERGED = {
    "iterated-fdols": "The iterated bias correction diverged: it has no fixed point to reach in "
    "this sample, so the estimates are NaN. Use method='tml' or method='kiviet'.",
    "kiviet": "The initial estimate did not converge. Use initial='gmm'.",
    "tml": "The climb of the likelihood stopped before it reached a maximum, so the estimates "
    "and their errors are unreliable. Use method='gmm'.",
}


def row_status(sample: Sample, used: Sample, options: Options) -> np.ndarray:
    """Return, for each row of the sample, 0 if it was used and else the position of the reason."""
    status = np.full(len(sample.y), 2, dtype=np.int8)
    status[sample.with_spells(sample.length >= 2).rows_used()] = 3
    is_used = used.rows_used()
    if options.method == "gmm":
        # A wave before a gap still serves as an instrument.
        ends = np.zeros(sample.n_units, dtype=np.int64)
        ends[used.units[used.first]] = used.first
        is_used |= np.arange(len(status)) < ends[sample.units]
    status[np.isnan(sample.x).any(axis=1)] = 1
    status[is_used] = 0
    return status


class _Fitter:
    """Builds the record of one fit, and collects what the user should be told."""

    def __init__(
        self, panel: PanelData, variables: Variables, sample: Sample, options: Options
    ) -> None:
        self.panel, self.variables, self.sample, self.options = panel, variables, sample, options
        self.cautions: list[Caution] = []
        self.remarks = [_REMARKS[options.method]] if options.method in _REMARKS else []

    def _in_units(self, covariance: FloatArray) -> FloatArray:
        return covariance * np.outer(self.variables.endog_scales, self.variables.endog_scales)

    def record(self, fit: Estimate) -> Fit:
        """Record what every estimator has."""
        options, used, factors = self.options, fit.used, self.variables.factors
        cov = fit.covariance(options.cov_type)
        if not (np.diag(cov) > 0).all():
            cov = np.full_like(cov, np.nan)
        owners = used.units[used.first]
        n_units = int(np.count_nonzero(np.diff(owners))) + 1
        if n_units < 2:
            raise DataError(f"Too few units: only one has {used.lags + 2} consecutive waves.")
        counts = np.bincount(row_status(self.sample, used, options), minlength=len(REASONS))
        counts[1] += self.panel.dropped.size
        if not fit.converged:
            self.cautions.append((_NOT_CONVERGED[options.method], ConvergenceWarning))
        if counts[3] > len(used.y) / 10:
            message = (
                f"The likelihood left out {counts[3]} of {len(used.y)} rows, because too few "
                "spells share their length. method='gmm' uses them."
            )
            self.cautions.append((message, DataWarning))
        if n_units < _FEW_UNITS:
            self.remarks.append(f"Standard errors rely on many units, and there are {n_units}.")
        is_classical = options.method == "within" and options.cov_type == "nonrobust"
        sigma = shock_covariance(used, fit.coefs) if fit.sigma is None else fit.sigma
        return Fit(
            params=fit.coefs.ravel() * factors,
            cov=cov * np.outer(factors, factors),
            sigma_u=self._in_units(sigma),
            converged=bool(fit.converged),
            nobs=int(used.length.sum()),
            n_units=n_units,
            df_resid=within_df(used) if is_classical else n_units - 1,
            waves=(int(used.length.min()) + used.lags, int(used.length.max()) + used.lags),
            dropped_rows={why: int(n) for why, n in zip(REASONS, counts, strict=True) if why and n},
            dropped_units=self.panel.n_units + len(self.panel.empty_units) - n_units,
            tests=assumptions.check(used, fit.coefs, self.variables.endog),
            few_units=used.has_few_units(),
        )

    def closed_form(self) -> Fit:
        fit = estimate(self.sample, self.options)
        if self.options.method == "hahn-kuersteiner":
            root = abs(eigenvalues(fit.coefs, self.sample.lags)[0])
            if root >= 1:
                message = (
                    "This correction needs a stable process, and grows without limit near a unit "
                    f"root. The estimates have a root of {root:.2f}. Use method='auto'."
                )
                self.cautions.append((message, SpecificationWarning))
        return self.record(fit)

    def likelihood(self) -> Fit:
        rule = self.options.select
        likelihood = Likelihood(Layout.of(self.sample, self.options.mean, self.options.compact))
        likelihood.check_bounded()
        maxima = find_maxima(likelihood)
        if self.options.variance == "period":
            return self._by_period(PeriodLikelihood(likelihood.layout, self.options.mean), maxima)
        if rule == "stationary":
            model = StationaryLikelihood(likelihood)
            fit, theta = model.estimate()
            height, covariances = model.evaluate(theta)[0], model.covariances(theta)[0]
            self.remarks.append("The estimates are consistent only if the start is stationary.")
        else:
            chosen = maxima[select(maxima, rule)]
            fit = at_maximum(likelihood, chosen.coefs, chosen.converged)
            height, covariances = chosen.height, likelihood.covariances(chosen.coefs)
            self._review_maxima(maxima, int(likelihood.sample.length.max()))
        return replace(
            self.record(fit),
            llf=loglike(likelihood, height, self.variables),
            psi=self._in_units(covariances[0] + likelihood.excess_covariance(covariances)),
            maxima=self._list_maxima(maxima, lambda h: loglike(likelihood, h, self.variables)),
        )

    def _by_period(self, likelihood: PeriodLikelihood, steady: list[Maximum]) -> Fit:
        """Fit a covariance for each period, searching from the `steady` maxima of one for all."""
        estimate, top = likelihood.estimate()
        fit, used, scales = self.record(estimate), likelihood.sample, self.variables.endog_scales
        sigmas, periods = np.linalg.inv(top.precisions), np.unique(used.periods[used.equations()])
        if len(sigmas) < periods.size:
            self.remarks.append(
                f"The {periods.size} periods have too few units for a shock covariance each, so "
                f"neighbours share one: there are {len(sigmas)}."
            )
        others = likelihood.other_maxima(top, [other.coefs for other in steady[1:_MOST_STARTS]])
        maxima = [likelihood.describe(point) for point in (top, *others)]
        self._review_maxima(maxima, int(used.length.max()))
        jacobian = float(used.length.sum() * np.log(scales).sum())
        starting = sigmas[likelihood.stretch[used.bounds[:-1]]].mean(axis=0)
        own = self._in_units(sigmas[likelihood.stretch_of_period[periods]])
        return replace(
            fit,
            llf=top.loglike - jacobian,
            psi=self._in_units(starting + likelihood.excess_covariance(top)),
            maxima=self._list_maxima(maxima, lambda h: top.loglike + h - top.height - jacobian),
            period_sigmas=dict(zip(self.panel.period_labels.loc[periods], own, strict=True)),
        )

    def _review_maxima(self, maxima: list[Maximum], longest: int) -> None:
        picks = {rule: select(maxima, rule) for rule in RULES}
        chosen = picks[self.options.select]
        if longest == 2:
            message = (
                "With T = 2 the likelihood has maxima of equal height, so the data cannot say "
                f"which is right. select={self.options.select!r} chose one; see local_maxima."
            )
            self.cautions.append((message, SpecificationWarning))
        elif rivals := [rule for rule in RULES[:3] if picks[rule] != chosen]:
            message = (
                f"The choice of maximum matters: the likelihood has {len(maxima)}, and "
                f"select={rivals[0]!r} picks another. Compare them in local_maxima or with "
                "plot_likelihood()."
            )
            self.cautions.append((message, SpecificationWarning))
        if maxima[chosen].excess.min() < 0:
            self.remarks.append(
                "Psi - Sigma, the variance due to the initial deviations, has a negative "
                "eigenvalue. That is common near a unit root, and at a spurious maximum."
            )

    def _list_maxima(self, maxima: list[Maximum], llf: Callable[[float], float]) -> dict[str, list]:
        picks = {rule: select(maxima, rule) for rule in RULES}
        return {
            "llf": [llf(top.height) for top in maxima],
            "selected_by": [
                ", ".join(rule for rule in RULES if picks[rule] == j) for j in range(len(maxima))
            ],
            "largest_root": [abs(eigenvalues(top.coefs, self.sample.lags)[0]) for top in maxima],
            "smallest_excess": [float(top.excess.min()) for top in maxima],
            "params": [top.coefs.ravel() * self.variables.factors for top in maxima],
        }

    def gmm(self) -> Fit:
        gmm = GMM(Design(self.sample, self.options))
        fit = self.record(gmm.estimate())
        n_moments = gmm.m * gmm.n_instruments
        if n_moments > fit.n_units:
            message = (
                f"The instruments outnumber the units: {n_moments} moment conditions for "
                f"{fit.n_units} units. That biases GMM and voids Hansen's test. "
                + fewer_instruments(self.sample, self.options, fit.n_units)
            )
            self.cautions.append((message, SpecificationWarning))
        names = self.variables.endog
        tests = fit.tests | diagnostics.hansen(gmm, names)
        if self.options.system:
            tests |= diagnostics.difference_in_hansen(gmm, names)
        for order in (1, 2):
            tests |= diagnostics.arellano_bond(gmm, names, order)
        fit = replace(fit, n_instruments=gmm.n_instruments, tests=tests)
        if not self.options.system or self.sample.time_effects:
            return fit
        scales, step = self.variables.endog_scales, gmm.step
        errors = np.linalg.norm(step.influence, axis=1).reshape(step.coefs.shape)
        return replace(
            fit, intercept=step.coefs[:, -1] * scales, intercept_bse=errors[:, -1] * scales
        )


def loglike(likelihood: Likelihood, height: float, variables: Variables) -> float:
    """Turn a height into the log-likelihood of the differences in the user's units."""
    jacobian = likelihood.sample.length.sum() * np.log(variables.endog_scales).sum()
    return float(likelihood.loglike(height) - jacobian)


def run(
    panel: PanelData, variables: Variables, sample: Sample, options: Options
) -> tuple[Fit, list[Caution]]:
    """Fit the model, and list whatever makes the outcome doubtful."""
    fitter = _Fitter(panel, variables, sample, options)
    try:
        if options.method == "tml":
            fit = fitter.likelihood()
        elif options.method == "gmm":
            fit = fitter.gmm()
        else:
            fit = fitter.closed_form()
    except np.linalg.LinAlgError as error:
        raise DataError(
            f"method={options.method!r} cannot tell the coefficients apart in the waves that it "
            "uses. Use fewer lags or regressors, or another method."
        ) from error
    return replace(fit, remarks=tuple(fitter.remarks)), fitter.cautions
