"""``fit_each``, for arrays and for a formula."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._options import check_count, check_flag, check_limit, reject_keywords
from ..._progress import activity
from ..._typing import RandomSource, RowValues
from ...data.formula.build import build_design, caller_namespace
from ...data.formula.subset import evaluate
from ...data.formula.text import split_formula
from ...data.series import series_times
from ...exceptions import DataWarning, OptionError, warn
from ...limits import MAX_ERROR_STATES, MAX_ROWS
from ...simulation import resolve_seed
from .answers import Recipe
from .nodes import draw_nodes
from .prior import gather_evidence, learn
from .reading import is_xarray, read_many, split_dataset
from .results import FitEachResults, Workers
from .screening import ErrorOptions, Screening, lagged_response_error, screen
from .series import Collection, in_tasks

if TYPE_CHECKING:
    import xarray

_OPTIONS = (
    "time", "by", "pool", "period", "unit_root", "nsim", "rng", "n_jobs", "backend", "progress",
)  # fmt: skip
# The nodes follow so many series, and the prior is learned from so many, or from as many as have
# so many values. More would take longer and change little (many.size).
_SCOUTS, _TEACHERS, _TEACHING_CELLS = 64, 500, 1 << 22
# By default the nodes times the series come to about this, within these numbers of nodes.
_NODE_CELLS, _FEWEST_NODES, _MOST_NODES = 1_000_000, 2048, 4096
_NSIM_RANGE = (512, 16_384)


def fit_each(
    endog: RowValues | xarray.DataArray,
    exog: RowValues | xarray.DataArray | xarray.Dataset | None = None,
    *,
    time: RowValues | str | None = None,
    by: RowValues | None = None,
    pool: bool = True,
    period: int | None = None,
    unit_root: bool = True,
    nsim: int | None = None,
    rng: RandomSource = None,
    n_jobs: int | None = None,
    backend: str | None = None,
    progress: bool | None = None,
    **kwargs: object,
) -> FitEachResults:
    """Fit one regression to each of many series, and learn from all what their errors are like.

    Each series keeps its own coefficients, scale and errors, and is tested as by `ARIMAGLS`.
    One short series cannot show that its errors are mild, but many can, and that narrows the
    intervals of all. The size of the pooled tests is an average over the series.

    Parameters
    ----------
    endog : array_like or DataArray
        A row for each period and a column for each series; or a ``DataArray`` with a dimension
        of time, which gets maps back; or, with `by`, one long column. NaN is a gap. Dask's arrays
        are read a part at a time, and again for each test.
    exog : array_like, optional
        The regressors, with a row for each of `endog`'s. As for ``OLS``, no constant is added;
        without `exog` the model is a mean.
    time : array_like or str, optional
        When each row was observed. By default the index tells, or else the order of the rows.
        For a ``DataArray``, the name of the dimension, unless that is plain.
    by : array_like, optional
        The series to which each row of a long `endog` belongs.
    pool : bool
        Whether to learn the errors' prior from the series. False gives each series the answers
        of `ARIMAGLS`, within Monte Carlo error.
    period, unit_root
        As for `ARIMAGLS`.
    nsim : int, optional
        The least number of nodes, from 512 to 16,384. By default 4,096 for a few hundred series,
        and 2,048 for more. Long series get further ones.
    rng : int or Generator, optional
        The source of the nodes. The default seed is fixed.
    n_jobs : int, optional
        The number of workers, or -1 for all. The answers do not depend on it.
    backend : str, optional
        One of joblib's, or ``"dask"`` with a running ``distributed.Client``.
    progress : bool, optional
        Whether to show a bar. By default, a long run shows one on a terminal or in a notebook.

    Returns
    -------
    FitEachResults
        Tests with a row for each series. One that cannot be fitted has NaN and a reason.

    References
    ----------
    Laird, N. (1978). Nonparametric maximum likelihood estimation of a mixing distribution.
    Journal of the American Statistical Association 73, 805-811.

    Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. Journal of the
    Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> import numpy as np
    >>> import corrected_tests as ct
    >>> year = np.arange(40.0)
    >>> stations = 0.03 * year[:, None] + np.random.default_rng(0).normal(0, 0.4, (40, 60))
    >>> trends = ct.fit_each(stations, ct.add_constant(year)).t_test("x1 = 0")
    >>> bool((trends["qvalue"] <= 0.05).sum() > 50)
    True
    """
    reject_keywords("fit_each", kwargs, _OPTIONS)
    pool, unit_root = check_flag("pool", pool), check_flag("unit_root", unit_root)
    if period is not None:
        period = check_count("period", period, 1, MAX_ROWS)
        check_limit("The length of the season", period, MAX_ERROR_STATES // 2)
    if nsim is not None:
        nsim = check_count("nsim", nsim, *_NSIM_RANGE)
    if progress is not None:
        progress = check_flag("progress", progress)
    workers, seed = Workers(n_jobs, backend, progress), resolve_seed(rng)
    sample = read_many(endog, exog, time, by)
    options = ErrorOptions(period, sample.axis.season, unit_root)
    screening, recipe = screen(sample.series, sample.exog_names, options, progress), None
    if screening.usable.any():
        recipe = _prepare(sample.series, screening, options, pool, nsim, seed, workers)
    else:
        warn(
            f"No series can be fitted, so every result is NaN. The first one's reason is "
            f"{screening.reasons[0]!r}; see the results' series for the others.",
            DataWarning,
        )
    return FitEachResults(sample, screening, recipe, workers)


def _prepare(
    series: Collection,
    screening: Screening,
    options: ErrorOptions,
    pool: bool,
    nsim: int | None,
    seed: int,
    workers: Workers,
) -> Recipe:
    """Draw the nodes and learn the prior, from a sample that spans the series."""
    size = int(np.clip(_TEACHING_CELLS // screening.nobs.max(), _SCOUTS, _TEACHERS))
    teaches = screening.spread_sample(size, screening.ordinary)
    scouts = screening.spread_sample(_SCOUTS, teaches)
    teachers = [group.scaled() for group in series.groups(teaches)]
    if nsim is None:
        nsim = int(np.clip(_NODE_CELLS // screening.usable.sum(), _FEWEST_NODES, _MOST_NODES))
    scouting = [each.take(own) for each in teachers if (own := scouts[each.numbers]).any()]
    with activity("Drawing the nodes", shown=workers.progress):
        nodes = draw_nodes(screening.families, scouting, nsim, seed)
    tasks = [(task, nodes) for task in in_tasks(teachers)]
    parts = workers.run(gather_evidence, tasks, len(tasks), "Learning the errors")
    prior = learn(nodes.prior, teachers, [each for part in parts for each in part])
    return Recipe(options, nodes, prior, pool, seed)


def fit_each_formula(
    formula: str,
    data: pd.DataFrame | Mapping[Hashable, RowValues] | xarray.Dataset | xarray.DataArray,
    subset: RowValues | None = None,
    *,
    by: str | Sequence[str] | RowValues | None = None,
    time: str | Sequence[str] | RowValues | None = None,
    **kwargs: Any,
) -> FitEachResults:
    """``ctf.fit_each``: fit a formula to each series of a long frame, or each cell of a map.

    Parameters
    ----------
    formula : str
        As in statsmodels. ``lag(x, k)`` and ``diff(x, k)`` follow time within each series. All
        else, such as ``center(x)`` or the levels of ``C(x)``, is taken over the whole frame, so
        that a coefficient means the same in every series. The regressors, lagged or not, must be
        independent of all the errors.
    data : DataFrame, dict, Dataset or DataArray
        A row for each series and period. It is never modified. An incomplete row is a gap. Of
        xarray's, the response is a variable, and the regressors vary with time alone.
    subset : array_like, optional
        Row labels or a boolean mask, as for ``data.loc``.
    by : str, list of str or array_like
        The column or columns that tell the series of a frame.
    time : str, list of str or array_like, optional
        The column of times. By default the index tells, or else the order of each series' rows.
    **kwargs
        The other options of `fit_each`, and ``eval_env`` as in statsmodels.

    Returns
    -------
    FitEachResults
        Tests with a row for each series.

    Examples
    --------
    >>> import statsmodels.datasets as datasets
    >>> import corrected_tests.formula.api as ctf
    >>> firms = datasets.grunfeld.load_pandas().data
    >>> fits = ctf.fit_each("invest ~ value + capital", firms, time="year", by="firm")
    >>> fits.t_test("value = 0").loc["Chrysler", ["estimate", "pvalue"]].astype(float).round(2)
    estimate    0.08
    pvalue      0.01
    Name: Chrysler, dtype: float64
    """
    namespace = caller_namespace(kwargs.pop("eval_env", None))
    reject_keywords("fit_each", {k: v for k, v in kwargs.items() if k not in _OPTIONS}, _OPTIONS)
    if is_xarray(data, "Dataset") or is_xarray(data, "DataArray"):
        if subset is not None:
            raise OptionError("subset= belongs to a frame. Select from xarray with data.sel(...).")
        response, frame = split_dataset(formula, data, time)
        stamps = frame[time] if isinstance(time, str) and time in frame else time
        _, exog, _ = build_design(
            formula, frame, namespace, places=lambda: series_times(frame.index, stamps, None)
        )
        return fit_each(response, exog, time=time, by=by, **kwargs)
    if by is None:
        raise OptionError(
            "fit_each needs by=, the column that tells the series, as in by='station'. For a "
            "frame with a column for each series, use ct.fit_each(frame, exog)."
        )
    frame, given, endog, exog, *_ = evaluate(
        formula,
        data,
        subset,
        {"time": time, "by": by},
        ("time", "by"),
        namespace,
        lambda index, own: series_times(index, own["time"], own["by"]),
    )
    _refuse_lags_of_response(formula)
    return fit_each(endog, exog, **given, **kwargs)


def _refuse_lags_of_response(formula: str) -> None:
    factors = split_formula(formula).factors
    response = {name for each in factors if each.is_response for name in each.variables}
    for each in factors:
        lagged = not each.is_response and {"lag", "diff"} & set(each.functions)
        if lagged and (shared := response & set(each.variables)):
            raise lagged_response_error(f"The formula has a lag of its response {min(shared)!r}")
