"""The results of corrected t and F tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults

from .._options import check_alpha
from .._typing import Alternative, BoolArray, FloatArray, Numbers
from ..corrections.reference import FReference, TReference, f_tail, symmetric_pvalue
from ..exceptions import NotAvailableError, OptionError
from ..simulation import is_bound
from .hypothesis import Hypothesis
from .parameter_space import ValueT, certain_pvalue, needs_no_standard_error, possible_range
from .tables import Table, TextSummary, facts_table, format_number, format_pvalue

_P_HEADINGS = {"two-sided": "P>|{}|", "larger": "P>{}", "smaller": "P<{}"}
#: The correction's name in a row that differences or fixed effects remove.
REMOVED = "removed"
NOT_IDENTIFIED = "not identified"
_PLAIN_NAMES = {"t", "normal", REMOVED}
_CORRECTED = "P-values and intervals are corrected: they do not follow from std err and {}."


def data_removed(what: str) -> NotAvailableError:
    """Build the error for something that a result can no longer compute."""
    return NotAvailableError(
        f"{what} needs the data, which were removed from these results. "
        "Fit the model again, or save it with remove_data=False."
    )


def _squeeze(values: Sequence[Any]) -> Any:
    return values[0] if len(values) == 1 else np.array(values)


class CorrectedTTest(ContrastResults):
    """Corrected t tests, one for each row of a hypothesis.

    Attributes
    ----------
    effect, sd, tvalue : ndarray
        The plain estimate, standard error and statistic, shaped as in statsmodels.
    pvalue, pvalue_uncorrected : ndarray
        The corrected p-value and that of the plain test.
    correction : str or ndarray of str
        The correction really used; an array if there are several rows.
    df_denom : float or ndarray
        The degrees of freedom of the reference distribution.
    alternative : str
        ``"two-sided"``, ``"larger"`` or ``"smaller"``.
    reason : str or ndarray of str
        Why ``auto`` chose that correction; empty where it had no choice.
    process : str
        The one error process used, where the model has several; otherwise empty.
    """

    reason: Any = ""
    process = ""
    # Tests saved before effects had a range load with these.
    _ranges: Any = ((-np.inf, np.inf),)
    _certain: Sequence[float | None] = ()
    _unidentified: bool | BoolArray = False

    def __init__(
        self,
        rows: Sequence[Hypothesis],
        references: Sequence[TReference],
        alternative: Alternative,
        plain_df: float,
        process: str = "",
    ) -> None:
        effect = np.array([row.effect[0] for row in rows])
        self._sd = np.array([row.sd for row in rows])
        self._tvalues = np.array([row.tvalue for row in rows])
        shape = (1, 1) if len(rows) == 1 else (-1,)
        sd, statistic = self._sd.reshape(shape), self._tvalues.reshape(shape)
        if np.isinf(plain_df):
            super().__init__(effect=effect, statistic=statistic, sd=sd, distribution="norm")
        else:
            super().__init__(effect=effect, t=statistic, sd=sd, df_denom=plain_df)
        dfs = [float(reference.shown_df or reference.df) for reference in references]
        self.df_denom = dfs[0] if len(set(dfs)) == 1 else np.array(dfs)
        self.alternative, self.process = alternative, process
        self._unidentified = np.array([reference.unidentified for reference in references])
        self.correction = _squeeze([reference.name for reference in references])
        self.reason = _squeeze([reference.reason for reference in references])
        self._references: Sequence[TReference] | None = references
        self._ranges = [possible_range(row) for row in rows]
        self._certain = [certain_pvalue(row, alternative) for row in rows]
        self._floors = self._unless_certain([reference.floor for reference in references], 0.0)
        self._bounds: dict[float, FloatArray] = {}
        pvalues = [ref.pvalue(t, alternative) for ref, t in self._pairs("A test")]
        self.pvalue = np.squeeze(self._unless_certain(pvalues))
        self.pvalue_uncorrected = np.squeeze(symmetric_pvalue(self._tvalues, plain_df, alternative))

    def _unless_certain(self, values: list[Any], instead: float | None = None) -> list[Any]:
        """Replace the value of each row whose null is impossible, by default by its p-value."""
        for row, pvalue in enumerate(self._certain):
            if pvalue is not None:
                values[row] = pvalue if instead is None else instead
        return values

    def _pairs(self, what: str) -> list[tuple[TReference, float]]:
        if self._references is None:
            raise data_removed(what)
        return list(zip(self._references, self._tvalues, strict=True))

    def _accepted_range(self, alpha: float) -> FloatArray:
        alpha = check_alpha(alpha)
        if alpha not in self._bounds:
            pairs = self._pairs(f"An interval at alpha={alpha}")
            self._bounds[alpha] = np.array([
                (np.nan, np.nan) if np.isnan(t) else reference.bounds(alpha, self.alternative)
                for reference, t in pairs
            ])  # fmt: skip
        return self._bounds[alpha]

    def release_data(self) -> None:
        """Keep the p-values and the intervals computed so far, and nothing that holds data."""
        if any(reference.holds_data for reference in self._references or ()):
            self._references = None

    @property
    def pvalue_floor(self) -> Numbers:
        """The least p-value that each row's simulation can give; 0 if nothing is simulated."""
        return _squeeze(self._floors)

    @property
    def pvalue_is_bound(self) -> bool | BoolArray:
        """Whether each p-value is at `pvalue_floor`, and so only an upper bound."""
        return _squeeze(list(map(is_bound, np.atleast_1d(self.pvalue), self._floors, strict=True)))

    def not_identified(self, alpha: float = 0.05) -> BoolArray:
        """Mark the rows to which the data set no limit, because the errors may hide a level.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        ndarray of bool
            True where differences or fixed effects remove the effect, or where a unit root has
            so much weight that the interval is the whole line.
        """
        unbounded = np.isinf(self.conf_int(alpha)).all(axis=1)
        names = np.atleast_1d(self.correction)
        # Tests saved before format 3 tell a level only by their reason.
        levels = self._unidentified | np.char.endswith(self.reason, "unidentified.")
        return (names == REMOVED) | (unbounded & levels)

    @property
    def corrected_statistic(self) -> Numbers:
        """The statistic to compare with the plain critical value."""
        return _squeeze([ref.corrected(t) for ref, t in self._pairs("corrected_statistic")])

    @property
    def mc_error(self) -> Numbers:
        """The Monte Carlo standard error of each p-value; zero if nothing is simulated."""
        errors = [ref.mc_error(t, self.alternative) for ref, t in self._pairs("mc_error")]
        return _squeeze(self._unless_certain(errors, 0.0))

    def critical_value(self, alpha: float = 0.05) -> Numbers:
        """Return the critical value for the plain statistic `tvalue`.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        float or ndarray
            A two-sided test rejects where ``abs(tvalue)`` exceeds it; if the test is not
            symmetric it belongs to the side on which `tvalue` lies. ``"larger"`` rejects
            above it and ``"smaller"`` below it.
        """
        lower, upper = self._accepted_range(alpha).T
        if self.alternative == "two-sided":
            return _squeeze(list(np.where(self._tvalues < 0, -lower, upper)))
        return _squeeze(list(upper if self.alternative == "larger" else lower))

    def conf_int(self, alpha: float = 0.05) -> FloatArray:
        """Return the values of each effect that the test does not reject.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        ndarray
            A row of lower and upper limits per test, inside the range that the effect can take.
            For a one-sided test one limit is the end of that range, usually infinite.
        """
        limits = self.effect[:, None] - self._sd[:, None] * self._accepted_range(alpha)[:, ::-1]
        for row, reference in enumerate(self._references or ()):
            if isinstance(reference, ValueT):
                limits[row] = reference.limits(alpha, self.alternative)
        return np.clip(limits, *np.hsplit(np.array(self._ranges), 2))

    def _labels(self, xname: Sequence[str] | None) -> list[str]:
        labels = self.c_names if xname is None else [str(name) for name in xname]
        if len(labels) != len(self.effect):
            raise OptionError(f"xname has {len(labels)} names. Give {len(self.effect)}.")
        return labels

    def _headings(self) -> list[str]:
        letter = "t" if self.distribution == "t" else "z"
        return ["coef", "std err", letter, _P_HEADINGS[self.alternative].format(letter)]

    def _numbers(self, alpha: float) -> FloatArray:
        columns = [self.effect, self._sd, self._tvalues, np.atleast_1d(self.pvalue)]
        return np.column_stack([*columns, self.conf_int(alpha)])

    def summary_frame(
        self, xname: Sequence[str] | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the tests as a DataFrame with statsmodels' columns.

        Parameters
        ----------
        xname : list of str, optional
            The labels of the rows.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            A row for each test.
        """
        return pd.DataFrame(
            self._numbers(alpha),
            index=self._labels(xname),
            columns=[*self._headings(), "Conf. Int. Low", "Conf. Int. Upp."],
        )

    def summary(
        self, xname: Sequence[str] | None = None, alpha: float = 0.05, title: str | None = None
    ) -> Table:
        """Return the tests as a table that names the correction of each row.

        Parameters
        ----------
        xname : list of str, optional
            The labels of the rows.
        alpha : float
            One minus the confidence level.
        title : str, optional
            In place of the default heading.

        Returns
        -------
        Table
            Prints as text, and converts to HTML, LaTeX and CSV.
        """
        names = np.atleast_1d(self.correction).tolist()
        if {"satterthwaite", "kenward-roger"} & set(names):
            dfs = np.broadcast_to(self.df_denom, len(names))
            names = [f"{name}, df {df:.1f}" for name, df in zip(names, dfs, strict=True)]
        if self.process:
            names = [f"{name}, {self.process}" for name in names]
        rows, hidden = [], self.not_identified(alpha)
        for row, (label, numbers) in enumerate(
            zip(self._labels(xname), self._numbers(alpha), strict=True)
        ):
            effect, sd, t, pvalue, low, high = numbers.tolist()
            cells = [format_number(effect), format_number(sd), format_number(t, 3)]
            cells += [format_pvalue(pvalue, self._floors[row])]
            cells += [format_number(low, 3), format_number(high, 3), names[row]]
            if hidden[row]:
                cells = ["" if cell == "nan" else cell for cell in cells]
                cells[1], cells[2], cells[-1] = "", "", NOT_IDENTIFIED
            rows.append([label, *cells])
        ends = {"two-sided": (alpha / 2, 1 - alpha / 2), "larger": (alpha, 1)}
        low, high = ends.get(self.alternative, (0, 1 - alpha))
        header = ["", *self._headings(), f"[{low:g}", f"{high:g}]", "correction"]
        # Random effects give a plain test its own degrees of freedom, but t still decides it.
        plain = set(np.atleast_1d(self.correction)[~hidden]) <= _PLAIN_NAMES
        title = "Test for Constraints" if title is None else title or None
        return Table(rows, header, title, footer="" if plain else _CORRECTED.format(header[3]))


class CorrectedFTest(ContrastResults):
    """A corrected test of several restrictions together.

    Attributes
    ----------
    statistic : float
        The plain statistic: F, or the Wald statistic for the chi-squared family.
    fvalue : float
        The Wald statistic over the number of restrictions.
    pvalue, pvalue_uncorrected : float
        The corrected p-value and that of the plain test.
    correction : str
        The correction really used.
    df_num, df_denom : float
        Degrees of freedom. As in statsmodels, a chi-squared test keeps the number of
        restrictions in `df_denom`.
    reason, process : str
        As for `CorrectedTTest`.
    """

    reason = process = ""

    def __init__(
        self, hypothesis: Hypothesis, reference: FReference, plain_df: float, process: str = ""
    ) -> None:
        size, fvalue = hypothesis.size, hypothesis.fvalue
        self._unit = size if np.isinf(plain_df) else 1
        if np.isinf(plain_df):
            super().__init__(
                statistic=size * fvalue, df_denom=size, distribution="chi2", dist_args=(size,)
            )
        else:
            super().__init__(F=fvalue, df_num=size, df_denom=float(reference.df))
        self.fvalue, self.df_num, self.process = fvalue, size, process
        self.correction, self.reason = reference.name, reference.reason
        self._reference: FReference | None = reference
        self._floor = reference.floor
        defined = not np.isnan(fvalue) or needs_no_standard_error(reference)
        self.pvalue = np.float64(reference.pvalue(fvalue) if defined else np.nan)
        if certain_pvalue(hypothesis, "two-sided") is not None:
            self.pvalue, self._floor = np.float64(0.0), 0.0
        self.pvalue_uncorrected = np.float64(f_tail(fvalue, size, plain_df))

    def _need(self, what: str) -> FReference:
        if self._reference is None:
            raise data_removed(what)
        return self._reference

    def release_data(self) -> None:
        """Keep the p-value, and nothing that holds data."""
        if self._reference is not None and self._reference.holds_data:
            self._reference = None

    @property
    def corrected_statistic(self) -> float:
        """The statistic to compare with the plain critical value."""
        return self._unit * self._need("corrected_statistic").corrected(self.fvalue)

    @property
    def mc_error(self) -> float:
        """The Monte Carlo standard error of the p-value; zero if nothing is simulated."""
        return self._need("mc_error").mc_error(self.fvalue)

    @property
    def pvalue_floor(self) -> float:
        """The least p-value that the simulation can give; 0 if nothing is simulated."""
        return self._floor

    @property
    def pvalue_is_bound(self) -> bool:
        """Whether the p-value is at `pvalue_floor`, and so only an upper bound."""
        return is_bound(float(self.pvalue), self._floor)

    @property
    def pvalue_text(self) -> str:
        """The p-value as summaries print it, marked if it is only a bound."""
        if self.pvalue_is_bound:
            return format_pvalue(float(self.pvalue), self._floor)
        return f"{self.pvalue:.3g}"

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the value of `statistic` beyond which the test rejects at level `alpha`.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        float
            The critical value.
        """
        return self._unit * self._need("critical_value").critical_value(check_alpha(alpha))

    def summary(
        self, xname: Sequence[str] | None = None, alpha: float = 0.05, title: str | None = None
    ) -> TextSummary:
        """Return the test in one line.

        Parameters
        ----------
        xname, alpha : optional
            Accepted as in statsmodels, and not used.
        title : str, optional
            In place of the default heading.

        Returns
        -------
        Summary
            It is also the line itself, as a string.
        """
        if self.distribution == "chi2":
            head = f"Wald test (chi2): statistic={self.statistic:.6g}, df={self.df_num}"
        else:
            head = (
                f"F test: F={self.fvalue:.6g}, df_num={self.df_num}, df_denom={self.df_denom:.4g}"
            )
        used = f"{self.correction}, errors={self.process}" if self.process else self.correction
        equals = "" if self.pvalue_is_bound else "="
        statistic = format_number(float(np.squeeze(self.statistic)))
        table = facts_table(
            [("Statistic", statistic), ("P-value", self.pvalue_text)],
            [("Restrictions", self.df_num), ("Correction", used)],
            title or "Test for Constraints",
        )
        return TextSummary(f"<{head}, p{equals}{self.pvalue_text}, correction={used}>", [table])

    def __str__(self) -> str:
        return self.summary().as_text()
