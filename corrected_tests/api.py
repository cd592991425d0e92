"""Every public model and function, imported at once as in ``statsmodels.api``."""

from ._options import missing_attribute
from .base.dropin import add_constant
from .base.results_table import ResultsTable, results_table
from .base.size_results import SizeStudyResults
from .effects.event import EventStudyResults, event_study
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
from .regression.counts import ARIMAGLM, ARIMAGLMResults
from .regression.dynamics.granger import GrangerTest, granger_test
from .regression.many import FitEachResults, fit_each
from .regression.model import ARMA11GLS
from .regression.results import ARIMAGLSResults, ARMA11GLSResults
from .regression.studies.moment_table import MomentTable
from .regression.studies.size import size_study
from .tsa import ARMA11MML, ARMA11MMLResults, MAInvertibility, MAInvertibilityResults

__all__ = [
    "ARIMAGLM",
    "ARIMAGLS",
    "ARMA11GLS",
    "ARMA11MML",
    "ARIMAGLMResults",
    "ARIMAGLSResults",
    "ARMA11GLSResults",
    "ARMA11MMLResults",
    "EventStudyResults",
    "FitEachResults",
    "GrangerTest",
    "InterruptedPower",
    "InterruptedResults",
    "MAInvertibility",
    "MAInvertibilityResults",
    "MomentTable",
    "PanelVAR",
    "PanelVARResults",
    "ResultsTable",
    "SizeStudyResults",
    "add_constant",
    "ccr_test",
    "confidence_region",
    "event_study",
    "fit_each",
    "granger_test",
    "interrupted_power",
    "interrupted_time_series",
    "mood_test",
    "normal_distance",
    "normal_lr_test",
    "panel_serial_test",
    "panel_serial_tests",
    "residual_correlation_test",
    "results_table",
    "simulate_panel_var",
    "size_study",
]


def __getattr__(name: str) -> object:
    raise missing_attribute(__name__, name)
