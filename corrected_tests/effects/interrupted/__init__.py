"""Interrupted time series: a segmented regression on `ARIMAGLS`, with its checks and planning."""

from .analysis import interrupted_time_series
from .power import InterruptedPower, interrupted_power
from .results import InterruptedResults

__all__ = ["InterruptedPower", "InterruptedResults", "interrupted_power", "interrupted_time_series"]
