"""Moments over a grid of (ar, ma), for many fits on one design."""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_between, check_count, check_limit, choose
from ..._storage import write_atomically
from ..._typing import FloatArray, IntArray, RandomSource, RowValues
from ...exceptions import NotAvailableError, OptionError, StorageError
from ...limits import MAX_GRID_CELLS
from ...processes.arma11 import ARMA11
from ...processes.box import midpoint_angles
from ...processes.layout import Layout
from ...simulation import resolve_seed, run_tasks
from ..base import GLSModel
from ..estimation.design import Design
from ..estimation.estimators import Estimator
from ..inference.moments import Moments, Simulation, default_nsim, moment_names
from .inputs import Setting, grid_of_values

MOMENT_NAMES = moment_names(ARMA11().names)
TABLE_FORMAT = 1
_KIND = "corrected_tests.MomentTable"
_DESIGN_ARRAYS = ("steps", "basis", "to_params", "has_constant")
_DEFAULT_GRID = (18, 14)
_THESIS_VALUES = tuple(value / 10 for value in range(-9, 10) if value)


class MomentTable:
    """The moments behind the Edgeworth and Cornish-Fisher tests, tabulated for one design.

    Nodes are simulated when first needed and interpolated by cubics in arcsin(ar) and
    arcsin(ma). Pass the table to ``fit(moments=table)`` and no later fit simulates again.

    Parameters
    ----------
    exog : array_like or ARMA11GLS
        The regressors, or a model whose regressors, times and order are used.
    order, time, groups
        As for `ARMA11GLS`.
    method, ar, ma, nsim, rng
        As for `ARMA11GLS.fit`.
    grid : (int, int)
        The number of nodes for ``ar`` and for ``ma``.

    References
    ----------
    Tatsi, D. (2025). Small sample size corrections of the t- and F-econometric tests in the
    linear models with ARMA(1,1) disturbances. PhD thesis, University of Ioannina. Appendix E.

    Examples
    --------
    >>> import numpy as np
    >>> import corrected_tests as ct
    >>> exog = np.vander(np.cos(np.arange(30.0) ** 2), 2)
    >>> table = ct.MomentTable(exog)
    >>> y = np.random.default_rng(0).standard_normal(30)
    >>> pvalues = ct.ARMA11GLS(y, exog).fit(moments=table).pvalues
    >>> table.filled
    16
    """

    def __init__(
        self,
        exog: RowValues | GLSModel,
        *,
        order: tuple[int, int] | None = None,
        time: RowValues | None = None,
        groups: RowValues | None = None,
        method: str = "penalized-reml",
        ar: float | None = None,
        ma: float | None = None,
        nsim: int | None = None,
        rng: RandomSource = None,
        grid: tuple[int, int] = _DEFAULT_GRID,
    ) -> None:
        setting = Setting.read(exog, order, time, groups, {"ar": ar, "ma": ma})
        if not setting.process.has_moment_table:
            raise NotAvailableError("A MomentTable is for ARMA(1,1) errors. Give an ARMA11GLS.")
        if np.shape(grid) != (2,):
            raise OptionError(f"grid={grid!r} is not valid. Give two counts, as in (18, 14).")
        counts = [check_count("grid", count, 4, MAX_GRID_CELLS) for count in grid]
        check_limit("The number of grid nodes", counts[0] * counts[1], MAX_GRID_CELLS)
        design, estimator = setting.design, Estimator.of(method, setting.process)
        self._start(design, estimator, default_nsim(nsim, design.nobs), resolve_seed(rng), counts)

    @classmethod
    def _of(
        cls,
        design: Design,
        estimator: Estimator,
        nsim: int,
        seed: int,
        grid: Sequence[int] = _DEFAULT_GRID,
    ) -> MomentTable:
        table = cls.__new__(cls)
        table._start(design, estimator, nsim, seed, grid)
        return table

    def _start(
        self, design: Design, estimator: Estimator, nsim: int, seed: int, grid: Sequence[int]
    ) -> None:
        self._design, self._estimator, self.nsim, self._seed = design, estimator, nsim, seed
        self._shape = tuple(
            n if free else 1 for n, free in zip(grid, estimator.process.free, strict=True)
        )
        count = len(MOMENT_NAMES)
        # Per node: the moments, then their Monte Carlo covariance. NaN until simulated.
        self._nodes = np.full((self._shape[0] * self._shape[1], 1 + count, count), np.nan)

    @property
    def filled(self) -> int:
        """The number of nodes simulated so far."""
        return int(np.isfinite(self._nodes).all(axis=(1, 2)).sum())

    def fill(
        self, *, n_jobs: int | None = None, backend: str | None = None, progress: bool | None = None
    ) -> MomentTable:
        """Simulate every node that is still empty, and return the table.

        Parameters
        ----------
        n_jobs, backend, progress
            As for `size_study`.

        Returns
        -------
        MomentTable
            This table.
        """
        empty = self._empty(np.arange(len(self._nodes)))
        outcomes = run_tasks(
            _simulate_point, map(self._task, empty), total=len(empty),
            n_jobs=n_jobs, backend=backend, progress=progress, description="Moments",
        )  # fmt: skip
        for node, moments in zip(empty, outcomes, strict=True):
            self._nodes[node] = moments
        return self

    def at(self, ar: float, ma: float) -> Moments:
        """Return the interpolated moments at one value of (ar, ma).

        Parameters
        ----------
        ar, ma : float
            The parameters of the errors.

        Returns
        -------
        Moments
            The moments there.
        """
        point = [check_between(n, v, -1, 1, closed=True) for n, v in (("ar", ar), ("ma", ma))]
        return self._at(np.array(point))

    def _at(self, node: FloatArray) -> Moments:
        nodes, weights = self._neighbours(node[None])
        values = weights[0] @ self._nodes[nodes[0], 0]
        return Moments(values, self._nodes[nodes[0, weights[0].argmax()], 1:].copy(), self.nsim)

    def _values(self, points: FloatArray) -> FloatArray:
        nodes, weights = self._neighbours(points)
        return np.einsum("dn,dnm->dm", weights, self._nodes[nodes, 0])

    def _neighbours(self, points: FloatArray) -> tuple[IntArray, FloatArray]:
        """Return the filled nodes around each point, with their interpolation weights."""
        (rows, row_weights), (columns, column_weights) = map(
            _cubic, points.T, self._shape, strict=True
        )
        nodes = (rows[:, :, None] * self._shape[1] + columns[:, None]).reshape(len(points), -1)
        for node in self._empty(np.unique(nodes)):
            self._nodes[node] = _simulate_point(*self._task(node))
        return nodes, (row_weights[:, :, None] * column_weights[:, None]).reshape(nodes.shape)

    def _empty(self, nodes: IntArray) -> IntArray:
        return nodes[np.isnan(self._nodes[nodes]).any(axis=(1, 2))]

    def _task(self, node: int) -> tuple[Any, ...]:
        fixed = self._estimator.process.fixed
        point = (
            float(np.sin(midpoint_angles(count)[index])) if value is None else value
            for count, index, value in zip(
                self._shape, divmod(node, self._shape[1]), fixed, strict=True
            )
        )
        return (self._design, self._estimator, np.array(list(point)), self.nsim, self._seed)

    def to_frame(
        self,
        ar: Sequence[float] = _THESIS_VALUES,
        ma: Sequence[float] = _THESIS_VALUES,
        *,
        layout: str = "full",
    ) -> pd.DataFrame:
        """Tabulate the interpolated moments.

        Parameters
        ----------
        ar, ma : sequence of float
            The values to list; by default the thesis's, -0.9 to 0.9 by 0.1 without 0.
        layout : {"full", "thesis"}
            ``"full"`` has every moment. ``"thesis"`` has the columns of its Appendix E, under
            the sample size; what it heads mu is E[d], the `Moments` ``mu`` over sqrt(T).

        Returns
        -------
        DataFrame
            One row for each (ar, ma).
        """
        layout = choose("layout", layout, ("full", "thesis"))
        pairs = zip((ar, ma), self._estimator.process.fixed, strict=True)
        index = grid_of_values(*(given if fixed is None else fixed for given, fixed in pairs))
        values = self._values(np.array(index.tolist()))
        if layout == "full":
            return pd.DataFrame(values, index=index, columns=MOMENT_NAMES)
        nobs = self._design.nobs
        names = ["mu_rho", "mu_phi", "lambda_rho_rho", "lambda_phi_phi", "lambda_rho_phi"]
        return pd.DataFrame(
            np.hstack([values[:, 3:5] / np.sqrt(nobs), values[:, [0, 2, 1]]]),
            index=index.set_names(["rho", "phi"]),
            columns=pd.MultiIndex.from_product([[f"T={nobs}"], names]),
        )

    def _check_serves(self, design: Design, estimator: Estimator | None = None) -> None:
        """Refuse another estimator, other times, or regressors that span another space."""
        own = self._design
        if own.basis.shape != design.basis.shape:
            fault = f"{own.nobs} rows and {own.k} regressors, not {design.nobs} and {design.k}"
        elif not np.array_equal(own.steps, design.steps):
            fault = "other gaps or groups"
        elif np.abs(own.residuals(design.basis)).max() > 1e-8:
            fault = "other regressors"
        elif estimator not in (None, self._estimator):
            fault = f"{self._estimator}, not {estimator}"
        else:
            return
        raise StorageError(
            f"This MomentTable is for another design: it has {fault}. Make one with "
            "MomentTable(model) and the options of fit."
        )

    def save(self, fname: str | os.PathLike[str]) -> None:
        """Write the table as a NumPy archive without pickle, replacing the file atomically.

        Parameters
        ----------
        fname : str or path
            Where to write.
        """
        process: Any = self._estimator.process
        design, estimator = self._design, {"method": self._estimator.method, **asdict(process)}
        header = {
            "kind": _KIND, "format": TABLE_FORMAT, "estimator": estimator,
            "nsim": self.nsim, "seed": self._seed, "grid": self._shape,
        }  # fmt: skip
        arrays: dict[str, Any] = {"header": np.array(json.dumps(header)), "nodes": self._nodes}
        arrays |= {name: getattr(design, name) for name in _DESIGN_ARRAYS}
        write_atomically(fname, lambda file: np.savez(file, **arrays))

    @classmethod
    def load(
        cls, fname: str | os.PathLike[str], exog: RowValues | GLSModel | None = None
    ) -> MomentTable:
        """Read a saved table.

        Parameters
        ----------
        fname : str or path
            A file that `save` wrote.
        exog : array_like or ARMA11GLS, optional
            If given, a table for another design is refused now, and not only by ``fit``.

        Returns
        -------
        MomentTable
            The table, whose empty nodes go on being filled as needed.
        """
        with open(fname, "rb") as file:
            try:
                table = cls._read(np.load(file, allow_pickle=False), fname)
            except StorageError:
                raise
            except (OSError, EOFError, LookupError, RuntimeError, TypeError, ValueError,
                    zipfile.BadZipFile, zlib.error) as error:  # fmt: skip
                raise StorageError(
                    f"{fname} is damaged or is not a MomentTable. Make the table again."
                ) from error
        if exog is not None:
            table._check_serves(Setting.read(exog, None, None, None, {}).design)
        return table

    @classmethod
    def _read(cls, archive: Any, fname: object) -> MomentTable:
        if archive.zip.testzip() if hasattr(archive, "zip") else True:
            raise ValueError("a checksum fails")
        header = json.loads(str(archive["header"]))
        if header["kind"] != _KIND:
            raise ValueError("another kind of file")
        if header["format"] > TABLE_FORMAT:
            raise StorageError(
                f"{fname} has format {header['format']}, and this release reads up to "
                f"{TABLE_FORMAT}. Upgrade corrected_tests."
            )
        steps, basis, to_params, has_constant = (archive[name] for name in _DESIGN_ARRAYS)
        design, saved = (
            Design(Layout(steps), basis, to_params, bool(has_constant)),
            header["estimator"],
        )
        estimator = Estimator(saved["method"], ARMA11(saved["ar"], saved["ma"]))
        table = cls._of(design, estimator, header["nsim"], header["seed"], header["grid"])
        table._nodes = archive["nodes"].reshape(table._nodes.shape)
        return table

    def __repr__(self) -> str:
        return (
            f"<MomentTable: T={self._design.nobs}, k={self._design.k}, {self._estimator.method}, "
            f"{self.filled} of {len(self._nodes)} nodes filled, {self.nsim} draws each>"
        )


def _simulate_point(
    design: Design, estimator: Estimator, node: FloatArray, nsim: int, seed: int
) -> FloatArray:
    moments = Simulation(design, estimator, node, nsim, seed).moments()
    return np.vstack([moments.values, moments.mc_cov])


def _cubic(values: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
    """Return four nodes per value with Catmull-Rom weights. The arcsine scale reflects at +-1."""
    if count == 1:
        return np.zeros((len(values), 1), dtype=np.int64), np.ones((len(values), 1))
    cell, x = np.divmod((np.arcsin(values) / np.pi + 0.5) * count - 0.5, 1)
    nodes = cell.astype(np.int64)[:, None] + np.arange(-1, 3)
    nodes = np.minimum(np.maximum(nodes, -1 - nodes), 2 * count - 1 - nodes)
    basis = np.array([[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]]) / 2
    return nodes, np.vander(x, 4) @ basis
