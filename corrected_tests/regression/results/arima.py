"""The results of a regression with ARIMA errors, or with an average over them."""

from __future__ import annotations

from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionResultsWrapper

from ... import _compat
from ..._options import check_alpha, choose
from ..._typing import FloatArray
from ...base.contrast import CorrectedFTest, CorrectedTTest
from ...base.hypothesis import Hypothesis, independent_rows, parse_restrictions
from ...base.ratio import RatioTest
from ...base.saving import CorrectedWrapper
from ...corrections.names import Correction
from ...corrections.reference import PlainT
from ...exceptions import NotAvailableError
from ..inference.averaging import MIXING, Average
from ..inference.references import FURTHER_CORRECTIONS, References
from .base import GLSResults

_LEVELS = ("population", "sample", "stationary")


class ARIMAGLSResults(GLSResults):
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

    # These two are set only on the copy that runs one test.
    _level = "population"
    _blank_if_removed = False

    def __init__(
        self,
        model: Any,
        references: References,
        average: Average | None = None,
        correction: str = "auto",
        monotone: bool = True,
    ) -> None:
        self._average = average
        if average is not None:
            self.__dict__["further_corrections"] = (*FURTHER_CORRECTIONS, "averaged")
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

    def _names(self, chosen: Any) -> list[Any]:
        return [name for name, own in zip(self._parameter_names, chosen, strict=True) if own]

    def _references_for(self, correction: str | None) -> References:
        if self._average is None:
            return self._references
        return self._average if self._resolve(correction).kind in MIXING else self._average.single

    def _for_test(self, options: dict[str, Any]) -> ARIMAGLSResults:
        """Return a copy that answers with the process and the level that a test asks for."""
        _ = self._group_cautions
        own = _compat.shallow_copy(self)
        own._references = self._references_for(options.get("correction"))
        own._level = options["level"] = choose("level", options.get("level", "population"), _LEVELS)
        return own

    def _name_process(self, test: Any) -> Any:
        if self._average is not None and self._references is not self._average:
            test.process = self._references.fit.process.label
        return test

    @wraps(GLSResults.t_test)
    def t_test(self, r_matrix: Any, *args: Any, **options: Any) -> CorrectedTTest:
        own = self._for_test(options)
        # A table of all the coefficients has blank rows where a single test is refused.
        own._blank_if_removed = isinstance(r_matrix, np.ndarray) and np.array_equal(
            r_matrix, np.eye(len(self.params))
        )
        return own._name_process(GLSResults.t_test(own, r_matrix, *args, **options))

    @wraps(GLSResults.wald_test)
    def wald_test(self, r_matrix: Any, *args: Any, **options: Any) -> CorrectedFTest:
        own = self._for_test(options)
        return own._name_process(GLSResults.wald_test(own, r_matrix, *args, **options))

    def wald_test_terms(self, *args: Any, **options: Any) -> Any:
        """Test each term, as in statsmodels. A term that involves a removed column gets NaN."""

        def test(matrix: Any, **settings: Any) -> Any:
            rows = parse_restrictions(matrix, self._parameter_names)[0]
            if not self._references.fit.involves_lost(rows).any():
                return self.wald_test(matrix, **settings)
            size = len(rows)
            df = self.df_resid if self.use_t else size
            return SimpleNamespace(statistic=np.nan, pvalue=np.nan, df_num=size, df_denom=df)

        own = _compat.shallow_copy(self)
        own.wald_test = test
        return GLSResults.wald_test_terms(own, *args, **options)

    @wraps(GLSResults.ratio_test)
    def ratio_test(self, *args: Any, level: str = "sample", **options: Any) -> RatioTest:
        test = GLSResults.ratio_test(self, *args, level=level, **options)
        references, rows = self._references_for(options.get("correction")), test._parts[:, :-1]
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

    def _hypothesis(self, matrix: FloatArray, value: FloatArray, cov_p: Any) -> Hypothesis:
        fit = self._references.fit
        lost = fit.involves_lost(matrix)
        if lost.any():
            kept, size = matrix @ fit.to_params, np.linalg.norm(matrix @ fit.lost)
            if self._level != "sample" or np.linalg.matrix_rank(kept, 1e-9 * size) < len(matrix):
                if self._blank_if_removed:
                    return Hypothesis(matrix, value, np.full(1, np.nan), np.full((1, 1), np.nan))
                raise self._refusal(self._names(matrix[lost].any(axis=0) & fit.removed))
        return super()._hypothesis(matrix, value, cov_p)

    def _refusal(self, names: list[Any]) -> NotAvailableError:
        process = self._references.fit.process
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

    def _reference(self, correction: Correction, hypothesis: Hypothesis, *, joint: bool) -> Any:
        if np.isnan(hypothesis.effect).any():
            return PlainT("removed", self.df_resid)
        reference = super()._reference(correction, hypothesis, joint=joint)
        if self._between_df(hypothesis) and hasattr(reference, "effective_df"):
            reference.shown_df = reference.effective_df
        return reference

    def _plain_df(self, correction: Correction, hypothesis: Hypothesis | None = None) -> float:
        df = super()._plain_df(correction)
        return df if hypothesis is None or np.isinf(df) else self._between_df(hypothesis) or df

    def _between_df(self, hypothesis: Hypothesis) -> float | None:
        """Return the groups less their regressors, for a contrast of random levels."""
        references = self._references
        if self.model.group_effects != "random":
            return None
        if not references.guard.involves_level(hypothesis.matrix @ references.fit.to_params):
            return None
        return float(max(self._facts.groups - references.guard.levels.shape[1], 1))

    def compare_errors(self, r_matrix: Any, alpha: float = 0.05) -> pd.DataFrame:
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
        """
        alpha, average = check_alpha(alpha), self._require_average("compare_errors")
        matrix, value = parse_restrictions(r_matrix, self._parameter_names)
        matrix, value = independent_rows(
            matrix, value, np.linalg.norm(average.fit.to_params, axis=1)
        )
        hypothesis = self._for_test({"correction": "auto"})._hypothesis(matrix, value, None)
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

    def plot_errors(self, r_matrix: Any, alpha: float = 0.05, ax: Any = None) -> Any:
        """Draw `compare_errors` for one restriction as a forest plot, with the average below."""
        from ...graphics.regression import plot_intervals

        _, null = self._one_restriction(r_matrix)
        table = self.compare_errors(r_matrix, alpha)
        table.index = [f"{label}  {weight:.0%}" for label, weight in table["weight"].items()]
        test = self.t_test(r_matrix, correction="auto")
        table.loc["average", ["estimate", "lower", "upper"]] = [
            test.effect[0],
            *test.conf_int(alpha)[0],
        ]
        return plot_intervals(table, null, alpha, ax)

    def _require_average(self, what: str) -> Average:
        if self._average is None:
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
