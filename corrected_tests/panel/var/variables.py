"""The names and scales of a model's columns, and the checks that they can be told apart."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._options import check_limit
from ..._typing import BoolArray, FloatArray, RowValues
from ...data.columns import float_matrix, shared_labels
from ...data.panel import PanelData
from ...exceptions import DataError, OptionError
from ...limits import MAX_PANEL_PARAMETERS, MAX_PANEL_VARIABLES, MAX_REGRESSORS, MAX_WAVES
from .estimation.sample import Sample, find_spells

#: One or several columns, each by its name or its position.
type Columns = str | int | Sequence[str | int]
# The square of 10 to this power leaves room for any standard error inside a float's range.
_LARGEST_POWER = 145


@dataclass(frozen=True)
class Variables:
    """The columns of a panel VAR. `scales` divide ``endog`` and ``exog`` for the estimators."""

    endog: list[str]
    exog: list[str]
    lags: int
    scales: FloatArray

    @classmethod
    def of(cls, panel: PanelData, lags: int) -> Variables:
        """Check the sizes and names, and scale each column by the size of its changes."""
        endog, exog = panel.endog_names, panel.exog_names
        check_limit("The number of variables", len(endog), MAX_PANEL_VARIABLES)
        check_limit("The number of periods", panel.n_periods, MAX_WAVES)
        width = len(endog) * lags + len(exog)
        check_limit("The number of coefficients in an equation", width, MAX_REGRESSORS)
        check_limit("The number of parameters", width * len(endog), MAX_PANEL_PARAMETERS)
        same_unit = panel.units[1:] == panel.units[:-1]
        columns = zip([*panel.endog.T, *panel.exog.T], endog + exog, strict=True)
        scales = np.array([_scale(column, name, same_unit) for column, name in columns])
        _check_scales(scales, endog + exog)
        variables = cls(endog, exog, lags, scales)
        for name, count in Counter([*endog, *variables.regressors]).items():
            if count > 1:
                raise DataError(f"The model has {count} columns called {name!r}. Keep one.")
        return variables

    @property
    def regressors(self) -> list[str]:
        """The names of one equation's coefficients."""
        lagged = [f"L{lag}.{name}" for lag in range(1, self.lags + 1) for name in self.endog]
        return lagged + self.exog

    @property
    def parameters(self) -> list[str]:
        return [f"{equation}.{name}" for equation in self.endog for name in self.regressors]

    @property
    def endog_scales(self) -> FloatArray:
        return self.scales[: len(self.endog)]

    @property
    def factors(self) -> FloatArray:
        """What turns standardised coefficients, flattened, into the user's units."""
        m = len(self.endog)
        columns = np.append(np.tile(self.endog_scales, self.lags), self.scales[m:])
        return (self.endog_scales[:, None] / columns).ravel()

    def standardise(self, params: FloatArray) -> FloatArray:
        """Return parameters in the user's units as the estimators' matrix of coefficients."""
        return (params / self.factors).reshape(len(self.endog), -1)

    def sample(
        self, panel: PanelData, time_effects: bool, outside: FloatArray | None = None
    ) -> Sample:
        """Standardise the panel and find its spells."""
        m = len(self.endog)
        has_exog = np.asarray(np.isfinite(panel.exog).all(axis=1))
        first, length = find_spells(panel.follows(), has_exog, self.lags)
        shape = (self.lags, time_effects, panel.n_units, panel.n_periods, outside)
        sample = Sample(panel.endog, panel.exog, panel.units, panel.periods, first, length, *shape)
        sample.check_memory("The model", 4 * first.size * m * sample.n_regressors)
        return replace(sample, y=sample.y / self.scales[:m], x=sample.x / self.scales[m:])

    def check(self, sample: Sample) -> None:
        """Refuse a sample with too few waves or units, or with columns that effects absorb."""
        owners = sample.units[sample.first]
        counts = np.bincount(owners, sample.length, sample.n_units)
        if counts.max() < 2:
            raise DataError(
                f"Too few waves: lags={self.lags} needs units with at least {self.lags + 2} "
                "consecutive complete waves, and there is none. Use fewer lags, or check the time "
                "column and the missing values."
            )
        if np.count_nonzero(counts >= 2) < 2:
            raise DataError(
                f"Too few units: only one has {self.lags + 2} consecutive complete waves. "
                "For a single series use statsmodels' VAR."
            )
        rows, effects, _ = sample.by_unit()
        effects.remove(rows)
        names = [*self.endog, *self.regressors]
        if len(rows) - effects.count < len(names):
            raise DataError(
                f"Too few units or waves: the effects leave {len(rows) - effects.count} "
                f"observations, and the model needs {len(names)}. Use fewer lags or regressors."
            )
        products = rows.T @ rows
        sizes = np.sqrt(np.diag(products))
        if sizes.min() < 1e-8 * np.sqrt(len(rows)):
            removed = "unit and time effects are" if sample.time_effects else "unit effects are"
            raise DataError(
                f"Column {names[int(sizes.argmin())]!r} has no within variation once the "
                f"{removed} removed. Leave it out."
            )
        values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
        if values[0] < 1e-12:
            involved = np.flatnonzero(np.abs(vectors[:, 0]) > 1e-4)
            raise DataError(
                f"The columns {', '.join(repr(names[j]) for j in involved)} are collinear within "
                "units. Remove one of them. For time dummies, pass time_effects=True instead."
            )


def read_instruments(instruments: RowValues, endog: RowValues, panel: PanelData) -> FloatArray:
    """Return the outside instruments, standardised, for the rows of the panel."""
    values, names = float_matrix(instruments, "instruments")
    if len(values) != len(panel.index) or not values.size:
        raise DataError(
            f"instruments has shape {values.shape}, and endog has {len(panel.index)} rows. Give "
            "one row for each."
        )
    shared_labels(endog=endog, instruments=instruments)
    values, same_unit = values[panel.rows], panel.units[1:] == panel.units[:-1]
    for position, column in enumerate(values.T):
        name = str(names[position]) if names and names[position] is not None else f"z{position + 1}"
        if np.isinf(column).any():
            raise DataError(f"Instrument {name!r} holds inf. Replace it by NaN, or a number.")
        column /= _scale(column, name, same_unit)
    return values


def positions_of(chosen: Columns, names: list[str], role: str) -> list[int]:
    """Return the positions in `names` of one or several items given by name or by position."""
    items = np.atleast_1d(np.array(chosen, dtype=object)).tolist()
    found = []
    for item in items or [items]:
        is_position = isinstance(item, int | np.integer) and not isinstance(item, bool)
        if isinstance(item, str) and item in names:
            found.append(names.index(item))
        elif is_position and 0 <= item < len(names):
            found.append(int(item))
        else:
            raise OptionError(f"{role}={item!r} is not valid. Use {', '.join(map(repr, names))}.")
    return list(dict.fromkeys(found))


def _scale(column: FloatArray, name: str, same_unit: BoolArray) -> float:
    # Halves cannot overflow in a difference.
    changes = np.diff(column / 2)[same_unit]
    if not changes.size:
        raise DataError("Too few waves: no unit is observed twice. Check the unit column.")
    changes = changes[~np.isnan(changes)]
    largest = float(np.abs(changes).max(initial=0))
    if not largest or largest <= 0.5e-14 * np.nanmax(np.abs(column)):
        raise DataError(
            f"Column {name!r} has no within variation: it is constant in every unit, so the unit "
            "effects absorb it. Leave it out."
        )
    changes /= largest
    return 2 * largest * float(np.sqrt(changes @ changes / changes.size))


def _check_scales(scales: FloatArray, names: list[str]) -> None:
    """Refuse columns whose variances, or those of their coefficients, no float can hold."""
    powers = np.log10(scales)
    if max(np.abs(powers).max(), np.ptp(powers)) > _LARGEST_POWER:
        worst = int(np.abs(powers).argmax())
        raise DataError(
            f"Column {names[worst]!r} changes by about {scales[worst]:.0e} a period, which is too "
            f"{'large' if powers[worst] > 0 else 'small'} for the variances to be held as numbers. "
            "Rescale it, which changes no test."
        )


def position_of(chosen: Columns, names: list[str], role: str) -> int:
    """Return the position of exactly one item."""
    positions = positions_of(chosen, names, role)
    if len(positions) > 1:
        raise OptionError(f"{role}={chosen!r} is not valid. Give one name or position.")
    return positions[0]
