"""Joint confidence regions for the mean and covariance of normal data."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from .._options import check_alpha, choose, reject_keywords
from .._typing import Axes, Figure, FloatArray, RowValues
from ..base.tables import Summary, Table, facts_table, format_number
from ..exceptions import OptionError
from .bartlett import DEFAULT_NSIM
from .dashuk import dashuk_extreme_sd, dashuk_log_volume, thesis_volume
from .inputs import Matrix, Sample, Vector, read_sample
from .joint import make_ccr, make_lr, make_mood
from .mood import DashukMood, Mood
from .parameters import Parameter, ParameterName, position, read_combination, read_pair
from .plane import outline
from .projection import (
    Shadow,
    invariant_reach,
    invariant_shadow,
    mood_extreme_sd,
    mood_slope,
    unbounded,
)
from .results import NEEDS_NORMALITY, NormalTestResults
from .simulated import SimulatedTest
from .volume import invariant_log_volume
lazy from ..graphics.multivariate import plot_plane, plot_projections

Method = Literal["ccr", "lr", "mood"]

_OPTIONS: dict[str, dict[str, Any]] = {
    "ccr": {"ddof": 1, "nsim": DEFAULT_NSIM, "rng": None},
    "lr": {"nsim": DEFAULT_NSIM, "rng": None},
    "mood": {"allocation": "equal", "tails": "equal", "form": "exact"},
}
_NAMES_OF_SD = {"s", "sd", "std", "stdev", "sigma"}
_DIRECTIONS = 60


def confidence_region(
    x: RowValues,
    method: Method = "ccr",
    alpha: float = 0.05,
    *,
    missing: str = "none",
    **options: Any,
) -> ConfidenceRegion:
    """The means and covariance matrices that a joint test does not reject.

    Parameters
    ----------
    x : array_like or DataFrame
        n independent rows of m normal variables, with n > m.
    method : {"ccr", "lr", "mood"}
        The test to invert: `ccr_test`, `normal_lr_test` or `mood_test`.
    alpha : float
        The region covers the truth with probability 1 - alpha.
    missing : {"none", "drop", "raise"}
        "drop" leaves out rows that hold NaN, which otherwise raise.
    **options
        Options of that test: ``nsim`` and ``rng`` for "ccr" and "lr", ``ddof`` for "ccr",
        ``allocation``, ``tails`` and ``form`` for "mood".

    Returns
    -------
    ConfidenceRegion
        The region, with ``contains``, ``bounds``, ``volume`` and ``plot``.

    References
    ----------
    Dashuk, V. (2021). Approaches for Testing the Joint Hypotheses for Multivariate Normal
    Distribution. Applications in Panel Data Models. Dissertation, LMU Munich. Parts 1 and 3.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> region = ct.confidence_region([2.1, 0.4, 1.6, 3.0, 1.2, 1.9, 2.4, 0.8], method="mood")
    >>> region.contains(mean=1.5, cov=1.0), region.contains(mean=0.0, cov=1.0)
    (True, False)
    >>> [round(end, 2) for end in region.bounds(lambda mean, var: mean / var**0.5)]
    [0.06, 3.91]
    """
    method, alpha = choose("method", method, get_args(Method)), check_alpha(alpha)
    defaults = _OPTIONS[method]
    unknown = {name: value for name, value in options.items() if name not in defaults}
    reject_keywords(f"confidence_region(method={method!r})", unknown, [*defaults, "missing"])
    sample = read_sample(x, missing)
    if method == "mood":
        return ConfidenceRegion(sample, make_mood(sample, alpha=alpha, **defaults | options), alpha)
    make_test: Callable[..., SimulatedTest] = make_ccr if method == "ccr" else make_lr
    test = make_test(sample, **defaults | options)
    if alpha * (test.nsim + 1) < 1 - 1e-9:
        raise OptionError(
            f"With nsim={test.nsim} no p-value is as small as alpha={alpha:g}, so the region would "
            f"hold everything. Use nsim of at least {np.ceil(1 / alpha):,.0f}, or method='mood'."
        )
    return ConfidenceRegion(sample, test, alpha)


class ConfidenceRegion:
    """A joint region for a mean and covariance, from `confidence_region`. It holds no data rows.

    Attributes
    ----------
    method : str
        "ccr", "lr", "mood" or "mood-dashuk".
    alpha : float
        One minus the coverage.
    nobs : int
        The number of rows used.
    """

    def __init__(self, sample: Sample, test: SimulatedTest | Mood, alpha: float) -> None:
        self._sample, self._test = sample, test
        self.method, self.alpha, self.nobs = test.name, alpha, sample.nobs

    @property
    def mean(self) -> pd.Series:
        """The sample mean."""
        return pd.Series(self._sample.mean, self._sample.names, copy=True)

    @property
    def cov(self) -> pd.DataFrame:
        """The sample covariance matrix, with divisor n - 1."""
        return pd.DataFrame(self._sample.cov, self._sample.names, self._sample.names)

    def test(self, mean: Vector, cov: Matrix) -> NormalTestResults:
        """Return the test of this mean and covariance that the region inverts.

        Parameters
        ----------
        mean : array_like
            The mean vector.
        cov : array_like
            The covariance matrix.

        Returns
        -------
        NormalTestResults
            The test.
        """
        return NormalTestResults(self._sample, self._sample.read_null(mean, cov), self._test)

    def contains(self, mean: Vector, cov: Matrix) -> bool:
        """Say whether the test's p-value for this mean and covariance is above ``alpha``.

        Parameters
        ----------
        mean : array_like
            The mean vector.
        cov : array_like
            The covariance matrix.

        Returns
        -------
        bool
            Whether the point is in the region.
        """
        return self.test(mean, cov).pvalue > self.alpha

    @property
    def log_volume(self) -> float:
        """The logarithm of ``volume``, which does not overflow when there are many variables."""
        sample, test = self._sample, self._test
        if isinstance(test, DashukMood):
            return dashuk_log_volume(test, self.alpha, sample.root)
        stretch = (sample.dimension + 2) * np.log(np.diag(sample.root)).sum()
        if isinstance(test, Mood):
            return float(test.log_volume(self.alpha)[0] + stretch)
        if sample.dimension == 2:
            return float(invariant_log_volume(test, self.alpha) + stretch)
        return float(np.log(self._shadow(np.ones(1)).area())) if sample.dimension == 1 else np.nan

    @property
    def volume(self) -> float:
        """The volume in the means and the distinct entries of the covariance matrix.

        It is known for Mood's region and for any region of one or two variables, and is otherwise
        NaN. An unbounded region's is infinite.
        """
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_volume))

    def bounds(
        self,
        function: Callable[[float, float], float],
        variable: Hashable = None,
        *,
        weights: Vector | None = None,
    ) -> tuple[float, float]:
        """The least and greatest value over the region of a function of one mean and variance.

        All such bounds hold at once with probability at least ``1 - alpha``.

        Parameters
        ----------
        function : callable
            Takes a mean and a **variance**, as in ``lambda mean, var: mean / var**0.5``.
        variable : label or int, optional
            The column's label, or its position. Needed if there are several.
        weights : array_like, Series or dict, optional
            Instead of `variable`, the weights of a linear combination, such as a portfolio.

        Returns
        -------
        tuple of float
            The two bounds, found on ever finer grids. They are infinite at a pole.
        """
        _check_function(function)
        shadow = self._shadow(read_combination(variable, weights, self._sample.names))

        def values(mean: FloatArray, variance: FloatArray) -> FloatArray:
            points = np.broadcast(mean, variance)
            with np.errstate(all="ignore"):
                return np.reshape([float(function(*point)) for point in points], points.shape)

        return -shadow.maximum(lambda mean, var: -values(mean, var)), shadow.maximum(values)

    def projection(
        self,
        variable: Hashable = None,
        *,
        weights: Vector | None = None,
        x: ParameterName | None = None,
        y: ParameterName | None = None,
    ) -> pd.DataFrame:
        """The boundary of the projection on one ``mean`` and ``variance``, or on `x` and `y`.

        `variable` and `weights` are as for `bounds`. The rows form a closed path.

        Parameters
        ----------
        variable : label or int, optional
            The variable to project on.
        weights : array_like, optional
            A linear combination to project on, in place of a variable.
        x, y : str or tuple, optional
            In place of those, any two parameters, such as ``("mean", "a")``, ``"sd(b)"`` or
            ``"corr(a, b)"``. The kinds are mean, sd, var, cov and corr.

        Returns
        -------
        DataFrame
            Points along the boundary.
        """
        if x is not None or y is not None:
            return self._plane(x, y, variable, weights)[0]
        mean, sd = self._shadow(read_combination(variable, weights, self._sample.names)).outline()
        return pd.DataFrame({"mean": mean, "variance": sd**2})

    def plot(
        self,
        variable: Hashable = None,
        *,
        weights: Vector | None = None,
        x: ParameterName | None = None,
        y: ParameterName | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the projection on a mean and standard deviation, or on `x` and `y`.

        `variable` and `weights` are as for `bounds`; without them each variable gets a panel.
        Draw several regions on one `ax` to compare them.

        Parameters
        ----------
        variable : label or int, optional
            The variable to project on.
        weights : array_like, optional
            A linear combination to project on, in place of a variable.
        x, y : str or tuple, optional
            In place of those, any two parameters, such as ``("mean", "a")``, ``"sd(b)"`` or
            ``"corr(a, b)"``. The kinds are mean, sd, var, cov and corr.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        if x is not None or y is not None:
            path, estimate = self._plane(x, y, variable, weights)
            return plot_plane(list(path), path.to_numpy(), estimate, self._label, ax)
        sample = self._sample
        combinations: dict[Hashable, FloatArray]
        if variable is None and weights is None and ax is None:
            combinations = dict(zip(sample.names, np.eye(sample.dimension), strict=True))
        else:
            chosen = read_combination(variable, weights, self._sample.names)
            name = sample.names[int(chosen.argmax())] if weights is None else "combination"
            combinations = {name: chosen}
        panels = [
            (name, self._shadow(a).outline(), (a @ sample.mean, np.sqrt(a @ sample.cov @ a)))
            for name, a in combinations.items()
        ]
        return plot_projections(panels, self._label, ax)

    def plot_means(
        self, first: Hashable = None, second: Hashable = None, *, ax: Axes | None = None
    ) -> Figure:
        """Draw the projection on two means, by default the first two, and return the figure.

        It is an ellipse for "ccr" and "lr". For "mood" its convex hull is drawn.

        Parameters
        ----------
        first, second : label or int, optional
            The variables on the two axes.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        sample = self._sample
        defaults = enumerate([first, second])
        pair = [
            default if given is None else position(given, sample.names)
            for default, given in defaults
        ]
        if pair[0] == pair[1] or sample.dimension == 1:
            raise OptionError("plot_means needs two different variables. Use plot for one.")
        names = [Parameter("mean", (j,)).label(sample.names) for j in pair]
        return plot_plane(names, self._mean_outline(pair), sample.mean[pair], self._label, ax)

    def summary(self) -> Summary:
        """Return the region's size, and the range of each mean and variance inside it."""
        sample, log_volume = self._sample, self.log_volume
        volume = "not known" if np.isnan(log_volume) else format_number(self.volume)
        if 700 < abs(log_volume) < np.inf:
            volume = f"exp({log_volume:.1f})"
        facts = facts_table(
            [("No. Observations", self.nobs), ("No. Variables", sample.dimension)],
            [("Coverage", f"{100 * (1 - self.alpha):g}%"), ("Volume", volume)],
            f"{self._test.title} region for a normal mean and covariance",
        )
        rows = []
        for j, unit in enumerate(np.eye(sample.dimension)):
            shadow, mean, reach = (
                self._open_shadow(unit),
                sample.mean[j],
                self._reach(unit[None])[0],
            )
            ranges = (
                mean,
                mean - reach,
                mean + reach,
                sample.cov[j, j],
                shadow.low**2,
                shadow.high**2,
            )
            rows.append([str(sample.names[j]), *map(format_number, ranges)])
        notes = [
            "The ranges are projections of the joint region, so they all hold at once.",
            NEEDS_NORMALITY,
        ]
        if np.isnan(log_volume):
            notes.append("The volume is known only for Mood's region and for one or two variables.")
        if isinstance(self._test, DashukMood):
            levels, printed = self._test.levels(self.alpha), thesis_volume(self._test, self.alpha)
            notes.append(
                f"The coverage is approximate. The mean has the level {levels[0]:.4f}, and each "
                f"other pivot {levels[1]:.4f}. Dashuk's volume (3.47), for unit variances and "
                f"without the correlation, is {format_number(printed)}."
            )
        header = ["", "mean", "lower", "upper", "variance", "lower", "upper"]
        return Summary([facts, Table(rows, header)], notes)

    def __repr__(self) -> str:
        return f"<ConfidenceRegion: {self._label}, for {self._sample.names}>"

    @property
    def _label(self) -> str:
        return f"{self._test.title}, {100 * (1 - self.alpha):g}%"

    def _open_shadow(self, combination: FloatArray) -> Shadow:
        """The region's shadow on one combination; that of Dashuk's form may have no upper end."""
        test, centre = self._test, float(combination @ self._sample.mean)
        if not isinstance(test, Mood):
            return invariant_shadow(test, self.alpha, centre, combination @ self._sample.root)
        slope = mood_slope(test, self.alpha)
        low, high = (self._extreme_sd(test, combination, sign) for sign in (-1, 1))
        return Shadow(centre, low, high, lambda sd: slope * sd)

    def _shadow(self, combination: FloatArray) -> Shadow:
        shadow = self._open_shadow(combination)
        if np.isinf(shadow.high):
            raise unbounded(self._test)
        return shadow

    def _extreme_sd(self, test: Mood, combination: FloatArray, sign: int) -> float:
        root = self._sample.root
        if isinstance(test, DashukMood):
            return dashuk_extreme_sd(test, self.alpha, root, combination, sign)
        return mood_extreme_sd(test, self.alpha, combination @ root, sign)

    def _reach(self, combinations: FloatArray) -> FloatArray:
        """How far the region extends from the sample mean of each row's linear combination."""
        test = self._test
        if isinstance(test, Mood):
            largest = [self._extreme_sd(test, row, 1) for row in combinations]
            return mood_slope(test, self.alpha) * np.array(largest)
        lengths = np.linalg.norm(combinations @ self._sample.root, axis=1)
        return invariant_reach(test, self.alpha) * lengths

    def _plane(
        self, x: ParameterName | None, y: ParameterName | None, variable: Hashable, weights: object
    ) -> tuple[pd.DataFrame, FloatArray]:
        """The outline of the projection on two parameters, and their estimates."""
        if variable is not None or weights is not None:
            raise OptionError("Give x and y, or else variable or weights.")
        sample = self._sample
        pair = read_pair(x, y, sample.names)
        for j in {*pair[0].variables, *pair[1].variables}:
            self._shadow(np.eye(sample.dimension)[j])  # Refuses an unbounded region.
        path = outline(sample, self._test, self.alpha, pair)
        root = sample.root / np.sqrt(sample.nobs - 1)
        return (
            pd.DataFrame(path, columns=[parameter.label(sample.names) for parameter in pair]),
            np.array([parameter.value(sample.mean, root) for parameter in pair]),
        )

    def _mean_outline(self, pair: list[int]) -> FloatArray:
        """The corners of the polygon of tangents to the projection on two means."""
        sample = self._sample
        angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        # Directions evenly spaced after whitening follow a thin ellipse as well as a round one.
        whitening = np.linalg.inv(np.linalg.qr(sample.root[pair].T, mode="r"))
        normals = np.c_[np.cos(angles), np.sin(angles)] @ whitening.T
        reach = np.tile(self._reach(normals @ np.eye(sample.dimension)[pair]), 2)
        if np.isinf(reach).any():
            raise unbounded(self._test)
        normals = np.r_[normals, -normals]
        neighbours = np.c_[np.arange(reach.size), np.roll(np.arange(reach.size), -1)]
        corners = np.linalg.solve(normals[neighbours], reach[neighbours, None])[..., 0]
        return sample.mean[pair] + corners


def _check_function(function: object) -> None:
    """Refuse a function whose second argument is named as a standard deviation."""
    example = "as in lambda mean, var: mean / var**0.5"
    if not callable(function):
        raise OptionError(f"bounds takes a function of a mean and a variance, {example}.")
    if inspect.isfunction(function):
        second = list(inspect.signature(function).parameters)[1:2]
        if _NAMES_OF_SD.intersection(second):
            raise OptionError(
                f"The function's second argument is called {second[0]!r}, but it is given the "
                f"variance. Rename it and take the root, {example}."
            )
