"""A planned interrupted series: its simulated intervals, and the effects or periods that it needs.

An effect only shifts a normal outcome's interval, so one simulation serves for all effects. It
changes the noise of counts, so there each effect has a simulation of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._options import check_limit
from ..._typing import FloatArray
from ...exceptions import DataError, OptionError, held_warnings
from ...limits import MAX_ROWS
from ...processes.layout import Layout
from ...processes.sarima import SARIMA
from ...regression.counts.observed import SeparationError
from ...simulation import chunk_sizes, generator, run_tasks
from ..model import Options
from ..sample import Sample
from ..seasons import SeasonsOption
from ..timeline import Timeline
from .design import Segmented

_STREAM = 13
# A change of counts by a larger factor than e to this is beyond any plan.
_LARGEST_LOG_RATIO = 6.0
# The search for the periods starts at the first number, and gives up beyond the second.
_FIRST_PERIODS, _MOST_PERIODS = 12, 384


class Detectable(NamedTuple):
    """The smallest effect that is found often enough."""

    effect: float
    mc_error: float


@dataclass(frozen=True, eq=False)
class Plan:
    """The checked arguments of `interrupted_power`."""

    before: int
    after: int
    transition: int
    treated: int
    controls: int
    change: str
    trend: bool
    seasons: SeasonsOption
    #: The model's options, with ``period``, and those of its fit.
    options: Options
    fit_options: Options
    sd: float
    ar: float
    ma: float
    #: For counts, a row's mean count without an effect.
    mean: float | None
    alpha: float
    nrep: int
    seed: int
    workers: Options
    _simulated: dict[tuple[float, int, int], FloatArray] = field(default_factory=dict, init=False)

    @cached_property
    def design(self) -> Segmented:
        count, periods = self.treated + self.controls, self.before + self.transition + self.after
        check_limit("The number of rows", count * periods, MAX_ROWS)
        site, time = np.divmod(np.arange(count * periods), periods)
        frame = pd.DataFrame(
            {"y": 0.5 if self.mean is None else time % 2, "time": time, "site": site}
        )
        options = {**self.options, "time": "time", "groups": "site" if count > 1 else None}
        treated = range(self.treated) if self.controls else None
        sample = Sample.read("y ~ 1", frame, {}, treated, None, options)
        timeline = Timeline.read(sample.places.axis, self.before, self.transition, self.change)
        return Segmented.of(sample, timeline, self.seasons, self.trend)

    def limits(self, effect: float = 0.0, place: int = 0, nrep: int | None = None) -> FloatArray:
        """Return the (replications, changes, 2) intervals less the truth.

        The change at `place` is `effect`. A sample that cannot be fitted has no limits.
        """
        key = (effect, place) if effect and self.mean is not None else (0.0, 0)
        nrep = nrep or self.nrep
        if (*key, nrep) not in self._simulated:
            truth = key[0] * np.eye(len(self.design.timeline.changes))[key[1]]
            chunks = chunk_sizes(nrep, len(self.design.sample.used), most=10)
            tasks = (
                (self.design, self._outcomes(truth, count, chunk), self.fit_options, self.alpha)
                for chunk, count in enumerate(chunks)
            )
            found = run_tasks(
                _intervals, tasks, total=len(chunks), description="Power", **self.workers
            )
            self._simulated[(*key, nrep)] = np.concatenate(list(found)) - truth[:, None]
        return self._simulated[(*key, nrep)]

    def _outcomes(self, truth: FloatArray, count: int, chunk: int) -> FloatArray:
        """Draw (rows, count) outcomes. The errors, or their differences, have the s.d. `sd`."""
        design, stream = self.design, generator(self.seed, _STREAM, chunk)
        layout = Layout((design.sample.places.times > 0).astype(np.int64))
        process, ar = SARIMA((1, int(self.ar == 1), 1)), 0.0 if self.ar == 1 else self.ar
        noise = stream.standard_normal((layout.nobs, count))
        variance = (1 + 2 * ar * self.ma + self.ma**2) / (1 - ar**2)
        errors = (
            self.sd / np.sqrt(variance) * process.colour(layout, np.array([ar, self.ma]), noise)
        )
        if (counts := design.sample.counts) is None or self.mean is None:
            return errors
        if process.integrated:  # The mean count is that at the intervention.
            errors -= errors[design.sample.places.times == self.before][layout.series]
        line = design.exog.to_numpy() @ (truth @ design.change_rows())
        line += counts.family.predictor(self.mean / counts.size)
        return counts.family.draw(stream, line + errors.T, counts.size).T

    def _needed(self, effect: float, place: int, nrep: int | None = None) -> FloatArray:
        """Return the (replications, sides) sizes of effect that would just move an interval off 0.

        Normal errors and the tests are symmetric, so there both sides serve for either sign.
        """
        sides = self.limits(effect, place, nrep)[:, place] * [-1, 1]
        return sides if self.mean is None else sides[:, [int(np.signbit(effect))]]

    def power(self, effect: float, place: int) -> float:
        """Return the chance of finding an effect, with the right sign."""
        return float(np.mean(self._needed(effect, place) < abs(effect)))

    def size(self, place: int) -> float:
        """Return how often a change is found where there is none."""
        limits = self.limits()[:, place]
        return float(np.mean((limits[:, 0] > 0) | (limits[:, 1] < 0)))

    def detectable(self, power: float, place: int, sign: float) -> Detectable:
        """Return the least effect with that `power`. For counts it has the `sign`."""
        found = _quantile(self._needed(sign * 0.0, place), power)
        if self.mean is None:
            return found
        # What is needed depends on the effect itself. Secant steps find where the two are equal.
        at_zero, size, pilot = found.effect, found.effect, max(self.nrep // 4, 20)
        reach = self.after / 2 if self.design.timeline.changes[place] == "slope" else 1
        for nrep in (pilot, pilot, self.nrep):
            if not size * reach < _LARGEST_LOG_RATIO:
                break
            found = _quantile(self._needed(sign * size, place, nrep), power)
            gain = 1 / (1 - np.clip((found.effect - at_zero) / size, -0.5, 0.75))
            size += gain * (found.effect - size)
        if not size * reach < _LARGEST_LOG_RATIO:
            return Detectable(sign * np.inf, np.nan)
        return Detectable(sign * size, gain * found.mc_error)


def shortest(plan_of: Callable[[int], Plan], effect: float, place: int, power: float) -> Plan:
    """Return the shortest plan, to within 5%, that finds `effect` with that `power`."""
    plans, powers = dict[int, Plan](), dict[int, float]()

    def suffices(periods: int) -> bool:
        plans[periods] = plan_of(periods)
        try:
            powers[periods] = plans[periods].power(effect, place)
        except DataError:  # Too few periods for the model.
            if periods >= _MOST_PERIODS:
                raise
            return False
        return powers[periods] >= power

    low, high = 0, _FIRST_PERIODS
    while not suffices(high):
        if high >= _MOST_PERIODS:
            raise OptionError(
                f"No plan of up to {high} periods finds effect={effect:g} with power={power:g}; "
                f"the best has {max(powers.values()):.2f}. Where the errors may wander, far "
                "periods say little about a step. Add controls, or plan for a larger effect."
            )
        low, high = high, 2 * high
    while high - low > max(high // 20, 1):
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return plans[high]


def _intervals(
    design: Segmented, outcomes: FloatArray, fit_options: Options, alpha: float
) -> FloatArray:
    rows = design.change_rows()
    limits = np.tile([-np.inf, np.inf], (outcomes.shape[1], len(rows), 1))
    # Checks of the residuals fire by chance in some replications.
    with held_warnings():
        for number, endog in enumerate(outcomes.T):
            try:
                limits[number] = design.model(endog).fit(**fit_options).t_test(rows).conf_int(alpha)
            except SeparationError:
                continue
    return limits


def _quantile(needed: FloatArray, power: float) -> Detectable:
    effect = np.quantile(needed, power, method="inverted_cdf")
    # The error of the power at that effect, carried over by the slope of the quantiles.
    error = np.mean(needed <= effect, axis=1).std() / np.sqrt(len(needed))
    around = np.clip(power + np.array([-2, 2]) * error, 0, 1)
    low, high = np.quantile(needed, around, method="inverted_cdf")
    return Detectable(float(effect), float((high - low) / 4 if np.isfinite(high) else np.nan))
