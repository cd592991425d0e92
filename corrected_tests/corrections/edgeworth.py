"""Edgeworth tests: the critical value c becomes c (1 + a + b c), or its analogue for t.

The p-value is the level at which the corrected critical value meets the statistic. That needs
an increasing map, so where a negative b would turn the polynomial back it goes on straight.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Numbers
from .expansion import ExpandedF, ExpandedT

# The polynomial is followed until its slope falls to this share of the slope at zero.
_LEAST_SLOPE = 0.25
_NEWTON_STEPS = 60


class _IncreasingMap:
    """c -> c (1 + a + b c^power) for c >= 0, kept increasing."""

    def __init__(self, a: Numbers, b: Numbers, power: int) -> None:
        # Far out of range 1 + a is negative; this continuation is smooth and stays positive.
        self.slope = np.where(a > -0.75, 1 + a, 0.0625 / np.maximum(-0.5 - a, 0.25))
        self.b, self.power = b, power
        bend = (1 - _LEAST_SLOPE) * self.slope / ((power + 1) * np.maximum(-b, 1e-30))
        self.knee = bend ** (1 / power)

    def __call__(self, point: Numbers) -> Numbers:
        curved = np.minimum(point, self.knee)
        straight = _LEAST_SLOPE * self.slope * (point - curved)
        return curved * (self.slope + self.b * curved**self.power) + straight

    def inverse(self, value: Numbers) -> Numbers:
        # The map is convex or concave throughout, so Newton's steps from here are monotone.
        point = np.minimum(
            value / self.slope, (value / np.maximum(self.b, 1e-100)) ** (1 / (self.power + 1))
        )
        for _ in range(_NEWTON_STEPS):
            curved = np.minimum(point, self.knee) ** self.power
            step = (self(point) - value) / (self.slope + (self.power + 1) * self.b * curved)
            point = point - step
            if not np.any(np.abs(step) > 1e-14 * point):
                break
        return point


class EdgeworthT(ExpandedT):
    """Critical value c (1 + (a + b c^2)/2)."""

    def corrected(self, statistic: Numbers) -> Any:
        size = _IncreasingMap(self.a / 2, self.b / 2, 2).inverse(np.abs(statistic))
        return np.sign(statistic) * size

    def plain(self, point: float) -> float:
        return np.sign(point) * _IncreasingMap(self.a / 2, self.b / 2, 2)(abs(point))


class EdgeworthF(ExpandedF):
    """Critical value c (1 + a + b c)."""

    def corrected(self, statistic: Numbers) -> Any:
        return _IncreasingMap(self.a, self.b, 1).inverse(statistic)

    def plain(self, point: float) -> float:
        return float(_IncreasingMap(self.a, self.b, 1)(point))
