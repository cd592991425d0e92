import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import corrected_tests as ct
from corrected_tests.exceptions import DataError, LimitError, NotAvailableError, OptionError
from tests.panel.serial.panels import FORMULA, INDEX, make_panel, run

BALANCED_ONLY = [
    "box-pierce",
    "ljung-box",
    "lm",
    "lm-star",
    "born-breitung",
    "lm-fe",
    "ccr",
]


def table(frame, formula=FORMULA, **options):
    tests = ct.panel_serial_tests(formula, frame, nsim=99, **INDEX | options)
    return tests.table[["statistic", "pvalue"]]


def test_every_form_of_input_gives_the_same_result():
    frame = make_panel(absent=0.2)
    before, indexed = frame.copy(), frame.set_index(["unit", "year"])
    labels = {"entity": frame.unit.tolist(), "time": frame.year.to_numpy()}
    dated = frame.assign(year=pd.to_datetime(frame.year.astype(str) + "-12-31"))
    complete = make_panel()
    holed = complete.assign(x=complete.x.where(complete.index.isin(frame.index)).astype("Float64"))

    def twice(values):
        return 2 * values

    results = [
        ct.panel_serial_test(FORMULA, indexed),
        ct.panel_serial_test(indexed.y, indexed[["x", "z"]]),
        ct.panel_serial_test(frame.y.to_numpy(), frame[["x", "z"]].to_numpy(), **labels),
        ct.panel_serial_test("y ~ twice(x) + z + EntityEffects", frame, **INDEX),
        run(dated),
        run(holed),
    ]
    assert_allclose([result.statistic for result in results], run(frame).statistic)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("time_effects", [False, True])
def test_a_fitted_panel_ols(time_effects):
    panel = pytest.importorskip("linearmodels.panel")
    frame = make_panel(absent=0.2)
    formula = "y ~ 1 + x + z + EntityEffects" + " + TimeEffects" * time_effects
    fit = panel.PanelOLS.from_formula(formula, frame.set_index(["unit", "year"])).fit()
    found = ct.panel_serial_tests(fit, nsim=99).table[["statistic", "pvalue"]]
    assert_allclose(found, table(frame, time_effects=time_effects))
    assert_allclose(found, table(frame, formula))
    from_residuals = ct.panel_serial_test(fit.resids)
    assert from_residuals.statistic == pytest.approx(found.loc["lag", "statistic"])


def test_other_fitted_models_are_refused():
    panel = pytest.importorskip("linearmodels.panel")
    frame = make_panel().set_index(["unit", "year"])
    weighted = panel.PanelOLS(frame.y, frame.x, weights=1 + frame.z**2, entity_effects=True)
    for model, message in [
        (weighted, "has weights"),
        (panel.PanelOLS(frame.y, frame.x), "no entity effects"),
        (panel.RandomEffects(frame.y, frame.x), "RandomEffects, not"),
        (smf.ols(FORMULA, frame), "OLS, not"),
    ]:
        with pytest.raises(DataError, match=message):
            ct.panel_serial_test(model.fit())
    with pytest.raises(OptionError, match="holds its own data"):
        ct.panel_serial_test(panel.PanelOLS(frame.y, frame.x, entity_effects=True).fit(), frame)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([1e-120, -3.0, 1e120]), st.sampled_from([0, 0.2]))
def test_unchanged_by_row_order_units_and_coefficients(seed, scale, absent):
    frame = make_panel(seed=seed, absent=absent)
    changed = frame.assign(
        y=scale * (frame.y + 5 * frame.x), z=1e200 * frame.z, year=5 * frame.year
    )
    assert_allclose(table(changed.iloc[::-1]), table(frame), rtol=1e-7)


def test_unit_effects_and_redundant_regressors_do_not_matter():
    frame = make_panel()
    level = frame.unit.str[1:].astype(int)
    changed = frame.assign(y=frame.y + 1e4 * level, fixed=level / 7, twin=frame.x / 3 + frame.z)
    found = table(changed, FORMULA + " + fixed + twin")
    in_levels = ["jochmans", "lm", "lm-star"]
    assert_allclose(found.drop(in_levels), table(frame).drop(in_levels), rtol=1e-6)


def test_no_regressors():
    frame = make_panel().set_index(["unit", "year"])
    assert_allclose(
        ct.panel_serial_tests(frame.y, nsim=99).table.pvalue, table(frame, "y ~ 1").pvalue
    )


def test_the_table_holds_every_test_or_the_reason_why_not():
    frame = make_panel(absent=0.1)
    tests = ct.panel_serial_tests(FORMULA, frame, **INDEX)
    found = tests.table
    assert len(found) == 14
    assert list(found.index[found.pvalue.isna()]) == BALANCED_ONLY
    assert found.loc[BALANCED_ONLY, "caution"].str.contains("needs a balanced panel").all()
    for name in found.index.difference(BALANCED_ONLY):
        assert found.pvalue[name] == tests[name].pvalue == run(frame, name).pvalue
    assert "variance constant in time" in str(tests.summary())
    with pytest.raises(NotAvailableError, match="balanced"):
        tests["LM*"]


@pytest.mark.parametrize("method", BALANCED_ONLY)
def test_a_refusal_names_a_test_that_works(method):
    remedy = "max-pair" if method == "ccr" else "lag"
    frame = make_panel().query("unit != 'u7' or year != 2002")
    with pytest.raises(NotAvailableError, match=f"unit = u7 has 5 of 6.*method='{remedy}'"):
        run(frame, method)


def test_a_year_absent_for_all_is_a_gap():
    found = table(make_panel().query("year != 2002"))
    assert list(found.index[found.pvalue.isna()]) == BALANCED_ONLY[:-1]


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("t", [2, 3, 4, 6])
@pytest.mark.parametrize("copies", [False, True])
def test_tiny_panels_give_a_number_or_a_reason(n, t, copies):
    frame = make_panel(n, t)
    found = ct.panel_serial_tests(
        "y ~ 1", frame.assign(y=frame.year % 3) if copies else frame, nsim=19, **INDEX
    ).table
    assert (found.pvalue.between(0, 1) | found.distribution.eq("") & found.caution.ne("")).all()


@pytest.mark.parametrize(
    ("frame", "options", "error", "message"),
    [
        (make_panel(t=3), {}, NotAvailableError, "at least 4 periods.*'jochmans'"),
        (make_panel(t=1), {}, DataError, "No unit of 'unit' has more than one row"),
        (make_panel(10), {"method": "jochmans"}, NotAvailableError, "14 moments and 10 units"),
        (make_panel(3, 201), {"method": "max-pair"}, LimitError, "periods is 201"),
        (make_panel().eval("y = x / 3 - z"), {}, DataError, "fit 'y' perfectly"),
        (make_panel().assign(x="1,5"), {}, DataError, "'x' holds '1,5'"),
        (pd.concat([make_panel()] * 2), {}, DataError, "duplicate"),
        (make_panel().eval("x = x.where(x > 0)"), {"missing": "raise"}, DataError, "'x' holds NaN"),
        (make_panel(), {"formula": "y + x ~ z"}, DataError, "several responses"),
        (make_panel(), {"entity": "firm"}, DataError, "'firm' is not a column"),
        (make_panel(), {"method": "durbin"}, OptionError, "Use one of 'lag', 'max-pair'"),
        (make_panel(), {"lags": 5}, OptionError, "at most 4"),
        (make_panel(), {"lags": 0}, OptionError, "at least 1"),
        (make_panel(), {"lags": 2, "method": "hr"}, OptionError, "no choice of lags"),
        (make_panel(), {"h0": "fd"}, OptionError, "only for method='wooldridge-fd'"),
        (make_panel(), {"time_effects": "no"}, OptionError, "True or False"),
    ],
)
def test_refusals(frame, options, error, message):
    with pytest.raises(error, match=message):
        run(frame, **options)


def test_a_negative_pseudo_variance_is_refused():
    frame = make_panel(20, 4)
    frame["y"] = frame.y.where(frame.year > 2000)
    frame["y"] = frame.y.fillna(frame.groupby("unit").y.transform("mean"))
    with pytest.raises(NotAvailableError, match="pseudo-variance of period 2000"):
        run(frame, "ccr", "y ~ 1")


def test_results_pickle_without_rows_and_state_their_hypotheses():
    frame = make_panel(2000).rename(columns={"y": "<y>"})
    tests = ct.panel_serial_tests(
        frame["<y>"], frame[["x", "z"]], entity=frame.unit, time=frame.year, nsim=19
    )
    saved = pickle.dumps(tests)
    assert len(saved) < 8000
    loaded = pickle.loads(saved)
    assert str(loaded) == str(tests.summary())
    for name in tests.table.index:
        text = str(loaded[name].summary())
        assert text == str(tests[name].summary())
        assert "Null hypothesis" in text and "Alternative" in text
    assert "&lt;y&gt;" in tests["lag"].summary().as_html()
    assert "random walk" in str(run(make_panel(), "wooldridge-fd", h0="fd").summary())


def test_the_heat_map_marks_the_correlated_pair(pyplot):
    frame = make_panel(500, 10)
    shock = np.random.default_rng(1).normal(size=500)[frame.unit.str[1:].astype(int)]
    frame["y"] += 0.7 * shock * frame.year.isin([2001, 2004])
    result = run(frame, "max-pair")
    assert result.pairs["z"].idxmax() == (2001, 2004)
    ax = result.plot(alpha=0.001).axes[0]
    assert ax.images[0].get_array()[1, 4] == result.statistic
    assert ax.collections[0].get_offsets().tolist() == [[1, 4], [4, 1]]
    with pytest.raises(NotAvailableError, match="max-pair"):
        run(frame).plot()
