"""Random options on small, awkward data: a result or one of our errors, and no silent NaN."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import corrected_tests as ct
from corrected_tests.exceptions import CorrectedTestsError, DataError, LimitError
from corrected_tests.tsa.mml.families import FAMILIES
from tests.tsa.samples import gaussian, skewed

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")

CASES = 30
SHAPES = [
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: np.diff(rng.normal(size=n + 1)),
    lambda rng, n: rng.normal(size=n).cumsum().cumsum(),
    lambda rng, n: rng.lognormal(0, 2, n),
    lambda rng, n: rng.poisson(0.5, n) * 1.0,
    lambda rng, n: 1e6 + rng.gamma(2, size=n),
    lambda rng, n: (np.arange(n) > n / 2) + 1e-3 * rng.normal(size=n),
    lambda rng, n: 5 + (-1.0) ** np.arange(n) + 0.01 * rng.normal(size=n),
    lambda rng, n: 1.3 ** np.arange(n) + rng.normal(size=n),
]
CORRECTIONS = ["auto", "auto", "auto", "none", "bootstrap", "transformed", "edgeworth", "NCF"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def draw(rng, nobs):
    scale = 10.0 ** pick(rng, [0, 0, 0, 0, -290, -95, -55, 50, 90, 290])
    return scale * pick(rng, SHAPES)(rng, nobs)


def attempt(call, *arguments, **options):
    try:
        return call(*arguments, **options)
    except CorrectedTestsError:
        return None


def check_series_results(res, rng):
    assert np.isfinite(res.params).all()
    assert np.isfinite(res.resid).all()
    assert res.notes or np.isfinite(res.bse).all()
    if (tests := attempt(res.t_test, np.eye(len(res.params)))) is not None:
        known, limits = np.isfinite(res.bse), tests.conf_int()
        assert ((tests.pvalue >= 0) & (tests.pvalue <= 1))[known].all()
        assert (limits[:, 0] <= limits[:, 1])[known].all()
    rows = rng.permutation(len(res.params))[:2]
    joint = attempt(res.f_test, (np.eye(len(res.params))[rows], res.params[rows] / 2))
    assert joint is None or 0 <= joint.pvalue <= 1 or np.isnan(res.bse[rows]).any()
    attempt(res.summary)


@pytest.mark.parametrize("seed", range(CASES))
def test_ma_invertibility(seed):
    rng = np.random.default_rng([1, seed])
    options = {"trend": pick(rng, "nc"), "difference": pick(rng, [False, True])}
    series, order = draw(rng, pick(rng, [7, 12, 20, 35])), pick(rng, [0, 0, 1, 2, 5, "auto"])
    correction = pick(rng, [*CORRECTIONS, "likelihood-ratio"])
    model = attempt(ct.MAInvertibility, series, order, **options)
    if model is not None and (res := attempt(model.fit, correction=correction, nsim=19)):
        check_series_results(res, rng)
        test = res.test_invertibility(pick(rng, ["glr", "approx-lr", "score"]))
        assert 0 <= test.pvalue <= 1 or test.notes


@pytest.mark.parametrize("seed", range(CASES))
def test_arma11mml(seed):
    rng = np.random.default_rng([2, seed])
    series, family = draw(rng, pick(rng, [10, 14, 30])), pick(rng, list(FAMILIES))
    method = pick(rng, ["ml", "ml", "ml", "reduced", "recursive", "non-recursive"])
    model = attempt(ct.ARMA11MML, series, family, trend=pick(rng, "ncc"))
    options = {"correction": pick(rng, CORRECTIONS), "nsim": 29}
    if model is not None and (res := attempt(model.fit, method, **options)):
        check_series_results(res, rng)
        forecast = attempt(lambda: res.get_forecast(2, nsim=99).summary_frame())
        assert forecast is None or np.isfinite(forecast).all(axis=None)


@pytest.mark.parametrize("seed", range(CASES))
def test_joint_normal(seed):
    rng = np.random.default_rng([3, seed])
    nobs, count = pick(rng, [3, 6, 35]), pick(rng, [1, 2, 2, 3])
    x = np.column_stack([draw(rng, nobs) for _ in range(count)])
    mean, cov = np.zeros(count), np.diag(10.0 ** rng.choice([0, 0, -300, 100, 300], count))
    mood = {"tails": pick(rng, ["equal", "minimum-volume"]), "form": pick(rng, ["exact", "dashuk"])}
    method, test, options = pick(rng, [
        ("lr", ct.normal_lr_test, {"nsim": 39}),
        ("ccr", ct.ccr_test, {"nsim": 39, "ddof": pick(rng, [0, 1])}),
        ("mood", ct.mood_test, mood),
    ])  # fmt: skip
    if (result := attempt(test, x, mean, cov, **options)) is not None:
        assert 0 <= result.pvalue <= 1
        assert "nan" not in str(result.summary()).split()
    if count != 2 and (region := attempt(ct.confidence_region, x, method, **options)) is not None:
        assert "nan" not in str(attempt(region.summary)).split()


@pytest.mark.parametrize("scale", [1e-300, 1e-170, 1e170, 1e300])
def test_residual_correlations_ignore_any_scale(scale):
    y, x = np.random.default_rng(0).normal(size=(2, 2, 20))
    plain, scaled = (
        [sm.OLS(unit * y[j], sm.add_constant(x[j])).fit() for j in (0, 1)] for unit in (1, scale)
    )
    expected = ct.residual_correlation_test(plain).statistic
    assert ct.residual_correlation_test(scaled).statistic == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mean", "cov", "message"),
    [
        (None, np.eye(2), "mean is None. Give a number"),
        ([0, None], np.eye(2), "mean holds None"),
        ({"x1": 0, "x2": None}, np.eye(2), "mean holds None"),
        ([0, 0], None, "cov is None"),
        ([0, 0], [[1, None], [None, 1]], "cov holds None"),
    ],
)
def test_none_is_not_called_nan(mean, cov, message):
    with pytest.raises(DataError, match=message):
        ct.mood_test(np.random.default_rng(0).normal(size=(9, 2)), mean, cov)


def test_distributions_too_far_apart_for_floats_are_at_the_largest_distance():
    assert ct.normal_distance(1e308, 1, -1e308, 1) == ct.normal_distance(0, 1e308, 0, 1e-320) == 2


def test_requests_that_would_need_gigabytes_are_refused():
    with pytest.raises(LimitError, match="24 lags"):
        ct.MAInvertibility(np.resize(gaussian(50), 3_500_000), 24)
    with pytest.raises(LimitError, match="nsim times"):
        ct.MAInvertibility(gaussian(50), 9).fit(nsim=10**6).t_test("ar.L1", correction="bootstrap")
    with pytest.raises(LimitError, match="values to draw"):
        ct.ARMA11MML(skewed(50), "lognormal").fit().simulate(1000, repetitions=400_000)


def test_the_diagnostic_plot_prints_any_name(pyplot):
    series = pd.Series(skewed(40), pd.RangeIndex(1980, 2020, name="US$ % of US$"))
    figure = ct.ARMA11MML(series, "lognormal").fit().plot_diagnostics()
    figure.canvas.draw()
    assert figure.axes[0].get_xlabel() == r"US\$ % of US\$"
