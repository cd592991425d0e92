"""The names of the corrections, and a module for each. Knows no model."""

from .._moved import keep_importable

keep_importable(__name__)
