"""Synthetic panels for the tests."""

import warnings

import numpy as np
import pandas as pd

import corrected_tests as ct
from corrected_tests.exceptions import CorrectedTestsWarning

FORMULA = "y ~ x + z"
INDEX = {"entity": "unit", "time": "year"}


def make_panel(n=60, t=6, *, seed=0, ar=0.0, scales=1.0, absent=0.0):
    """A shuffled long frame. `scales` multiplies the errors, an array of units by periods."""
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(n, t))
    errors[:, 0] /= np.sqrt(1 - ar**2)
    for period in range(1, t):
        errors[:, period] += ar * errors[:, period - 1]
    effects = rng.normal(size=(n, 1))
    x, z = rng.normal(size=(2, n, t)) + effects / 2
    frame = pd.DataFrame(
        {
            "unit": np.repeat([f"u{i}" for i in range(n)], t),
            "year": np.tile(2000 + np.arange(t), n),
            "x": x.ravel(),
            "z": z.ravel(),
            "y": (1 + x - 2 * z + effects + scales * errors).ravel(),
        }
    )
    return frame.sample(frac=1 - absent, random_state=seed)


def run(frame, method="lag", formula=FORMULA, **options):
    """One test, with its cautions left in the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CorrectedTestsWarning)
        return ct.panel_serial_test(formula, frame, method=method, **INDEX | options)
