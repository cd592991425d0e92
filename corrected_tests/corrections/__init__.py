"""Correction names, reference distributions and test results. Knows no model."""
