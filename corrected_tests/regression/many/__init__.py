"""One regression fitted to each of many series, which share their nodes and learn one prior."""

from .interface import fit_each, fit_each_formula
from .results import FitEachResults

__all__ = ["FitEachResults", "fit_each", "fit_each_formula"]
