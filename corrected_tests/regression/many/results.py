"""The results of ``fit_each``: a row, or a cell of a map, for each series."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ... import _storage
from ..._options import check_alpha, check_alternative, choose
from ..._typing import Axes, Figure, FloatArray, PathOrFile, Restrictions
from ...base.hypothesis import independent_rows, parse_restrictions
from ...base.saving import load_results, save_results
from ...base.tables import Summary
from ...data.labels import label_text
from ...exceptions import OptionError
from ...simulation import run_tasks
from .answers import TEST_COLUMNS, Answers, Recipe, Request, answer
from .labels import BySeries
from .prior import independent_series
from .reading import Sample
from .screening import Screening
from .series import in_tasks
from .summary import describe_errors, summarise
lazy from ...graphics.many import plot_estimates, plot_map

_LEVELS = ("population", "sample", "stationary")
_KEPT_TESTS = 4


class Workers(NamedTuple):
    """The user's ``n_jobs``, ``backend`` and ``progress``."""

    n_jobs: int | None
    backend: str | None
    progress: bool | None

    def run[Outcome](
        self,
        function: Callable[..., Outcome],
        tasks: Iterable[tuple[Any, ...]],
        total: int,
        description: str,
    ) -> Iterator[Outcome]:
        """Do as `run_tasks`."""
        return run_tasks(function, tasks, total=total, description=description, **self._asdict())


class FitEachResults:
    """Results of `fit_each`. Each new test takes one pass over the series.

    Tables have a row for each series. For a ``DataArray`` they are a ``Dataset``, with a map for
    each column.

    Attributes
    ----------
    exog_names : list
        The names that hypotheses use.
    nseries : int
        The number of series, fitted or not.
    """

    def __init__(
        self, sample: Sample, screening: Screening, recipe: Recipe | None, workers: Workers
    ) -> None:
        self._sample, self._screening = sample, screening
        self._recipe, self._workers = recipe, workers
        self._fits: Answers | None = None
        self._latest: dict[Hashable, FloatArray] = {}
        self.exog_names, self.nseries = list(sample.exog_names), sample.series.count

    def _run(self, requests: Sequence[Request]) -> Answers:
        """Pass over all the series."""
        count, usable = self.nseries, self._screening.usable
        whole = Answers(
            numbers=np.arange(count),
            params=np.full((count, len(self.exog_names)), np.nan),
            unit_root_weight=np.full(count, np.nan),
            unlike=np.zeros(count, dtype=bool),
            pooled=np.zeros(count, dtype=bool),
            tests=np.full((count, len(requests), len(TEST_COLUMNS)), np.nan),
        )
        if self._recipe is not None:
            # All the series are bundled, so that the tasks are those that the screening counted.
            tasks = (
                [each.take(own) for each in task if (own := usable[each.numbers]).any()]
                for task in in_tasks(self._sample.series.groups())
            )
            calls = ((task, self._recipe, requests) for task in tasks)
            for parts in self._workers.run(answer, calls, self._screening.tasks, "Fitting"):
                for part in parts:
                    for values, found in zip(whole, part, strict=True):
                        values[part.numbers] = found
        self._fits = whole._replace(tests=np.empty(0))
        return whole

    def _fitted(self) -> Answers:
        return self._fits or self._run([])

    def _test(self, request: Request, columns: Sequence[str]) -> dict[Hashable, np.ndarray]:
        key = (request.matrix.tobytes(), request.value.tobytes(), *request[2:])
        if (values := self._latest.get(key)) is None:
            values = self._run([request]).tests[:, 0]
            self._latest = dict([*self._latest.items(), (key, values)][-_KEPT_TESTS:])
        found = dict(zip(TEST_COLUMNS, values.T, strict=True))
        found["qvalue"] = _qvalues(found["pvalue"])
        named: dict[Hashable, np.ndarray] = {name: found[name] for name in columns}
        return {**named, "unlike": self._fitted().unlike, "reason": self._screening.reasons}

    def _t_request(
        self, r_matrix: Restrictions, alpha: float, alternative: str, level: str
    ) -> Request:
        matrix, value = parse_restrictions(r_matrix, self.exog_names)
        if len(matrix) > 1:
            raise OptionError(
                f"The hypothesis has {len(matrix)} restrictions, and t_test has a row for each "
                "series. Test them one at a time, or jointly with f_test."
            )
        level = choose("level", level, _LEVELS)
        return Request(matrix, value, check_alternative(alternative), level, check_alpha(alpha))

    def t_test(
        self,
        r_matrix: Restrictions,
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        level: str = "population",
    ) -> BySeries:
        """Test one restriction in every series.

        Parameters
        ----------
        r_matrix : str or array_like
            As in statsmodels, such as ``"year = 0"``.
        alpha : float
            One less the intervals' confidence. They hold for each series, not for all at once.
        alternative : {"two-sided", "larger", "smaller"}
            The side on which the truth lies if the hypothesis is false.
        level : {"population", "sample", "stationary"}
            What a level such as the intercept means under a unit root; see `ARIMAGLSResults`.

        Returns
        -------
        DataFrame or Dataset
            ``estimate``, ``pvalue``, ``lower``, ``upper``; ``qvalue``, the lowest false discovery
            rate at which Benjamini and Hochberg's rule finds the series; the p-value's
            ``mc_error``; and ``unlike`` and ``reason``, as in `series`.
        """
        request = self._t_request(r_matrix, alpha, alternative, level)
        columns = ("estimate", "pvalue", "lower", "upper", "qvalue", "mc_error")
        return self._sample.labels.table(self._test(request, columns))

    def f_test(self, r_matrix: Restrictions, *, level: str = "population") -> BySeries:
        """Test several restrictions jointly in every series.

        Parameters
        ----------
        r_matrix : str or array_like
            As in statsmodels, such as ``"x = z = 0"``.
        level : {"population", "sample", "stationary"}
            As for `t_test`.

        Returns
        -------
        DataFrame or Dataset
            ``pvalue``, ``qvalue``, ``mc_error``, ``unlike`` and ``reason``, as for `t_test`.
        """
        matrix, value = parse_restrictions(r_matrix, self.exog_names)
        matrix, value = independent_rows(matrix, value, np.ones(matrix.shape[1]))
        request = Request(matrix, value, level=choose("level", level, _LEVELS))
        return self._sample.labels.table(self._test(request, ("pvalue", "qvalue", "mc_error")))

    def _by_regressor(self, values: FloatArray) -> BySeries:
        return self._sample.labels.table(dict(zip(self.exog_names, values.T, strict=True)))

    @cached_property
    def _pvalues(self) -> FloatArray:
        requests = [Request(row[None], np.zeros(1)) for row in np.eye(len(self.exog_names))]
        return self._run(requests).tests[:, :, TEST_COLUMNS.index("pvalue")].copy()

    @property
    def _qvalues(self) -> FloatArray:
        return np.column_stack([_qvalues(column) for column in self._pvalues.T])

    @property
    def params(self) -> BySeries:
        """The coefficients, with a column for each regressor."""
        return self._by_regressor(self._fitted().params)

    @property
    def pvalues(self) -> BySeries:
        """The two-sided p-value of each coefficient being zero."""
        return self._by_regressor(self._pvalues)

    @property
    def qvalues(self) -> BySeries:
        """The q-values of `pvalues`, over the series, for each regressor by itself."""
        return self._by_regressor(self._qvalues)

    @property
    def series(self) -> BySeries:
        """What became of each series.

        ``nobs`` counts its complete rows, and ``unit_root_weight`` is that of the integrated
        families. ``unlike`` flags errors that are unlike the rest's. ``pooled`` says whether
        the learned prior was used, which it never is for those. ``reason`` says why a series
        has NaN, and is otherwise empty.
        """
        fits = self._fitted()
        return self._sample.labels.table({
            "nobs": self._screening.nobs,
            "unit_root_weight": fits.unit_root_weight,
            "unlike": fits.unlike,
            "pooled": fits.pooled,
            "reason": self._screening.reasons,
        })  # fmt: skip

    @property
    def errors(self) -> pd.DataFrame:
        """The errors over all the series, with a row for each family.

        ``prior`` is its weight before any data, and ``weight`` its mean over the series. ``lower``,
        ``median`` and ``upper`` are quartiles of the autocorrelation at lag one; under a unit root,
        of that of the changes.
        """
        return describe_errors(self._recipe)

    @property
    def independent_series(self) -> float:
        """How many independent series would tell as much about the errors as the fitted ones."""
        if self._recipe is None:
            return 0.0
        return independent_series(int(self._screening.usable.sum()), self._recipe.prior.dependence)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Count the findings for each regressor, and describe the errors.

        Parameters
        ----------
        alpha : float
            The level of the tests, and the false discovery rate.

        Returns
        -------
        Summary
            Tables and notes, which also print as HTML and LaTeX.
        """
        alpha, pvalues = check_alpha(alpha), self._pvalues
        return summarise(
            self._sample,
            self._screening,
            self._recipe,
            self._fitted(),
            pvalues,
            self._qvalues,
            alpha,
        )

    def plot(
        self,
        r_matrix: Restrictions | None = None,
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        level: str = "population",
        ax: Axes | None = None,
    ) -> Figure:
        """Plot the estimates in order with their intervals, or as a map, and mark those found.

        Parameters
        ----------
        r_matrix : str or array_like, optional
            As for `t_test`. By default, the one regressor beside the constant.
        alpha : float
            The false discovery rate, and one less the intervals' confidence.
        alternative, level
            As for `t_test`.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
            The figure that holds the plot.
        """
        r_matrix = self._only_slope() if r_matrix is None else r_matrix
        request = self._t_request(r_matrix, alpha, alternative, level)
        test = pd.DataFrame(self._test(request, ("estimate", "lower", "upper", "qvalue")))
        test["found"] = test["qvalue"] <= alpha
        title = (
            f"{test['found'].sum():,} of {test['qvalue'].count():,} series found at a false "
            f"discovery rate of {100 * alpha:g}%"
        )
        words = {"title": title, "scale": _in_words(request.matrix[0], self.exog_names)}
        grid, null = self._sample.labels.grid, float(request.value[0])
        if grid is not None and grid.ndim == 2:
            rows, columns = (grid.get_index(dim).rename(dim) for dim in grid.dims)
            return plot_map(test, rows, columns, null, **words, ax=ax)
        return plot_estimates(test.set_axis(self._sample.labels.index), null, **words, ax=ax)

    def _only_slope(self) -> FloatArray:
        slopes = np.array([name not in ("const", "Intercept") for name in self.exog_names])
        if slopes.sum() > 1:
            names = [label_text(name) for name in self.exog_names]
            raise OptionError(
                f"Say what to plot, as in plot('{names[-1]} = 0'). The regressors are {names}."
            )
        return np.eye(len(slopes))[slopes.argmax()]

    def save(self, fname: PathOrFile) -> None:
        """Save the results with their series, replacing the file wholly or not at all.

        Parameters
        ----------
        fname : str, path or file
            Where to write. Of a lazy array, only the way to read it is saved.
        """
        save_results(self, fname, False)

    @classmethod
    def load(cls, fname: PathOrFile) -> FitEachResults:
        """Load saved results. A pickle can run code: open only files from a trusted source.

        Parameters
        ----------
        fname : str, path or file
            What ``save`` wrote.

        Returns
        -------
        FitEachResults
            The results as they were saved. New tests run in the calling process.
        """
        return load_results(fname)

    def __getstate__(self) -> dict[str, Any]:
        # The workers may be gone by the time that the file is opened.
        return _storage.stamp(
            {**vars(self), "_workers": Workers(None, None, self._workers.progress)}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_storage.upgrade(state))

    def __repr__(self) -> str:
        fitted = int(self._screening.usable.sum())
        return f"<FitEachResults: {fitted:,} of {self.nseries:,} series on {self.exog_names}>"


def _qvalues(pvalues: FloatArray) -> FloatArray:
    """Apply Benjamini and Hochberg's rule to the series that have a p-value."""
    qvalues, known = pvalues.copy(), ~np.isnan(pvalues)
    if known.any():
        qvalues[known] = stats.false_discovery_control(pvalues[known].clip(0, 1))
    return qvalues


def _in_words(weights: FloatArray, names: Sequence[Hashable]) -> str:
    terms = (
        label_text(name) if weight == 1 else f"{weight:g} * {label_text(name)}"
        for weight, name in zip(weights, names, strict=True)
        if weight
    )
    return " + ".join(terms).replace("+ -", "- ")
