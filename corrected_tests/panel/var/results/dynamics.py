"""Impulse responses and variance decompositions, with their bands."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...._options import check_alpha, choose, fold
from ...._typing import Figure, FloatArray
from ....base.tables import Summary, Table
from ....data.panel import check_memory
from ....exceptions import OptionError
from ..estimation.companion import responses
from ..variables import Columns, positions_of
from .bands import quantiles
lazy from ....graphics.panel_var import plot_decomposition, plot_responses

_SHOCKS = ("orthogonal", "generalized")
_NEARER = "Ask for fewer periods."


def _read_kind(kind: object, valid: tuple[str, ...]) -> str:
    return choose("kind", "generalized" if fold(kind) == "generalised" else kind, valid)


@dataclass(frozen=True)
class Process:
    """A fitted VAR. `draws` returns coefficients and shock covariances for bands of a level."""

    coefs: FloatArray
    sigma: FloatArray
    lags: int
    names: list[str]
    draws: Callable[[float], tuple[FloatArray, FloatArray]]

    def ordering(self, order: Columns | None) -> list[int]:
        """Check the order of the variables in the Cholesky factor."""
        positions = positions_of(self.names if order is None else order, self.names, "order")
        if len(positions) != len(self.names):
            raise OptionError(f"order={order!r} is not valid. List each of {self.names} once.")
        return positions

    def band(
        self, statistic: Callable[[FloatArray, FloatArray], FloatArray], cells: int, alpha: float
    ) -> tuple[FloatArray, FloatArray]:
        """Return the band of a function of the coefficients and the covariance."""
        coefs, sigmas = self.draws(check_alpha(alpha))
        check_memory("The band", 4 * len(coefs) * cells, _NEARER)
        with np.errstate(over="ignore", invalid="ignore"):
            lower, upper = quantiles(statistic(coefs, sigmas), alpha)
            # An estimate at an extreme of the function, as zero is of a square, belongs inside.
            estimate = statistic(self.coefs, self.sigma)
        return np.minimum(lower, estimate), np.maximum(upper, estimate)


def _impact(sigma: FloatArray, kind: str, order: list[int]) -> FloatArray:
    """Return the effect on impact of each shock, in the columns."""
    if kind == "generalized":
        return sigma / np.sqrt(np.einsum("...ii->...i", sigma))[..., None, :]
    back = np.argsort(order)
    root = np.asarray(np.linalg.cholesky(sigma[..., order, :][..., order]), dtype=float)
    return root[..., back, :][..., back]


class ImpulseResponses:
    """The responses of a panel VAR to its shocks.

    Each array has the shape (periods + 1, m, m), and ``[h, i, j]`` is the response of variable
    i, h periods after a shock to variable j.

    The `kind` of a shock is ``"plain"`` (one unit, with the other errors at zero),
    ``"orthogonal"`` (one standard deviation, by the Cholesky factor) or ``"generalized"`` (one
    standard deviation, with the other errors at their conditional means).

    Attributes
    ----------
    periods : int
        The horizon.
    names : list of str
        The variables.
    """

    def __init__(self, process: Process, periods: int, order: Columns | None) -> None:
        self._process, self._order = process, process.ordering(order)
        self.periods, self.names = periods, process.names

    def _compute(
        self, coefs: FloatArray, sigma: FloatArray, kind: str, cumulative: bool
    ) -> FloatArray:
        kind = _read_kind(kind, ("plain", *_SHOCKS))
        paths = responses(coefs, self._process.lags, self.periods + 1)
        if kind != "plain":
            paths = paths @ _impact(sigma, kind, self._order)[..., None, :, :]
        return paths.cumsum(axis=-3) if cumulative else paths

    def values(self, kind: str = "plain", *, cumulative: bool = False) -> FloatArray:
        """Return the responses to one kind of shock, or their running sums.

        Parameters
        ----------
        kind : {"plain", "orthogonal", "generalized"}
            The kind of shock.
        cumulative : bool
            Whether to give running sums.

        Returns
        -------
        ndarray
            By period, response and impulse.
        """
        return self._compute(self._process.coefs, self._process.sigma, kind, cumulative)

    @property
    def irfs(self) -> FloatArray:
        """The plain responses."""
        return self.values()

    @property
    def orth_irfs(self) -> FloatArray:
        """The orthogonal responses."""
        return self.values("orthogonal")

    @property
    def generalized_irfs(self) -> FloatArray:
        """The generalised responses."""
        return self.values("generalized")

    @property
    def cum_effects(self) -> FloatArray:
        """The running sums of the plain responses."""
        return self.values(cumulative=True)

    @property
    def orth_cum_effects(self) -> FloatArray:
        """The running sums of the orthogonal responses."""
        return self.values("orthogonal", cumulative=True)

    def conf_int(
        self, alpha: float = 0.05, *, kind: str = "plain", cumulative: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Return pointwise bands, which carry the coefficients' corrected intervals forward.

        After one period the band of a plain response is the interval of its coefficient.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        kind : {"plain", "orthogonal", "generalized"}
            The kind of shock.
        cumulative : bool
            Whether to sum the responses over time.

        Returns
        -------
        lower, upper : ndarray
            Each shaped as the responses.
        """
        return self._process.band(
            lambda coefs, sigma: self._compute(coefs, sigma, kind, cumulative),
            self.values(kind).size,
            alpha,
        )

    def summary_frame(
        self, alpha: float | None = 0.05, *, kind: str = "plain", cumulative: bool = False
    ) -> pd.DataFrame:
        """Return the responses by impulse, response and period, with bands unless `alpha=None`.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        kind : {"plain", "orthogonal", "generalized"}
            The kind of shock.
        cumulative : bool
            Whether to give running sums.

        Returns
        -------
        DataFrame
            A row for each impulse, response and period.
        """
        columns = {"value": self.values(kind, cumulative=cumulative)}
        if alpha is not None:
            columns["lower"], columns["upper"] = self.conf_int(
                alpha, kind=kind, cumulative=cumulative
            )
        index = pd.MultiIndex.from_product(
            [self.names, self.names, range(self.periods + 1)],
            names=["impulse", "response", "period"],
        )
        return pd.DataFrame({name: array.T.ravel() for name, array in columns.items()}, index)

    def plot(
        self,
        orth: bool = False,
        *,
        kind: str | None = None,
        cumulative: bool = False,
        impulse: Columns | None = None,
        response: Columns | None = None,
        alpha: float | None = 0.05,
    ) -> Figure:
        """Plot the responses with their bands.

        Parameters
        ----------
        orth : bool
            As in statsmodels: True means ``kind="orthogonal"``.
        kind : {"plain", "orthogonal", "generalized"}, optional
            The kind of shock.
        cumulative : bool
            Whether to sum the responses over time.
        impulse, response : str, int or list, optional
            The variables to show; by default all.
        alpha : float or None
            One minus the level of the bands, or None for no bands.

        Returns
        -------
        Figure
            A row of panels for each response, and a column for each impulse.
        """
        implied = "orthogonal" if orth else "plain"
        kind = _read_kind(implied if kind is None else kind, ("plain", *_SHOCKS))
        if orth and kind != implied:
            raise OptionError(f"orth=True contradicts kind={kind!r}. Give one of them.")
        impulses, responding = (
            [
                self.names[j]
                for j in positions_of(self.names if chosen is None else chosen, self.names, role)
            ]
            for chosen, role in ((impulse, "impulse"), (response, "response"))
        )
        title = f"{'Cumulative responses' if cumulative else 'Responses'} to {kind} shocks"
        frame = self.summary_frame(alpha, kind=kind, cumulative=cumulative)
        bands = "" if alpha is None else f", with {100 * (1 - alpha):g}% bands"
        return plot_responses(frame, impulses, responding, title + bands)


class VarianceDecomposition:
    """The share of each shock in the variance of each variable's forecast error.

    Attributes
    ----------
    decomp : ndarray
        As in statsmodels, ``[i, h, j]`` is the share of shock j in the error of variable i,
        h + 1 periods ahead. Generalised shares are scaled to add up to one.
    periods : int
        The horizon.
    names : list of str
        The variables.
    kind : str
        ``"orthogonal"`` or ``"generalized"``.
    """

    def __init__(self, process: Process, periods: int, kind: str, order: Columns | None) -> None:
        self._process, self._order = process, process.ordering(order)
        self.periods, self.names, self.kind = periods, process.names, _read_kind(kind, _SHOCKS)
        self.decomp = self._compute(process.coefs, process.sigma)

    def _compute(self, coefs: FloatArray, sigma: FloatArray) -> FloatArray:
        impact = _impact(sigma, self.kind, self._order)[..., None, :, :]
        parts = np.cumsum(
            (responses(coefs, self._process.lags, self.periods) @ impact) ** 2, axis=-3
        )
        return (parts / parts.sum(axis=-1, keepdims=True)).swapaxes(-3, -2)

    def conf_int(self, alpha: float = 0.05) -> tuple[FloatArray, FloatArray]:
        """Return the lower and upper bands of `decomp`, made as those of the responses are.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        tuple of ndarray
            Each is shaped as `decomp`.
        """
        return self._process.band(self._compute, self.decomp.size, alpha)

    def summary_frame(self) -> pd.DataFrame:
        """Return the shares by variable and horizon, with a column for each shock."""
        index = pd.MultiIndex.from_product(
            [self.names, range(1, self.periods + 1)], names=["variable", "horizon"]
        )
        return pd.DataFrame(self.decomp.reshape(len(index), -1), index, self.names)

    def summary(self) -> Summary:
        """Return a table of the shares for each variable."""
        check_memory("The summary", 30 * self.decomp.size, _NEARER)
        return Summary([
            Table(
                [[str(h), *(f"{share:.3f}" for share in row)] for h, row in enumerate(shares, 1)],
                ["horizon", *self.names],
                f"Forecast error variance of {name}, by {self.kind} shock",
            )
            for name, shares in zip(self.names, self.decomp, strict=True)
        ])  # fmt: skip

    def plot(self) -> Figure:
        """Plot the shares as stacked bars, and return the figure."""
        return plot_decomposition(self.decomp, self.names, self.kind)
