"""Checks and orders the user's input, once for every model."""
