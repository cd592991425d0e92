"""Size and power studies of the models of one series."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .._options import check_between, check_limit, reject_keywords
from .._typing import ArrayLike, FloatArray, OneOrMore, RandomSource, Restrictions
from ..base.hypothesis import Hypothesis, independent_rows, parse_restrictions
from ..base.inference import CorrectedInference
from ..base.refit_study import Cell, refit_study
from ..base.size_results import SizeStudyResults
from ..exceptions import OptionError
from ..limits import MAX_GRID_CELLS
from ..simulation import check_nsim
from ..simulation.size_study import counts_standard_errors, in_standard_errors

#: Takes (params, nsim, rng), draws a series and fits it.
Replicator = Callable[[FloatArray, int, np.random.Generator], CorrectedInference]


class SeriesStudies:
    """The part of the series models' results that runs a size study."""

    params: FloatArray
    nobs: int
    correction: str
    cov_params: Callable[..., FloatArray]
    _parameter_names: Any

    def _is_possible(self, params: FloatArray) -> bool:
        """Say whether `params` describe a process that can be drawn."""
        raise NotImplementedError

    def _replicator(self) -> Replicator:
        """Return a function of (params, nsim, rng) that draws a series and fits this model."""
        raise NotImplementedError

    def size_study(
        self,
        r_matrix: Restrictions,
        *,
        ar: ArrayLike | None = None,
        ma: OneOrMore | None = None,
        effect: OneOrMore = 0.0,
        effect_units: str = "parameters",
        corrections: str | Sequence[str] | None = None,
        alpha: OneOrMore = 0.05,
        alternative: str | Sequence[str] = "two-sided",
        nrep: int = 500,
        nsim: int = 99,
        rng: RandomSource = None,
        n_jobs: int | None = None,
        backend: str | None = None,
        progress: bool | None = None,
        **unknown: object,
    ) -> SizeStudyResults:
        """Simulate how often each test rejects, on series like this one, each fitted anew.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis. The true parameters are the estimates, moved as little as makes it
            hold. One restriction runs ``t_test``, and several run ``f_test``.
        ar, ma : float or sequence, optional
            True values to cross, in place of those. The tested value then follows the truth.
            With several AR lags, each value of `ar` is a list of coefficients.
        effect : float or array_like
            How far the truth is above the tested value; anything but 0 gives power.
        effect_units : {"parameters", "standard-errors"}
            Whether `effect` is in the restrictions' own units, or counts this fit's plain
            standard errors, as a Mahalanobis distance for several restrictions.
        corrections : str or sequence of str, optional
            By default, the plain test and the one given to ``fit``.
        alpha : float or sequence of float
            The levels.
        alternative : str or sequence of str
            ``"two-sided"``, ``"larger"`` or ``"smaller"``, for one restriction.
        nrep, nsim : int
            Replications in each cell, and the ``nsim`` of each replication's fit.
        rng : int or Generator, optional
            The source of the replications. The default seed is fixed.
        n_jobs, backend, progress : optional
            As for `corrected_tests.size_study`.

        Returns
        -------
        SizeStudyResults
            The rejection rates with their Monte Carlo errors.
        """
        reject_keywords("size_study", unknown, SeriesStudies.size_study.__kwdefaults__ or ())
        names = list(self._parameter_names)
        matrix, value = independent_rows(*parse_restrictions(r_matrix, names), np.ones(len(names)))
        shift = _numbers("effect", effect)
        if shift.size not in (1, value.size):
            raise OptionError(f"effect has {shift.size} values. Give one, or one per restriction.")
        if counts_standard_errors(effect_units):
            cov = Hypothesis.at(matrix, value, self.params, self.cov_params()).cov
            shift = in_standard_errors(shift, cov)
        base = self.params + np.linalg.pinv(matrix) @ (value + shift - matrix @ self.params)
        for row, target in zip(matrix, value + shift, strict=True):
            if np.count_nonzero(row) == 1:  # Exactly, since it may be on the boundary.
                base[row != 0] = target / row.sum()
        lags = [j for j, name in enumerate(names) if name.partition(".")[0] == "ar"]
        moved = [*lags, names.index("ma")]
        labels = [*(["ar"] if len(lags) == 1 else [names[j] for j in lags]), "ma"]
        ar_values = [base[lags]] if ar is None else _ar_values(ar, len(lags))
        ma_values = base[moved[-1:]] if ma is None else _numbers("ma", ma)
        check_limit("The number of cells", len(ar_values) * len(ma_values), MAX_GRID_CELLS)
        cells, replicate, nsim = [], self._replicator(), check_nsim(nsim)
        for values in dict.fromkeys((*a, m) for a, m in product(ar_values, ma_values)):
            truth = base.copy()
            truth[moved] = values
            if not self._is_possible(truth):
                listed = ", ".join(
                    f"{name} = {x:.4g}" for name, x in zip(names, truth, strict=True)
                )
                raise OptionError(
                    f"No series can be drawn with {listed}. Choose a hypothesis, effect, ar and "
                    "ma inside the parameter space."
                )
            cell = dict(zip(labels, map(float, values), strict=True))
            cells.append(Cell(cell, partial(replicate, truth, nsim), matrix @ truth - shift))
        facts: dict[str, object] = {"No. Observations": self.nobs, "Draws per fit": nsim}
        if shift.any():
            facts["Effect"] = ", ".join(f"{x:g}" for x in shift)
        own = ["none"] if self.correction == "t" else ["none", self.correction]
        return refit_study(
            cells, matrix, facts=facts, is_power=bool(shift.any()),
            corrections=own if corrections is None else corrections, alpha=alpha,
            alternative=alternative, nrep=nrep, rng=rng, n_jobs=n_jobs, backend=backend,
            progress=progress,
        )  # fmt: skip


def _numbers(name: str, values: ArrayLike) -> FloatArray:
    flat = np.ravel(np.asarray(values, dtype=object)).tolist()
    if not flat:
        raise OptionError(f"{name} is empty. Give at least one value.")
    return np.array([check_between(name, value, -np.inf, np.inf) for value in flat])


def _ar_values(ar: ArrayLike, order: int) -> list[FloatArray]:
    values = _numbers("ar", ar)
    if not order or (order > 1 and np.shape(ar)[-1:] != (order,)):
        remedy = f"Give lists of {order} coefficients." if order else "Leave it out."
        raise OptionError(f"ar={ar!r} does not suit a model with {order} AR lags. {remedy}")
    return list(values.reshape(-1, order))
