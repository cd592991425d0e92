"""Linear regression with dependent errors."""

from .._moved import keep_importable

keep_importable(__name__)
