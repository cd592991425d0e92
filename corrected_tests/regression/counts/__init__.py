"""Counts, rates and proportions: `ARIMAGLS` on a working response, with the counts' own noise."""

from .model import ARIMAGLM
from .results import ARIMAGLMResults

__all__ = ["ARIMAGLM", "ARIMAGLMResults"]
