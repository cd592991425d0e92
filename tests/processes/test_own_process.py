"""A process that the library has never seen gets every feature of a regression."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import NotAvailableError, OptionError
from corrected_tests.processes.base import ErrorProcess
from corrected_tests.processes.sarima import SARIMA

from ..regression import dense

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")


@dataclass(frozen=True)
class Markov(ErrorProcess):
    """An AR(1) under another name, so that the library's Kalman filter is its peer."""

    label = "Markov"
    names = ("memory",)

    def filter(self, layout, nodes, values, *, colour=False):
        memory, last, log_det = nodes[:, 0], 0.0, 0.0
        for t, step in enumerate(layout.steps):
            carry = memory**step if step else 0 * memory
            sd = np.sqrt((1 - carry**2) / (1 - memory**2))
            given = values[t].copy()
            values[t] = carry * last + sd * given if colour else (given - carry * last) / sd
            last, log_det = values[t] if colour else given, log_det + 2 * np.log(sd)
        return log_det


DATA = dense.sample(30, ar=0.6, ma=0.0, seed=2)


@pytest.fixture(scope="module")
def fits():
    return [
        ctf.arimagls("y ~ x + z", DATA, time="t", order=order).fit(nsim=199)
        for order in (Markov(), SARIMA((1, 0, 0)))
    ]


def test_every_correction_agrees_with_the_built_in_twin(fits):
    names = ["none", "edgeworth", "cornish-fisher", "bootstrap", "integrated"]
    names += ["satterthwaite", "kenward-roger"]
    for hypothesis in ("x = 0.3", "x = 0.3, z = 0"):
        own, twin = (res.compare_corrections(hypothesis, corrections=names) for res in fits)
        assert_allclose(own["pvalue"], twin["pvalue"], rtol=1e-3)
    assert fits[0].t_test("x").correction == "guarded"
    with pytest.raises(NotAvailableError, match="not Markov"):
        fits[0].t_test("x", correction="worst-case")


def test_estimates_forecasts_and_diagnostics_agree(fits, pyplot):
    for quantity in (
        lambda res: res.error_params,
        lambda res: res.get_forecast(exog=DATA[["x", "z"]][:3]).to_frame(),
        lambda res: res.get_prediction(correction="integrated").summary_frame(),
        lambda res: res.test_serial_correlation().statistic,
        lambda res: res.ratio_test("x", "Intercept", correction="integrated").estimate,
        lambda res: res.get_influence().hat_matrix_diag,
    ):
        assert_allclose(*map(quantity, fits), rtol=1e-4)
    assert "Markov, memory = " in str(fits[0].summary())
    assert len(fits[0].plot_diagnostics().axes) == 4


def test_size_studies_draw_from_it(fits):
    options = {"ar": [0.0, 0.7], "nrep": 60, "corrections": ["none"], "alpha": 0.3, "effect": 1}
    own, twin = (res.size_study("x", **options).table for res in fits)
    assert_allclose(own["rate"], twin["rate"], atol=1e-12)
    assert len(fits[0].size_study("x", nrep=2).table) == 6
    with pytest.raises(OptionError, match="Markov has 1 serial parameter"):
        fits[0].size_study("x", ma=0.5)


def test_it_takes_parts_saves_and_serves_an_interrupted_series():
    data = dense.sample(40, ragged=True).assign(w=np.linspace(1, 2, 40))
    options = {"time": "t", "groups": "g", "weights": "w", "group_effects": "random"}
    own, twin = (
        ctf.arimagls("y ~ x", data, order=order, **options).fit(nsim=99)
        for order in (Markov(), SARIMA((1, 0, 0)))
    )
    assert_allclose(own.params, twin.params, rtol=1e-3)
    assert own.size_study("x", nrep=2, ar=0.5).table["undefined"].eq(0).all()
    before = own.pvalues
    own.remove_data()
    assert_allclose(pickle.loads(pickle.dumps(own)).pvalues, before)
    own, twin = (
        ct.interrupted_time_series("y ~ 1", DATA, time="t", at=15, order=order).effects
        for order in (Markov(), SARIMA((1, 0, 0)))
    )
    assert_allclose(own["estimate"], twin["estimate"], rtol=1e-3)
