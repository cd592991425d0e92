"""Every public model and function, imported at once as in ``statsmodels.api``."""

from .base.size_results import SizeStudyResults
from .effects.interrupted import (
    InterruptedPower,
    InterruptedResults,
    interrupted_power,
    interrupted_time_series,
)
from .multivariate import (
    ccr_test,
    confidence_region,
    mood_test,
    normal_distance,
    normal_lr_test,
    residual_correlation_test,
)
from .panel.serial import panel_serial_test, panel_serial_tests
from .panel.var import PanelVAR, PanelVARResults, simulate_panel_var
from .regression.arima import ARIMAGLS
from .regression.model import ARMA11GLS
from .regression.results import ARIMAGLSResults, ARMA11GLSResults
from .regression.studies.moment_table import MomentTable
from .regression.studies.size import size_study
from .tsa import ARMA11MML, ARMA11MMLResults, MAInvertibility, MAInvertibilityResults

__all__ = [
    "ARIMAGLS",
    "ARMA11GLS",
    "ARMA11MML",
    "ARIMAGLSResults",
    "ARMA11GLSResults",
    "ARMA11MMLResults",
    "InterruptedPower",
    "InterruptedResults",
    "MAInvertibility",
    "MAInvertibilityResults",
    "MomentTable",
    "PanelVAR",
    "PanelVARResults",
    "SizeStudyResults",
    "ccr_test",
    "confidence_region",
    "interrupted_power",
    "interrupted_time_series",
    "mood_test",
    "normal_distance",
    "normal_lr_test",
    "panel_serial_test",
    "panel_serial_tests",
    "residual_correlation_test",
    "simulate_panel_var",
    "size_study",
]
