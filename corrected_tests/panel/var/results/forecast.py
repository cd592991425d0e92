"""Residuals, unit effects and forecasts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...._options import check_alpha
from ...._typing import FloatArray, IntArray, Numbers
from ....base.forecasts import COLUMNS
from ....data.columns import float_matrix
from ....data.formula.build import FormulaDesign, lookup
from ....data.frames import as_pandas
from ....data.new_rows import whole_periods
from ....data.panel import PanelData
from ....exceptions import DataError, OptionError
from ..estimation.companion import responses
from ..estimation.sample import Sample, residual_map, sums_by
from ..variables import Variables

_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class Decomposition:
    """Each equation's residual, with the effects taken from it. NaN marks an unknown effect."""

    residuals: FloatArray
    unit_effects: FloatArray
    time_effects: FloatArray
    counts: IntArray


def decompose(sample: Sample, coefs: FloatArray) -> Decomposition:
    """Split what the coefficients leave into unit effects, time effects and shocks."""
    rows, effects, _ = sample.by_unit()
    equations, m = sample.equations(), sample.n_variables
    residuals = rows @ residual_map(coefs).T
    del rows
    by_period = effects.remove(residuals)[1]
    time_effects = np.zeros((sample.n_periods, m))
    periods, units = sample.periods[equations], sample.units[equations]
    if by_period is not None:
        seen = np.unique(periods)
        time_effects[:] = np.nan
        time_effects[seen] = by_period[seen] - by_period[periods].mean(axis=0)
    left = sample.y[equations] - _systematic(sample, coefs, equations) - time_effects[periods]
    counts = np.bincount(units, minlength=sample.n_units)
    unit_effects = sums_by(units, left, sample.n_units) / np.where(counts, counts, np.nan)[:, None]
    return Decomposition(residuals, unit_effects, time_effects, counts)


def _systematic(sample: Sample, coefs: FloatArray, rows: IntArray) -> FloatArray:
    lagged = [sample.y[rows - lag] for lag in range(1, sample.lags + 1)]
    return np.hstack([*lagged, sample.x[rows]]) @ coefs.T


class PanelForecast:
    """Forecasts of each unit, for the periods after its last usable wave.

    Attributes
    ----------
    predicted_mean, se_mean : DataFrame
        The forecasts and the standard deviations of their errors, indexed by unit and time.
        The errors allow for future shocks and time effects, and for the estimation of the unit's
        effect and of the coefficients.
    df : ndarray or float
        The degrees of freedom of each error: finite where few periods measure the time effects.
    """

    df: Numbers = np.inf

    def __init__(
        self, predicted_mean: pd.DataFrame, se_mean: pd.DataFrame, df: Numbers = np.inf
    ) -> None:
        self.predicted_mean, self.se_mean, self.df = predicted_mean, se_mean, df

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return prediction intervals, in the columns (variable, "lower" or "upper").

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            A row for each unit and time.
        """
        return self.summary_frame(alpha).drop(columns=["mean", "se"], level=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean, se, lower and upper limit of each variable.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            A row for each unit and time. `to_frame` has statsmodels' column names.
        """
        point = -special.stdtrit(np.fmin(self.df, 1e12), check_alpha(alpha) / 2)
        mean, reach = self.predicted_mean, self.se_mean * point
        parts = {"mean": mean, "se": self.se_mean, "lower": mean - reach, "upper": mean + reach}
        return pd.DataFrame({(name, key): parts[key][name] for name in mean for key in parts})

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the forecasts in the columns that every model's forecast has.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``, by variable, unit and
            time.
        """
        wide = self.summary_frame(alpha)
        each = {name: wide[name].set_axis(COLUMNS, axis=1) for name in self.predicted_mean}
        return pd.concat(each, names=["variable"])


class Forecaster:
    """Runs the recursion on from each unit's last `lags` consecutive waves."""

    def __init__(self, panel: PanelData, variables: Variables, sample: Sample, steps: int) -> None:
        self.panel, self.variables, self.sample, self.steps = panel, variables, sample, steps
        cells = sample.n_units * steps * (sample.n_variables + sample.x.shape[1])
        paths = (
            steps
            * sample.n_variables
            * (sample.n_variables + sample.time_effects * sample.n_periods)
        )
        sample.check_memory("The forecast", 20 * cells + 4 * paths, "Ask for fewer steps.")
        rows = np.arange(len(sample.y))
        run_starts = np.maximum.accumulate(np.where(panel.follows(), 0, rows))
        able = rows[rows - run_starts >= sample.lags - 1]
        # A unit without such waves has no equation, hence no effect, and its forecast is NaN.
        self.origins = panel.unit_bounds()[1:] - 1
        self.origins[sample.units[able]] = able
        self.periods = sample.periods[self.origins, None] + np.arange(1, steps + 1)

    def index(self) -> pd.MultiIndex:
        """Label each unit's future periods, on its own dates if the units are out of step."""
        panel, axis = self.panel, self.panel.axis
        periods = np.arange(self.periods.min(), self.periods.max() + 1)
        own = np.zeros(panel.n_units) if axis.shifts is None else axis.shifts[self.origins]
        shifts, kinds = np.unique(own, return_inverse=True)
        first, *others = (axis.stamps(periods, shift) for shift in shifts.tolist())
        codes, times = pd.factorize(first.append(others), sort=True)
        places = kinds[:, None] * periods.size + self.periods - periods[0]
        return pd.MultiIndex(
            [panel.unit_labels, times],
            [np.repeat(np.arange(panel.n_units), self.steps), codes[places.ravel()]],
            names=[panel.unit_labels.name, panel.period_labels.name],
        )

    def read_exog(self, exog: pd.DataFrame | None, design: FormulaDesign | None) -> FloatArray:
        """Return standardised regressors by unit and step; NaN for a unit that `exog` omits."""
        panel, names = self.panel, self.variables.exog
        out = np.full((panel.n_units, self.steps, len(names)), np.nan)
        unit_name, time_name = panel.unit_labels.name, panel.period_labels.name
        if not names:
            if exog is not None:
                raise OptionError("The model has no regressors. Leave exog out.")
            return out
        if not isinstance(exog := as_pandas(exog), pd.DataFrame):
            raise DataError(
                f"The forecast needs future values of {', '.join(map(repr, names))}. Pass exog as "
                f"a DataFrame that also has {unit_name!r} and {time_name!r}."
            )
        if exog.index.nlevels == 2 and not any(exog.index.names):
            exog = exog.rename_axis([unit_name, time_name])
        units = panel.unit_labels.get_indexer(lookup(exog, unit_name, "entity"))
        if (units < 0).any():
            label = lookup(exog, unit_name, "entity").iloc[int(units.argmin())]
            raise DataError(f"exog has the unit {label}, which the model lacks. Leave it out.")
        periods = whole_periods(panel.axis, lookup(exog, time_name, "time")).astype(np.int64)
        steps = periods - self.periods[units, 0]
        built = exog if design is None else design.regressors(exog)
        values = float_matrix(
            pd.concat([lookup(built, name, "exog") for name in names], axis=1), "exog"
        )[0]
        wanted = (steps >= 0) & (steps < self.steps)
        if pd.Index(units[wanted] * self.steps + steps[wanted]).has_duplicates:
            raise DataError("exog has duplicate (unit, time) pairs. Keep one row for each.")
        out[units[wanted], steps[wanted]] = values[wanted]
        lacking = ~np.isfinite(out).all(axis=2) & np.isin(np.arange(panel.n_units), units)[:, None]
        if lacking.any() or not units.size:
            unit, time = self.index()[int(lacking.argmax())]
            raise DataError(
                f"exog has no finite regressors for {unit_name} = {unit}, {time_name} = {time}. "
                "Give each unit the periods that follow its own last wave."
            )
        return out / self.variables.scales[self.sample.n_variables :]

    def mean(self, coefs: FloatArray, x: FloatArray) -> FloatArray:
        """Return units by steps by variables. A period without a time effect takes the last one."""
        sample, parts = self.sample, decompose(self.sample, coefs)
        common = pd.DataFrame(parts.time_effects).ffill().to_numpy()
        history = [sample.y[np.maximum(self.origins - lag, 0)] for lag in range(sample.lags)]
        for step in range(self.steps):
            regressors = np.hstack([*history[: sample.lags], x[:, step]])
            effects = (
                parts.unit_effects + common[np.minimum(self.periods[:, step], len(common) - 1)]
            )
            history.insert(0, effects + regressors @ coefs.T)
        return np.stack(history[self.steps - 1 :: -1], axis=1)

    def variance(
        self,
        coefs: FloatArray,
        cov: FloatArray,
        sigma: FloatArray,
        latest: FloatArray,
        x: FloatArray,
    ) -> FloatArray:
        """Add up the variances due to future shocks, the unit's effect and the coefficients.

        Past shocks have the covariance `sigma`, and future ones the `latest`.
        """
        paths = responses(coefs, self.sample.lags, self.steps)
        carried, counts = paths.cumsum(axis=0), decompose(self.sample, coefs).counts
        shocks = np.einsum("hij,jk,hik->hi", paths, latest, paths).cumsum(axis=0)
        effect = np.einsum("hij,jk,hik->hi", carried, sigma, carried)
        total = shocks + effect / np.maximum(counts, 1)[:, None, None]
        if not np.isfinite(cov).all():
            return total * np.nan
        centre, (values, vectors) = self.mean(coefs, x), np.linalg.eigh(cov)
        for move in (vectors * np.sqrt(values.clip(0))).T:
            moved = self.mean(coefs + _DIFFERENCE * move.reshape(coefs.shape), x)
            total += ((moved - centre) / _DIFFERENCE) ** 2
        return total

    def shared_variance(self, coefs: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the variance due to future time effects, and its degrees of freedom.

        It is the mean squared error that holding the effect fixed would have made in the sample.
        Beyond a third of the periods it grows as for a random walk with drift.
        """
        sample, shape = self.sample, (*self.periods.shape, self.sample.n_variables)
        if not sample.time_effects:
            return np.zeros(shape), np.full(shape, np.inf)
        effects = pd.DataFrame(decompose(sample, coefs).time_effects).dropna()
        past, paths = effects.to_numpy(), responses(coefs, sample.lags, self.steps)
        changes, carried = np.diff(past, axis=0), paths.cumsum(axis=0)
        drift = changes.mean(axis=0)
        spread = np.einsum("hij,tj->hti", carried, changes - drift)
        variance = (carried.cumsum(axis=0) @ drift) ** 2 + np.mean(spread**2, axis=1).cumsum(axis=0)
        df = np.empty(self.steps)
        for step in range(1, min(max(len(past) // 3, 1), self.steps) + 1):
            count = len(past) - step
            errors = sum(
                (past[ahead : ahead + count] - past[:count]) @ paths[step - ahead].T
                for ahead in range(1, step + 1)
            )
            ratio = np.mean(np.square(errors), axis=0) / variance[step - 1].clip(1e-300)
            variance[step - 1 :] *= ratio
            # Errors from neighbouring origins overlap.
            df[step - 1 :] = count * 3 * step / (2 * step**2 + 1)
        unknown = np.maximum(self.periods - effects.index[-1], 0)
        padded = np.vstack([np.zeros(shape[2]), variance])
        return padded[unknown.clip(max=self.steps)], df[(unknown - 1).clip(0, self.steps - 1), None]

    def frame(self, values: FloatArray) -> pd.DataFrame:
        """Label standardised values by unit and time, in the user's units."""
        flat = values.reshape(-1, values.shape[2]) * self.variables.endog_scales
        return pd.DataFrame(flat, self.index(), self.variables.endog)
