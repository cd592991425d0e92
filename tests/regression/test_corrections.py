import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.corrections.names import table_names
from corrected_tests.exceptions import CorrectionWarning, OptionError
from corrected_tests.regression.inference import moments
from corrected_tests.regression.inference.catalogue import further_corrections

from . import dense

ALL = [*table_names(joint=False), *further_corrections(averaged=False)]


def dense_q(frame, res, matrix):
    """The thesis's q1 and q2, from numerical derivatives of the T x T inverse."""
    x, n, r, m = dense.arrays(frame)[1], len(frame), len(matrix), res.moments
    point = np.array([res.ar, res.ma])

    def omega(g):
        return np.linalg.inv(dense.covariance_of(frame, *g))

    first, second = dense.gradient(omega, point), dense.hessian(omega, point)
    g = np.linalg.inv(x.T @ omega(point) @ x / n)
    p = g @ matrix.T @ np.linalg.inv(matrix @ g @ matrix.T) @ matrix @ g
    a = [x.T @ first[i] @ x / n for i in (0, 1)]
    c, big_c, big_d = np.array([np.trace(a[i] @ p) for i in (0, 1)]), np.eye(2), np.eye(2)
    for i, j in np.ndindex(2, 2):
        star = x.T @ first[i] @ dense.covariance_of(frame, *point) @ first[j] @ x / n
        big_c[i, j] = np.trace((star - 2 * a[i] @ g @ a[j] + x.T @ second[i, j] @ x / n / 2) @ p)
        big_d[i, j] = np.trace(a[i] @ p @ a[j] @ p) / 2
    h1 = np.trace(m.Lambda @ (big_c + big_d)) - c @ m.Lambda @ c / 4 + c @ m.mu
    h1 += r * (c @ m.lambda_ / 2 - m.mu0 - (r - 2) * m.lambda0 / 4)
    h2 = np.trace(m.Lambda @ big_d)
    h2 += (c @ m.Lambda @ c - (r + 2) * (2 * c @ m.lambda_ - r * m.lambda0)) / 4
    return h1 / r + (r - 2) / 2, h2 / (r + 2) - r / 2, h1, h2


def test_the_six_t_tests_equal_a_dense_computation(ragged, ragged_model):
    res, matrix = ragged_model.fit(), np.array([[0.0, 1, -1]])
    q1, q2, _, _ = dense_q(ragged, res, matrix)
    for family, law, shift in (("normal", stats.norm, 0.5), ("t", stats.t(33), 0)):
        a, b, c = (q1 + shift) / 36, (q2 + shift) / 36, law.isf(0.025)
        plain = res.t_test(matrix, correction=family)
        t = plain.tvalue.item()
        assert_allclose(plain.pvalue, 2 * law.sf(abs(t)))
        edgeworth = res.t_test(matrix, correction=f"{family}-edgeworth")
        assert_allclose(edgeworth.critical_value(0.05), c * (1 + (a + b * c**2) / 2), rtol=1e-6)
        name = f"{family}-cornish-fisher"
        published = res.t_test(matrix, correction=name, monotone=False)
        assert_allclose(published.corrected_statistic, t * (1 - (a + b * t**2) / 2), rtol=1e-6)
        z = res.t_test(matrix, correction=name).corrected_statistic
        assert_allclose(z**2 * np.exp(a + max(b, 0) * z**2), t**2, rtol=1e-6)
        assert_allclose(res.t_test(matrix, correction=name).pvalue, 2 * law.sf(abs(z)))


def test_the_six_f_tests_equal_a_dense_computation(ragged, ragged_model):
    res, matrix = ragged_model.fit(), np.eye(3)[1:]
    q1, q2, h1, h2 = dense_q(ragged, res, matrix)
    for family, law, a, b in (
        ("chi2", stats.chi2(2), h1 / 2, h2 / 8),
        ("f", stats.f(2, 33), q1, q2),
    ):
        a, b, c = a / 36, b / 36, law.isf(0.05)
        plain = res.f_test(matrix, correction=family)
        x = plain.statistic
        assert_allclose(plain.pvalue, law.sf(x))
        edgeworth = res.f_test(matrix, correction=f"{family}-edgeworth")
        assert_allclose(edgeworth.critical_value(0.05), c * (1 + a + b * c), rtol=1e-6)
        published = res.f_test(matrix, correction=f"{family}-cornish-fisher", monotone=False)
        assert_allclose(published.corrected_statistic, x * (1 - a - b * x), rtol=1e-5)
        monotone = res.wald_test(matrix, correction=f"{family}-cornish-fisher")
        assert_allclose(monotone.critical_value(0.05), c * np.exp(a + max(b, 0) * c), rtol=1e-6)


def test_moments_equal_plain_refits(frame):
    x = dense.arrays(frame)[1]
    res = ct.ARMA11GLS(frame["y"].to_numpy(), x).fit(nsim=40, rng=5)
    v = dense.covariance_of(frame, res.ar, res.ma)
    noise = moments.generator(5, 0).standard_normal((40, 30))
    refits = [ct.ARMA11GLS(y, x).fit() for y in noise @ np.linalg.cholesky(v).T]
    d = np.sqrt(30) * np.array([[fit.ar - res.ar, fit.ma - res.ma] for fit in refits])
    scales = np.array([fit.scale for fit in refits])
    known = [dense.gls(fit.model.endog, x, v)[2] / 27 for fit in refits]
    assert_allclose(res.moments.Lambda, d.T @ d / 40, atol=1e-6)
    assert_allclose(res.moments.mu, np.sqrt(30) * d.mean(axis=0), atol=1e-6)
    assert_allclose(res.moments.lambda_, np.sqrt(30) * (scales - 1) @ d / 40, atol=1e-6)
    assert_allclose(res.moments.mu0, 30 * np.mean(scales - known), atol=1e-6)
    beyond = sum(abs(fit.tvalues[2]) >= abs(res.tvalues[2]) for fit in refits)
    assert res.t_test("x2", correction="bootstrap").pvalue == (1 + beyond) / 41


@pytest.mark.parametrize("matrix", [np.eye(3)[1:2], np.eye(3)[1:]], ids=["t", "F"])
def test_integrated_equals_a_dense_average(ragged, ragged_model, matrix):
    value = np.full(len(matrix), 0.1)
    test = ragged_model.fit().f_test((matrix, value), correction="integrated")
    assert_allclose(test.pvalue, dense.integrated_pvalue(ragged, matrix, value, 44), rtol=1e-3)


@pytest.mark.parametrize("alternative", ["two-sided", "larger", "smaller"])
@pytest.mark.parametrize("correction", ALL)
def test_an_interval_excludes_exactly_what_the_test_rejects(res, correction, alternative):
    options = {"correction": correction, "alternative": alternative}
    lower, upper = res.t_test("x", **options).conf_int(0.1)[0]
    assert np.isinf(upper) == (alternative == "larger")
    assert np.isinf(lower) == (alternative == "smaller")
    for end, outwards in ((lower, -1e-6), (upper, 1e-6)):
        if np.isfinite(end):
            outside = res.t_test(([0, 1, 0], end + outwards), **options)
            inside = res.t_test(([0, 1, 0], end - outwards), **options)
            assert outside.pvalue <= 0.1 < inside.pvalue
            assert_allclose(abs(outside.tvalue), abs(outside.critical_value(0.1)), rtol=1e-4)


@pytest.mark.parametrize("correction", ALL)
def test_f_tests_reject_beyond_their_critical_value(res, correction):
    test = res.f_test("x = z = 0", correction=correction)
    shrink = np.sqrt(test.critical_value(0.05) / test.statistic)
    for factor in (0.9999, 1.0001):
        null = res.params[1:].to_numpy() * (1 - factor * shrink)
        assert (res.f_test((np.eye(3)[1:], null), correction=correction).pvalue <= 0.05) == (
            factor > 1
        )


@pytest.mark.parametrize("correction", ALL)
def test_a_pvalue_never_rises_as_the_effect_grows(res, correction):
    shifts = np.geomspace(0.3, 1e4, 25)
    nulls = res.params["x"] - shifts * res.bse["x"]
    singles = res.t_test((np.tile([0, 1, 0], (25, 1)), nulls), correction=correction).pvalue
    joints = [
        res.f_test(
            (np.eye(3)[1:], res.params[1:] - shift * res.bse[1:]), correction=correction
        ).pvalue
        for shift in shifts
    ]
    for pvalues in (singles, joints):
        assert (np.diff(pvalues) <= 0).all()
        assert pvalues[-1] < 1e-3


@pytest.mark.parametrize(
    "correction", ["auto", "integrated", "bootstrap", "worst-case", "kenward-roger"]
)
def test_one_restriction_gives_the_same_t_and_f_test(res, correction):
    t, f = (test("x = 0.6", correction=correction) for test in (res.t_test, res.f_test))
    assert_allclose(f.pvalue, t.pvalue)
    assert_allclose(f.critical_value(), t.critical_value() ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["penalized-reml", "ml", "ridge"])
@given(
    seed=st.integers(0, 1000),
    change=st.sampled_from(["y", "x", "shift", "years"]),
    factor=st.sampled_from([1e-6, 1e6]),
)
def test_units_and_origins_do_not_matter(method, seed, change, factor):
    frame = dense.sample(25, seed=seed)
    y, x = frame["y"].to_numpy(), np.column_stack([np.ones(25), frame["x"], frame["t"]])
    other_y = {"y": y * factor, "shift": y + 1e6}.get(change, y)
    other_x = {"x": x * [1, factor, 1], "years": x + np.array([0, 0, 1995])}.get(change, x)
    one, other = (
        ct.ARMA11GLS(*data).fit(method, nsim=200) for data in ((y, x), (other_y, other_x))
    )
    assert_allclose(other.tvalues[1:], one.tvalues[1:], atol=1e-5, rtol=0)
    assert_allclose(
        [*other.pvalues[1:], other.f_pvalue], [*one.pvalues[1:], one.f_pvalue], atol=1e-5, rtol=0
    )


def test_the_order_of_the_rows_does_not_matter(ragged, ragged_model):
    shuffled = ragged.sample(frac=1, random_state=0)
    one, other = (
        ragged_model.fit(),
        ctf.arma11gls("y ~ x + z", shuffled, time="t", groups="g").fit(),
    )
    assert_allclose(other.pvalues, one.pvalues)
    assert other.wresid.index.equals(shuffled.index)
    assert_allclose(other.wresid.sort_index(), one.wresid)


@pytest.mark.filterwarnings("ignore:There is feedback")
def test_real_persistent_series_get_sensible_intervals():
    quarterly = sm.datasets.macrodata.load_pandas().data
    annual = quarterly.groupby("year", as_index=False).mean()
    for formula, data in (("realinv ~ realgdp + realint", quarterly), ("pop ~ year", annual)):
        res = ctf.arma11gls(formula, data).fit()
        widths, plain = (np.diff(res.conf_int(correction=name))[:, 0] for name in ("auto", "none"))
        assert np.isfinite(widths).all()
        assert (widths[1:] < 3 * plain[1:]).all()
        assert "ARIMAGLS" in " ".join(res.summary().notes)
    assert res.t_test("year").correction == "guarded"
    with pytest.warns(CorrectionWarning, match="out of its range.*'auto'") as caught:
        res.conf_int(correction="cornish-fisher")
        res.t_test("year", correction="edgeworth")
    assert len(caught) == 1
    assert caught[0].filename == __file__


def test_an_unpenalised_estimator_warns_only_for_a_named_expansion(frame):
    res = ctf.arma11gls("y ~ x + z", frame).fit("reml", nsim=50)
    assert res.t_test("x").correction == "integrated"
    with pytest.warns(CorrectionWarning, match="penalized-reml"):
        res.t_test("x", correction="TE")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There is feedback")  # A few in a thousand, by chance.
def test_a_thousand_hard_series_give_no_exception_and_no_nan():
    rng = np.random.default_rng(0)
    roots = [-0.99, -0.9, -0.5, 0.0, 0.0, 0.5, 0.9, 0.99]
    for seed in range(1000):
        frame = dense.sample(rng.integers(12, 51), *rng.choice(roots, 2), seed)
        x = np.column_stack([np.ones(len(frame)), frame["x" if seed % 2 else "t"]])
        res = ct.ARMA11GLS(frame["y"].to_numpy(), x).fit(nsim=1000 if seed % 20 == 0 else 100)
        assert np.isfinite([*res.pvalues, *res.conf_int().ravel(), res.f_pvalue, res.llf]).all()


def test_moments_are_simulated_lazily_and_once(frame, monkeypatch):
    calls, simulate = [], moments.NullDraws.simulate
    monkeypatch.setattr(moments.NullDraws, "simulate", lambda *a: calls.append(a) or simulate(*a))
    res = ctf.arma11gls("y ~ x + z", frame).fit()
    _ = res.params, res.bse, res.aic, res.fvalue, res.summary(correction="none")
    assert not calls
    _ = res.summary(), res.moments, res.t_test("x", correction="bootstrap")
    assert len(calls) == 1


def long_series(ar, time=None):
    """8,000 rows, with a regressor that is zero in the first 7,000."""
    t = np.arange(8000)
    y = signal.lfilter([1], [1, -ar], np.random.default_rng(0).standard_normal(t.size))
    return ct.ARMA11GLS(y, np.column_stack([t >= 0, t > 7000]), order=(1, 0), time=time)


def test_a_long_series_has_the_limiting_moments():
    res = long_series(0.6).fit(nsim=400)
    found = res.moments.to_frame().loc["Lambda_ar_ar"]
    assert abs(found["value"] - (1 - res.ar**2)) < 3 * found["mc_error"]


@pytest.mark.parametrize(
    ("ar", "gaps", "rows"), [(0.6, 0, 2500), (0.995, 0, 8000), (0.6, 3000, 8000)]
)
def test_moments_come_from_the_first_rows_only_if_they_stand_for_all(ar, gaps, rows, monkeypatch):
    lengths, simulate = [], moments.NullDraws.simulate
    monkeypatch.setattr(
        moments.NullDraws, "simulate", lambda *a: lengths.append(a[0].nobs) or simulate(*a)
    )
    _ = long_series(ar, time=np.arange(8000) + np.minimum(np.arange(8000), gaps)).fit().moments
    assert lengths == [rows]


def test_seeds(frame, res):
    model, state = ctf.arma11gls("y ~ x + z", frame), np.random.get_state()[1].copy()  # noqa: NPY002
    assert (model.fit().pvalues == res.pvalues).all()
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    others = [model.fit(rng=np.random.default_rng(seed)).t_test("x").pvalue for seed in range(30)]
    assert 0.6 < np.std(others) / res.t_test("x").mc_error < 1.6


def test_compare_corrections_lists_every_method(res):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = res.compare_corrections("x = 0")
    assert list(table.index) == ALL
    assert table.loc["auto", "used"] == "t-cornish-fisher"
    assert_allclose(table.loc["auto", ["lower", "upper"]].astype(float), res.conf_int().loc["x"])
    assert list(res.compare_corrections("x = z = 0").index[:6]) == table_names(joint=True)


def test_another_covariance_cannot_switch_the_correction_off(res):
    assert res.t_test("x", cov_p=res.cov_params()).pvalue == res.t_test("x").pvalue
    with pytest.raises(OptionError, match="correction='none'"):
        res.f_test("x", cov_p=4 * res.cov_params())
    halved = res.t_test("x", cov_p=4 * res.cov_params(), correction="none")
    assert_allclose(halved.tvalue, res.tvalues["x"] / 2)
