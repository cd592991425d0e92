"""The size studies and moment tables of the regressions."""
