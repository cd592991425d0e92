"""The effect of an intervention: thin layers over the regressions."""
