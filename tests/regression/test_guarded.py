import numpy as np
import pytest
from scipy import stats

import corrected_tests as ct
from corrected_tests.regression.inference import policy
from corrected_tests.regression.inference.guard import Guard

from . import dense

TIME = np.arange(30.0)
TREND = np.column_stack([np.ones(30), TIME])
MIXED = np.column_stack([TREND, dense.sample()[["x", "z"]]])


def test_it_equals_a_dense_tilted_average():
    y, nodes = (
        dense.sample()["y"].to_numpy(),
        np.sin((np.arange(50) + 0.5) * np.pi / 50 - np.pi / 2),
    )

    def at(ar, ma):
        v = dense.covariance(TIME, ar, ma)
        params, unscaled, rss = dense.gls(y, TREND, v)
        log_dets = np.linalg.slogdet(v)[1] - np.linalg.slogdet(unscaled)[1]
        t = (params[1] - 0.1) / np.sqrt(unscaled[1, 1] * rss / 28)
        return (
            dense.log_likelihood(y, TREND, v, True),
            np.sqrt(unscaled[1, 1]) * np.exp(-log_dets / 56),
            t,
        )

    height, s, t = np.array([at(ar, ma) for ar in nodes for ma in nodes]).T
    weights = np.exp(height) * np.minimum(s, at(0.95, np.sin(np.pi * 5 / 12))[1])
    tail = np.average(stats.t.sf(t, 28), weights=weights)
    test = ct.ARMA11GLS(y, TREND).fit().t_test("x1 = 0.1")
    assert (test.correction, test.pvalue) == (
        "guarded",
        pytest.approx(2 * min(tail, 1 - tail), rel=0.01),
    )


def test_the_choice_and_its_note_depend_on_the_design_alone():
    noise, seen = np.random.default_rng(1).standard_normal(30), set()
    for y in (noise, noise.cumsum(), np.diff(noise, prepend=0)):
        res = ct.ARMA11GLS(y, MIXED).fit(nsim=50)
        tests = [
            res.t_test(np.eye(4)[:2]),
            res.t_test("x2"),
            res.f_test("x2 = x3 = 0"),
            res.f_test("x1 = x2 = 0"),
        ]
        guarded = tuple(np.hstack([test.correction for test in tests]) == "guarded")
        seen.add(
            (guarded, tests[3].reason, *(note for note in res.summary().notes if "guarded" in note))
        )
    ((guarded, reason, note),) = seen
    assert guarded == (True, True, False, False, True)
    assert "times its typical value" in reason
    assert "guarded for const, x1" in note


def test_a_small_part_of_the_level_changes_little():
    res = ct.ARMA11GLS(dense.sample()["y"].to_numpy(), TREND).fit()
    assert res.t_test([1e-5, 1]).pvalue == pytest.approx(res.t_test([0, 1]).pvalue, rel=0.01)


@pytest.mark.slow
def test_a_trend_holds_its_size_where_the_untilted_test_does_not(monkeypatch):
    def rate(**options):
        return (
            ct.size_study(TREND, [0, 1], ar=0.9, ma=-0.5, corrections="auto", **options)
            .table["rate"]
            .item()
        )

    assert rate() < 0.07
    assert rate(effect=3, nrep=500) > 0.4
    monkeypatch.setattr(policy, "CALIBRATED_ROWS", 0)
    monkeypatch.setattr(Guard, "_exponent", lambda *_: 0.0)
    assert rate() > 0.1


def test_the_test_is_widened_until_a_change_of_slope_holds_its_size(monkeypatch):
    since = np.arange(36) - 20
    exog = np.column_stack([np.ones(36), since, since >= 0, since.clip(0)])

    def size():
        study = ct.size_study(exog, [0, 0, 0, 1], ar=0.9, ma=-0.5, corrections="auto", nrep=4000)
        return study.table["rate"].item()

    assert 0.04 < size() < 0.065
    res = ct.ARMA11GLS(dense.sample(36)["y"], exog).fit(nsim=19)
    before = res.t_test("x3 = 0.1").pvalue
    res.remove_data()
    assert res.t_test("x3 = 0.1").pvalue == pytest.approx(before)
    monkeypatch.setattr(policy, "CALIBRATED_ROWS", 0)
    assert size() > 0.08
