"""Models from formulas; see :mod:`corrected_tests.formula.api`."""
