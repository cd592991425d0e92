"""Size and power studies on the user's own design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..._options import (
    check_between,
    choose,
    reject_keywords,
)
from ..._typing import FloatArray, OneOrMore, RandomSource, Restrictions, RowValues
from ...base.hypothesis import independent_rows, parse_restrictions
from ...base.size_results import SizeStudyResults
from ...corrections.names import parse_correction
from ...exceptions import NotAvailableError, OptionError
from ...simulation import resolve_seed
from ...simulation.size_study import Plan, Workers, counts_standard_errors
from ..base import GLSModel
from ..estimation.design import involves_lost
from ..estimation.estimators import Estimator
from ..inference.calibration import DEFAULT_MAX_AR
from ..inference.catalogue import further_corrections
from ..inference.moments import default_nsim
from ..parts import with_free_variances
from .inputs import Setting
from .moment_table import MomentTable
from .replications import INNOVATIONS, Study

_FEW_REPLICATIONS = 50


def size_study(
    exog: RowValues | GLSModel,
    r_matrix: Restrictions,
    *,
    ar: OneOrMore | None = None,
    ma: OneOrMore | None = None,
    corrections: str | Sequence[str] = ("none", "auto"),
    alpha: OneOrMore = 0.05,
    alternative: str | Sequence[str] = "two-sided",
    errors: Mapping[str, float] | None = None,
    nrep: int | None = None,
    effect: OneOrMore = 0.0,
    effect_units: str | None = None,
    scale: float | None = None,
    innovations: str = "normal",
    method: str = "penalized-reml",
    order: tuple[int, int] | None = None,
    time: RowValues | None = None,
    groups: RowValues | None = None,
    fixed: dict[str, float] | None = None,
    moments: str | MomentTable = "table",
    nsim: int | None = None,
    monotone: bool = True,
    max_ar: float = DEFAULT_MAX_AR,
    fit_rng: RandomSource = None,
    rng: RandomSource = None,
    n_jobs: int | None = None,
    backend: str | None = None,
    progress: bool | None = None,
    **kwargs: object,
) -> SizeStudyResults:
    """Simulate how often each test of a regression rejects on the given regressors.

    Parameters
    ----------
    exog : array_like, ARMA11GLS or ARIMAGLS
        The regressors of an `ARMA11GLS`, or a model whose regressors, times and errors are used.
    r_matrix : str, array_like or tuple
        The hypothesis. One restriction runs ``t_test``, and several run ``f_test``.
    ar, ma : float or sequence of float, optional
        The true values to cross. By default -0.9, -0.5, 0, 0.5 and 0.9 for a parameter that
        is estimated, and otherwise the value that the model assumes. An `ARIMAGLS` has fewer
        default cells, and takes ``ar=1`` for a unit root. Its true errors have the differences
        of its order, and ``ar`` and ``ma`` are their first partial autocorrelations.
    errors : dict, optional
        For an `ARIMAGLS`, further true partial autocorrelations, as in ``{"ar.S.L12": 0.6}``.
    corrections : str or sequence of str
        The tests. ``"bootstrap"`` costs `nsim` refits for every replication.
    alpha : float or sequence of float
        The levels.
    alternative : str or sequence of str
        ``"two-sided"``, ``"larger"`` or ``"smaller"``, for one restriction.
    nrep : int, optional
        Replications in each cell: 2,000 with ARMA(1,1) errors, and otherwise 500.
    effect : float or array_like
        How far the truth is from the null; anything but 0 gives power. It counts true GLS
        standard errors, as a Mahalanobis distance for several restrictions, unless `scale`
        is given.
    effect_units : {"standard-errors", "parameters"}, optional
        Says the same in words, as on every model. ``"parameters"`` needs `scale`, which a fit's own
        ``size_study`` supplies.
    scale : float, optional
        The innovation variance, such as ``res.scale``. With it, `effect` is in the units of
        the restrictions themselves.
    innovations : {"normal", "t", "skewed"}
        Normal, Student's t with 5 degrees of freedom, or a centred exponential.
    method, nsim, monotone, max_ar
        As for `ARMA11GLS.fit`.
    order, time, groups
        As for `ARMA11GLS`.
    fixed : dict, optional
        The ``ar`` or ``ma`` that every fit holds fixed, as in ``{"ma": 0.5}``.
    moments : {"table", "exact"} or MomentTable
        Interpolate the moments from a table, or simulate them anew for every replication, as
        errors beyond ARMA(1,1) always do.
    fit_rng : int or Generator, optional
        The ``rng`` of every fit.
    rng : int or Generator, optional
        The source of the replications. The default seed is fixed.
    n_jobs : int, optional
        The number of joblib workers. The rates do not depend on it.
    backend : str, optional
        A joblib backend such as ``"dask"``; by default that of ``joblib.parallel_config``.
    progress : bool, optional
        By default a long run shows a bar on a terminal or in a notebook, and nowhere else.

    Returns
    -------
    SizeStudyResults
        The rejection rates with their Monte Carlo errors.

    References
    ----------
    Tatsi, D. (2025). Small sample size corrections of the t- and F-econometric tests in the
    linear models with ARMA(1,1) disturbances. PhD thesis, University of Ioannina. Chapter 5.

    Examples
    --------
    >>> import numpy as np
    >>> import corrected_tests as ct
    >>> trend = np.vander(np.arange(20.0), 2)
    >>> study = ct.size_study(trend, [1, 0], ar=0.9, order=(1, 0), nrep=1000)
    >>> study.table[["ar", "correction", "rate"]].round(2)
        ar correction  rate
    0  0.9       none  0.28
    1  0.9       auto  0.04
    """
    reject_keywords("size_study", kwargs, size_study.__kwdefaults__ or ())
    if isinstance(exog, GLSModel) and hasattr(exog, "family"):
        raise NotAvailableError(
            "A study of counts needs their rates. Fit the ARIMAGLM, and call its results' "
            "size_study."
        )
    setting = Setting.read(exog, order, time, groups, fixed or {})
    design, estimator = setting.design, Estimator.of(method, setting.process)
    if not setting.families:
        estimator = with_free_variances(estimator)
    cells = setting.cells(ar, ma)
    if nrep is None:
        nrep = 2000 if setting.process.has_fast_fits else 500
    matrix, value = parse_restrictions(r_matrix, setting.names)
    matrix, _ = independent_rows(matrix, value, np.linalg.norm(design.to_params, axis=1))
    if involves_lost(matrix, design.to_params, design.lost).any():
        raise NotAvailableError(
            "The hypothesis involves a column that differences or fixed effects remove, so it "
            "cannot be tested. Study another hypothesis."
        )
    plan = Plan.read(
        corrections, alternative, alpha, nrep, cells=len(cells), restrictions=len(matrix)
    )
    if effect_units is not None and counts_standard_errors(effect_units) != (scale is None):
        raise OptionError(
            "scale= belongs to effect_units='parameters', which needs it: give both, or neither. "
            "A fit's own size_study supplies its scale."
        )
    further = further_corrections(averaged=bool(setting.families))
    study = Study(
        design, estimator, setting.families, design.restrict(matrix),
        default_nsim(nsim, design.nobs), resolve_seed(fit_rng),
        check_between("max_ar", max_ar, 0, 1),
        [parse_correction(label, further, monotone=monotone) for label in plan.corrections],
        plan.alternatives,
        _check_effect(effect, len(matrix), scale),
        None if scale is None else check_between("scale", scale, 0, np.inf),
        choose("innovations", innovations, INNOVATIONS),
        resolve_seed(rng),
    )  # fmt: skip
    truths = [({"ar": a, "ma": m}, setting.truth(a, m, errors or {})) for a, m in cells]
    workers = Workers(n_jobs=n_jobs, backend=backend, progress=progress)
    study = study.prepared(moments, workers if plan.nrep * len(cells) > _FEW_REPLICATIONS else None)
    table = plan.run(study.pvalues, truths, study.chunks(plan.nrep), workers)
    return SizeStudyResults(table, plan.nrep, bool(study.effect.any()), study.describe())


def _check_effect(effect: OneOrMore, size: int, scale: float | None) -> FloatArray:
    values = [
        check_between("effect", value, -np.inf, np.inf) for value in np.ravel(effect).tolist()
    ]
    if len(values) != 1 and (scale is None or len(values) != size):
        raise OptionError(
            f"effect has {len(values)} values. Give one, or with scale one for each restriction."
        )
    return np.resize(values, size)
