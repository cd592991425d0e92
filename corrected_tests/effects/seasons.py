"""Seasonal regressors, and the choice of them from the dates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._options import check_between, check_count, check_limit, choose
from .._typing import FloatArray
from ..data.time.axis import TimeAxis
from ..exceptions import DataError, OptionError
from ..limits import MAX_REGRESSORS

_WEEKS_A_YEAR = 365.25 / 7
_MOST_DUMMIES = 12
_CYCLES_FOR_FOURIER, _CYCLES_FOR_DUMMIES = 2, 3
_FEWEST_PERIODS = 12
_HARMONICS = 2


@dataclass(frozen=True)
class Seasons:
    """Dummies for each period of a cycle, pairs of Fourier terms, or by default nothing."""

    period: float = 1.0
    #: The pairs of Fourier terms; 0 means dummies.
    harmonics: int = 0
    #: Why the data's season gets no terms.
    reason: str = ""

    @classmethod
    def choose(
        cls,
        seasons: Any,
        period: Any,
        axis: TimeAxis,
        positions: FloatArray,
        covariates: FloatArray,
    ) -> Seasons:
        """Read ``seasons=`` for the rows in use, which have these `covariates`."""
        kind, harmonics = _read_option(seasons)
        cycle = axis.season if period is None else check_between("period", period, 0, np.inf)
        if kind == "none" or (kind == "auto" and cycle in (None, 1)):
            return cls()
        if cycle is None or (cycle < 2 and axis.times is None):
            raise OptionError(
                f"seasons={seasons!r} needs the length of a cycle, which time column "
                f"{axis.name!r} does not tell. Pass period=, as 12 for months."
            )
        is_whole, span = cycle == round(cycle) and axis.times is None, np.ptp(positions) + 1
        if kind == "auto":
            if _repeating_columns(covariates, positions % cycle) >= min(2, cycle - 1):
                return cls(reason="in the formula")
            if span < max(_CYCLES_FOR_FOURIER * cycle, _FEWEST_PERIODS):
                return cls(reason="none (too few cycles)")
            short = is_whole and cycle <= _MOST_DUMMIES
            suits = span >= _CYCLES_FOR_DUMMIES * cycle or cycle <= 2 * harmonics + 1
            kind = "dummies" if short and suits else "fourier"
        elif span <= cycle:
            raise DataError(
                f"seasons={seasons!r} has a cycle of {cycle:g}, but the data cover only {span:g}. "
                "Give more data, or use seasons=None."
            )
        if kind == "dummies":
            if not is_whole:
                raise OptionError(
                    f"Season dummies need even times and a whole period, not {cycle:g}. Use "
                    "seasons='fourier'."
                )
            check_limit("The number of season dummies", int(cycle), MAX_REGRESSORS)
            return cls(cycle)
        if period is None and cycle == 52 and isinstance(axis.last, pd.Timestamp | pd.Period):
            cycle = _WEEKS_A_YEAR
        return cls(cycle, harmonics if axis.times is not None else min(harmonics, int(cycle // 2)))

    def columns(self, positions: FloatArray) -> dict[str, FloatArray]:
        """Return the regressors. The cycle starts in the first period of the data."""
        phase = positions % self.period
        if not self.harmonics:
            return {f"season_{n + 1}": 1.0 * (phase == n) for n in range(1, int(self.period))}
        return {
            f"{wave.__name__}_{number}": wave(2 * np.pi * number * phase / self.period)
            for number in range(1, self.harmonics + 1)
            for wave in (np.sin, np.cos)
            if wave is np.cos or 2 * number != self.period
        }

    def __str__(self) -> str:
        if self.harmonics:
            pairs = f"{self.harmonics} Fourier pair{'s' * (self.harmonics > 1)}"
            return f"{pairs}, period {self.period:.4g}"
        return f"dummies, period {self.period:g}" if self.period > 1 else self.reason or "none"


def _read_option(seasons: Any) -> tuple[str, int]:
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
