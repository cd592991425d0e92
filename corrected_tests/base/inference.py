"""The mixin that gives any statsmodels Results class ``correction=``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._options import check_alpha, check_alternative, reject_keywords
from .._typing import Alternative, ArrayLike, BoolArray, Caution, FloatArray, Restrictions
from ..corrections.names import Correction, parse_correction, table_names
from ..corrections.reference import FReference, PlainF, PlainT, TReference
from ..data.labels import match_covariance
from ..exceptions import CorrectionWarning, NotAvailableError, OptionError, warn
from .contrast import REMOVED, CorrectedFTest, CorrectedTTest
from .hypothesis import Hypothesis, independent_rows, parse_restrictions
from .inherited import InheritedMethods
from .ratio import RatioTest
from .results_table import Reported
from .saving import SavedResults


def ignore_caution(topic: str, message: str) -> None:
    """Take the cautions that have no reader, or that a summary words for itself."""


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
    nobs: Any

    def _start_inference(self, correction: str, *, monotone: bool = True) -> None:
        """Record the default correction of these results."""
        parsed = parse_correction(correction, self.further_corrections)
        self.correction, self.monotone = parsed.name(joint=False), bool(monotone)
        self.use_t = not parsed.asymptotic
        self.has_data = True
        self._summary_tests = {}
        self._warned: set[str] = set()

    def _t_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> TReference:
        """Return the reference for one restriction, for any correction but the plain ones."""
        raise NotImplementedError

    def _f_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> FReference:
        """Return the reference for independent restrictions tested together."""
        raise NotImplementedError

    def _removed(self, matrix: FloatArray, correction: Correction) -> BoolArray:
        """Mark the restrictions that the model cannot test. A table leaves them blank."""
        return np.zeros(len(matrix), dtype=bool)

    def _process_used(self, correction: Correction) -> str:
        """Name the one error process that a correction uses, where the model has several."""
        return ""

    def _check_joint(self, size: int) -> None:
        """Refuse so many independent restrictions, if the model cannot test them together."""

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

    def _other_covariance(
        self, cov_p: ArrayLike | None, correction: Correction
    ) -> FloatArray | None:
        """Return `cov_p`, or None if it is the model's own, as when ``anova_lm`` passes it."""
        if cov_p is None:
            return None
        cov_p = match_covariance(cov_p, self._parameter_names, "cov_p")
        given, own = np.asarray(cov_p, dtype=float), np.asarray(self.cov_params())
        if given.shape != own.shape:
            raise OptionError(f"cov_p has shape {given.shape}. Give one of shape {own.shape}.")
        return given if _differs("cov_p", given, own, correction) else None

    def _hypothesis(
        self,
        matrix: FloatArray,
        value: FloatArray,
        cov_p: FloatArray | None,
        correction: Correction,
    ) -> Hypothesis:
        cov = np.asarray(self.cov_params()) if cov_p is None else cov_p
        return Hypothesis.at(matrix, value, self.params, cov)

    def t_test(
        self,
        r_matrix: Restrictions,
        cov_p: ArrayLike | None = None,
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

        Examples
        --------
        >>> import statsmodels.datasets as datasets
        >>> import corrected_tests.formula.api as ctf
        >>> data = datasets.longley.load_pandas().data
        >>> res = ctf.arma11gls("TOTEMP ~ GNP + POP", data, time="YEAR").fit()
        >>> print(f"{res.t_test('POP = 0').pvalue:.3f}")
        0.010
        >>> bool(res.t_test("GNP = 0", alternative="larger").pvalue < 0.05)
        True
        """
        chosen = self._resolve(correction, monotone, use_t, **options)
        side = check_alternative(alternative)
        return self._test_each(r_matrix, chosen, self._warn_once, side, cov_p)

    def _test_each(
        self,
        r_matrix: Restrictions,
        correction: Correction,
        caution: Caution,
        alternative: Alternative = "two-sided",
        cov_p: ArrayLike | None = None,
    ) -> CorrectedTTest:
        matrix, value = parse_restrictions(r_matrix, self._parameter_names)
        cov = self._other_covariance(cov_p, correction)
        # A table of all the coefficients has blank rows where a single test is refused.
        is_table = isinstance(r_matrix, np.ndarray) and np.array_equal(
            r_matrix, np.eye(len(self.params))
        )
        blank = self._removed(matrix, correction) & is_table
        rows, references = [], list[TReference]()
        for weights, null, is_blank in zip(matrix[:, None], value[:, None], blank, strict=True):
            if is_blank:
                rows.append(Hypothesis(weights, null, np.full(1, np.nan), np.full((1, 1), np.nan)))
                references.append(PlainT(REMOVED, self.df_resid))
                continue
            rows.append(row := self._hypothesis(weights, null, cov, correction))
            if correction.kind == "plain":
                name = correction.name(joint=False)
                references.append(PlainT(name, self._plain_df(correction, row)))
            else:
                references.append(self._t_reference(correction, row, caution))
        df, process = self._plain_df(correction), self._process_used(correction)
        return CorrectedTTest(rows, references, alternative, df, process)

    def f_test(
        self,
        r_matrix: Restrictions,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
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

        Examples
        --------
        >>> import statsmodels.datasets as datasets
        >>> import corrected_tests.formula.api as ctf
        >>> data = datasets.longley.load_pandas().data
        >>> res = ctf.arma11gls("TOTEMP ~ GNP + POP", data, time="YEAR").fit()
        >>> res.f_test("GNP = POP = 0").df_num
        2
        """
        return self.wald_test(
            r_matrix, cov_p, invcov, use_f=True, correction=correction, monotone=monotone, **options
        )

    def wald_test(
        self,
        r_matrix: Restrictions,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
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
        test = self._test_together(r_matrix, chosen, self._warn_once, cov_p, invcov, df_constraints)
        if scalar is False:
            test.statistic = np.full((1, 1), test.statistic)
        return test

    def _test_together(
        self,
        r_matrix: Restrictions,
        correction: Correction,
        caution: Caution,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        df_constraints: int | None = None,
    ) -> CorrectedFTest:
        cov = self._other_covariance(cov_p, correction)
        matrix, value = parse_restrictions(r_matrix, self._parameter_names)
        matrix, value = independent_rows(matrix, value, np.sqrt(np.diag(self.cov_params())))
        self._check_joint(len(value))
        if df_constraints not in (None, len(value)):
            raise OptionError(
                f"df_constraints={df_constraints}, but the hypothesis has {len(value)} "
                "independent restrictions. Leave it out."
            )
        hypothesis = self._hypothesis(matrix, value, cov, correction)
        if invcov is not None:
            given = np.linalg.inv(np.atleast_2d(np.asarray(invcov, dtype=float)))
            if _differs("invcov", given, hypothesis.cov, correction):
                hypothesis = replace(hypothesis, cov=given)
        reference: FReference
        if correction.kind == "plain":
            df = self._plain_df(correction, hypothesis)
            reference = PlainF(correction.name(joint=True), hypothesis.size, df)
        else:
            reference = self._f_reference(correction, hypothesis, caution)
        df, process = self._plain_df(correction), self._process_used(correction)
        return CorrectedFTest(hypothesis, reference, df, process)

    def ratio_test(
        self, numerator: Restrictions, denominator: Restrictions, value: float = 0.0, **options: Any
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

    def _summary_test[Test](
        self, topic: str, correction: str | None, run: Callable[[], Test]
    ) -> Test:
        """Run a test that summaries show, once; its outcome survives ``remove_data``."""
        key = (topic, self._resolve(correction).name(joint=False))
        if key not in self._summary_tests:
            self._summary_tests[key] = run()
        return self._summary_tests[key]

    def _coefficient_tests(
        self, correction: str | None = None, caution: Caution | None = None
    ) -> CorrectedTTest:
        """Test each parameter against zero. Cautions are warnings, unless `caution` takes them."""
        inputs = np.eye(len(self.params)), self._resolve(correction), caution or self._warn_once
        return self._summary_test("coefficients", correction, lambda: self._test_each(*inputs))

    def _reported(self, alpha: float) -> Reported:
        names = self.model.endog_names
        outcome = ", ".join(map(str, names)) if isinstance(names, list) else str(names)
        tests, labels = self._coefficient_tests(), self._parameter_names
        return Reported.of_tests(tests, labels, alpha, outcome, int(self.nobs))

    @property
    def pvalues(self) -> FloatArray:
        """The corrected two-sided p-value of each parameter."""
        return np.array(self._coefficient_tests().pvalue, ndmin=1)

    def conf_int(
        self,
        alpha: float = 0.05,
        cols: ArrayLike | None = None,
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

        Examples
        --------
        >>> import statsmodels.datasets as datasets
        >>> import corrected_tests.formula.api as ctf
        >>> nile = datasets.nile.load_pandas().data
        >>> res = ctf.arimagls("volume ~ I(year > 1898)", nile, time="year").fit()
        >>> res.conf_int().iloc[1].round(-2).tolist()
        [-400.0, -200.0]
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
        r_matrix: Restrictions,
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
        side = check_alternative(alternative)
        rows = {
            name: self._comparison_row(r_matrix, name, alpha, side, joint) for name in corrections
        }
        columns = ["used", "statistic", "critical_value", "pvalue", "mc_error"]
        columns += ["note"] if joint else ["lower", "upper", "note"]
        table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
        return table.rename_axis("correction")

    def _comparison_row(
        self, r_matrix: Restrictions, name: str, alpha: float, side: Alternative, joint: bool
    ) -> dict[str, object]:
        """Run one test, with its cautions or its refusal as a note and not as a warning."""
        correction, notes = self._resolve(name), []
        row: dict[str, object] = {}

        def caution(topic: str, message: str) -> None:
            notes.append(message)

        try:
            test: CorrectedFTest | CorrectedTTest = (
                self._test_together(r_matrix, correction, caution)
                if joint
                else self._test_each(r_matrix, correction, caution, side)
            )
            row = {
                "used": f"{test.correction}, {test.process}" if test.process else test.correction,
                "statistic": float(np.squeeze(test.statistic)),
                "critical_value": test.critical_value(alpha),
                "pvalue": float(test.pvalue),
                "mc_error": test.mc_error,
            }
            if not joint:
                row["lower"], row["upper"] = test.conf_int(alpha)[0]
        except NotAvailableError as error:
            notes.append(str(error))
        return {**row, "note": " ".join(notes)}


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
