"""The same name does the same thing on every model, and statsmodels' habits work or get advice."""

import csv
import importlib
import inspect
import io
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests import _moved
from corrected_tests.base.outcome import HypothesisTest
from corrected_tests.base.tables import Summary
from corrected_tests.exceptions import CorrectedTestsError, NotAvailableError, OptionError

from .panel.var import panels
from .regression import dense
from .tsa.samples import gaussian, skewed

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")

ROOT = Path(__file__).parents[1]
DATA = dense.sample(30)
MODELS = {
    "arma11gls": lambda: ctf.arma11gls("y ~ x", DATA),
    "average": lambda: ctf.arimagls("y ~ x", DATA),
    "order": lambda: ctf.arimagls("y ~ x", DATA, order=(0, 1, 1)),
    "invertibility": lambda: ct.MAInvertibility(gaussian(50, [0.5], 0.3), 1),
    "mml": lambda: ct.ARMA11MML(skewed(60), "lognormal"),
    "panel": lambda: panels.model(panels.make_panel(), "a ~ 1"),
}


@pytest.fixture(params=MODELS)
def res(request):
    return MODELS[request.param]().fit(nsim=39)


def last(res):
    return np.eye(len(res.params))[-1:]


def test_a_correction_that_is_named_but_not_built_raises(res):
    inner = res._results
    inner.further_corrections = (*inner.further_corrections, "mystery")
    for row in np.eye(len(res.params))[np.isfinite(np.asarray(res.params))]:
        for test in (res.t_test, res.f_test):
            with pytest.raises(NotAvailableError, match="'mystery' is not built"):
                test(row, correction="mystery")


def test_every_test_has_one_interface(res):
    x = np.random.default_rng(0).normal(size=(30, 2))
    alone = [
        res.test_serial_correlation(),
        ct.ccr_test(x + 3, [0, 0], np.eye(2), nsim=19),
        ct.residual_correlation_test([smf.ols(f"{y} ~ z", DATA).fit() for y in "xy"], nsim=19),
        ct.panel_serial_test("a ~ x", panels.make_panel(), entity="id", time="t"),
        MODELS["arma11gls"]().fit(correction="none").ratio_test("x", "Intercept"),
    ]
    for test in alone:
        assert isinstance(test, HypothesisTest)
        assert isinstance(test.summary(), Summary)
        text = " ".join(test.summary().as_text().split())
        assert test.null_hypothesis in text
        assert test.alternative_hypothesis in text
    assert [test.pvalue_is_bound for test in alone[1:]] == [True, False, False, False]
    for test in (*alone, res.t_test(last(res)), res.f_test(last(res))):
        assert test.pvalue_is_bound == (0 < test.pvalue <= test.pvalue_floor)
        summary = pickle.loads(pickle.dumps(test.summary()))
        assert summary.as_text() == str(summary)
        assert "<table" in summary.as_html()
        assert "tabular" in summary.as_latex()


@pytest.mark.parametrize("name", ["arma11gls", "average", "mml", "panel"])
def test_forecasts_have_one_switch_and_one_frame(name):
    res = MODELS[name]().fit(nsim=99)
    options = {"exog": DATA[["x"]][:2]} if "x" in res.model.data.param_names else {"steps": 2}
    wide, narrow = (
        res.get_forecast(**options, parameter_uncertainty=flag).to_frame() for flag in (True, False)
    )
    assert list(wide) == ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
    assert_allclose(wide["mean"], narrow["mean"])
    width = "mean_ci_upper - mean_ci_lower"
    assert (wide.eval(width) > narrow.eval(width)).all()


@pytest.mark.parametrize("name", ["arma11gls", "invertibility", "panel"])
def test_an_effect_in_either_unit_gives_the_same_study(name):
    res = MODELS[name]().fit(nsim=19, **({"ar": 0.5, "ma": 0.3} if name == "arma11gls" else {}))
    column = int(name == "arma11gls")
    row, error = np.eye(len(res.params))[column], np.asarray(res.bse)[column]
    options = {"nrep": 30, "corrections": "none", "alpha": [0.05, 0.3, 0.6]}
    counted = res.size_study(row, effect=1.5, effect_units="standard-errors", **options)
    own = res.size_study(row, effect=1.5 * error, effect_units="parameters", **options)
    assert_allclose(counted.table["rate"], own.table["rate"])
    assert not counted.table["rate"].equals(res.size_study(row, **options).table["rate"])


@pytest.mark.parametrize("name", MODELS)
def test_harmless_keywords_are_accepted(name):
    model = MODELS[name]()
    plain = model.fit(correction="none", use_t=True, disp=False)
    assert_allclose(plain.pvalues, model.fit(correction="t").pvalues)
    assert model.fit(correction="none", use_t=False).correction == "normal"


@pytest.mark.parametrize(
    ("call", "error", "advice"),
    [
        (lambda: ctf.ols, AttributeError, "ctf.arimagls(formula, data, time=...).fit()"),
        (lambda: ctf.glsar, AttributeError, "order=(p, 0, 0)"),
        (lambda: ctf.glm, AttributeError, "ctf.arimaglm(formula, data, time=..., family=...)"),
        (lambda: ct.Poisson, AttributeError, "ct.ARIMAGLM(y, X, family='poisson')"),
        (lambda: ct.api.OLS, AttributeError, "ct.ARIMAGLS(y, X).fit()"),
        (lambda: MODELS["average"]().fit(cov_type="HAC"), OptionError, "write .fit()"),
        (lambda: ct.ARIMAGLS(DATA["y"], trend="c"), OptionError, "ct.add_constant(X)"),
    ],
)
def test_other_habits_get_the_call_to_write(call, error, advice):
    with pytest.raises(error, match=re.escape(advice)):
        call()


def test_predict_takes_start_and_end():
    data = DATA.set_axis(range(1990, 2020))
    res = ct.ARIMAGLS(data["y"], ct.add_constant(data[["x"]])).fit(cov_type="nonrobust", nsim=19)
    assert res.predict(start=1995, end=2000).equals(res.predict().loc[1995:2000])
    assert res.predict(start=5, end=10).equals(res.predict().loc[1995:2000])
    with pytest.raises(OptionError, match="get_forecast"):
        res.predict(end=2025)
    series = MODELS["invertibility"]().fit()
    assert_allclose(series.predict(start=3, end=5), series.fittedvalues[3:6])


@pytest.mark.parametrize("removed", [False, True])
def test_inherited_attributes_work_or_name_the_remedy(res, removed):
    if removed:
        res.remove_data()
    failures = {}
    for owner in (res, res.model):
        for name in (name for name in dir(owner) if not name.startswith("_")):
            try:
                getattr(owner, name)
            except CorrectedTestsError:
                pass
            except Exception as error:
                failures[name] = repr(error)
    assert not failures


def test_a_row_that_is_not_identified_says_so():
    res = ct.ARIMAGLS(5 + np.random.default_rng(1).normal(size=100)).fit()
    table = res.summary().tables[1]
    assert table.text_rows[0][2:4] == ["", ""]
    assert table.text_rows[0][-1] == "not identified"
    assert res.summary2().tables[1].iloc[0, 1:3].isna().all()
    assert "p <= 0.001" in res.summary().notes[-1]
    removed = MODELS["order"]().fit(nsim=19).summary().tables[1]
    assert removed.text_rows[0] == ["Intercept", *[""] * 6, "not identified"]


def test_a_table_says_when_its_pvalues_do_not_follow_from_t(res):
    assert "do not follow from std err" in str(res.summary())
    assert "do not follow from std err" not in str(res.t_test(last(res), correction="none"))


def test_there_is_one_overall_f():
    quarters = sm.datasets.macrodata.load_pandas().data.query("year < 2009")
    years = quarters.groupby("year", as_index=False).mean()
    res = ctf.arimagls("np.log(realinv) ~ year + np.log(realgdp)", years, time="year").fit()
    assert res.fvalue == pytest.approx(res.f_test(np.eye(3)[1:]).fvalue, rel=1e-12)
    assert f"{res.fvalue:.3f}" in str(res.summary())


def test_results_table_reports_the_corrected_numbers(res):
    its = ct.interrupted_time_series("y ~ 1", DATA, time="t", at=15, nsim=19)
    ols = smf.ols("y ~ x", DATA).fit()
    frame = ct.results_table([res, its, ols], names=["a", "b", "c"], alpha=0.1).to_frame()
    own = frame["a"].loc[list(res.model.data.param_names)]
    assert_allclose(own, np.column_stack([res.params, res.pvalues, res.conf_int(0.1)]))
    assert_allclose(frame["b"].dropna()["pvalue"], its.effects["pvalue"])
    assert_allclose(frame["c"].loc["x", ["lower", "upper"]], ols.conf_int(0.1).loc["x"])


def test_results_table_keeps_names_as_text():
    data = DATA.rename(columns={"x": "=A1 <b>_$"})
    res = ct.ARMA11GLS(data["y"], data[["=A1 <b>_$"]]).fit(correction="none")
    table = ct.results_table({"50% & <i>": res})
    assert "=A1 &lt;b&gt;_$" in table.as_html()
    assert r"50\% \& \textless{}i" in table.as_latex()
    assert list(csv.reader(io.StringIO(table.as_csv())))[1][0] == "'=A1 <b>_$"
    with pytest.raises(OptionError, match="2 different names"):
        ct.results_table([res, res], names=["a", "a"])
    with pytest.raises(OptionError, match="results of fit"):
        ct.results_table([res.model])


def documented():
    for path in re.findall(r"auto(?:class|function):: (\S+)", (ROOT / "docs/api.rst").read_text()):
        module, _, name = path.rpartition(".")
        yield module, getattr(importlib.import_module(module or "corrected_tests"), name)


def test_public_methods_document_their_parameters_and_outcome():
    lacking = set()
    for _, item in documented():
        members = inspect.getmembers(item) if inspect.isclass(item) else [(item.__name__, item)]
        for name, member in members:
            function = getattr(member, "__func__", member)
            if name.startswith("_") or not inspect.isfunction(function):
                continue
            signature, text = inspect.signature(function), inspect.getdoc(function) or ""
            takes = set(signature.parameters) - {"self", "cls"}
            outcome = signature.return_annotation == "None" or re.search("Returns\n|Raises\n", text)
            is_ours = function.__module__.startswith("corrected_tests")
            is_ours = is_ours and ":meta private:" not in text
            if is_ours and takes and not ("Parameters\n" in text and outcome):
                lacking.add(function.__qualname__)
    assert not lacking


def test_former_modules_import_and_the_reference_lists_real_homes():
    for old, homes in _moved.HOMES.items():
        former = importlib.import_module(f"corrected_tests.{old}")
        for home in homes[:1]:
            present = vars(importlib.import_module(f"corrected_tests.{home}"))
            assert all(hasattr(former, name) for name in present if name[0] != "_")
    assert not {module.removeprefix("corrected_tests.") for module, _ in documented()} & set(
        _moved.HOMES
    )


def test_the_version_is_cited_and_has_its_upgrade_notes():
    assert f"version: {ct.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"To {ct.__version__.rpartition('.')[0]}\n" in (ROOT / "docs/upgrading.rst").read_text()
