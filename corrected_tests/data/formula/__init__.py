"""Evaluates formulas on a user's frame, and again on new rows."""

# Saved files name the design as a member of this package.
from .design import FormulaDesign

__all__ = ["FormulaDesign"]
