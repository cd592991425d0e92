"""Regressions with lagged responses and feedback, as further parameters of each node."""
