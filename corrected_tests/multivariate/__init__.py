"""Joint tests and confidence regions for the mean and covariance of normal data."""

from .distance import normal_distance
from .joint import ccr_test, mood_test, normal_lr_test
from .region import ConfidenceRegion, confidence_region
from .residuals import ResidualCorrelationResults, residual_correlation_test
from .results import NormalTestResults

__all__ = [
    "ConfidenceRegion",
    "NormalTestResults",
    "ResidualCorrelationResults",
    "ccr_test",
    "confidence_region",
    "mood_test",
    "normal_distance",
    "normal_lr_test",
    "residual_correlation_test",
]
