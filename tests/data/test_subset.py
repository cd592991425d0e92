"""Every entry point takes lags before it applies subset=."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import corrected_tests as ct
import corrected_tests.formula.api as ctf

UNIT, TIME = np.indices((30, 12)).reshape(2, -1)
X, Y = np.random.default_rng(0).normal(size=(2, UNIT.size))
DATA = pd.DataFrame({"g": UNIT, "t": TIME, "x": X, "y": Y})
DATA["before"] = DATA.groupby("g")["x"].shift()
LATER = DATA["t"] >= 3


def same(estimate):
    assert_allclose(estimate("lag(x)", DATA, subset=LATER), estimate("before", DATA[LATER]))


def test_panel_var():
    def estimate(term, data, **options):
        model = ctf.panelvar(f"y ~ {term}", data, entity="g", time="t", **options)
        return model.endog.size, *model.fit("within", correction="none").params

    same(estimate)


def test_fit_each():
    def estimate(term, data, **options):
        fits = ctf.fit_each(f"y ~ {term}", data, time="t", by="g", **options)
        return fits.t_test([0, 1])["estimate"]

    same(estimate)


def test_an_event_study():
    def estimate(term, data, **options):
        panel = {"time": "t", "groups": "g", "at": 8, "treated": [0], "order": (0, 0, 0)}
        return ct.event_study(f"y ~ {term}", data, **panel, **options).average()

    same(estimate)
