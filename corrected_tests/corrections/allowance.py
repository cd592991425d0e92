"""Adds to any test an allowance for variances that it took as known."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Alternative, Numbers
from .reference import (
    FReference,
    PlainF,
    PlainT,
    Reference,
    TReference,
    f_point,
    f_tail,
    t_point,
    t_tail,
)


class Allowance(NamedTuple):
    """What a test must allow for: fewer degrees of freedom, and a variance that is too small."""

    df: float
    inflation: float


def allowing(reference: Reference, allowance: Allowance, df: float) -> Reference:
    """Return a test that took the variances as known, with an allowance for them."""
    if isinstance(reference, PlainT | PlainF):
        own = (
            1 / (1 / reference.df + 1 / allowance.df - 1 / df)
            if np.isfinite(reference.df).all()
            else allowance.df
        )
        name = reference.name if reference.name == "kenward-roger" else "satterthwaite"
        scale = allowance.inflation ** (0.5 if isinstance(reference, PlainT) else 1)
        return replace(reference, name=name, df=own, factor=reference.factor / scale)
    if isinstance(reference, TReference):
        return _AllowingT(reference, allowance, df)
    assert isinstance(reference, FReference)
    return _AllowingF(reference, allowance, df)


class _Allowing(Reference):
    """Hands `inner` the statistic that is as rare with known variances as the given one is."""

    def __init__(self, inner: Any, allowance: Allowance, df: float) -> None:
        self.inner, self.allowance, self.known_df = inner, allowance, df
        self.name, self.df, self.floor = inner.name, inner.df, inner.floor
        self.holds_data, self.reason = inner.holds_data, inner.reason
        self.shown_df = allowance.df


class _AllowingT(_Allowing, TReference):
    def _if_known(self, statistic: Numbers) -> Numbers:
        tail = t_tail(np.abs(statistic) / self.allowance.inflation**0.5, self.allowance.df)
        return np.copysign(t_point(np.maximum(tail, 1e-100), self.known_df), statistic)

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        return self.inner.pvalue(self._if_known(statistic), alternative)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        known = np.array(self.inner.bounds(alpha, alternative))
        tails = t_tail(np.abs(known), self.known_df)
        sizes = np.where(tails > 0, t_point(tails, self.allowance.df), np.inf)
        lower, upper = np.copysign(sizes, known) * self.allowance.inflation**0.5
        return float(lower), float(upper)

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        return self.inner.mc_error(self._if_known(statistic), alternative)


class _AllowingF(_Allowing, FReference):
    @property
    def size(self) -> int:  # type: ignore[override]
        return self.inner.size

    def _if_known(self, statistic: Numbers) -> Numbers:
        tail = f_tail(statistic / self.allowance.inflation, self.size, self.allowance.df)
        return f_point(np.maximum(tail, 1e-100), self.size, self.known_df)

    def pvalue(self, statistic: Numbers) -> Any:
        return self.inner.pvalue(self._if_known(statistic))

    def mc_error(self, statistic: float) -> float:
        return self.inner.mc_error(self._if_known(statistic))
