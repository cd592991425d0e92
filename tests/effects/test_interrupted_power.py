"""The power of a plan, against the noncentral t and against size_study."""

import numpy as np
import pytest
from scipy import stats

import corrected_tests as ct
from corrected_tests.exceptions import DataError, OptionError

SINCE = np.arange(-14.0, 10)
EXOG = np.column_stack([np.ones(24), SINCE, SINCE >= 0, SINCE.clip(0)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "exog", "variance", "df"),
    [
        ({"ar": 0, "order": (0, 0, 0)}, EXOG, 1, 20),
        ({"ar": 1, "order": (0, 1, 0)}, np.diff(EXOG, axis=0)[:, 1:], 1, 20),
        (
            {
                "ar": 0,
                "order": (0, 0, 0),
                "controls": 2,
                "variance_by": None,
                "shared_shocks": False,
            },
            *(EXOG, 1.5, 63),
        ),
    ],
)
def test_known_errors_give_the_power_of_the_noncentral_t(options, exog, variance, df):
    nrep = 100
    plan = ct.interrupted_power(14, 10, sd=3, nrep=nrep, **options)
    errors = 3 * np.sqrt(variance * np.diag(np.linalg.inv(exog.T @ exog))[-2:])
    exact = stats.nct.sf(stats.t.isf(0.025, df), df, plan.detectable / errors)
    assert exact == pytest.approx(0.8, abs=3 * np.sqrt(0.8 * 0.2 / 2 / nrep))
    assert (plan.size < 0.05 + 3 * np.sqrt(0.05 * 0.95 / nrep)).all()
    assert (plan.mc_error / errors).between(0.02, 0.25).all()
    assert plan.power(-1.0001 * plan.detectable["slope"], "slope") == pytest.approx(0.8)
    assert f"{plan.detectable['level']:.4f}" in str(plan.summary())


@pytest.mark.slow
def test_serial_correlation_agrees_with_a_size_study():
    ar, ma, known = 0.7, 0.6, {"order": (0, 0, 0), "change": "level"}
    plan = ct.interrupted_power(14, 10, sd=2, ar=ar, ma=ma, power=0.9, nrep=100, **known)
    scale = 4 * (1 - ar**2) / (1 + 2 * ar * ma + ma**2)
    study = ct.size_study(
        EXOG[:, :3], [0, 0, 1], ar=ar, ma=ma, order=(0, 0), corrections="none",
        effect=plan.detectable["level"], scale=scale, alternative="larger", alpha=0.025,
    )  # fmt: skip
    assert study.table["rate"].item() == pytest.approx(0.9, abs=0.065)


@pytest.mark.slow
def test_the_periods_needed_are_those_of_the_t_test():
    known = {"ar": 0, "order": (0, 0, 0), "trend": False, "change": "level", "nrep": 40}
    plan = ct.interrupted_power(effect=1.5, **known)
    assert plan.before == plan.after
    assert plan.power(1.5) >= 0.8
    df, shift = 2 * plan.after - 2, 1.5 * np.sqrt(plan.after / 2)
    assert stats.nct.sf(stats.t.isf(0.025, df), df, shift) == pytest.approx(0.8, abs=0.15)


@pytest.mark.slow
def test_counts_have_the_power_of_two_poisson_totals():
    known = {"order": (0, 0, 0), "trend": False, "change": "level", "nrep": 80}
    plan = ct.interrupted_power(20, 20, family="poisson", mean=3, sd=0, **known)
    effect = plan.detectable["level"]
    shift = -effect / np.sqrt(1 / 60 + 1 / (60 * np.exp(effect)))
    assert stats.nct.sf(stats.t.isf(0.025, 38), 38, shift) == pytest.approx(0.8, abs=0.13)
    assert f"{np.exp(effect):.4f}" in str(plan.summary())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"after": 2}, DataError, "2 of their 14 complete periods"),
        ({"power": 80}, OptionError, "power=80"),
        ({"ar": 1.2}, OptionError, "ar=1.2"),
        ({"sd": 0}, OptionError, "sd=0"),
        ({"weights": "w"}, OptionError, "no rows for weights="),
        ({"delta": 1}, OptionError, "unknown keyword 'delta'"),
        ({"after": None}, OptionError, "or an effect="),
        ({"family": "poisson"}, OptionError, "both family= and mean="),
        ({"family": "binomial", "mean": 12, "trials": 10}, OptionError, "mean=12"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        ct.interrupted_power(**{"before": 12, "after": 12, **options})
