"""Regressions with lagged responses and feedback."""
