"""Models and tests for panels of a few waves."""
