"""Seasonal regressors for one cycle or several, and the choice of them from the dates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._options import check_between, check_count, check_limit, choose
from .._typing import BoolArray, FloatArray, IntArray
from ..data.time.axis import TimeAxis
from ..exceptions import DataError, OptionError
from ..limits import MAX_REGRESSORS

#: The values of ``seasons=`` and of ``period=``.
type SeasonsOption = str | int | None
type Cycles = float | Sequence[float] | None

_DAY, _DAYS_A_YEAR = pd.Timedelta(days=1), 365.25
_MOST_DUMMIES = 12
_CYCLES_FOR_FOURIER, _CYCLES_FOR_DUMMIES = 2, 3
_FEWEST_PERIODS = 12
_HARMONICS = 2
# A longer cycle is cut into so many parts, to tell which of it the data have seen.
_PARTS = 12
# Pandas holds a duration of under 292 years.
_LONGEST_SECONDS = 7e9


class _Clock(NamedTuple):
    """The instant of position 0 in a zone with summer time, and the length of one step."""

    origin: pd.Timestamp
    step: pd.Timedelta

    @classmethod
    def of(cls, axis: TimeAxis) -> _Clock | None:
        if getattr(axis.last, "tz", None) is None:
            return None
        if axis.times is not None:
            return cls(axis.last - axis.times.max() * _DAY, _DAY)
        if not isinstance(axis.step, pd.Timedelta):
            return None
        return cls(axis.last - int(axis.periods.max()) * axis.step, axis.step)

    def on_the_wall(self, positions: FloatArray) -> FloatArray:
        """Move positions by as much as the clocks have been moved since position 0."""
        seconds = np.clip(
            positions * self.step.total_seconds(), -_LONGEST_SECONDS, _LONGEST_SECONDS
        )
        passed = pd.to_timedelta(seconds, unit="s")
        moved = (self.origin + passed).tz_localize(None) - self.origin.tz_localize(None) - passed
        return positions + np.asarray(moved / self.step)


@dataclass(frozen=True)
class Seasons:
    """Dummies for each period of a cycle, pairs of Fourier terms, or by default nothing."""

    period: float = 1.0
    #: The pairs of Fourier terms; 0 means dummies.
    harmonics: int = 0
    #: Why the data's season gets no terms.
    reason: str = ""
    #: The terms of longer cycles.
    longer: tuple[Seasons, ...] = ()
    clock: _Clock | None = None
    #: Each cycle's length, with a mark for each part of it that the data never reach.
    blanks: tuple[tuple[float, tuple[bool, ...]], ...] = ()

    @classmethod
    def choose(
        cls,
        seasons: SeasonsOption,
        period: Cycles,
        axis: TimeAxis,
        positions: FloatArray,
        covariates: FloatArray,
    ) -> Seasons:
        """Read ``seasons=`` for the rows in use, which have these `covariates`."""
        (kind, harmonics), clock = _read_option(seasons), _Clock.of(axis)
        positions = positions if clock is None else clock.on_the_wall(positions)
        implied, given = read_cycles(period, axis)
        if kind not in ("none", "auto") and (not given or (given[0] < 2 and axis.times is None)):
            raise OptionError(
                f"seasons={seasons!r} needs the length of a cycle, which time column "
                f"{axis.name!r} does not tell. Pass period=, as 12 for months."
            )
        kinds = {**dict.fromkeys(implied, "auto"), **dict.fromkeys(given, kind)}
        if period is None and _holds_years_of_days(axis, positions):
            kinds[_DAYS_A_YEAR] = "auto"
        each = {
            cycle: cls._for_cycle(own, harmonics, cycle, axis, positions, covariates)
            for cycle, own in kinds.items()
            if kind != "none" and (cycle != 1 or axis.times is not None)
        }
        with_terms = [own for own in each.values() if own.has_terms]
        first = next(iter([*with_terms, *each.values()]), cls())
        blanks = tuple(
            (length, _blank_parts(length, positions, axis))
            for length in (_on_calendar(cycle, axis) for cycle in kinds)
            if np.ptp(positions) + 1 > length
        )
        return replace(first, longer=tuple(with_terms[1:]), clock=clock, blanks=blanks)

    @classmethod
    def _for_cycle(
        cls,
        kind: str,
        harmonics: int,
        cycle: float,
        axis: TimeAxis,
        positions: FloatArray,
        covariates: FloatArray,
    ) -> Seasons:
        is_even, span = axis.times is None, np.ptp(positions) + 1
        is_whole, length = is_even and cycle == round(cycle), _on_calendar(cycle, axis)
        if kind == "auto":
            if cycle < 2 and is_even:
                return cls()
            if _repeating_columns(covariates, positions % cycle) >= (1 if cycle == 2 else 2):
                return cls(reason="in the formula")
            if span < max(_CYCLES_FOR_FOURIER * int(min(cycle, length)), _FEWEST_PERIODS):
                return cls(reason="none (too few cycles)")
            suits = span >= _CYCLES_FOR_DUMMIES * cycle or cycle <= 2 * harmonics + 1
            kind = "dummies" if is_whole and cycle <= _MOST_DUMMIES and suits else "fourier"
        elif span <= length:
            raise DataError(
                f"The seasons have a cycle of {cycle:g}, but the data cover only {span:g}. "
                "Give more data, or use seasons=None."
            )
        if kind == "fourier":
            return cls(length, min(harmonics, int(length // 2)) if is_even else harmonics)
        if not is_whole:
            raise OptionError(
                f"Season dummies need even times and a whole period, not {cycle:g}. Use "
                "seasons='fourier'."
            )
        check_limit("The number of season dummies", int(length), MAX_REGRESSORS)
        return cls(length)

    @property
    def has_terms(self) -> bool:
        return self.period > 1 or self.harmonics > 0

    def columns(self, positions: FloatArray) -> dict[str, FloatArray]:
        """Return the regressors. Each cycle starts in the first period of the data."""
        positions = positions if self.clock is None else self.clock.on_the_wall(positions)
        phase, count = positions % self.period, int(self.period)
        if self.harmonics:
            columns = {
                f"{wave.__name__}_{number}": wave(2 * np.pi * number * phase / self.period)
                for number in range(1, self.harmonics + 1)
                for wave in (np.sin, np.cos)
                if wave is np.cos or 2 * number != self.period
            }
        else:  # The last week of a year is a day or two longer than the others.
            season = np.minimum(np.floor(phase), count - 1)
            columns = {f"season_{n + 1}": 1.0 * (season == n) for n in range(1, count)}
        for cycle in self.longer:
            further = cycle.columns(positions)
            suffix = f"_of_{cycle.period:.0f}" if further.keys() & columns.keys() else ""
            columns.update({name + suffix: column for name, column in further.items()})
        return columns

    def unseen(self, positions: FloatArray) -> BoolArray:
        """Mark the positions in a season that the data never reach, as winter in summers' data."""
        positions = positions if self.clock is None else self.clock.on_the_wall(positions)
        marked = np.zeros(len(positions), dtype=bool)
        for cycle, parts in self.blanks:
            if any(parts):
                marked |= np.array(parts)[_part(cycle, len(parts), positions)]
        return marked

    def __str__(self) -> str:
        if self.harmonics:
            terms = f"{self.harmonics} Fourier pair{'s' if self.harmonics > 1 else ''}"
        elif self.period > 1:
            terms = "dummies"
        else:
            return self.reason or "none"
        return "; ".join([f"{terms}, period {round(self.period, 2):g}", *map(str, self.longer)])


def read_cycles(period: Cycles, axis: TimeAxis) -> tuple[list[float], list[float]]:
    """Return the dates' own cycle if it stays beside a longer one, and the cycles asked for."""
    if period is None:
        return [], [axis.season] if axis.season else []
    is_list = np.ndim(period) > 0
    lengths = np.ravel(period).tolist() if is_list else [period]
    given = sorted({check_between("period", length, 0, np.inf) for length in lengths})
    if not given:
        raise OptionError("period is empty. Give the length of each cycle, or use seasons=None.")
    if not is_list and axis.season and given[0] > 1.5 * axis.season:
        return [axis.season], given
    return [], given


def _holds_years_of_days(axis: TimeAxis, positions: FloatArray) -> bool:
    """Say whether daily dates cover enough years for the year's own wave to be estimated."""
    if not isinstance(axis.last, pd.Timestamp | pd.Period) or axis.season not in (5, 6, 7):
        return False
    year = int(_DAYS_A_YEAR * axis.season / 7)
    return "day" in axis.unit and bool(np.ptp(positions) + 1 >= _CYCLES_FOR_FOURIER * year)


def _on_calendar(cycle: float, axis: TimeAxis) -> float:
    """Return the periods in a calendar year if `cycle` stands for one, as 52 weeks do."""
    if not isinstance(axis.last, pd.Timestamp | pd.Period):
        return cycle
    if axis.times is not None:
        year = _DAYS_A_YEAR if isinstance(axis.last, pd.Timestamp) else np.nan
    elif axis.season in (5, 6) and "day" in axis.unit and "month" not in axis.unit:
        # Holidays are gaps, so a year has more working days than rows.
        year = _DAYS_A_YEAR * axis.season / 7
        return year if 0.93 * year < cycle < 367 else cycle
    else:
        ends = [axis.last, axis.last + axis.step * 12]
        first, last = (end.start_time if isinstance(end, pd.Period) else end for end in ends)
        days = round((last - first) / _DAY, 6) / 12
        year = _DAYS_A_YEAR / (round(days) if days > 0.9 else days) if days < 14.5 else np.nan
    return year if abs(cycle / year - 1) < 0.005 else cycle


def _part(cycle: float, count: int, positions: FloatArray) -> IntArray:
    return np.minimum(positions % cycle * (count / cycle) + 1e-9, count - 1).astype(np.int64)


def _blank_parts(cycle: float, positions: FloatArray, axis: TimeAxis) -> tuple[bool, ...]:
    is_whole = axis.times is None and cycle == round(cycle) and cycle <= MAX_REGRESSORS
    count = int(cycle) if is_whole else _PARTS
    blank = np.bincount(_part(cycle, count, positions), minlength=count) == 0
    if not is_whole:  # Waves bridge one part, which chance may have left empty.
        blank &= np.roll(blank, 1) | np.roll(blank, -1)
    return tuple(blank.tolist())


def _read_option(seasons: SeasonsOption) -> tuple[str, int]:
    if seasons is None or seasons is False:
        return "none", 0
    if isinstance(seasons, str | bool):
        return choose("seasons", seasons, ("auto", "dummies", "fourier", "none")), _HARMONICS
    return "fourier", check_count("seasons", seasons, 1, MAX_REGRESSORS // 2)


def _repeating_columns(covariates: FloatArray, phases: FloatArray) -> int:
    """Count the covariates that vary, yet are nearly the same in every cycle."""
    _, codes, counts = np.unique(phases, return_inverse=True, return_counts=True)
    if len(counts) > 0.75 * len(phases):
        return 0
    centred = covariates - covariates.mean(axis=0)
    total = (centred**2).sum(axis=0) * (np.ptp(covariates, axis=0) > 0)
    between = np.array([np.sum(np.bincount(codes, column) ** 2 / counts) for column in centred.T])
    return int(np.sum((total > 0) & (between > 0.995 * total)))
