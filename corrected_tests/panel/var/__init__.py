"""Vector autoregressions for panels with many units and few waves."""

from .designs import simulate_panel_var
from .dynamics import ImpulseResponses, VarianceDecomposition
from .forecast import PanelForecast
from .model import PanelVAR
from .order import LagOrderResults
from .records import PanelVARTest
from .results import PanelVARResults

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
