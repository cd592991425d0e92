"""The versioned pickle format of saved results."""

from __future__ import annotations

import importlib
import io
import os
import pickle
import sys
import types
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import pandas as pd
import patsy.builtins

from .exceptions import NotAvailableError, StorageError

RESULTS_FORMAT = 1
_VERSION_KEY = "_format_version"


def stamp(state: dict[str, Any]) -> dict[str, Any]:
    """Add the format version to the state of a result that is being pickled."""
    return {**state, _VERSION_KEY: RESULTS_FORMAT}


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled result's state in today's format. Migrations belong here."""
    current = dict(state)
    version = current.pop(_VERSION_KEY)
    if version > RESULTS_FORMAT:
        raise StorageError(
            f"These results were saved in format {version}, and this release reads up to "
            f"{RESULTS_FORMAT}. Upgrade corrected_tests."
        )
    return current


def write_atomically(path: str | os.PathLike[str], write: Callable[[IO[bytes]], Any]) -> None:
    """Replace the file at `path` with what `write` produces, wholly or not at all."""
    target = Path(path)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        with open(scratch, "wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def freeze_design(design: Any) -> bytes:
    """Serialise a formula engine's design record and namespace, without any data rows.

    statsmodels instead runs the formula again on loading, which needs every row of the data
    and every function of the script that made the fit.
    """
    buffer = io.BytesIO()
    _DesignPickler(buffer, protocol=4).dump(design)
    return buffer.getvalue()


class _ScriptFunction:
    """Stands for a function of the user's script, and looks for it only when called."""

    def __init__(self, module: str, name: str) -> None:
        self.module, self.name = module, name

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        function = getattr(sys.modules.get(self.module), self.name, None)
        if function is None:
            raise NotAvailableError(
                f"The formula calls {self.name}(), which is not saved with the results. "
                f"Define it in {self.module}, or pass finished regressors with transform=False."
            )
        return function(*args, **kwargs)


def _rebuild(cls: type, attributes: dict[str, Any]) -> Any:
    instance: Any = object.__new__(cls)
    instance.__dict__.update(attributes)
    return instance


class _DesignPickler(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, types.ModuleType):
            return importlib.import_module, (item.__name__,)
        if isinstance(item, pd.DataFrame | pd.Series):
            return str, ("data not saved",)
        if isinstance(item, types.FunctionType):
            return self._reduce_function(item)
        if type(item).__module__.startswith("patsy") and hasattr(item, "__dict__"):
            return _rebuild, (type(item), vars(item))  # patsy's classes refuse to be pickled.
        return NotImplemented

    @staticmethod
    def _reduce_function(function: types.FunctionType) -> Any:
        for name, builtin in vars(patsy.builtins).items():
            if builtin is function:
                return getattr, (patsy.builtins, name)
        if function.__module__ == "__main__" or "<" in function.__qualname__:
            return _ScriptFunction, (function.__module__, function.__name__)
        return NotImplemented
