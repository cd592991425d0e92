"""P-values and intervals that hold their size on short dependent data.

Each name is imported on first use, so that a script pays only for the models it calls.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import _moved, _options, _startup

# Not lazy: statsmodels sets warning filters on import, which must come before the user's own.
from . import exceptions as exceptions

__version__ = "0.3.0"

_HOMES = {
    "ARIMAGLM": "regression.counts",
    "ARIMAGLMResults": "regression.counts",
    "ARIMAGLS": "regression.arima",
    "ARIMAGLSResults": "regression.results",
    "ARMA11GLS": "regression.model",
    "ARMA11GLSResults": "regression.results",
    "granger_test": "regression.dynamics.granger",
    "GrangerTest": "regression.dynamics.granger",
    "event_study": "effects.event",
    "EventStudyResults": "effects.event",
    "interrupted_time_series": "effects.interrupted",
    "InterruptedResults": "effects.interrupted",
    "interrupted_power": "effects.interrupted",
    "InterruptedPower": "effects.interrupted",
    "fit_each": "regression.many",
    "FitEachResults": "regression.many",
    "MomentTable": "regression.studies.moment_table",
    "size_study": "regression.studies.size",
    "SizeStudyResults": "base.size_results",
    "results_table": "base.results_table",
    "ResultsTable": "base.results_table",
    "add_constant": "base.dropin",
    "ARMA11MML": "tsa",
    "ARMA11MMLResults": "tsa",
    "MAInvertibility": "tsa",
    "MAInvertibilityResults": "tsa",
    "PanelVAR": "panel.var",
    "PanelVARResults": "panel.var",
    "simulate_panel_var": "panel.var",
    "panel_serial_test": "panel.serial",
    "panel_serial_tests": "panel.serial",
    "ccr_test": "multivariate",
    "confidence_region": "multivariate",
    "mood_test": "multivariate",
    "normal_distance": "multivariate",
    "normal_lr_test": "multivariate",
    "residual_correlation_test": "multivariate",
}
_SUBMODULES = ("api", "formula", "graphics", "limits")

__all__ = sorted(_HOMES)

_moved.keep_importable(__name__)

if TYPE_CHECKING:
    from .api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name not in _HOMES and name not in _SUBMODULES:
        raise _options.missing_attribute(__name__, name)
    with _startup.sparing_old_objects(collect=False):
        module = importlib.import_module(f".{_HOMES.get(name, name)}", __name__)
    value = globals()[name] = getattr(module, name) if name in _HOMES else module
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, *_SUBMODULES})
