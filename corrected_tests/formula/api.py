"""Models from formulas, named in lower case as in ``statsmodels.formula.api``."""

from __future__ import annotations

from typing import Any

import corrected_tests

from .._options import missing_attribute
lazy from ..regression.many import fit_each_formula as fit_each  # noqa: F401

_MODELS = {
    "arimaglm": "ARIMAGLM",
    "arimagls": "ARIMAGLS",
    "arma11gls": "ARMA11GLS",
    "arma11mml": "ARMA11MML",
    "ma_invertibility": "MAInvertibility",
    "panelvar": "PanelVAR",
}

__all__ = sorted([*_MODELS, "fit_each"])


def __getattr__(name: str) -> Any:
    if name not in _MODELS:
        raise missing_attribute(__name__, name)
    return getattr(corrected_tests, _MODELS[name]).from_formula


def __dir__() -> list[str]:
    return __all__
