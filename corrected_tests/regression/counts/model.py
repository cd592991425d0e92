"""The regression of counts, with a latent process in their rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ... import _compat
from ..._options import reject_keywords
from ..._progress import activity
from ..._typing import ArrayLike, FloatArray, IntArray, RowValues
from ...data.formula.design import FormulaDesign
from ...data.series import SeriesData
from ...exceptions import ConvergenceWarning, DataError, NotAvailableError, OptionError, warn
from ...processes.base import ErrorProcess
from ..arima import ARIMAGLS
from ..dynamics.reading import FromFormula
from ..noise import read_column, with_noise
from ..parts import Parts, SlopeNames
from .families import read_family
from .observed import Observed, check_options, split_successes
from .results import ARIMAGLMResults, ARIMAGLMResultsWrapper
from .separation import check_separation
from .working import TYPICAL_SD, linearise, with_row_noise

#: The options that give each row's size and offset.
ROW_OPTIONS = ("exposure", "offset", "trials")
_WEIGHTS = ("weights", "var_weights", "freq_weights", "known_se")
# The keyword under which ``from_formula`` hands the formula's terms on.
_FORMULA = "_formula"


class ARIMAGLM(ARIMAGLS):
    """Poisson or binomial regression whose tests hold when the rate wanders.

    The log of the rate, or the logit of the proportion, is ``offset + X b + u``. The latent errors
    ``u`` are those of `ARIMAGLS`, times an estimated standard deviation. They cover overdispersion
    too, and the dispersion of the counts is left free, as in quasi-Poisson regression. The
    bias of small counts is removed to first order, as in Firth (1993).

    Parameters
    ----------
    endog : array_like
        The counts. For the binomial family, the successes, or two columns of successes and
        failures.
    exog : array_like, optional
        The regressors. As for ``GLM``, no constant is added.
    family : {"poisson", "binomial"} or a statsmodels family
        With the log or the logit link.
    offset : array_like, optional
        Added to the linear predictor.
    exposure : array_like, optional
        For the Poisson family, the population or time at risk. Its logarithm is an offset.
    trials : array_like or int, optional
        For the binomial family, the number of trials in each row; by default 1.
    order : "auto" or (p, d, q)
        The latent errors. ``(0, 0, 0)`` means none, which is statsmodels' ``GLM`` with
        ``scale="X2"``.
    seasonal_order, period, unit_root, time, groups, irregular, missing, hasconst
        As for `ARIMAGLS`.
    group_effects, variance_by, shared_shocks, random_slopes, time_effects
        As for `ARIMAGLS`, on the scale of the link. A level of `variance_by` scales the counts'
        dispersion and the latent errors alike.

    References
    ----------
    Zeger, S. L. (1988). A regression model for time series of counts. Biometrika 75, 621-629.

    Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27-38.

    Breslow, N. E. and Clayton, D. G. (1993). Approximate inference in generalized linear mixed
    models. Journal of the American Statistical Association 88, 9-25.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import corrected_tests.formula.api as ctf
    >>> data = pd.DataFrame({"t": np.arange(48), "people": 50_000})
    >>> data["law"] = (data["t"] >= 24).astype(int)
    >>> data["deaths"] = np.random.default_rng(0).poisson(20 * 0.5 ** data["law"])
    >>> res = ctf.arimaglm("deaths ~ law", data, time="t", exposure="people").fit()
    >>> print(f"{res.ratios().loc['law', 'estimate']:.1f}")
    0.5
    """

    column_options = ("time", "groups", "variance_by", *ROW_OPTIONS)  # type: ignore[assignment]

    def __init__(
        self,
        endog: RowValues,
        exog: RowValues | None = None,
        family: object = "poisson",
        offset: RowValues | None = None,
        exposure: RowValues | None = None,
        *,
        trials: RowValues | None = None,
        order: str | tuple[int, int, int] | ErrorProcess = "auto",
        seasonal_order: tuple[int, int, int, int] | None = None,
        period: int | None = None,
        unit_root: bool = True,
        time: RowValues | None = None,
        groups: RowValues | None = None,
        variance_by: RowValues | None = None,
        group_effects: str | None = None,
        irregular: bool = False,
        missing: str = "none",
        hasconst: bool | None = None,
        shared_shocks: bool = False,
        random_slopes: SlopeNames | None = None,
        time_effects: bool = False,
        **kwargs: object,
    ) -> None:
        if weights := [name for name in _WEIGHTS if name in kwargs]:
            raise OptionError(
                f"ARIMAGLM takes no {weights[0]}=, as a count tells its own precision. Give the "
                "events as the response, with their exposure= or trials=."
            )
        formula = kwargs.pop(_FORMULA, None)
        valid = ("family", "offset", "exposure", *(ARIMAGLM.__init__.__kwdefaults__ or ()))
        reject_keywords("ARIMAGLM", kwargs, valid)
        self.family = read_family("poisson" if family is None else family)
        check_options(self.family, exposure, trials)
        endog, trials, self._sides = split_successes(endog, self.family, trials)
        self.exposure: Any = exposure
        self.offset: Any = offset
        self.trials: Any = trials
        names = {role: getattr(getattr(self, role), "name", None) for role in ROW_OPTIONS}
        #: The options that every row needs, with the number that served all rows, if one did.
        self._per_row = {
            role: float(given) if isinstance(given, int | float | np.number) else None
            for role in ROW_OPTIONS
            if (given := getattr(self, role)) is not None
        }
        super().__init__(
            endog, exog, order, seasonal_order, period, unit_root, time, groups,
            variance_by=variance_by, group_effects=group_effects, irregular=irregular,
            missing=missing, hasconst=hasconst, shared_shocks=shared_shocks,
            random_slopes=random_slopes, time_effects=time_effects,
            predetermined=formula if isinstance(formula, FromFormula) else None,
        )  # fmt: skip
        if self.dynamics.declared:
            name = self.exog_names[self.dynamics.declared[0]]
            raise NotAvailableError(
                f"ARIMAGLM takes no lag of the response. Leave {name!r} out: the latent errors "
                "carry the dependence over time."
            )
        self._columns.update(names)
        _compat.register_rows(self, *ROW_OPTIONS, "observed", "working_endog", "smoothed_predictor")
        _compat.register_options(self, "family", *ROW_OPTIONS)
        self._check_separation()
        self._linearise()

    @classmethod
    def _with_formula(
        cls, options: dict[str, Any], design: FormulaDesign, rows: IntArray
    ) -> dict[str, Any]:
        return {**options, _FORMULA: FromFormula(None, design, rows)}

    def _with_noise(
        self, parts: Parts, series: SeriesData, endog: RowValues, known_se: RowValues | None
    ) -> Parts:
        columns = {
            role: read_column(getattr(self, role), role, endog, series) for role in self._per_row
        }
        for role, column in columns.items():
            setattr(self, role, column.to_numpy())
        counts = read_column(endog, "counts", endog, series)
        counts.name = getattr(series.endog, "name", None)
        size, offset = columns.get(self.family.size_option), columns.get("offset")
        #: The checked counts, sizes and offsets, in the order of the data.
        self.observed = observed = Observed.read(self.family, counts, size, offset)
        has_latent = self.order != (0, 0, 0) or self.seasonal_order is not None
        noise = 1 / observed.variance(observed.start())[series.order]
        return with_noise(parts, noise, TYPICAL_SD if has_latent else 0.0)

    def _check_separation(self) -> None:
        labels, axis = self.data.row_labels, self._axis
        effects = {}
        if self.group_effects == "fixed" or (self._process.integrated and self.groups is not None):
            effects["group"] = pd.Series(self.groups)
        if self.time_effects:
            effects["period"] = pd.Series(axis.stamps(axis.periods))
        if labels is None:
            labels = pd.Index(
                np.delete(
                    np.arange(len(self.endog) + len(self.data.missing_row_idx)),
                    self.data.missing_row_idx,
                )
            )
        check_separation(self.exog, self.exog_names, self.observed.sides, labels, effects)

    def _linearise(self) -> None:
        with activity("Linearising the counts"):
            found = linearise(self.observed.take(self._order), self._design, self._process)
        if not np.isfinite(found.response).all():
            raise DataError("The counts could not be fitted. Check the exposures and the offsets.")
        if not found.converged:
            warn(
                "The counts' fitted rates did not settle, so the estimates are not reliable. Use "
                "fewer regressors, or add up longer periods.",
                ConvergenceWarning,
            )
        self._design, back = with_row_noise(self._design, found.noise), np.argsort(self._order)
        #: The working response, and the mode of the linear predictor around which it is taken.
        self.working_endog, self.smoothed_predictor = found.response[back], found.eta[back]

    def with_counts(self, counts: FloatArray) -> ARIMAGLM:
        """Return the same model of other valid counts, in the order of the data.

        :meta private:
        """
        twin = _compat.shallow_copy(self)
        twin.endog, twin.observed = counts, replace(self.observed, counts=counts)
        twin._fitted_errors = None
        twin._check_separation()
        twin._linearise()
        return twin

    def on_link_scale(self) -> ARIMAGLS:
        """Return the linear model of the working response, which `fit` estimates."""
        linear = object.__new__(ARIMAGLS)
        linear.__dict__ = {**vars(self), "endog": self.working_endog}
        _compat.erase_cached(linear, ("wendog",))
        return linear

    def _get_init_kwds(self) -> dict[str, Any]:
        taken = ("family", "offset", "exposure", *(ARIMAGLM.__init__.__kwdefaults__ or ()))
        return {key: item for key, item in super()._get_init_kwds().items() if key in taken}

    def fit(self, method: str = "penalized-reml", **options: Any) -> ARIMAGLMResults:
        """Estimate the model.

        Parameters
        ----------
        method, **options
            As for `ARIMAGLS.fit`, such as ``correction`` and ``rng``. Every correction is applied
            to the working response.

        Returns
        -------
        ARIMAGLMResults
            The estimates with their corrected inference.
        """
        self._require_rows("A fit")
        linear = _compat.unwrap(self.on_link_scale().fit(method, **options))
        fitted = _compat.shallow_copy(self)
        fitted._set_errors(*linear.model._errors)
        _compat.erase_cached(fitted, ("wendog", "wexog"))
        return ARIMAGLMResultsWrapper(ARIMAGLMResults.around(fitted, linear))  # type: ignore[return-value]

    @cached_property
    def wendog(self) -> FloatArray:
        """The whitened working response."""
        return self.whiten(self.working_endog)

    def feedback_cautions(self, declared: Sequence[int] = ()) -> list[str]:
        """Do as for `ARIMAGLS`, on the working response.

        :meta private:
        """
        return self.on_link_scale().feedback_cautions(declared)

    def predict(self, params: ArrayLike, exog: RowValues | None = None) -> FloatArray:
        """Return the mean counts of the model's rows, or for new rows the rate per unit of size.

        Parameters
        ----------
        params : array_like
            The parameters, matched by label if they have labels.
        exog : array_like, optional
            The regressors; by default the model's own.

        Returns
        -------
        ndarray
            A value for each row. The results' ``predict`` takes new exposures too.
        """
        eta = super().predict(params, exog)
        return self.observed.mean(eta) if exog is None else self.family.rate(eta)

    def loglike(self, params: ArrayLike) -> NoReturn:
        """Not available: the dispersion is free, so the counts have no likelihood.

        Parameters
        ----------
        params
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise NotAvailableError(
            "ARIMAGLM has no likelihood of the counts. Compare nested models by f_test."
        )
