"""The mixin that gives any statsmodels Results class ``correction=``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .. import _compat
from .._options import check_alpha, check_alternative, reject_keywords
from .._typing import FloatArray
from ..corrections.names import Correction, parse_correction, table_names
from ..corrections.reference import FReference, PlainF, PlainT, TReference
from ..data.labels import match_covariance
from ..exceptions import CorrectionWarning, NotAvailableError, OptionError, warn
from .contrast import CorrectedFTest, CorrectedTTest
from .hypothesis import Hypothesis, independent_rows, parse_restrictions
from .inherited import InheritedMethods
from .ratio import RatioTest
from .saving import SavedResults


class CorrectedInference(InheritedMethods, SavedResults):
    """Corrected ``t_test``, ``f_test``, ``wald_test``, ``pvalues`` and ``conf_int``.

    Place it before the statsmodels Results class, call `_start_inference` last in ``__init__``,
    and supply `_t_reference` and `_f_reference`.
    """

    #: The model's values of ``correction=`` beyond the twelve tests.
    further_corrections: ClassVar[tuple[str, ...]] = ("auto", "bootstrap")
    #: Further keywords that the model's tests take; they arrive in ``Correction.options``.
    correction_options: ClassVar[tuple[str, ...]] = ()

    params: FloatArray
    df_resid: float

    def _start_inference(self, correction: str, *, monotone: bool = True) -> None:
        """Record the default correction of these results."""
        parsed = parse_correction(correction, self.further_corrections)
        self.correction, self.monotone = parsed.name(joint=False), bool(monotone)
        self.use_t = not parsed.asymptotic
        self.has_data = True
        self._summary_tests = {}
        self._warned: set[str] = set()

    def _t_reference(self, correction: Correction, hypothesis: Hypothesis) -> TReference:
        """Return the reference for one restriction, for any correction but the plain ones."""
        raise NotImplementedError

    def _f_reference(self, correction: Correction, hypothesis: Hypothesis) -> FReference:
        """Return the reference for independent restrictions tested together."""
        raise NotImplementedError

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warn(message, CorrectionWarning)

    def _resolve(
        self,
        correction: str | None,
        monotone: bool | None = None,
        small_sample: bool | None = None,
        **options: Any,
    ) -> Correction:
        unknown = {key: item for key, item in options.items() if key not in self.correction_options}
        reject_keywords(
            "The test",
            unknown,
            ("correction", "alternative (t_test)", "monotone", *self.correction_options),
        )
        parsed = parse_correction(
            self.correction if correction is None else correction,
            self.further_corrections,
            monotone=self.monotone if monotone is None else monotone,
        )
        parsed = replace(parsed, options=tuple(sorted(options.items())))
        if small_sample is None or (correction is not None and parsed.asymptotic):
            return parsed
        return replace(parsed, asymptotic=not small_sample)

    def _plain_df(self, correction: Correction, hypothesis: Hypothesis | None = None) -> float:
        return np.inf if correction.asymptotic else float(self.df_resid)

    def _other_covariance(self, cov_p: Any, correction: Correction) -> FloatArray | None:
        """Return `cov_p`, or None if it is the model's own, as when ``anova_lm`` passes it."""
        if cov_p is None:
            return None
        cov_p = match_covariance(cov_p, self._parameter_names, "cov_p")
        given, own = np.asarray(cov_p, dtype=float), np.asarray(self.cov_params())
        if given.shape != own.shape:
            raise OptionError(f"cov_p has shape {given.shape}. Give one of shape {own.shape}.")
        return given if _differs("cov_p", given, own, correction) else None

    def _hypothesis(self, matrix: FloatArray, value: FloatArray, cov_p: Any) -> Hypothesis:
        cov = np.asarray(self.cov_params()) if cov_p is None else cov_p
        return Hypothesis.at(matrix, value, self.params, cov)

    def t_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        use_t: bool | None = None,
        *,
        correction: str | None = None,
        alternative: str = "two-sided",
        monotone: bool | None = None,
        **options: Any,
    ) -> CorrectedTTest:
        """Test each linear restriction on its own.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis, as in statsmodels: ``"x = 0"``, a matrix ``R`` or ``(R, q)``.
        cov_p : array_like, optional
            A covariance of the parameters. Any but the model's own needs a plain test.
        use_t : bool, optional
            False selects the normal version of a correction.
        correction : str, optional
            By default, the one given to ``fit``.
        alternative : {"two-sided", "larger", "smaller"}
            Where the effect lies under the alternative.
        monotone : bool, optional
            False gives the Cornish-Fisher polynomial as published, which can turn back.
        **options
            Settings of a model's own corrections, such as ``max_ar``.

        Returns
        -------
        CorrectedTTest
            P-values, critical values and the matching intervals.
        """
        chosen = self._resolve(correction, monotone, use_t, **options)
        side = check_alternative(alternative)
        matrix, value = parse_restrictions(r_matrix, self._parameter_names)
        cov, df = self._other_covariance(cov_p, chosen), self._plain_df(chosen)
        rows = [
            self._hypothesis(matrix[i : i + 1], value[i : i + 1], cov) for i in range(len(value))
        ]
        references = [
            PlainT(chosen.name(joint=False), self._plain_df(chosen, row))
            if chosen.kind == "plain"
            else self._t_reference(chosen, row)
            for row in rows
        ]
        return CorrectedTTest(rows, references, side, df)

    def f_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        *,
        correction: str | None = None,
        monotone: bool | None = None,
        **options: Any,
    ) -> CorrectedFTest:
        """Test linear restrictions together.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis, as in statsmodels: ``"x = z = 0"``, a matrix ``R`` or ``(R, q)``.
        cov_p, invcov : array_like, optional
            A covariance of the parameters, or an inverse covariance of the restrictions.
            Any but the model's own needs a plain test.
        correction : str, optional
            By default, the one given to ``fit``.
        monotone : bool, optional
            False gives the Cornish-Fisher polynomial as published, which can turn back.
        **options
            Settings of a model's own corrections, such as ``max_ar``.

        Returns
        -------
        CorrectedFTest
            The p-value and critical values.
        """
        return self.wald_test(
            r_matrix, cov_p, invcov, use_f=True, correction=correction, monotone=monotone, **options
        )

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = True,
        *,
        correction: str | None = None,
        monotone: bool | None = None,
        **options: Any,
    ) -> CorrectedFTest:
        """Test linear restrictions together, on the F or the chi-squared scale.

        Parameters
        ----------
        r_matrix, cov_p, invcov, correction, monotone, **options
            As for `f_test`.
        use_f : bool, optional
            False selects the chi-squared version of a correction.
        df_constraints : int, optional
            If given, it must be the number of independent restrictions.
        scalar : bool
            False gives the statistic as a 1 x 1 array.

        Returns
        -------
        CorrectedFTest
            The p-value and critical values.
        """
        chosen = self._resolve(correction, monotone, use_f, **options)
        cov, df = self._other_covariance(cov_p, chosen), self._plain_df(chosen)
        matrix, value = parse_restrictions(r_matrix, self._parameter_names)
        matrix, value = independent_rows(matrix, value, np.sqrt(np.diag(self.cov_params())))
        if df_constraints not in (None, len(value)):
            raise OptionError(
                f"df_constraints={df_constraints}, but the hypothesis has {len(value)} "
                "independent restrictions. Leave it out."
            )
        hypothesis = self._hypothesis(matrix, value, cov)
        if invcov is not None:
            given = np.linalg.inv(np.atleast_2d(invcov))
            if _differs("invcov", given, hypothesis.cov, chosen):
                hypothesis = replace(hypothesis, cov=given)
        reference = (
            PlainF(chosen.name(joint=True), hypothesis.size, self._plain_df(chosen, hypothesis))
            if chosen.kind == "plain"
            else self._f_reference(chosen, hypothesis)
        )
        test = CorrectedFTest(hypothesis, reference, df)
        if scalar is False:
            test.statistic = np.full((1, 1), test.statistic)
        return test

    def ratio_test(
        self, numerator: Any, denominator: Any, value: float = 0.0, **options: Any
    ) -> RatioTest:
        """Test a ratio of two linear combinations, by inverting `t_test` (Fieller 1954).

        Parameters
        ----------
        numerator, denominator : str or array_like
            Each a combination such as ``"Intercept + 30 * t"`` or ``"1 - x"``, or its weights.
        value : float
            The ratio under the null. At 0 the p-value is the numerator's own.
        **options
            Keywords of `t_test`. A one-sided ``alternative`` is about the ratio, and takes the
            sign of the denominator as known. On `ARIMAGLS`, ``level`` is ``"sample"`` by default.

        Returns
        -------
        RatioTest
            ``estimate``, ``pvalue``, and the values that are not rejected.
        """
        t_test = partial(self.t_test, **options)
        return RatioTest(t_test, self._parameter_names, numerator, denominator, value)

    def _summary_test(self, topic: str, correction: str | None, run: Callable[[], Any]) -> Any:
        """Run a test that summaries show, once; its outcome survives ``remove_data``."""
        key = (topic, self._resolve(correction).name(joint=False))
        if key not in self._summary_tests:
            self._summary_tests[key] = run()
        return self._summary_tests[key]

    def _coefficient_tests(self, correction: str | None = None) -> CorrectedTTest:
        """Test each parameter against zero."""
        return self._summary_test(
            "coefficients",
            correction,
            lambda: self.t_test(np.eye(len(self.params)), correction=correction),
        )

    @property
    def pvalues(self) -> FloatArray:
        """The corrected two-sided p-value of each parameter."""
        return np.array(self._coefficient_tests().pvalue, ndmin=1)

    def conf_int(
        self,
        alpha: float = 0.05,
        cols: Any = None,
        *,
        correction: str | None = None,
        **options: Any,
    ) -> FloatArray:
        """Return corrected confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        cols : array_like, optional
            The names or positions of the parameters wanted.
        correction : str, optional
            By default, the one given to ``fit``.
        **options
            Further keywords of `t_test`.

        Returns
        -------
        array_like
            Lower and upper limits: the values that ``t_test`` does not reject.
        """
        tests = (
            self.t_test(np.eye(len(self.params)), correction=correction, **options)
            if options
            else self._coefficient_tests(correction)
        )
        limits = tests.conf_int(alpha)
        return limits if cols is None else limits[self._positions(cols, "cols")]

    def compare_corrections(
        self,
        r_matrix: Any,
        alpha: float = 0.05,
        *,
        alternative: str = "two-sided",
        corrections: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Test one hypothesis by every method.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            One restriction gives t tests, and several give F tests.
        alpha : float
            The level of the critical values and intervals.
        alternative : {"two-sided", "larger", "smaller"}
            For one restriction.
        corrections : list of str, optional
            By default, all that the model has.

        Returns
        -------
        DataFrame
            A row per correction: the one ``used``, ``statistic``, ``critical_value``,
            ``pvalue``, ``mc_error``, the interval ``lower`` and ``upper`` for one restriction,
            and a ``note``. A method that does not apply has NaN, with the reason in its note.
        """
        alpha = check_alpha(alpha)
        joint = len(parse_restrictions(r_matrix, self._parameter_names)[1]) > 1
        if joint and check_alternative(alternative) != "two-sided":
            raise OptionError("A test of several restrictions has no side. Leave alternative out.")
        if corrections is None:
            corrections = [*table_names(joint=joint), *self.further_corrections]
        # A copy takes the cautions, which belong in the table here.
        notes: list[str] = []
        quiet = self._with_cautions_sent_to(notes)
        rows = {}
        for name in corrections:
            notes.clear()
            try:
                row = quiet._comparison_row(r_matrix, name, alpha, alternative, joint)
            except NotAvailableError as error:
                row = {}
                notes.append(str(error))
            rows[name] = {**row, "note": " ".join(notes)}
        del quiet._warn_once
        vars(self).update(vars(quiet))  # Keep what the copy simulated.
        columns = ["used", "statistic", "critical_value", "pvalue", "mc_error"]
        columns += ["note"] if joint else ["lower", "upper", "note"]
        table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
        return table.rename_axis("correction")

    def _with_cautions_sent_to(self, notes: list[str]) -> Any:
        twin = _compat.shallow_copy(self)
        twin._warn_once = lambda topic, message: notes.append(message)
        return twin

    def _comparison_row(
        self, r_matrix: Any, name: str, alpha: float, alternative: str, joint: bool
    ) -> dict[str, Any]:
        test: CorrectedFTest | CorrectedTTest = (
            self.f_test(r_matrix, correction=name)
            if joint
            else self.t_test(r_matrix, correction=name, alternative=alternative)
        )
        row = {
            "used": test.correction + f", {test.process}" * bool(test.process),
            "statistic": float(np.squeeze(test.statistic)),
            "critical_value": test.critical_value(alpha),
            "pvalue": float(test.pvalue),
            "mc_error": test.mc_error,
        }
        if not joint:
            row["lower"], row["upper"] = test.conf_int(alpha)[0]
        return row


def _differs(name: str, given: FloatArray, own: FloatArray, correction: Correction) -> bool:
    """Say whether a covariance is not the model's own, which only a plain test allows."""
    scale = np.sqrt(np.outer(np.diag(own), np.diag(own)))
    differs = bool((np.abs(given - own) > 1e-8 * scale).any())
    if differs and correction.kind != "plain":
        raise OptionError(
            f"The corrections hold for the model's own covariance, and {name} is another. "
            f"Leave {name} out, or pass correction='none'."
        )
    return differs
