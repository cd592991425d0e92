"""Any mix of options on small, awkward data gives a result or one of our errors."""

import numpy as np
import pandas as pd
import pytest

import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import CorrectedTestsError

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")

FORMULAS = [
    "y ~ 1",
    "y ~ x",
    "y ~ x + t",
    "y ~ arm * t",
    "y ~ law + C(g)",
    "y ~ 0 + x",
    "y ~ x + C(t)",
]
#: Each option, with the values that it takes as often as it is left out.
MODEL = {
    "order": [(0, 0, 0), (1, 0, 0), (1, 0, 1), (0, 1, 1), (2, 1, 0)],
    "variance_by": ["g", "g", "era"],
    "group_effects": ["fixed", "random"],
}
#: These are set in one case of five.
RARE = {
    "weights": ["w"],
    "shared_shocks": [True],
    "time_effects": [True],
    "random_slopes": [True, "x"],
    "irregular": [True],
}
FIT = {"method": ["reml", "ml"], "correction": ["none", "integrated", "edgeworth", "satterthwaite"]}


def some_of(rng, options, share):
    return {
        name: values[rng.integers(len(values))]
        for name, values in options.items()
        if rng.random() < share
    }


def awkward_data(rng):
    groups, periods = rng.choice([1, 2, 3, 5]), rng.choice([4, 7, 12])
    g, t = np.indices((groups, periods)).reshape(2, -1)
    y = rng.standard_normal(g.size) * np.exp(rng.normal(0, 1.5, groups))[g]
    y = [y, y.cumsum(), y * (g > 0), y.round(), y + 1e6 * g, 1e-30 * y][rng.integers(6)]
    columns = {"x": rng.standard_normal(g.size), "w": rng.uniform(1, 9, g.size), "arm": g % 2}
    data = pd.DataFrame({"y": y, "g": g, "t": t, "era": t > periods // 2, **columns})
    data["law"] = 1 * (data["era"] & (g == 0))
    return data[rng.random(g.size) >= rng.choice([0, 0.15])]


def check(seed):
    rng = np.random.default_rng(seed)
    data, formula = awkward_data(rng), FORMULAS[rng.integers(len(FORMULAS))]
    options = some_of(rng, MODEL, 0.5) | some_of(rng, RARE, 0.2)
    try:
        model = ctf.arimagls(formula, data, time="t", groups="g", **options)
        res = model.fit(nsim=19, **some_of(rng, FIT, 0.25))
        rows = res.summary().tables[1].text_rows
        numbers = np.column_stack([res.params, res.pvalues, res.conf_int()])
        limits = res.error_conf_int()
    except CorrectedTestsError:
        return False
    explained = [row[-1] == "not identified" for row in rows]
    assert not np.isnan(numbers[~np.array(explained)]).any()
    assert not limits.isna().any(axis=None)
    return True


def test_options_give_a_result_or_one_of_our_errors():
    assert sum(map(check, range(120))) > 40
