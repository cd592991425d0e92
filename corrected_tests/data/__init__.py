"""Checks and orders the user's input, once for every model."""

from .._moved import keep_importable

keep_importable(__name__)
