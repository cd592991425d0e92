"""The power of a planned interrupted time series, before any outcome exists."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_alpha, check_between, check_count, check_limit, choose
from ..._typing import FloatArray, RandomSource
from ...base.tables import Summary, Table, facts_table, format_number
from ...exceptions import OptionError, held_warnings
from ...limits import MAX_DRAWS, MAX_ROWS
from ...processes.layout import Layout
from ...processes.sarima import SARIMA
from ...simulation import chunk_sizes, generator, resolve_seed, run_tasks
from ..sample import Sample
from ..timeline import Timeline
from .analysis import split_options
from .design import Segmented

_STREAM = 13
_NOT_IN_A_PLAN = ("time", "groups", "weights", "irregular", "missing")


@dataclass(frozen=True, eq=False)
class InterruptedPower:
    """The power of a planned study against effects of any size, from `interrupted_power`.

    Attributes
    ----------
    detectable : Series
        The smallest change in ``level``, and in ``slope`` per period, that is found with the
        power asked for. It is in the units of ``sd``.
    mc_error : Series
        Its Monte Carlo standard error.
    size : Series
        How often each test rejected when nothing had changed.
    """

    detectable: pd.Series
    mc_error: pd.Series
    size: pd.Series
    #: The (replications, changes, 2) intervals around no effect. An effect only shifts them.
    _limits: FloatArray = field(repr=False)
    _facts: list[tuple[str, object]] = field(repr=False)

    def power(self, effect: float, change: str | None = None) -> float:
        """Return the chance of finding an effect, with the right sign.

        Parameters
        ----------
        effect : float
            The true change, in the units of ``sd``.
        change : {"level", "slope"}, optional
            Which change that is; by default the first of `detectable`.

        Returns
        -------
        float
            The share of replications whose interval lies on the effect's side of zero.
        """
        names = self.detectable.index.tolist()
        place = 0 if change is None else names.index(choose("change", change, names))
        size = abs(check_between("effect", effect, -np.inf, np.inf))
        return float(np.mean(_needed(self._limits[:, place]) < size))

    def summary(self) -> Summary:
        """Return the plan and its smallest detectable effects."""
        rows = [
            [
                name,
                format_number(effect),
                format_number(self.mc_error[name]),
                f"{self.size[name]:.3f}",
            ]
            for name, effect in self.detectable.items()
        ]
        half = (len(self._facts) + 1) // 2
        facts = facts_table(self._facts[:half], self._facts[half:], "Power of a Planned Study")
        header = ["change in", "smallest detectable", "Monte Carlo error", "false findings"]
        return Summary([facts, Table(rows, header)])


def _needed(limits: FloatArray) -> FloatArray:
    """Return the effects that would just move each interval off zero, upwards and downwards.

    The errors and the tests are symmetric, so both directions serve for either sign.
    """
    return np.stack([-limits[..., 0], limits[..., 1]], axis=1)


def interrupted_power(
    before: int,
    after: int,
    *,
    sd: float = 1.0,
    ar: float = 0.4,
    ma: float = 0.0,
    power: float = 0.8,
    alpha: float = 0.05,
    treated: int = 1,
    controls: int = 0,
    change: str = "both",
    transition: int = 0,
    trend: bool = True,
    seasons: str | int | None = "auto",
    period: float | None = None,
    nrep: int = 400,
    rng: RandomSource = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> InterruptedPower:
    """Simulate the smallest effects that a planned interrupted time series can detect.

    Each replication is analysed as `interrupted_time_series` would analyse it, so the answer
    includes the price of not knowing the errors' process.

    Parameters
    ----------
    before, after : int
        The periods observed before the intervention, and after any transition.
    sd : float
        The standard deviation of a series around its line and seasons, or with ``ar=1`` of its
        steps. With controls, leave out what all the series share.
    ar, ma : float
        The true errors' ARMA(1,1) parameters; ``ar=1`` is a unit root.
    power : float
        The chance with which an effect is to be found.
    alpha : float
        The level of the two-sided tests.
    treated, controls : int
        The numbers of series.
    change, transition, trend, seasons, period
        As for `interrupted_time_series`. Pass ``period=12`` for months.
    nrep : int
        The number of replications, each one fit.
    rng : int or Generator, optional
        The source of the replications. The default seed is fixed.
    n_jobs : int, optional
        The number of joblib workers. The answer does not depend on it.
    progress : bool, optional
        By default a long run shows a bar on a terminal or in a notebook.
    **options
        Options of `ARIMAGLS` and its ``fit``, such as ``order`` and ``correction``.

    Returns
    -------
    InterruptedPower
        The ``detectable`` effects, and the ``power`` against any other.

    References
    ----------
    Zhang, F., Wagner, A. K. and Ross-Degnan, D. (2011). Simulation-based power calculation for
    designing interrupted time series analyses of health policy interventions. Journal of
    Clinical Epidemiology 64, 1252-1261.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> plan = ct.interrupted_power(24, 12, sd=5, ar=0, order=(0, 0, 0), nrep=100)
    >>> print(f"{plan.detectable['level']:.0f}")
    10
    """
    own = list(interrupted_power.__kwdefaults__ or ())
    model_options, fit_options = split_options("interrupted_power", options, own)
    if unfit := [name for name in _NOT_IN_A_PLAN if name in model_options]:
        raise OptionError(
            f"A plan has no rows for {unfit[0]}= to describe. Leave it out, or use size_study on "
            "an ARIMAGLS with your design."
        )
    before, after = (
        check_count("before", before, 1, MAX_ROWS),
        check_count("after", after, 1, MAX_ROWS),
    )
    treated = check_count("treated", treated, 1, MAX_ROWS)
    controls = check_count("controls", controls, 0, MAX_ROWS)
    transition = check_count("transition", transition, 0, MAX_ROWS)
    alpha, nrep = check_alpha(alpha), check_count("nrep", nrep, 20, MAX_DRAWS)
    power, sd = check_between("power", power, alpha, 1), check_between("sd", sd, 0, np.inf)
    ar = check_between("ar", ar, -1, 1, closed=ar == 1)
    ma = check_between("ma", ma, -1, 1, closed=True)
    sample = _planned_sample(before + transition + after, treated, controls, period, model_options)
    timeline = Timeline.read(sample.places.axis, before, transition, change)
    design, seed = Segmented.of(sample, timeline, seasons, trend), resolve_seed(rng)
    chunks = chunk_sizes(nrep, len(sample.used), most=10)
    tasks = (
        (
            design,
            _errors(design, ar, ma, count, generator(seed, _STREAM, chunk)),
            fit_options,
            alpha,
        )
        for chunk, count in enumerate(chunks)
    )
    workers: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress, "description": "Power"}
    limits = sd * np.concatenate(list(run_tasks(_intervals, tasks, total=len(chunks), **workers)))
    facts: list[tuple[str, object]] = [
        ("Periods before, after", f"{before}, {after}"),
        ("Treated, controls", f"{treated}, {controls}"),
        ("Seasons", design.seasons),
        ("Replications", nrep),
        ("Power", f"{power:g}"),
        ("Level", f"{alpha:g}"),
        ("Errors' s.d.", f"{sd:g}"),
        ("ar, ma", f"{ar:g}, {ma:g}"),
    ]
    columns = np.array([_detectable(each, power) for each in limits.swapaxes(0, 1)]).T
    detectable, mc_error, size = (pd.Series(each, list(timeline.changes)) for each in columns)
    return InterruptedPower(detectable, mc_error, size, limits, facts)


def _planned_sample(
    periods: int, treated: int, controls: int, period: Any, options: Mapping[str, Any]
) -> Sample:
    count = treated + controls
    check_limit("The number of rows", count * periods, MAX_ROWS)
    site, time = np.divmod(np.arange(count * periods), periods)
    frame = pd.DataFrame({"y": 0.5, "time": time, "site": site})
    options = {**options, "time": "time", "groups": "site" if count > 1 else None, "period": period}
    return Sample.read("y ~ 1", frame, {}, range(treated) if controls else None, None, options)


def _errors(
    design: Segmented, ar: float, ma: float, count: int, stream: np.random.Generator
) -> FloatArray:
    """Return (rows, count) errors that have unit variance, or whose differences have."""
    layout = Layout((design.sample.places.times > 0).astype(np.int64))
    process, ar = SARIMA((1, int(ar == 1), 1)), 0.0 if ar == 1 else ar
    noise = stream.standard_normal((layout.nobs, count))
    variance = (1 + 2 * ar * ma + ma**2) / (1 - ar**2)
    return process.colour(layout, np.array([ar, ma]), noise) / np.sqrt(variance)


def _intervals(
    design: Segmented, errors: FloatArray, fit_options: Mapping[str, Any], alpha: float
) -> FloatArray:
    rows = design.change_rows()
    fits = (design.model(endog).fit(**fit_options) for endog in errors.T)
    # Checks of the residuals fire by chance in some replications.
    with held_warnings():
        return np.array([results.t_test(rows).conf_int(alpha) for results in fits])


def _detectable(limits: FloatArray, power: float) -> tuple[float, float, float]:
    """Return the smallest detectable effect, its Monte Carlo error, and the test's size."""
    needed = _needed(limits)
    effect = np.quantile(needed, power, method="inverted_cdf")
    # The error of the power at that effect, carried over by the slope of the quantiles.
    error = np.mean(needed <= effect, axis=1).std() / np.sqrt(len(needed))
    around = np.clip(power + np.array([-2, 2]) * error, 0, 1)
    low, high = np.quantile(needed, around, method="inverted_cdf")
    spread = (high - low) / 4 if np.isfinite(high) else np.nan
    return float(effect), float(spread), float((needed < 0).any(axis=1).mean())
