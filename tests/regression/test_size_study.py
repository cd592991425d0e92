import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
from corrected_tests.corrections.names import parse_correction, table_names
from corrected_tests.exceptions import LimitError, OptionError
from corrected_tests.processes.arma11 import ARMA11
from corrected_tests.regression.estimation.estimators import Estimator
from corrected_tests.regression.inference import catalogue
from corrected_tests.regression.inference.references import References
from corrected_tests.regression.studies.replications import draw_errors

from . import dense

pytestmark = pytest.mark.slow

X = dense.arrays(dense.sample())[1]
SMALL = {"ar": [0.0, 0.6], "order": (1, 0), "nrep": 1100, "nsim": 200}


def batch_and_fits(matrix, count, table=None):
    design = ct.ARMA11GLS(np.arange(30.0), X)._design
    noise = np.random.default_rng(0).standard_normal((30, count))
    samples = np.hstack(
        [ARMA11().colour(design.layout, g, noise) for g in ((0.9, 0.5), (-0.5, 0.5), (0.2, -0.9))]
    )
    batch = References(design, samples, Estimator(), 1000, 0, table=table)

    def pvalues(name, side):
        correction = parse_correction(name, catalogue.further_corrections(averaged=False))
        return catalogue.pvalues(batch, correction, design.restrict(matrix), side)

    return pvalues, [ct.ARMA11GLS(y, X).fit() for y in samples.T]


@pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectionWarning")
@pytest.mark.parametrize(
    ("matrix", "side"),
    [(np.eye(3)[1:2], "two-sided"), (np.eye(3)[1:2], "smaller"), (np.eye(3)[1:], "two-sided")],
)
def test_a_study_runs_the_public_tests(matrix, side):
    batch, fits = batch_and_fits(matrix, 2)
    tables = [fit.compare_corrections(matrix, alternative=side)["pvalue"] for fit in fits]
    for name in [
        *table_names(joint=len(matrix) > 1),
        *catalogue.further_corrections(averaged=False),
    ]:
        ours = batch(name, side)
        assert_allclose(ours, [table[name] for table in tables], rtol=1e-5, err_msg=name)


def test_interpolated_moments_give_the_public_decisions():
    matrix = np.eye(3)[1:2]
    batch, fits = batch_and_fits(matrix, 60, ct.MomentTable(X))
    interpolated = batch("auto", "two-sided")
    tests = [fit.t_test(matrix) for fit in fits]
    public = np.array([test.pvalue for test in tests])
    assert "t-cornish-fisher" in {test.correction for test in tests}
    assert np.median(np.abs(interpolated - public)) < 1e-3
    for level in (0.01, 0.05, 0.1):
        assert np.mean((interpolated <= level) == (public <= level)) >= 0.99


def test_auto_holds_its_size_where_the_plain_test_does_not():
    x = dense.arrays(dense.sample(15))[1]
    grid = {"ar": [-0.5, 0.5], "ma": [-0.5, 0.5], "nrep": 1500}
    auto = ct.size_study(x, "x1 = x2 = 0", corrections="auto", nsim=300, **grid).table
    plain = ct.size_study(x, "x1 = x2 = 0", corrections="none", method="ml", **grid).table
    assert (auto["rate"] - 0.05).abs().mean() < 0.025
    assert plain["rate"].mean() > 0.15


@pytest.mark.parametrize("matrix", [np.eye(3)[1:2], np.eye(3)[1:]], ids=["t", "F"])
@pytest.mark.parametrize("effect", [0.0, 2.5])
def test_known_dynamics_give_the_exact_size_and_power(ragged_model, matrix, effect):
    study = ragged_model.fit(ar=0.7, ma=0.4).size_study(matrix, effect=effect, nrep=5000)
    size = len(matrix)
    exact = stats.ncf.sf(stats.f.isf(0.05, size, 33), size, 33, effect**2) if effect else 0.05
    assert (np.abs(study.table["rate"] - exact) < 3.5 * study.table["mc_error"]).all()
    assert ("Power" if effect else "Size") in str(study.summary())


def test_an_effect_in_the_parameters_units_and_one_sided(res):
    known = res.model.fit(ar=0.5, ma=0.0)
    options = {"alternative": ["larger", "smaller"], "corrections": "t", "nrep": 500}
    raw = known.size_study("x", effect=2 * known.bse["x"], scale=known.scale, **options).table
    assert_allclose(raw["rate"], known.size_study("x", effect=2, **options).table["rate"])
    assert raw["rate"][0] > 0.5 > 0.01 > raw["rate"][1]


@pytest.mark.parametrize(("kind", "skewness"), [("normal", 0), ("t", 0), ("skewed", 2)])
def test_innovations_have_the_stationary_covariance(ragged, ragged_model, kind, skewness):
    design, stream = ragged_model._design, np.random.default_rng(0)
    errors = draw_errors(design, (ARMA11(), [0.98, -0.6]), kind, 40_000, stream)
    expected = dense.covariance_of(ragged, 0.98, -0.6)
    assert_allclose(np.cov(errors), expected, atol=0.04 * expected.max())
    shocks = draw_errors(design, (ARMA11(), [0, 0]), kind, 10_000, stream).ravel()
    assert stats.skew(shocks) == pytest.approx(skewness, abs=0.15)


def test_results_do_not_depend_on_workers():
    expected = ct.size_study(X, "x1", **SMALL).table
    assert list(expected.columns[:6]) == ["ar", "ma", "correction", "alpha", "rate", "mc_error"]
    for backend in ("loky", "threading"):
        pd.testing.assert_frame_equal(
            ct.size_study(X, "x1", n_jobs=2, backend=backend, **SMALL).table, expected
        )
    with ThreadPoolExecutor(3) as pool:
        tables = list(
            pool.map(lambda _: ct.size_study(X, "x1", fit_rng=9, **SMALL).table, range(3))
        )
    assert all(table.equals(tables[0]) for table in tables)
    assert not ct.size_study(X, "x1", rng=1, **SMALL).table.equals(expected)


def test_a_dask_cluster_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            table = ct.size_study(
                X, "x1", moments=ct.MomentTable(X, order=(1, 0), nsim=200), **SMALL
            ).table
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    pd.testing.assert_frame_equal(table, ct.size_study(X, "x1", **SMALL).table, check_exact=True)


def test_memory_does_not_grow_with_nrep():
    peaks = []
    for nrep in (1000, 1000, 20_000):
        tracemalloc.start()
        ct.size_study(X, "x1", order=(1, 0), ar=0.5, corrections="none", nrep=nrep)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_progress_is_quiet_unless_asked_for(capsys):
    ct.size_study(X, "x1", **SMALL)
    assert capsys.readouterr().err == ""
    ct.size_study(X, "x1", progress=True, **SMALL)
    assert "Size study" in capsys.readouterr().err


def test_plot_shares_one_scale(pyplot):
    study = ct.size_study(X, "x1", **SMALL)
    images = [ax.images[0] for ax in study.plot().axes if ax.images]
    assert images[0].norm is images[1].norm
    assert_allclose(images[1].get_array().ravel(), 100 * study.table["rate"][1::2])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"nrep": 10**10}, LimitError, "100,000,000"),
        ({"ar": np.zeros(1000), "ma": np.zeros(1000)}, LimitError, "10,000"),
        ({"nsim": 10**9}, LimitError, "1,000,000"),
        ({"ar": [1.0]}, OptionError, "ar=1.0"),
        ({"innovations": "cauchy"}, OptionError, "'skewed'"),
        ({"nreps": 5}, OptionError, "nrep,"),
        ({"n_jobs": 0}, OptionError, "n_jobs=0"),
    ],
)
def test_bad_requests_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        ct.size_study(X, "x1", **options)
