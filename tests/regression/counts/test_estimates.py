"""ARIMAGLM and known_se against statsmodels, dense computations and their limits."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import DataError, DataWarning, OptionError
from corrected_tests.processes.parts import WithParts
from corrected_tests.regression.counts import working

from .samples import counts

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectionWarning")

DATA, PANEL = counts(), counts(10, sites=4)
POISSON = {"exposure": DATA["pop"], "offset": DATA["t"] / 50}


@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("y ~ x + law", sm.families.Poisson(), POISSON),
        ("s + f ~ x + law", sm.families.Binomial(), {"offset": DATA["t"] / 50}),
        ("I(1 * (y > 6)) ~ x", sm.families.Binomial(), {}),
    ],
)
def test_without_latent_errors_it_is_statsmodels_glm(formula, family, options):
    ours = ctf.arimaglm(formula, DATA, family=family, order=(0, 0, 0), **options).fit()
    peer = smf.glm(formula, DATA, family=family, **options).fit(tol=1e-12)
    dispersion = peer.pearson_chi2 / peer.df_resid
    assert_allclose(ours.params, peer.params, atol=1e-8)
    assert_allclose(ours.scale, dispersion, rtol=1e-8)
    assert_allclose(ours.cov_params(), dispersion * peer.cov_params(), rtol=1e-6)
    assert_allclose(ours.resid_pearson, peer.resid_pearson, atol=1e-7)
    assert_allclose(ours.predict(which="linear"), peer.predict(which="linear"), atol=1e-7)
    assert_allclose(ours.fittedvalues, peer.fittedvalues * peer.model.n_trials)


@pytest.mark.parametrize("periods", [False, True])
def test_fixed_effects_are_the_glm_s_dummies(periods):
    data = PANEL.drop(index=[3, 25])
    ours = ctf.arimaglm(
        "y ~ x + law", data, time="t", groups="site", exposure="pop", order=(0, 0, 0),
        group_effects="fixed", time_effects=periods,
    ).fit()  # fmt: skip
    formula = "y ~ x + law + C(site)" + (" + C(t)" if periods else "")
    peer = smf.glm(formula, data, family=sm.families.Poisson(), exposure=data["pop"])
    peer = peer.fit(scale="X2", tol=1e-12)
    assert_allclose(ours.params[1:], peer.params[["x", "law"]], atol=1e-7)
    assert_allclose(ours.bse[1:], peer.bse[["x", "law"]], rtol=1e-6)
    assert_allclose(ours.smoothedvalues, peer.fittedvalues, rtol=1e-6)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("effects", [None, "random"])
def test_at_a_fixed_node_it_is_a_dense_laplace_computation(family, effects):
    data, is_poisson = PANEL.drop(index=[3, 25]), family == "poisson"
    model = ctf.arimaglm(
        f"{'y' if is_poisson else 's'} ~ x + law", data, time="t", groups="site", family=family,
        order=(1, 0, 0), group_effects=effects, **{"exposure" if is_poisson else "trials": "n"},
    )  # fmt: skip
    pilot, design = WithParts.of(model.assumed_errors[0]), model.rows.design
    node = np.array([0.6, 0.7, -0.2])[: pilot.size]
    found = working.mode(model.observed, design, pilot, node, np.zeros(len(data)), 1e-11)

    # The horizon is one period, so sd.latent is that of the innovations.
    named, (t, site, n) = pilot.report(node[None]), data[["t", "site", "n"]].to_numpy().T
    cov = named["sd.latent"] ** 2 * 0.6 ** np.abs(np.subtract.outer(t, t)) / (1 - 0.6**2)
    cov += (named.get("sd.group", 0) * np.exp(design.layout.typical_log_sd)) ** 2
    both = np.hstack([model.exog, np.linalg.cholesky(cov * np.equal.outer(site, site))])
    penalty = linalg.block_diag(np.zeros((3, 3)), np.eye(len(data)))

    def terms(point):
        rate = np.exp(both @ point) if is_poisson else special.expit(both @ point)
        weights = n * rate * (1 if is_poisson else 1 - rate)
        hat = model.exog @ np.linalg.inv((model.exog.T * weights) @ model.exog) @ model.exog.T
        firth = hat.diagonal() * weights * (0.5 if is_poisson else 0.5 - rate)
        score = both.T @ (model.endog + firth - n * rate) - penalty @ point
        return score, (both.T * weights) @ both + penalty

    point = optimize.root(lambda at: terms(at)[0], np.zeros(len(penalty)), tol=1e-13).x
    assert_allclose(found.eta, both @ point, atol=1e-8)
    fit = working.with_row_noise(design, found.noise).fit_each(
        pilot, found.response[:, None], node[None]
    )
    assert_allclose(design.to_params @ fit.coordinates[0], point[:3], atol=1e-8)
    ours = design.to_params @ fit.inverse_gram[0] @ design.to_params.T
    assert_allclose(ours, np.linalg.inv(terms(point)[1])[:3, :3], rtol=1e-7)


@pytest.mark.parametrize("step", [0.05, 0.5])
def test_counts_in_the_thousands_agree_with_arimagls_on_the_logs(step):
    data = counts(mean=20_000, step=step)
    ours = ctf.arimaglm("y ~ x + law", data, exposure="pop").fit()
    logs = ctf.arimagls("np.log(y / pop) ~ x + law", data).fit()
    width = np.diff(logs.conf_int()[1:])
    assert (np.abs(ours.conf_int()[1:] - logs.conf_int()[1:]) < 0.05 * width).all(axis=None)


def test_small_counts_lose_their_bias():
    # Every pair of totals is summed over, so there is no simulation error.
    exog, totals = np.column_stack([np.ones(8), np.arange(8) >= 4]), np.arange(1, 16)
    chances = np.exp(totals * np.log(4.0) - 4.0 - special.gammaln(totals + 1))
    first = ct.ARIMAGLM([3, 1, 2, 2, 1, 0, 2, 1], exog, order=(1, 0, 0))
    pilot, ours = WithParts.of(first.assumed_errors[0]), []
    for total in totals:
        y = np.r_[25.0, 25, 25, 25, np.diff(np.arange(5) * total // 4)]
        observed, node = replace(first.observed, counts=y), np.array([0.0, -0.999])
        eta = working.mode(observed, first.rows.design, pilot, node, np.zeros(8)).eta
        ours.append(eta[4:].mean())
    assert_allclose(ours, np.log((totals + 0.5) / 4), atol=1e-3)
    assert (
        abs(np.average(ours, weights=chances))
        < abs(np.average(np.log(totals / 4), weights=chances)) / 2
    )


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(1e-6, 1e6))
def test_the_units_of_exposure_the_rows_order_and_which_side_succeeds_do_not_matter(seed, unit):
    data = counts(24, seed=seed)
    shuffled = data.sample(frac=1, random_state=seed).assign(pop=data["pop"] * unit)
    first, second = (
        ctf.arimaglm("y ~ x + law", each, time="t", exposure="pop").fit(nsim=99)
        for each in (data, shuffled)
    )
    assert_allclose(first.ratios()[1:], second.ratios()[1:], rtol=1e-4, atol=1e-7)
    first, second = (
        ctf.arimaglm(f"{sides} ~ x + law", data, family="binomial").fit(nsim=99)
        for sides in ("s + f", "f + s")
    )
    assert_allclose(first.params, -second.params, rtol=1e-5)


@pytest.mark.slow
def test_the_size_holds_where_quasi_poisson_fails():
    data = counts(36, mean=40)
    res = ctf.arimaglm("y ~ t", data, exposure="pop").fit(nsim=99)
    ours = res.size_study("t", ar=1, ma=0, sd=0.15, nrep=30, corrections="auto").table["rate"]
    walks = np.random.default_rng(0).normal(0, 0.1, (30, 36)).cumsum(axis=1)
    plain = [
        ct.ARIMAGLM(y, res.model.exog, order=(0, 0, 0)).fit().pvalues[1] < 0.05
        for y in np.random.default_rng(1).poisson(40 * np.exp(walks))
    ]
    assert ours.item() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 30) < 0.4 < np.mean(plain)


SURVEY = DATA.assign(se=np.random.default_rng(1).uniform(0.2, 2, 40))
SURVEY["v"] = SURVEY["x"] + np.random.default_rng(2).normal(0, np.hypot(SURVEY["se"], 0.7))


def test_known_se_with_white_errors_is_knapp_and_hartung_s_regression():
    res = ctf.arimagls("v ~ x", SURVEY, known_se="se", order=(0, 0, 0)).fit(correction="none")
    variances = SURVEY["se"] ** 2 + res.error_params["sd.latent"] ** 2
    peer = smf.wls("v ~ x", SURVEY, weights=1 / variances).fit()
    assert_allclose(res.conf_int(), peer.conf_int())
    assert 0.35 < res.error_params["sd.latent"] * res.scale**0.5 < 1.1


@pytest.mark.parametrize("options", [{}, {"irregular": True, "time": "x"}])
def test_known_se_has_the_response_s_units(options):
    first, second = (
        ctf.arimagls(
            "v ~ t", SURVEY.assign(v=SURVEY["v"] * c, se=SURVEY["se"] * c), known_se="se", **options
        ).fit(nsim=99)
        for c in (1, 1e-7)
    )
    assert_allclose(1e-7 * first.conf_int()[1:], second.conf_int()[1:], rtol=1e-4)


def test_known_se_forecasts_the_true_value_and_discounts_a_vague_figure():
    data = SURVEY.assign(
        v=SURVEY["v"].mask(DATA["t"] == 39, 60), se=SURVEY["se"].mask(DATA["t"] == 39, 50)
    )
    forecast = ctf.arimagls("v ~ 1", data, known_se="se").fit(nsim=99).get_forecast(1)
    assert np.abs(forecast.conf_int()).max(axis=None) < 4


def test_known_se_is_checked():
    with pytest.raises(DataError, match="known_se 'se' is missing at row 7"):
        ctf.arimagls("v ~ x", SURVEY.assign(se=SURVEY["se"].drop(7)), known_se="se")
    with pytest.raises(OptionError, match="Give one"):
        ctf.arimagls("v ~ x", SURVEY, known_se="se", weights="pop")
    with pytest.warns(DataWarning, match="scatter only"):
        ctf.arimagls("v ~ x", SURVEY, known_se=30)
