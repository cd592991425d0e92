"""Keeps the old names of moved modules importable, for users' programs and their pickles."""

from __future__ import annotations

import importlib
import importlib.machinery
import sys
import types
from collections.abc import Sequence
from typing import Any


def _moved(old: str, new: str, names: str) -> dict[str, list[str]]:
    return {old + name: [new + name] for name in names.split()}


#: Each former module of ``corrected_tests``, after its parent, and where its contents are now.
HOMES = {
    **_moved(
        "corrections.",
        "base.",
        "contrast forecasts frames hypothesis inference inherited parameter_space ratio "
        "refit_study saving serial size_results tables",
    ),
    **_moved("data.", "base.", "guards model"),
    **_moved("data.formula_", "data.formula.", "columns design gaps levels terms text"),
    **_moved("data.time_", "data.time.", "axis codes position spacing stamps text"),
    **_moved(
        "panel.var.",
        "panel.var.estimation.",
        "blocks companion gmm instruments kernels least_squares likelihood sample stationary",
    ),
    **_moved("panel.var.", "panel.var.inference.", "diagnostics order references resampling score"),
    **_moved("panel.var.", "panel.var.results.", "dynamics estimates forecast summary"),
    **_moved("regression.", "regression.estimation.", "design estimators fit"),
    **_moved("regression.", "regression.inference.", "moments references"),
    **_moved("regression.", "regression.studies.", "moment_table size"),
    "regression.derivatives": ["processes.records"],
    "regression.integration": ["regression.inference.mixture"],
    "regression.prediction": ["regression.results.prediction", "regression.results.forecast"],
    "regression.size_results": ["base.size_results"],
    "regression.summary": ["regression.results.summary"],
    "tsa.tail_test": ["base.tail_test"],
    "studies": [],
    **_moved("studies.", "regression.studies.", "inputs moment_table replications size"),
    "studies.interrupted": ["effects.interrupted"],
    **_moved(
        "studies.interrupted.",
        "effects.interrupted.",
        "analysis design lines placebo power results",
    ),
    **_moved("studies.interrupted.", "effects.", "outcome report sample seasons timeline"),
}


class _MovedModule(types.ModuleType):
    """Looks each name up in the modules that hold its contents now, importing them on use."""

    def __init__(self, name: str, homes: Sequence[str]) -> None:
        super().__init__(name, f"Moved to {', '.join(homes)}.")
        self.__spec__ = importlib.machinery.ModuleSpec(name, None)
        self._homes = homes

    def __getattr__(self, name: str) -> Any:
        for home in () if name.startswith("__") else self._homes:
            module = importlib.import_module(f"corrected_tests.{home}")
            if hasattr(module, name):
                return getattr(module, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def keep_importable(package: str) -> None:
    """Give `package` its former submodules, and those theirs."""
    for old, homes in HOMES.items():
        parent, _, name = f"corrected_tests.{old}".rpartition(".")
        if parent == package:
            module = sys.modules[f"{package}.{name}"] = _MovedModule(f"{package}.{name}", homes)
            setattr(sys.modules[package], name, module)
            keep_importable(module.__name__)
