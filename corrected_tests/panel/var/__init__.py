"""Vector autoregressions for panels with many units and few waves."""

from ..._moved import keep_importable
from .designs import simulate_panel_var
from .inference.order import LagOrderResults
from .model import PanelVAR
from .records import PanelVARTest
from .results.dynamics import ImpulseResponses, VarianceDecomposition
from .results.forecast import PanelForecast
from .results.results import PanelVARResults

__all__ = [
    "ImpulseResponses",
    "LagOrderResults",
    "PanelForecast",
    "PanelVAR",
    "PanelVARResults",
    "PanelVARTest",
    "VarianceDecomposition",
    "simulate_panel_var",
]

keep_importable(__name__)
