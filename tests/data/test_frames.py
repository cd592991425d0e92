"""Data as people have it gives the clean frame's result, in every single-series model."""

import decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import DataError, DataWarning

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame({
    "y": RNG.integers(1, 99, 40).astype(float),
    "x": RNG.integers(0, 200, 40) / 4,
    "d": RNG.integers(0, 2, 40).astype(float),
    "year": np.arange(1980, 2020),
})  # fmt: skip
HOLED = CLEAN.assign(y=CLEAN["y"].mask(CLEAN["year"] == 1990))


def outcome(model):
    res = model.fit(correction="none")
    return [*np.sort(res.params), *np.sort(res.bse)]


def by_formula(data, **options):
    return outcome(ctf.arma11gls("y ~ x + d", data, **options))


def by_columns(data, **options):
    return outcome(
        ct.ARMA11GLS(data[["y"]], data[["x", "d"]].assign(one=1), missing="drop", **options)
    )


@pytest.mark.parametrize("fit", [by_formula, by_columns])
@pytest.mark.parametrize(
    "dtypes",
    [
        {"y": "Int64", "x": "Float64", "d": "boolean"},
        {"y": "int64[pyarrow]", "x": "double[pyarrow]", "d": "bool[pyarrow]"},
        {"y": "float32", "x": "float32", "d": bool},
        {"y": object, "x": object, "d": object},
        {"y": "category", "d": "category"},
    ],
    ids=str,
)
def test_dtypes(fit, dtypes):
    if "pyarrow" in str(dtypes):
        pytest.importorskip("pyarrow")
    data = HOLED.astype(dtypes)
    before = data.copy()
    assert_allclose(fit(data), by_formula(HOLED), rtol=1e-6)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize("dtype", ["boolean", object])
@pytest.mark.parametrize(
    "terms", ["x + d", "x:d", "0 + (x + d)", "C(d)", "I(x * (d))", "I(Q('d') * x)"]
)
def test_a_missing_boolean_does_not_change_how_its_column_is_coded(dtype, terms):
    whole = CLEAN.astype({"d": bool})
    holed = whole.assign(d=whole["d"].astype(dtype).mask(whole["year"] == 1990))
    res, clean = (
        ctf.arma11gls(f"y ~ {terms}", data, time="year").fit()
        for data in (holed, whole[whole["year"] != 1990])
    )
    pd.testing.assert_series_equal(res.params, clean.params)
    pd.testing.assert_series_equal(res.predict(whole), clean.predict(whole))
    expected = clean.predict(whole).mask(whole["year"] == 1990)
    pd.testing.assert_series_equal(clean.predict(holed), expected)


def test_containers():
    y, x = CLEAN["y"].to_numpy(), CLEAN[["x", "d"]].assign(one=1.0).to_numpy()
    frozen = np.broadcast_to(np.repeat(x, 2, axis=1), (40, 6))[:, ::2]
    decimals = [decimal.Decimal(value) for value in y]
    for endog, exog in (
        (y.tolist(), x.tolist()),
        (y[:, None], frozen),
        (decimals, np.asfortranarray(x)),
    ):
        assert_allclose(outcome(ct.ARMA11GLS(endog, exog)), by_formula(CLEAN), rtol=1e-6)
    masked = np.ma.masked_array(y, CLEAN["year"] == 1990)
    assert_allclose(outcome(ct.ARMA11GLS(masked, x, missing="drop")), by_formula(HOLED), rtol=1e-6)
    assert_allclose(by_formula(CLEAN.to_dict("list")), by_formula(CLEAN))


def test_later_changes_to_the_users_arrays_do_not_reach_the_model():
    y = CLEAN["y"].to_numpy(copy=True)
    model = ct.ARMA11GLS(y)
    y[:] = 0
    assert_allclose(model.endog, CLEAN["y"])


@pytest.mark.parametrize("fit", [by_formula, by_columns])
@pytest.mark.parametrize("column", ["y", "x"])
@pytest.mark.parametrize("text", ["1,5", "1 234", "n/a"])
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_numbers_read_as_text_are_refused(fit, column, text, dtype):
    values = CLEAN[column].astype(str).mask(CLEAN["year"] == 1990, text).astype(dtype)
    with pytest.raises(DataError, match=f"'{column}' holds '{text}'"):
        fit(CLEAN.assign(**{column: values}))


def test_a_categorical_of_measurements_is_not_turned_into_dummies():
    data = CLEAN.astype({"x": "category"})
    assert_allclose(by_columns(data), by_formula(CLEAN), rtol=1e-6)
    with pytest.raises(DataError, match=r"'x' is a Categorical.*astype\(float\).*C\(x\)"):
        by_formula(data)
    coded = CLEAN.assign(d=CLEAN["d"].astype(int).astype(str))
    assert_allclose(outcome(ctf.arma11gls("y ~ x + C(d)", coded)), by_formula(CLEAN))


def test_a_dropped_row_and_an_absent_one_are_the_same_gap():
    absent = HOLED.dropna()
    expected = by_formula(HOLED)
    assert not np.allclose(by_formula(absent.reset_index(drop=True)), expected)
    assert_allclose(by_formula(absent, time="year"), expected)
    assert_allclose(by_formula(absent.set_index("year")[::-1]), expected)
    dated = absent.set_index(pd.to_datetime(absent["year"].astype(str), format="%Y"))
    assert_allclose(by_columns(dated.sample(frac=1, random_state=0)), expected, rtol=1e-6)
    with pytest.warns(DataWarning, match="read as gaps"):
        assert_allclose(by_formula(absent), expected)


def test_a_sorted_frames_leftover_index_is_refused():
    with pytest.raises(DataError, match=r"out of order.*time=.*reset_index"):
        by_formula(CLEAN.sort_values("x"))
    assert_allclose(by_formula(CLEAN.sort_values("x"), time="year"), by_formula(CLEAN))


def test_groups_without_time_follow_the_rows():
    data = HOLED.assign(g=["a", "b"] * 20, t=np.arange(40) // 2)
    expected = by_formula(data, groups="g", time="t")
    assert_allclose(by_formula(data, groups="g"), expected)
    assert_allclose(by_formula(data.set_index(["g", "t"]), groups="g", time="t"), expected)
    with pytest.raises(DataError, match="MultiIndex"):
        by_formula(data.set_index(["g", "t"]))
    with pytest.raises(DataError, match="Pass groups="):
        by_formula(data, time="t")


def test_misaligned_inputs_are_refused():
    with pytest.raises(DataError, match="endog and exog are not aligned"):
        ct.ARMA11GLS(CLEAN["y"], CLEAN[["x"]][::-1])
    with pytest.raises(DataError, match="endog and time are not aligned"):
        ct.ARMA11GLS(CLEAN["y"], time=CLEAN["year"][::-1])
    with pytest.raises(DataError, match="40 rows and exog has 39"):
        ct.ARMA11GLS(CLEAN["y"], np.ones(39))


def test_unknown_and_unusual_names():
    with pytest.raises(DataError, match=r"\bw\b.*'y', 'x', 'd', 'year'"):
        ctf.arma11gls("y ~ w", CLEAN)
    with pytest.raises(DataError, match="time='Year' is not a column"):
        by_formula(CLEAN, time="Year")
    renamed = CLEAN.rename(columns={"x": "real GDP (€)", "d": "été"})
    assert_allclose(
        outcome(ctf.arma11gls("y ~ Q('real GDP (€)') + été", renamed)), by_formula(CLEAN)
    )


@pytest.mark.filterwarnings("ignore:The innovations are not skewed", "ignore:An AR root nearly")
@pytest.mark.parametrize("name", ["arma11gls", "ma_invertibility", "arma11mml"])
@pytest.mark.parametrize(
    "untidy",
    [
        lambda d: d.astype({"y": "Int64", "year": "Float64"}),
        lambda d: d.sample(frac=1, random_state=0).assign(
            year=lambda f: f["year"].astype(str) + "-06-30"
        ),
        lambda d: d.reindex(range(-2, 43)),
    ],
    ids=["nullable", "shuffled dates", "empty rows at the ends"],
)
def test_every_series_model_reads_untidy_frames(name, untidy):
    build, data = getattr(ctf, name), untidy(CLEAN)
    res, clean = (build("y ~ 1", frame, time="year").fit() for frame in (data, CLEAN))
    assert_allclose(res.params, clean.params, rtol=1e-6)
    assert_allclose(res.resid.dropna().sort_index(), clean.resid.dropna(), atol=1e-4)


@pytest.mark.parametrize("powers", [(119, 0), (-110, 0), (0, 110), (55, -55), (-55, 55)], ids=str)
def test_extreme_units_give_the_same_tests(powers):
    scaled = CLEAN.assign(
        y=CLEAN["y"] / 100 * 10.0 ** powers[0], x=CLEAN["x"] / 50 * 10.0 ** powers[1]
    )
    found, expected = (ctf.arimagls("y ~ x", data).fit().pvalues["x"] for data in (scaled, CLEAN))
    assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("build", [ct.ARIMAGLS, ct.ARMA11GLS])
@pytest.mark.parametrize(
    ("y", "x", "name"), [(1e200, 1, "y"), (1e-320, 1, "y"), (1, 1e306, "x"), (1e90, 1e-99, "x")]
)
def test_units_beyond_floats_are_refused(build, y, x, name):
    with pytest.raises(DataError, match=f"'{name}' has values of size.*Rescale"):
        build(CLEAN["y"] * y, CLEAN[["x"]] * x)
    with pytest.raises(DataError, match="Rescale"):
        build(CLEAN["y"].to_numpy() * y, CLEAN["x"].to_numpy() * x)
