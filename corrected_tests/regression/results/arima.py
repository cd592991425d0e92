"""The results of a regression with ARIMA errors, or with an average over them."""

from __future__ import annotations

from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionResultsWrapper

from ... import _compat
from ..._options import check_alpha, choose
from ..._typing import Axes, BoolArray, Caution, Figure, FloatArray, Restrictions
from ...base.contrast import CorrectedTTest
from ...base.hypothesis import Hypothesis, independent_rows, parse_restrictions
from ...base.ratio import RatioTest
from ...base.saving import CorrectedWrapper
from ...corrections.integrated import IntegratedT
from ...corrections.names import Correction
from ...corrections.reference import Reference
from ...exceptions import NotAvailableError
from ..estimation.fit import Fit
from ..inference import catalogue
from ..inference.averaging import Average
from ..inference.references import References
from .base import GLSResults
from .dynamics import DynamicEffects
from .notes import Evidence
lazy from ...graphics.regression import plot_intervals

if TYPE_CHECKING:
    from ..base import GLSModel

_LEVELS = ("population", "sample", "stationary")


class ARIMAGLSResults(DynamicEffects, GLSResults):
    """Results of `ARIMAGLS`, with corrected p-values and intervals.

    With a given order, ``params``, ``bse`` and ``tvalues`` are those of GLS at the estimated
    errors. With ``order="auto"`` they are the mean and standard deviation over all processes,
    while ``error_params``, ``scale``, ``llf`` and ``wresid`` belong to the family with the most
    weight. ``pvalues``, ``conf_int``, ``f_pvalue``, the summaries and all tests are corrected.

    Errors with a unit root have no mean, so they leave a *level*, such as the intercept,
    unidentified. Tests take ``level=`` to say what is meant:

    ``"population"``
        The default. A level's p-value is then at least the weight of the unit-root families,
        and its interval is often unbounded.
    ``"stationary"``
        Use only the stationary families for a level.
    ``"sample"``
        Under a unit root or fixed effects, take the level at which the sample's residuals
        average zero.

    Attributes
    ----------
    error_weights : Series
        The weight of each family of processes; 1 for a given order.
    removed : list
        The columns that differences or fixed effects remove. Their ``params`` are NaN.
    scale, llf, llf_restricted, converged, method, correction
        As for `ARMA11GLSResults`. The likelihood is that of the differenced data, or of what
        fixed effects leave.

    References
    ----------
    Harville, D. A. (1974). Bayesian inference for variance components using only error
    contrasts. Biometrika 61, 383-385.
    """

    correction_options = ("max_ar", "level")

    def __init__(
        self,
        model: GLSModel,
        references: References,
        average: Average | None = None,
        correction: str = "auto",
        monotone: bool = True,
    ) -> None:
        self._average = average
        if average is not None:
            self.__dict__["further_corrections"] = catalogue.further_corrections(averaged=True)
        super().__init__(model, references, correction, monotone)

    @property
    def _single(self) -> References:
        return self._references if self._average is None else self._average.single

    @property
    def error_weights(self) -> pd.Series:
        """The weight of each family of error processes."""
        average = self._average
        labels = pd.Index(
            [each.label for each in (average or self._references).processes], name="errors"
        )
        return pd.Series([1.0] if average is None else average.weights, labels, name="weight")

    @property
    def removed(self) -> list[Any]:
        """The columns that differences or fixed effects remove."""
        return self._names(self._references.fit.removed)

    def _names(self, chosen: BoolArray) -> list[Any]:
        return [name for name, own in zip(self._parameter_names, chosen, strict=True) if own]

    def _references_for(self, correction: Correction | str | None) -> References:
        if self._average is None:
            return self._references
        kind = (
            correction if isinstance(correction, Correction) else self._resolve(correction)
        ).kind
        return self._average if kind in catalogue.OF_AVERAGE else self._average.single

    def _resolve(
        self,
        correction: str | None,
        monotone: bool | None = None,
        small_sample: bool | None = None,
        **options: object,
    ) -> Correction:
        if "level" in options:
            options["level"] = choose("level", options["level"], _LEVELS)
        return super()._resolve(correction, monotone, small_sample, **options)

    def _process_used(self, correction: Correction) -> str:
        references = self._references_for(correction)
        alone = self._average is not None and references is not self._average
        return references.fit.process.label if alone and self.model.order == "auto" else ""

    def _term_row(self, rows: Restrictions, scalar: bool) -> tuple[float, float, int, float]:
        matrix = parse_restrictions(rows, self._parameter_names)[0]
        if self._references.fit.involves_lost(matrix).any():
            return np.nan, np.nan, len(matrix), self.df_resid
        return super()._term_row(rows, scalar)

    @wraps(GLSResults.ratio_test)
    def ratio_test(self, *args: Any, level: str = "sample", **options: Any) -> RatioTest:
        test = GLSResults.ratio_test(self, *args, level=level, **options)
        references, rows = self._references_for(options.get("correction")), test.weights
        drifts = isinstance(references, Average) and references.unit_root_weight > 0
        if choose("level", level, _LEVELS) == "sample" and (
            references.fit.involves_lost(rows).any()
            or (drifts and references.guard.involves_level(rows @ references.fit.to_params))
        ):
            test.notes.append(
                "The ratio involves a level, which a unit root or fixed effects leave open. There "
                "it is the level at which the sample's residuals average zero (level='sample')."
            )
        return test

    def _removed(self, matrix: FloatArray, correction: Correction) -> BoolArray:
        return np.array([self._is_removed(row, correction) for row in matrix[:, None]])

    def _is_removed(self, matrix: FloatArray, correction: Correction) -> bool:
        """Say whether differences or fixed effects leave the restrictions without a joint test."""
        fit = self._references_for(correction).fit
        if fit.lost is None or not fit.involves_lost(matrix).any():
            return False
        if correction.option("level", "population") != "sample":
            return True
        kept, size = matrix @ fit.to_params, np.linalg.norm(matrix @ fit.lost)
        return not kept.size or np.linalg.matrix_rank(kept, 1e-9 * size) < len(matrix)

    def _hypothesis(
        self,
        matrix: FloatArray,
        value: FloatArray,
        cov_p: FloatArray | None,
        correction: Correction,
    ) -> Hypothesis:
        if self._is_removed(matrix, correction):
            raise self._refusal(matrix, self._references_for(correction).fit)
        return super()._hypothesis(matrix, value, cov_p, correction)

    def _refusal(self, matrix: FloatArray, fit: Fit) -> NotAvailableError:
        process = fit.process
        names = self._names(matrix[fit.involves_lost(matrix)].any(axis=0) & fit.removed)
        cause, remedy = "The fixed effects remove", "group_effects='random'"
        if process.integrated:
            cause = f"Differencing in {process.label} removes"
            remedy = (
                "an order without differences" if self._average is None else "correction='auto'"
            )
        return NotAvailableError(
            f"{cause} {', '.join(map(repr, names))}, so the hypothesis is not identified and "
            f"cannot be tested. Test the other coefficients, or use {remedy}."
        )

    def _reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution, *, joint: bool
    ) -> Reference:
        if self.model.dynamics.predetermined and correction.kind not in catalogue.OF_AVERAGE:
            caution("feedback", self.model.dynamics.uncorrected_feedback())
        reference = super()._reference(correction, hypothesis, caution, joint=joint)
        if isinstance(reference, IntegratedT) and self._between_df(correction, hypothesis):
            reference.shown_df = reference.effective_df
        return reference

    def _plain_df(self, correction: Correction, hypothesis: Hypothesis | None = None) -> float:
        df = super()._plain_df(correction)
        if hypothesis is None or np.isinf(df):
            return df
        return self._between_df(correction, hypothesis) or df

    def _between_df(self, correction: Correction, hypothesis: Hypothesis) -> float | None:
        """Return the groups less their regressors, for a contrast of random levels."""
        references = self._references_for(correction)
        if self.model.group_effects != "random":
            return None
        if not references.guard.involves_level(hypothesis.matrix @ references.fit.to_params):
            return None
        return float(max(self._facts.groups - references.guard.levels.shape[1], 1))

    def compare_errors(self, r_matrix: Restrictions, alpha: float = 0.05) -> pd.DataFrame:
        """Test one hypothesis under each family of error processes in turn.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            A row per family: its ``weight`` and ``pvalue``, and for one restriction the
            ``estimate``, ``lower`` and ``upper``. A family with next to no weight has NaN.

        Examples
        --------
        >>> import statsmodels.datasets as datasets
        >>> import corrected_tests.formula.api as ctf
        >>> nile = datasets.nile.load_pandas().data
        >>> res = ctf.arimagls("volume ~ year", nile, time="year").fit()
        >>> res.compare_errors("year = 0").index.tolist()
        ['ARMA(1,1)', 'ARMA(2,1)', 'ARIMA(0,1,1)', 'ARIMA(1,1,1)']
        """
        alpha, average = check_alpha(alpha), self._require_average("compare_errors")
        matrix, value = parse_restrictions(r_matrix, self._parameter_names)
        matrix, value = independent_rows(
            matrix, value, np.linalg.norm(average.fit.to_params, axis=1)
        )
        hypothesis = self._hypothesis(matrix, value, None, Correction("auto"))
        rows: dict[int, dict[str, Any]] = {}
        for family, effect, reference in average.by_family(hypothesis):
            if len(value) > 1:
                rows[family] = {"pvalue": float(reference.pvalue(hypothesis.fvalue))}
                continue
            test = CorrectedTTest([hypothesis], [reference], "two-sided", self.df_resid)
            lower, upper = test.conf_int(alpha)[0]
            rows[family] = {
                "estimate": effect,
                "lower": lower,
                "upper": upper,
                "pvalue": float(test.pvalue),
            }
        weights = self.error_weights
        table = pd.DataFrame.from_dict(rows, orient="index").reindex(range(len(weights)))
        return pd.concat([weights, table.set_axis(weights.index)], axis=1)

    def plot_errors(
        self, r_matrix: Restrictions, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw `compare_errors` for one restriction as a forest plot, with the average below.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis, as for ``t_test``.
        alpha : float
            One minus the confidence level.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        _, null = self._one_restriction(r_matrix)
        table = self.compare_errors(r_matrix, alpha)
        table.index = [f"{label}  {weight:.0%}" for label, weight in table["weight"].items()]
        test = self.t_test(r_matrix, correction="auto")
        table.loc["average", ["estimate", "lower", "upper"]] = [
            test.effect[0],
            *test.conf_int(alpha)[0],
        ]
        return plot_intervals(table, null, alpha, ax)

    def _evidence(self, names: list[str], alpha: float, correction: str | None) -> Evidence:
        evidence = super()._evidence(names, alpha, correction)
        model, notes = self.model, list(evidence.cautions)
        if model.dynamics.declared or model.dynamics.exogenous:
            chosen = self._resolve(correction)
            notes[:0] = model.dynamics.notes(names, averaged=chosen.kind in catalogue.OF_AVERAGE)
        wants_unit_root = model.unit_root and model.order == "auto"
        if model.order != "auto" and evidence.references is not self._average:
            evidence = replace(evidence, average=None)
        return replace(
            evidence, period=model.period, wants_unit_root=wants_unit_root, cautions=notes
        )

    def _require_average(self, what: str) -> Average:
        if self._average is None or self.model.order != "auto":
            raise NotAvailableError(
                f"{what} needs order='auto', and these results have the one process "
                f"{self._references.fit.process.label}. Fit the model with order='auto'."
            )
        return self._average

    def _prepare_for_removal(self) -> None:
        super()._prepare_for_removal()
        if self._average is not None:
            self._average.release_data()


class ARIMAGLSResultsWrapper(CorrectedWrapper, RegressionResultsWrapper):
    """Labels the outputs of `ARIMAGLSResults` when the input was pandas."""


_compat.label_outputs(ARIMAGLSResultsWrapper, ARIMAGLSResults)
