"""Models of one time series."""

from .._moved import keep_importable
from ..base.tail_test import SeriesTestResult
from .invertibility.model import MAInvertibility
from .invertibility.results import MAInvertibilityResults
from .mml.forecast import SkewedForecast
from .mml.model import ARMA11MML
from .mml.results import ARMA11MMLResults

__all__ = [
    "ARMA11MML",
    "ARMA11MMLResults",
    "MAInvertibility",
    "MAInvertibilityResults",
    "SeriesTestResult",
    "SkewedForecast",
]

keep_importable(__name__)
