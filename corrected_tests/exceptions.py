"""The errors and warnings of corrected_tests, each family under one parent."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import statsmodels
from statsmodels.tools import sm_exceptions

__all__ = [
    "ConvergenceWarning",
    "CorrectedTestsError",
    "CorrectedTestsWarning",
    "CorrectionWarning",
    "DataError",
    "DataWarning",
    "LimitError",
    "NotAvailableError",
    "OptionError",
    "SpecificationWarning",
    "StorageError",
]


class CorrectedTestsError(ValueError):
    """Parent of every error that this package raises on purpose."""


class DataError(CorrectedTestsError):
    """The data cannot be used as given."""


class OptionError(CorrectedTestsError):
    """An option has a value that is not valid."""


class UnknownKeywordError(OptionError, TypeError):
    """A keyword is not one that the call takes."""


class MissingValueError(DataError, sm_exceptions.MissingDataError):
    """The data hold NaN or infinite values."""


class LimitError(CorrectedTestsError):
    """A request exceeds one of the documented limits."""


class NotAvailableError(CorrectedTestsError, NotImplementedError):
    """The quantity is not defined for this model or this fit."""


class StorageError(CorrectedTestsError):
    """A saved file is damaged, too new, or made for something else."""


class CorrectedTestsWarning(sm_exceptions.ModelWarning):
    """Parent of every warning of this package."""


class CorrectionWarning(CorrectedTestsWarning):
    """A test is used where it is known to be unreliable."""


class DataWarning(CorrectedTestsWarning, sm_exceptions.ValueWarning):
    """The data were read in a way that the user should confirm."""


class SpecificationWarning(CorrectedTestsWarning, sm_exceptions.SpecificationWarning):
    """The model breaks an assumption of the theory."""


class ConvergenceWarning(CorrectedTestsWarning, sm_exceptions.ConvergenceWarning):
    """An iteration stopped before it converged."""


_LIBRARY_FILES = (
    os.path.dirname(__file__) + os.sep,
    os.path.dirname(statsmodels.__file__) + os.sep,
    os.path.join(os.path.dirname(warnings.__file__), "functools.py"),
)

_HELD: ContextVar[list[Warning] | None] = ContextVar("held_warnings", default=None)


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect this package's warnings in place of issuing them, in the calling thread only.

    ``warnings.catch_warnings`` would change the filters of every thread.
    """
    held: list[Warning] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's own line."""
    if (held := _HELD.get()) is not None:
        held.append(category(message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_LIBRARY_FILES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
