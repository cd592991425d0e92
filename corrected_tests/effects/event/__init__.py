"""Event studies: effects of any shape, as the forecast errors of a fit to the untreated rows."""

from .analysis import event_study
from .estimates import EffectTest
from .results import EventStudyResults

__all__ = ["EffectTest", "EventStudyResults", "event_study"]
