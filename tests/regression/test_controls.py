"""The control variates behind a short series' moments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import corrected_tests as ct
from corrected_tests.processes.arma11 import ARMA11, kernel
from corrected_tests.processes.layout import Layout
from corrected_tests.regression.inference.controls import controlled_means, controls

RNG = np.random.default_rng(0)
EXOG = np.column_stack([np.ones(24), RNG.standard_normal((24, 2))])
SHOCKS = RNG.standard_normal((24, 1))
LAYOUT = Layout(np.r_[0, np.ones(10, int), 3, np.ones(12, int)])


def test_the_controls_have_mean_zero():
    # Few rows and smooth regressors, where the third moments are far from zero.
    basis, draws = np.vander(np.linspace(-1, 1, 14), 4), 100_000
    variates, scales = controls(basis, np.random.default_rng(1).standard_normal((14, draws)))
    values = np.vstack([variates, scales - 1])
    assert np.abs(values.mean(axis=1) / values.std(axis=1) * draws**0.5).max() < 4


def test_controlled_means_remove_what_the_controls_explain():
    rng = np.random.default_rng(2)
    variates, rest = rng.standard_normal((3, 2000)), rng.standard_normal(2000)
    means, cov = controlled_means(np.array([2 + 5 * variates[0], 5 * variates[1] + rest]), variates)
    assert means[0] == pytest.approx(2)
    assert_allclose(cov, np.diag([0, 1 / 2000]), rtol=0.1, atol=1e-12)


@pytest.mark.parametrize("order", [(1, 1), (1, 0), (0, 1)])
def test_half_the_draws_give_the_same_moments(order):
    endog = ARMA11().colour(LAYOUT, np.array([0.6, 0.3]), SHOCKS)
    model = ct.ARMA11GLS(endog, EXOG, order=order, time=LAYOUT.steps.cumsum())
    few, many = model.fit().moments, model.fit(nsim=10_000, rng=1).moments
    assert (few.nsim, many.nsim) == (500, 10_000)
    assert (np.abs(few.values - many.values) <= 4 * np.diag(few.mc_cov + many.mc_cov) ** 0.5).all()
    assert few.mc_cov[-1, -1] < 10 * many.mc_cov[-1, -1]


def test_one_response_is_fitted_in_packs_as_several_are():
    nodes, endog = ARMA11().starts(37), SHOCKS
    packed = ARMA11().at_nodes(LAYOUT, EXOG, endog, nodes, coefficients=True)
    plain = kernel.gls_at_nodes(LAYOUT.steps, EXOG, endog, *nodes.T.copy(), True)
    for own, expected in zip(packed, plain, strict=True):
        assert_allclose(own, expected, rtol=1e-7, atol=1e-10)
