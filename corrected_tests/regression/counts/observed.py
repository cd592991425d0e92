"""The counts of a model, with their exposures or trials and offsets, checked."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import BoolArray, FloatArray, IntArray, RowValues
from ...data.columns import float_matrix, is_pandas
from ...data.frames import as_pandas
from ...exceptions import DataError, OptionError
from ..noise import refuse_rows
from .families import Binomial, CountFamily

# A row with less information than this would overflow the filter, and tells nothing.
_LEAST_WEIGHT = 1e-12
_LEAST_DISPERSION, _CAUTION_LEVEL = 0.4, 0.001
_NO, _YES = re.compile(r"\[(T\.)?(False|0|0\.0)\]$"), re.compile(r"\[(T\.)?(True|1|1\.0)\]$")


class SeparationError(DataError):
    """The counts leave some estimate infinite."""


@dataclass(frozen=True)
class Observed:
    """A row's mean count is ``size * family.rate(offset + eta)``, with eta = x'b + u."""

    family: CountFamily
    counts: FloatArray
    size: FloatArray
    offset: FloatArray

    @classmethod
    def read(
        cls,
        family: CountFamily,
        counts: pd.Series,
        size: pd.Series | None,
        offset: pd.Series | None,
    ) -> Observed:
        """Check columns whose labels name the rows."""
        is_binomial, values = isinstance(family, Binomial), counts.to_numpy()
        refuse_rows(
            counts, "The count", values < 0,
            "Counts cannot be negative: correct it, or set it to NaN if it is a code for missing.",
        )  # fmt: skip
        refuse_rows(
            counts, "The count", _is_fraction(values),
            "For a proportion, give the successes as the response and their total as trials=."
            if is_binomial
            else "For a rate, give the events as the response and the population or time at risk "
            "as exposure=. For a measurement, use ARIMAGLS.",
        )  # fmt: skip
        values = np.round(values)
        sizes = np.ones(len(values)) if size is None else check_size(family, size)
        refuse_rows(
            counts, "The count", values > family.most(sizes),
            "That is more than its trials. Correct either; trials= counts successes and failures."
            if size is not None
            else "Without trials= a binomial response is 0 or 1. Give trials=, or two columns of "
            "successes and failures.",
        )  # fmt: skip
        offsets = np.zeros(len(values)) if offset is None else check_offset(offset)
        observed = cls(family, values, sizes, offsets)
        if np.all(observed.sides == -1) or np.all(observed.sides == 1):
            raise SeparationError(
                f"{'Every trial is a success' if values.any() else 'Every count is 0'}, so no "
                f"{family.ratio} can be estimated. Check the response."
            )
        return observed

    def take(self, rows: IntArray | BoolArray) -> Observed:
        """Return some rows, or all in another order."""
        return replace(
            self, counts=self.counts[rows], size=self.size[rows], offset=self.offset[rows]
        )

    @property
    def sides(self) -> IntArray:
        """-1 where a count is 0, 1 where it is the most possible, and otherwise 0."""
        return (self.counts >= self.family.most(self.size)).astype(np.int64) - (self.counts == 0)

    @property
    def at_risk(self) -> FloatArray:
        """The trials, or the exposures with any offset: what a rate is per."""
        return self.size if isinstance(self.family, Binomial) else self.size * np.exp(self.offset)

    def among(self, rows: BoolArray) -> Observed:
        """Return all rows of some data, of which these are the marked ones and the rest are NaN."""
        columns = np.full((3, len(rows)), np.nan)
        columns[:, rows] = self.counts, self.size, self.offset
        return Observed(self.family, *columns)

    def start(self) -> FloatArray:
        """Return a finite eta from each count alone."""
        return self.family.empirical(self.counts, self.size) - self.offset

    def mean(self, eta: FloatArray) -> FloatArray:
        """Return the mean counts."""
        return self.size * self.family.rate(self.offset + eta)

    def variance(self, eta: FloatArray) -> FloatArray:
        """Return the counts' variances at a dispersion of 1."""
        return np.maximum(self.size * self.family.slope(self.offset + eta), _LEAST_WEIGHT)

    def linearised(self, eta: FloatArray, exog: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the working response around `eta`, and the variance of its noise.

        Each count gains half its leverage on `exog`, which removes the leading bias of those
        regressors' coefficients (Firth 1993).
        """
        variance = self.variance(eta)
        gain = leverages(exog, variance) * self.family.bend(self.offset + eta) / 2
        return eta + (self.counts + gain - self.mean(eta)) / variance, 1 / variance


def leverages(exog: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the diagonal of the hat matrix of weighted least squares."""
    return np.sum(np.linalg.qr(exog * np.sqrt(weights)[:, None])[0] ** 2, axis=1)


def too_regular(pearson: FloatArray, df: float) -> list[str]:
    """Return a caution if the `pearson` residuals are far smaller than any counts' should be."""
    squares = float(pearson @ pearson)
    if squares > _LEAST_DISPERSION * df or special.chdtr(df, squares) > _CAUTION_LEVEL:
        return []
    return [
        f"The counts vary only {squares / df:.2g} times as much as independent events would. The "
        "intervals follow that, so they are too short if the counts are smoothed, interpolated or "
        "rounded rates, or if most rows can have no event. Use the raw counts of the rows at risk."
    ]


def _is_fraction(values: FloatArray) -> BoolArray:
    """Allow for the rounding error of a rate times its denominator."""
    return np.abs(values - np.round(values)) > 1e-9 + 1e-12 * np.abs(values)


def check_size(family: CountFamily, size: pd.Series) -> FloatArray:
    """Return exposures, or trials, that are all positive."""
    values, role = size.to_numpy(), family.size_option
    remedy = "Give a positive number, or remove the row, which is then a gap in time."
    refuse_rows(size, role, ~(np.isfinite(values) & (values > 0)), remedy)
    if not isinstance(family, Binomial):
        return values
    refuse_rows(size, role, _is_fraction(values), "Give a whole number.")
    return np.round(values)


def check_offset(offset: pd.Series) -> FloatArray:
    """Return offsets that are all finite, and could be logarithms."""
    values = offset.to_numpy()
    remedy = "Give a finite number, or remove the row. An exposure of 0 has no logarithm."
    refuse_rows(offset, "offset", ~np.isfinite(values), remedy)
    remedy = "An offset is a logarithm. Give the population or time at risk itself as exposure=."
    refuse_rows(offset, "offset", np.abs(values) > 100, remedy)
    return values


def check_options(
    family: CountFamily, exposure: RowValues | None, trials: RowValues | None
) -> None:
    """Refuse the other family's size."""
    for role, given in (("exposure", exposure), ("trials", trials)):
        if given is not None and role != family.size_option:
            other = "poisson" if role == "exposure" else "binomial"
            raise OptionError(
                f"{role}= belongs to family={other!r}. With family={family.name!r}, give "
                f"{family.size_option}=."
            )


def split_successes(
    endog: RowValues, family: CountFamily, trials: RowValues | None
) -> tuple[RowValues, RowValues | None, tuple[object, ...]]:
    """Return the response and the trials, and the names of two columns that gave them."""
    endog = as_pandas(endog)
    values, names = float_matrix(endog, "endog")
    if values.shape[1] != 2:
        return endog, trials, ()
    if not isinstance(family, Binomial) or trials is not None:
        raise OptionError(
            "A response of two columns holds successes and failures. It needs family='binomial', "
            "and no trials=."
        )
    if names is not None and _NO.search(str(names[0])) and _YES.search(str(names[1])):
        # A formula codes a condition as two columns, with False first.
        values, names = values[:, ::-1], names[::-1]
    failures = pd.Series(values[:, 1], endog.index if is_pandas(endog) else None)  # type: ignore[union-attr]
    failures.name = None if names is None else names[1]
    refuse_rows(failures, "The failures' count", values[:, 1] < 0, "Counts cannot be negative.")
    successes, total = np.where(np.isnan(values[:, 1]), np.nan, values[:, 0]), values.sum(axis=1)
    if names is None:
        return successes, total, ()
    return pd.Series(successes, failures.index, name=names[0]), total, tuple(names)
