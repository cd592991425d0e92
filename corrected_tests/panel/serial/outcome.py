"""What every test takes and gives, and the refusals that several share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._typing import FloatArray
from ...exceptions import NotAvailableError, OptionError
from .regression import PanelRegression

EFFECTIVE_UNITS = "Effective units"

_DEFAULT_LAGS = 2


@dataclass(frozen=True)
class Settings:
    """The checked options. None asks for a test's own default."""

    lags: int | None = None
    h0: str = "fe"
    nsim: int | None = None
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Outcome:
    """A computed test. `n_units` counts the units that enter the statistic.

    `details` are further numbers for the summary, and `matrices` have a row and a column per wave.
    """

    statistic: float
    pvalue: float
    distribution: str
    df: tuple[int, ...]
    n_units: int
    lags: int | None = None
    nsim: int | None = None
    details: dict[str, float] = field(default_factory=dict)
    matrices: dict[str, FloatArray] = field(default_factory=dict)


def chi2_outcome(statistic: float, df: int, n_units: int, lags: int | None) -> Outcome:
    pvalue = float(special.chdtrc(df, statistic))
    return Outcome(float(statistic), pvalue, "chi2", (df,), n_units, lags)


def normal_outcome(statistic: float, n_units: int) -> Outcome:
    pvalue = float(2 * special.ndtr(-abs(statistic)))
    return Outcome(float(statistic), pvalue, "normal", (), n_units, lags=1)


def choose_lags(regression: PanelRegression, settings: Settings) -> int:
    """Return the number of lags, of which T periods identify at most T - 2."""
    periods = regression.panel.n_periods
    if settings.lags is not None and settings.lags > periods - 2:
        raise OptionError(
            f"lags={settings.lags} is too many for {periods} periods. Use at most {periods - 2}."
        )
    return settings.lags or min(_DEFAULT_LAGS, periods - 2)


def robust_method(regression: PanelRegression) -> str:
    """Name the robust test to suggest for a panel of this length."""
    return "lag" if regression.counts.max() > 3 else "jochmans"


def require_periods(regression: PanelRegression, least: int) -> None:
    """Refuse a panel in which no unit has `least` periods."""
    most = int(regression.counts.max())
    if most < least:
        remedy = (
            "Use method='jochmans' or 'wooldridge-drukker', which need 3."
            if most == 3
            else "With unit effects, 2 periods say nothing about serial correlation."
        )
        raise NotAvailableError(
            f"The test needs units with at least {least} periods, and none has more than {most}. "
            + remedy
        )


def require_balance(regression: PanelRegression, *, shared_gaps: bool = False) -> None:
    """Refuse a panel in which a unit lacks a period, naming one such unit."""
    periods = regression.n_waves if shared_gaps else regression.panel.n_periods
    short = regression.counts < periods
    if short.any():
        unit, labels = int(short.argmax()), regression.panel.unit_labels
        remedy = "max-pair" if shared_gaps else robust_method(regression)
        raise NotAvailableError(
            f"The test needs a balanced panel{'' if shared_gaps else ' without gaps'}, and "
            f"{labels.name} = {labels[unit]} has {regression.counts[unit]} of {periods} periods. "
            f"Use method={remedy!r}, which allows unbalanced panels and gaps."
        )


def require_units(scores: NDArray[Any], least: int, having: str) -> int:
    """Count the units with a score other than zero, and refuse fewer than `least`."""
    count = int(np.count_nonzero(scores if scores.ndim == 1 else scores.any(axis=1)))
    if count < least:
        raise NotAvailableError(
            f"The test needs at least {least} units with {having}, and the panel has {count}. "
            "Use more units, or panel_serial_tests to see which tests the data allow."
        )
    return count


def standard_error(centred_scores: NDArray[Any], terms: NDArray[Any]) -> float:
    """Return the length of the units' centred scores, unless it is rounding beside `terms`."""
    length = float(np.linalg.norm(centred_scores))
    if not length > 1e-10 * np.linalg.norm(terms):
        raise NotAvailableError(
            "All units give the same estimate, so it has no standard error. Use more units, and "
            "check that they are not copies of one another."
        )
    return length
