"""Terms that look at other rows, hide a gap, or would become dummies by accident."""

import copy
import io
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import DataError, DataWarning, LimitError, NotAvailableError

RNG = np.random.default_rng(0)
SERIES = pd.DataFrame(RNG.normal(size=(40, 3)), columns=["y", "x", "z"]).assign(
    year=np.arange(1980, 2020), s=list("abcd") * 10
)
PANEL = pd.DataFrame(RNG.normal(size=(120, 2)), columns=["y", "x"]).assign(
    firm=np.repeat(np.arange(15), 8), year=np.tile(np.arange(2000, 2008), 15)
)
FUTURE = pd.DataFrame({"x": [1.0, 2.0, 4.0], "z": 0.5, "year": [2020, 2021, 2022]})


def fit(formula, data=SERIES, **options):
    model = ctf.arma11gls(formula, data, eval_env=1, **{"time": "year", **options})
    return model.fit(ar=0.4, ma=0.1, correction="none")


def with_lag(data, *keys):
    earlier = data[[*keys, "year", "x"]].assign(year=data["year"] + 1).rename(columns={"x": "x1"})
    return data.merge(earlier, how="left").eval("dx = x - x1")


def test_lag_and_diff_follow_time_and_respect_gaps():
    data = SERIES.drop(index=[7, 20]).sample(frac=1, random_state=0)
    res, by_hand = fit("y ~ lag(x, 1) + diff(x)", data), fit("y ~ x1 + dx", with_lag(data))
    assert res.nobs == 35
    assert_allclose(res.params, by_hand.params)
    assert_allclose(res.predict(data), by_hand.predict(with_lag(data)))
    assert_allclose(fit("diff(x) ~ y", data).params, fit("dx ~ y", with_lag(data)).params)


@pytest.mark.parametrize(
    "run",
    [
        lambda f, d: fit(f, d, groups="firm").params,
        lambda f, d: ctf.panelvar(f, d.set_index(["firm", "year"])).fit("within").params,
        lambda f, d: ct.panel_serial_test(f, d, entity="firm", time="year", method="hr").statistic,
    ],
    ids=["regression", "panel VAR", "serial test"],
)
@pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")
def test_a_lag_stays_inside_its_unit(run):
    data = PANEL.sample(frac=1, random_state=0)
    expected = run("y ~ x1", with_lag(data, "firm"))
    assert_allclose(run("y ~ lag(x)", data), expected)
    assert_allclose(run("y ~ I(x.groupby(w).shift(1))", PANEL.eval("w = firm")), expected)
    with pytest.raises(DataError, match=r"x.shift\(1\).*from one series into the next.*lag\(x"):
        run("y ~ x.shift(1)", PANEL)


def test_new_rows_take_their_lags_from_the_fit():
    res = fit("y ~ lag(x) + diff(x, 2)")
    whole = np.r_[SERIES["x"][-2:], FUTURE["x"]]
    expected = np.column_stack([np.ones(3), whole[1:-1], whole[2:] - whole[:-2]]) @ res.params
    assert_allclose(res.predict(FUTURE[::-1])[::-1], expected)
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(FUTURE), expected)
    doubled = SERIES.assign(x=2 * SERIES["x"])
    level = res.params["Intercept"]
    assert_allclose(res.predict(doubled) - level, 2 * (res.predict(SERIES) - level))
    with pytest.raises(DataError, match="each new row needs its 'year'"):
        res.predict(FUTURE[["x"]])


@pytest.mark.parametrize("term", ["x.shift(1)", "np.cumsum(x)", "I(x.rolling(3).mean())", "own(x)"])
def test_a_term_that_follows_the_rows_is_right_or_refused(term):
    def own(x):
        return x.diff()

    whole = pd.concat([SERIES, FUTURE], ignore_index=True)
    whole["w"] = eval(term, {"np": np, "I": np.asarray, "own": own, "x": whole["x"]})
    res, by_hand = fit(f"y ~ {term}"), fit("y ~ w", whole)
    assert_allclose(res.params, by_hand.params)
    assert_allclose(res.predict(FUTURE), by_hand.predict(whole[-3:]))
    with pytest.raises(DataError, match="not in the order of time"):
        fit(f"y ~ {term}", SERIES[::-1])
    with pytest.raises(DataError, match="periods that have no row"):
        fit(f"y ~ {term}", SERIES.drop(index=9))
    with pytest.raises(DataError, match="order of the rows"):
        res.predict(FUTURE[::-1])


def test_a_term_keeps_its_fitted_meaning_or_is_refused():
    res = fit("y ~ I(year - year.min())")
    assert_allclose(res.predict(FUTURE), fit("y ~ I(year - 1980)").predict(FUTURE))
    for term in ("I(x - x.mean())", "I(x / max(x))", "I(x > np.median(x))", "x.rank(pct=True)"):
        res = fit(f"y ~ {term}")
        assert_allclose(res.predict(SERIES[5:9]), res.fittedvalues[5:9])
        with pytest.raises(DataError, match="depends on the other rows"):
            res.predict(FUTURE)
    res.remove_data()
    with pytest.raises(DataError, match="rows of the fit, which were removed"):
        res.predict(FUTURE)


@pytest.mark.parametrize("dtype", [float, "Float64"])
@pytest.mark.parametrize(
    "term", ["I(x > 0)", "np.where(x > 0, 1, 0)", "C(x.between(0, 9))", "I(np.exp(x) > 1)"]
)
def test_a_comparison_with_a_missing_value_is_a_gap(dtype, term):
    holed = SERIES.assign(x=SERIES["x"].mask(SERIES["year"] == 1990).astype(dtype))
    res = fit(f"y ~ {term}", holed)
    assert_allclose(res.params, fit(f"y ~ {term}", holed.dropna()).params)
    assert res.predict(holed).isna().tolist() == holed["x"].isna().tolist()
    assert fit("y ~ np.where(np.isnan(x), 0, x > 0)", holed).nobs == 40
    assert fit("y ~ I(lag(z) > 0)").nobs == 39


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (pd.date_range("2020-01-01", periods=40), "times"),
        (pd.date_range("2020-01-01", periods=40).date, "times"),
        (pd.period_range("2020", periods=10, freq="Q").astype(str).repeat(4), "times"),
        ([f"{3 + i % 8 / 10} kg" for i in range(40)], "numbers with a unit, such as '3.0 kg'"),
        ([f"lot {i}" for i in range(40)], "text that seldom repeats"),
    ],
)
def test_measurements_do_not_become_dummies(values, message):
    with pytest.raises(DataError, match=rf"'w' holds {message}.*C\(w\)"):
        fit("y ~ w", SERIES.assign(w=values))


def test_a_comparison_inside_a_function():
    above, filled = (lambda x: 1 * (x > 0)), (lambda x: x.fillna(0))  # noqa: F841
    step = lambda x: np.where(x > 0, 1, 0)  # noqa: E731, F841
    holed = SERIES.assign(x=SERIES["x"].mask(SERIES["year"] == 1990))
    assert fit("y ~ above(x)", holed).nobs == 39
    assert fit("y ~ filled(x)", holed).nobs == 40
    with pytest.warns(DataWarning, match=r"step\(x\) gives a value where 'x' is missing"):
        fit("y ~ step(x)", holed)


def test_a_few_doses_are_questioned_and_numbered_levels_keep_their_names():
    with pytest.warns(DataWarning, match="'1 mg', which a formula reads as 3 categories"):
        fit("y ~ w", SERIES.assign(w=["1 mg", "2 mg", "5 mg", "5 mg"] * 10))
    assert "C(w)[T.2]" in fit("y ~ C(w)", SERIES.assign(w=[1, 2] * 20)).params


def test_an_empty_cell_is_dropped_and_cannot_be_predicted():
    data = SERIES.assign(r=np.where((SERIES["year"] < 2000) | (SERIES["s"] == "d"), "u", "v"))
    res = fit("y ~ s * r", data)
    assert_allclose(res.fittedvalues, fit("y ~ I(s + r)", data).fittedvalues)
    assert_allclose(res.predict(data), res.fittedvalues)
    with pytest.raises(DataError, match=r"s\[T.d\]:r\[T.v\], a category that no row"):
        res.predict(data.assign(r="v"))


def test_labels_that_differ_only_in_case_or_spaces():
    with pytest.warns(DataWarning, match="'s' holds both 'a' and 'A '"):
        fit("y ~ s", SERIES.assign(s=["a", "A ", "b", "b"] * 10))
    firms = PANEL["firm"].map({0: "Acme", 1: "ACME"}).fillna(PANEL["firm"].astype(str))
    with pytest.warns(DataWarning, match="'firm' holds both 'ACME' and 'Acme'"):
        fit("y ~ x", PANEL.assign(firm=firms), groups="firm")
    with pytest.warns(DataWarning, match="'firm' holds both 'ACME' and 'Acme'"):
        ctf.panelvar("y ~ x", PANEL.assign(firm=firms), entity="firm", time="year")


@pytest.mark.parametrize("term", ["s", "C(s)", "C(s) * x"])
@pytest.mark.parametrize("level", ["a", "c"])
def test_a_category_without_rows_is_dropped(term, level):
    others = SERIES[SERIES["s"] != level]
    expected = fit(f"y ~ {term}", others)
    declared = SERIES.astype({"s": "category"})
    for data in (
        declared.loc[others.index],
        SERIES.assign(y=others["y"]),
        declared.assign(y=others["y"]),
    ):
        res = fit(f"y ~ {term}", data)
        pd.testing.assert_series_equal(res.params, expected.params)
        assert_allclose(res.predict(data.loc[others.index]), expected.fittedvalues)
        with pytest.raises(DataError, match=f"{level}"):
            res.predict(SERIES)


@pytest.mark.parametrize("dropped", ["C(s)[T.b]", "C(s)", "x", "Intercept"])
def test_tests_of_terms_after_drop_cols(dropped):
    data = SERIES.assign(r=RNG.choice(list("uvw"), 40))
    res = fit("y ~ x + C(s) + C(r) + z", data, drop_cols=[dropped])
    assert not any(name.startswith(dropped) for name in res.params.index)
    assert_allclose(res.predict(data), res.fittedvalues)
    joint = float(res.f_test("C(r)[T.v] = 0, C(r)[T.w] = 0").pvalue)
    terms = res.wald_test_terms(scalar=True).table["pvalue"].astype(float)
    assert_allclose(terms[["C(r)", "z"]], [joint, res.pvalues["z"]])
    assert_allclose(anova_lm(res, typ=3)["PR(>F)"][["C(r)", "z"]], [joint, res.pvalues["z"]])
    pairs = res.t_test_pairwise("C(r)").result_frame["coef"]
    assert_allclose(pairs[:2], res.params[["C(r)[T.v]", "C(r)[T.w]"]])
    if dropped == "C(s)[T.b]":
        with pytest.raises(NotAvailableError, match="drop_cols"):
            res.t_test_pairwise("C(s)")


@pytest.mark.parametrize(
    "terms", ["C(a) * C(b)", "C(a):C(b)", "C(a + 300 * b)", "(C(a) + C(b))**2"]
)
def test_too_many_columns_are_refused_before_they_are_built(terms):
    data = pd.DataFrame(RNG.integers(0, 300, (20_000, 3)), columns=["y", "a", "b"])
    tracemalloc.start()
    with pytest.raises(LimitError):
        ctf.arma11gls(f"y ~ {terms}", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize(
    "term", ["block", "block[:, 0]", "I(table.a)", "store['a']", "np.r_[head, tail]", "lag(x)"]
)
def test_remove_data_leaves_nothing_that_the_formula_names(term):
    block = RNG.normal(size=(40, 2))
    table, store = pd.DataFrame(block, columns=["a", "b"]), {"a": block[:, 0]}  # noqa: F841
    head, tail = block[:20, 0], block[20:, 0]  # noqa: F841
    res = fit(f"y ~ z + {term}")
    for twin in (copy.deepcopy(res), pickle.loads(pickle.dumps(res))):
        assert_allclose(twin.predict(SERIES).dropna(), res.fittedvalues)
    res.save(file := io.BytesIO(), remove_data=True)
    values = [*block.ravel(), *SERIES["x"], *SERIES["z"]]
    assert not any(np.float64(value).tobytes() in file.getvalue() for value in values)
    with pytest.raises(DataError, match="removed"):
        pickle.loads(file.getvalue()).predict(SERIES)


def test_what_is_not_rows_outlives_them():
    knots, weights = np.array([-0.5, 0.5]), pd.Series([1.0, 2, 4, 8], list("abcd"))  # noqa: F841

    def square(values):
        return values**2

    res = fit("y ~ bs(x, knots=knots) + s.map(weights)")
    res.remove_data()
    assert_allclose(
        pickle.loads(pickle.dumps(res)).predict(SERIES[:5]),
        fit("y ~ bs(x, knots=knots) + s.map(weights)").fittedvalues[:5],
    )
    res = fit("y ~ square(x)")
    assert_allclose(copy.deepcopy(res).predict(FUTURE), res.predict(FUTURE))


def test_time_and_groups_in_several_columns():
    data = PANEL.assign(
        region=PANEL["firm"] // 5,
        shop=PANEL["firm"] % 5,
        yr=PANEL["year"] // 4,
        q=PANEL["year"] % 4 + 1,
    ).eval("yr = yr + 1500")
    several = {"time": ["yr", "q"], "groups": ["region", "shop"]}
    res, expected = fit("y ~ lag(x)", data, **several), fit("y ~ lag(x)", data, groups="firm")
    assert_allclose(res.params, expected.params)
    assert_allclose(res.predict(data[50:]), expected.predict(data[50:]))
    models = (
        ctf.panelvar("y ~ x", data, entity=entity, time=time).fit("within", correction="none")
        for entity, time in (("firm", "year"), (["region", "shop"], ["yr", "q"]))
    )
    assert_allclose(*(res.params for res in models))


FLAGS = SERIES.assign(
    b=SERIES["x"] > 0,
    c=SERIES["z"] > 0,
    k=np.arange(40) % 2,
    j=np.arange(40) // 2 % 2,
    day=pd.to_datetime(SERIES["year"].astype(str)),
)


@pytest.mark.parametrize(
    "term",
    [
        *("I(b & c)", "I(~b | (z > 0))", "np.logical_xor(b, c)", "b + I(b ^ c)", "b + I(b * z)"),
        *("z.mask(b, 0)", "I((k + j).astype(int))", "I(k & j) + I(k + j)"),
        *("center(x)", "scale(x):z", "bs(x, df=4)", "I(np.isnan(z) + (x > 0))"),
        "I(day.dt.is_leap_year)",
    ],
)
def test_a_missing_value_is_a_gap_in_its_own_row(term):
    holed = FLAGS.astype({"b": "boolean", "k": "Int64"})
    holed.loc[10, ["x", "b", "k", "day"]] = None
    complete = FLAGS.drop(index=10)
    res, expected = fit(f"y ~ {term}", holed), fit(f"y ~ {term}", complete)
    assert_allclose(res.fittedvalues, expected.fittedvalues)
    for each in (pickle.loads(pickle.dumps(res)), expected):
        assert_allclose(each.predict(holed), expected.fittedvalues.reindex(holed.index))
        assert_allclose(each.predict(complete[20:25]), expected.fittedvalues[20:25])


def test_summaries_of_a_column_with_a_gap():
    res, mean = fit("y ~ center(lag(x))"), SERIES["x"][:-1].mean()
    assert_allclose(res.predict(FUTURE), fit(f"y ~ I(lag(x) - {mean})").predict(FUTURE))
    holed = FLAGS.assign(x=FLAGS["x"].mask(FLAGS["year"] == 1990))
    with pytest.raises(DataError, match=r"np.median\(x\) is NaN.*x.median"):
        fit("y ~ I(x > np.median(x))", holed)
    step = lambda value: int(value > 0)  # noqa: E731, F841
    with pytest.warns(DataWarning, match="gives a value where 'x' is missing"):
        fit("y ~ x.apply(step)", holed)


@pytest.mark.parametrize("term", ["{}", "C({}) * z", "0 + {}", "z + z:{}"])
def test_an_empty_level_of_a_computed_factor_is_dropped(term):
    res, expected = (
        fit("y ~ " + term.format(f"pd.cut(x, {edges})"))
        for edges in ([-99, -50, -9, 0, 1, 9, 99], [-9, 0, 1, 9])
    )
    assert_allclose(res.params, expected.params)
    assert_allclose(res.predict(FUTURE), expected.predict(FUTURE))
    for beyond in (-70, -20, 20):
        with pytest.raises(DataError, match="a category that no row of the fit had"):
            res.predict(FUTURE.assign(x=beyond))


def test_the_lag_of_a_measurement_does_not_become_dummies():
    with pytest.raises(DataError, match="numbers with a unit"):
        fit("y ~ lag(w)", SERIES.assign(w=[f"USD {i % 8}" for i in range(40)]))


def test_dates_of_other_libraries_in_a_term():
    polars, formula = pytest.importorskip("polars"), "y ~ I(day.dt.year % 4)"
    days = FLAGS.assign(day=FLAGS["day"].dt.date)
    for data in (polars.DataFrame(days.to_dict("list")), days.astype({"day": "date32[pyarrow]"})):
        assert_allclose(fit(formula, data).params, fit(formula, FLAGS).params)


def test_near_duplicates_in_arrow_text_and_a_term_that_never_holds():
    labels = pd.Series(["a", "A ", "b", "b"] * 10).convert_dtypes(dtype_backend="pyarrow")
    with pytest.warns(DataWarning, match="'s' holds both 'a' and 'A '"):
        fit("y ~ s", SERIES.assign(s=labels))
    with pytest.warns(DataWarning, match="zero in every complete row"):
        assert len(fit("y ~ x + C(year > 2050) + pd.cut(z, [-9, 9, 99])").params) == 2


@pytest.mark.parametrize("name", ["inf", "NaN", "yield", "real gdp", "gdp.pc", "2020"])
def test_a_name_that_reads_as_something_else_is_quoted_in_the_advice(name):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)), columns=["y", name])
    try:
        model = ctf.arma11gls(f"y ~ {name}", data)
    except DataError as error:
        assert f"write Q({name!r})" in str(error)
        model = ctf.arma11gls(f"y ~ Q({name!r})", data)
    assert_allclose(model.exog[:, 1], data[name])
