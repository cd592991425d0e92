"""The power of a planned interrupted time series, before any outcome exists."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_alpha, check_between, check_count, choose
from ..._typing import RandomSource
from ...base.tables import Summary, Table, facts_table, format_number
from ...exceptions import OptionError
from ...limits import MAX_DRAWS, MAX_ROWS
from ...regression.counts.families import read_family
from ...regression.counts.working import TYPICAL_SD
from ...simulation import resolve_seed
from ..model import Options, split_options
from .plan import Plan, shortest

_NOT_IN_A_PLAN = (
    "time",
    "groups",
    "weights",
    "irregular",
    "missing",
    "known_se",
    "exposure",
    "offset",
)


@dataclass(frozen=True, eq=False)
class InterruptedPower:
    """The power of a planned study against effects of any size, from `interrupted_power`.

    Attributes
    ----------
    detectable : Series
        The smallest change in ``level``, and in ``slope`` per period, that is found with the
        power asked for. It is in the units of ``sd``. For counts it is the logarithm of a ratio,
        negative for a fall, and infinite if no fall is found so often.
    mc_error : Series
        Its Monte Carlo standard error.
    size : Series
        How often each test rejected when nothing had changed.
    before, after : int
        The periods of the plan, as given or as solved for.
    """

    detectable: pd.Series
    mc_error: pd.Series
    size: pd.Series
    before: int
    after: int
    _plan: Plan = field(repr=False)
    _facts: list[tuple[str, object]] = field(repr=False)

    def power(self, effect: float, change: str | None = None) -> float:
        """Return the chance of finding an effect, with the right sign.

        Parameters
        ----------
        effect : float
            The true change, in the units of ``sd``. For counts it is the logarithm of a ratio, and
            each new effect is simulated anew.
        change : {"level", "slope"}, optional
            Which change that is; by default the first of `detectable`.

        Returns
        -------
        float
            The share of replications whose interval lies on the effect's side of zero.
        """
        names = self.detectable.index.tolist()
        place = 0 if change is None else names.index(choose("change", change, names))
        return self._plan.power(check_between("effect", effect, -np.inf, np.inf), place)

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
        if (counts := self._plan.design.sample.counts) is not None:
            header.insert(2, f"as {counts.family.ratio}")
            for row, effect in zip(rows, self.detectable, strict=True):
                row.insert(2, format_number(np.exp(effect)))
        return Summary([facts, Table(rows, header)])


def interrupted_power(
    before: int | None = None,
    after: int | None = None,
    *,
    effect: float | Mapping[str, float] | None = None,
    mean: float | None = None,
    sd: float | None = None,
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
    before, after : int, optional
        The periods observed before the intervention, and after any transition. One that is left
        out is solved for, as the fewest that find `effect`; if both are, they are equal.
    effect : float or dict, optional
        The change to find: the first of `change`, or a named one as in ``{"slope": 0.1}``. For
        counts it is the logarithm of a ratio, and a positive one makes ``detectable`` a rise.
    mean : float, optional
        With ``family=``, the mean count of a series in one period, without the intervention.
    sd : float, optional
        The standard deviation of a series around its line and seasons, or with ``ar=1`` of its
        steps; by default 1. With controls, leave out what all the series share. For counts it is
        that of the log rate or the logit, beyond the counts' own noise, and by default 0.1.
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
        Options of `ARIMAGLS` and its ``fit``, such as ``order`` and ``correction``. For counts,
        ``family``, and for the binomial one the number of ``trials``.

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
    alpha, ar = check_alpha(alpha), check_between("ar", ar, -1, 1, closed=ar == 1)
    power, mean = check_between("power", power, alpha, 1), _check_mean(mean, model_options)
    if sd is None:
        sd = 1.0 if mean is None else TYPICAL_SD
    settings: dict[str, Any] = {
        "transition": check_count("transition", transition, 0, MAX_ROWS),
        "treated": check_count("treated", treated, 1, MAX_ROWS),
        "controls": check_count("controls", controls, 0, MAX_ROWS),
        "change": choose("change", change, ("both", "level", "slope")),
        "trend": trend,
        "seasons": seasons,
        "options": {**model_options, "period": period},
        "fit_options": fit_options,
        "sd": 0.0 if mean is not None and sd == 0 else check_between("sd", sd, 0, np.inf),
        "ar": ar,
        "ma": check_between("ma", ma, -1, 1, closed=True),
        "mean": mean,
        "alpha": alpha,
        "nrep": check_count("nrep", nrep, 20, MAX_DRAWS),
        "seed": resolve_seed(rng),
        "workers": {"n_jobs": n_jobs, "progress": progress},
    }
    given = {"before": before, "after": after}
    periods = {
        name: check_count(name, n, 1, MAX_ROWS) for name, n in given.items() if n is not None
    }
    names = ["level", "slope"] if settings["change"] == "both" else [settings["change"]]
    place, size = _read_effect(effect, names)

    def plan_of(count: int) -> Plan:
        return Plan(periods.get("before", count), periods.get("after", count), **settings)

    if len(periods) < 2 and not size:
        raise OptionError("Give before and after, or an effect= for which to solve for them.")
    plan = plan_of(0) if len(periods) == 2 else shortest(plan_of, size, place, power)
    facts = _facts(plan, power)
    if size:
        facts.append((f"Power at {names[place]} {size:.3g}", f"{plan.power(size, place):.2f}"))
    rows = [
        (*plan.detectable(power, number, 1.0 if size > 0 else -1.0), plan.size(number))
        for number in range(len(names))
    ]
    detectable, mc_error, false = (pd.Series(each, names) for each in np.transpose(rows))
    return InterruptedPower(detectable, mc_error, false, plan.before, plan.after, plan, facts)


def _check_mean(mean: float | None, options: Options) -> float | None:
    """Return the mean count, which a plan of counts needs and no other takes."""
    if (mean is None) != (options.get("family") is None):
        raise OptionError(
            "A plan of counts needs both family= and mean=, the mean count in a period. For "
            "another outcome leave both out."
        )
    if mean is None:
        return None
    most = np.inf
    if read_family(options["family"]).size_option == "trials":
        most = check_count("trials", options.get("trials"), 1, 10**12)
    return check_between("mean", mean, 0, most)


def _read_effect(effect: float | Mapping[str, float] | None, names: list[str]) -> tuple[int, float]:
    """Return the place of the change to find, and its size; 0 if there is none."""
    name = names[0]
    if isinstance(effect, Mapping):
        if len(effect) != 1:
            raise OptionError(
                "effect names one change, as in {'slope': 0.1}. Plan for each in turn."
            )
        ((name, effect),) = effect.items()
    size = 0.0 if effect is None else check_between("effect", effect, -np.inf, np.inf)
    return names.index(choose("effect", name, names)), size


def _facts(plan: Plan, power: float) -> list[tuple[str, object]]:
    facts: list[tuple[str, object]] = [
        ("Periods before, after", f"{plan.before}, {plan.after}"),
        ("Treated, controls", f"{plan.treated}, {plan.controls}"),
        ("Seasons", plan.design.seasons),
        ("Replications", plan.nrep),
        ("Power", f"{power:g}"),
        ("Level", f"{plan.alpha:g}"),
        ("Errors' s.d.", f"{plan.sd:g}"),
        ("ar, ma", f"{plan.ar:g}, {plan.ma:g}"),
    ]
    return facts if plan.mean is None else [*facts, ("Mean count", f"{plan.mean:g}")]
