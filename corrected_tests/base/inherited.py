"""statsmodels' own methods of results, where they need to read labels or a formula's terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults, t_test_multi

from .. import _compat
from .._typing import FloatArray, IntArray, Labelled, Restrictions, RowValues
from ..data.labels import match_covariance, match_weights
from ..exceptions import NotAvailableError, OptionError


class InheritedMethods:
    """The part of `CorrectedInference` that guards what statsmodels' Results classes supply."""

    model: Any
    use_t: bool
    wald_test: Callable[..., Any]

    @property
    def _parameter_names(self) -> Sequence[Any]:
        return self.model.data.param_names

    def _positions(self, chosen: Any, role: str) -> IntArray:
        """Return the positions of parameters that are given by name or by position."""
        names = list(self._parameter_names)
        items = [chosen] if np.ndim(chosen) == 0 else list(chosen)
        try:
            places = [names.index(item) if isinstance(item, str) else item for item in items]
            return np.arange(len(names))[places]
        except (ValueError, IndexError) as error:
            raise OptionError(
                f"{role}={chosen!r} is not valid. Use positions below {len(names)}, or the names "
                f"{', '.join(map(repr, names))}."
            ) from error

    def cov_params(
        self,
        r_matrix: RowValues | None = None,
        column: RowValues | None = None,
        scale: float | None = None,
        cov_p: RowValues | None = None,
        other: RowValues | None = None,
    ) -> Labelled:
        """Return the plain covariance of the parameters, or of combinations of them.

        The arguments are statsmodels'. Labelled ones are matched to the parameters by label.

        Parameters
        ----------
        r_matrix : array_like, optional
            Linear combinations of the parameters, one to a row.
        column : label, int or list, optional
            The parameters wanted.
        scale : float, optional
            In place of the fit's own scale.
        cov_p : array_like, optional
            In place of the fit's own covariance.
        other : array_like, optional
            Other combinations, for their covariance with `r_matrix`.

        Returns
        -------
        ndarray or DataFrame
            The covariance. Corrected tests do not follow from it.
        """
        names = self._parameter_names
        if column is not None:
            column = self._positions(column, "column").reshape(np.shape(column))
        if r_matrix is not None or other is not None or cov_p is not None:
            r_matrix = match_weights(r_matrix, names, "r_matrix")
            other = match_weights(other, names, "other")
            cov_p = match_covariance(cov_p, names, "cov_p")
        inherited: Any = super()
        return inherited.cov_params(r_matrix, column, scale, cov_p, other)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare each pair of a factor's levels by the corrected t test, as in statsmodels.

        Parameters
        ----------
        term_name : str
            A categorical term of the formula.
        method : str
            The adjustment for several tests, as in ``multipletests``.
        alpha : float
            The level of the test.
        factor_labels : list of str, optional
            The names of the levels.

        Returns
        -------
        MultiCompResult
            Its ``result_frame`` has a row for each pair.
        """
        design = getattr(self.model, "formula_design", None)
        terms = {} if design is None else _compat.term_columns(design.spec)
        if design is None or not terms or not _compat.has_terms(self.model.data):
            raise NotAvailableError(
                "Pairwise tests need a regression from a formula. Use t_test with the differences."
            )
        if term_name not in terms:
            raise OptionError(
                f"term_name={term_name!r} is not valid. Use one of {', '.join(map(repr, terms))}."
            )
        if not set(terms[term_name]) <= set(self._parameter_names):
            raise NotAvailableError(
                f"A level of {term_name} has no rows, or drop_cols removed it. Use t_test instead."
            )
        # statsmodels would read the design with the engine of the day, not with that of the fit.
        if (coded := _compat.factor_coding(design.spec, term_name)) is None:
            raise OptionError(f"{term_name} is not one categorical factor. Use t_test instead.")
        levels, coding = coded
        if factor_labels is not None and len(factor_labels) != len(levels):
            raise OptionError(f"factor_labels must name each level. Give {len(levels)}.")
        names = levels if factor_labels is None else list(factor_labels)
        pairs = list(combinations(range(len(levels)), 2))
        labels = [f"{names[second]}-{names[first]}" for first, second in pairs]
        contrasts = np.zeros((len(pairs), len(self._parameter_names)))
        places = self._positions(terms[term_name], "term_name")
        contrasts[:, places] = [coding[second] - coding[first] for first, second in pairs]
        return MultiCompResult(
            result_frame=t_test_multi(self, contrasts, method, alpha, contrast_names=labels),
            contrasts=contrasts,
            term=_compat.own_terms(design.spec)[term_name][0],
            contrast_labels=labels,
            term_encoding_matrix=coding,
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Restrictions]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of the formula, or else each parameter, by the corrected test.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms that have one column.
        extra_constraints : list of tuple, optional
            Further tests, each a name and a hypothesis.
        combine_terms : list of str, optional
            For each, a joint test of the terms whose names contain it.
        scalar : bool
            Whether each statistic is a number, as in ``wald_test``.

        Returns
        -------
        WaldTestResults
            As in statsmodels. Its ``table`` has a row for each test, which is NaN for a term that
            differences or fixed effects remove.
        """
        terms = _term_restrictions(self.model, len(self._parameter_names))
        tests: list[tuple[str, Restrictions]] = [
            (name, rows) for name, rows in terms if len(rows) > 1 or (len(rows) and not skip_single)
        ]
        for part in combine_terms or ():
            if not (chosen := [rows for name, rows in terms if part in str(name)]):
                raise OptionError(f"No term's name contains {part!r}. Correct combine_terms.")
            tests.append((part, np.vstack(chosen)))
        tests += extra_constraints or ()
        table = pd.DataFrame(
            [self._term_row(rows, scalar) for _, rows in tests],
            [name for name, _ in tests],
            ["statistic", "pvalue", "df_constraint", "df_denom"],
        )
        if not self.use_t:
            return WaldTestResults(None, "chi2", None, table=table.iloc[:, :3])
        return WaldTestResults(None, "F", None, table=table)

    def _term_row(self, rows: Restrictions, scalar: bool) -> tuple[float, float, int, float]:
        """Return a term's statistic, its p-value and its two degrees of freedom."""
        test = self.wald_test(rows, scalar=scalar)
        count = test.df_num if self.use_t else test.df_denom
        return test.statistic, test.pvalue, int(count), test.df_denom


def _term_restrictions(model: Model, count: int) -> list[tuple[str, FloatArray]]:
    """Return each term's name and the rows that pick it out of `count` parameters."""
    identity = np.eye(count)
    if not _compat.has_terms(model.data):
        return [(name, identity[[place]]) for place, name in enumerate(model.exog_names)]
    spec = model.formula_design.term_spec
    terms: list[tuple[str, FloatArray]] = []
    start = 0
    for name, (_, columns) in _compat.own_terms(spec).items():
        terms.append((name, identity[start : (start := start + len(columns))]))
    return terms


class InheritedLabels:
    """Mixin, placed before a results wrapper, that labels a part of the parameters too."""

    def conf_int(
        self, alpha: float = 0.05, cols: RowValues | None = None, **options: Any
    ) -> Labelled:
        """Return corrected intervals; see `CorrectedInference.conf_int`."""
        results = _compat.unwrap(self)
        limits = results.model.data.wrap_output(results.conf_int(alpha, **options), "columns")
        if cols is None:
            return limits
        chosen = results._positions(cols, "cols")
        return limits.iloc[chosen] if isinstance(limits, pd.DataFrame) else limits[chosen]

    def cov_params(
        self,
        r_matrix: RowValues | None = None,
        column: RowValues | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> Labelled:
        """Return the plain covariance; see `InheritedMethods.cov_params`."""
        results = _compat.unwrap(self)
        cov = results.cov_params(r_matrix, column, *args, **kwargs)
        whole = r_matrix is None and column is None
        return results.model.data.wrap_output(cov, "cov") if whole else cov
