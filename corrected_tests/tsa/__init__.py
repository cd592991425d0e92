"""Models of one time series."""

from .invertibility.model import MAInvertibility
from .invertibility.results import MAInvertibilityResults
from .mml.forecast import SkewedForecast
from .mml.model import ARMA11MML
from .mml.results import ARMA11MMLResults
from .tail_test import SeriesTestResult

__all__ = [
    "ARMA11MML",
    "ARMA11MMLResults",
    "MAInvertibility",
    "MAInvertibilityResults",
    "SeriesTestResult",
    "SkewedForecast",
]
