"""GMM and the least-squares family against plain computations, and what every estimator obeys."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

import corrected_tests as ct
from corrected_tests.exceptions import ConvergenceWarning, NotAvailableError, SpecificationWarning
from tests.panel.var.panels import (
    METHODS,
    PHI,
    SLOPES,
    design_model,
    make_panel,
    model,
    quietly,
    wide,
)

FITS = [
    *({"method": method} for method in METHODS),
    *({"select": rule} for rule in ("global", "restricted", "spectral", "stationary")),
    {"method": "gmm", "system": True, "transformation": "fod"},
    {"method": "gmm", "steps": 1, "collapse": True},
    {"method": "kiviet", "initial": "gmm"},
]
FRAME = make_panel(150, 6, drop=0.04)


MODELS = {effects: model(FRAME, time_effects=effects) for effects in (False, True)}


def name(options):
    return "-".join(map(str, options.values()))


@pytest.mark.parametrize("options", FITS, ids=name)
@settings(max_examples=2)
@given(power=st.sampled_from([9, -9, -4, 3]), seed=st.integers(0, 99))
def test_units_of_measurement_and_row_order_do_not_matter(options, power, seed):
    factor = 3 * 10.0**power
    changed = FRAME.assign(a=FRAME["a"] * factor, id="u" + FRAME["id"].astype(str))
    base = quietly(MODELS[True], **options)
    res = quietly(model(changed.sample(frac=1, random_state=seed), time_effects=True), **options)
    assert_allclose(res.params / [1, factor, 1 / factor, 1], base.params, rtol=1e-6, atol=1e-8)
    assert_allclose(res.tvalues, base.tvalues, rtol=1e-5, atol=1e-7)
    assert_allclose(res.sigma_u / np.outer([factor, 1], [factor, 1]), base.sigma_u, rtol=1e-6)


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("options", [fit for fit in FITS if "gmm" not in fit.values()], ids=name)
def test_large_unit_constants_do_not_matter(options, time_effects):
    moved = FRAME.assign(a=FRAME["a"] + 1e6 * FRAME["id"], b=FRAME["b"] - 1e4 * FRAME["id"] ** 2)
    base = quietly(MODELS[time_effects], **options)
    res = quietly(model(moved, time_effects=time_effects), **options)
    assert_allclose([res.params, res.bse], [base.params, base.bse], atol=1e-6)
    assert_allclose(res.sigma_u, base.sigma_u, atol=1e-6)


def with_lags(frame):
    before = frame.assign(t=frame["t"] + 1)[["id", "t", "a", "b"]]
    return frame.merge(before, on=["id", "t"], suffixes=("", "1"))


def test_within_is_least_squares_with_dummies():
    frame = make_panel(25, 8, exog=True, trend=True, drop=0.1)
    ours, rows = model(frame, "a + b ~ x", time_effects=True), with_lags(frame)
    ols = smf.ols("b ~ a1 + b1 + x + C(id) + C(t)", rows)
    res, plain = ours.fit("within", cov_type="nonrobust", correction="none"), ols.fit()
    for attribute in ("params", "bse", "pvalues"):
        assert_allclose(getattr(res, attribute).iloc[3:], getattr(plain, attribute).iloc[-3:], 1e-7)
    assert_allclose(res.resid["b"].dropna(), plain.resid, atol=1e-9)
    clustered = ols.fit(
        cov_type="cluster", cov_kwds={"groups": rows["id"], "use_correction": False}
    )
    assert_allclose(ours.fit("within").bse.iloc[3:], clustered.bse.iloc[-3:])


def test_the_difference_estimators_follow_the_paper():
    frame = make_panel(300, 6)
    dy, ours = np.diff(wide(frame), axis=1), model(frame)
    left, right = dy[:, 1:].reshape(-1, 2), dy[:, :-1].reshape(-1, 2)
    plain = np.linalg.lstsq(right, left, rcond=None)[0].T
    assert_allclose(ours.fit("fdols").coefs[0], plain)
    assert_allclose(ours.fit("fdls").coefs[0], 2 * plain + np.eye(2))
    res = ours.fit("iterated-fdols")
    residuals = left - right @ res.coefs[0].T
    assert res.converged
    assert_allclose(residuals.T @ right, -residuals.T @ residuals / 2)


def test_the_within_corrections_follow_their_formulas():
    frame = make_panel(300, 5)
    y, ours = wide(frame), model(frame)
    z = np.concatenate([y[:, 1:], y[:, :-1]], axis=2)
    z = (z - z.mean(axis=1, keepdims=True)).reshape(-1, 4)
    w = z.T @ z / 300
    inverse, u = np.linalg.inv(w[2:, 2:]), w[2:, 2:] / 4
    within, first = w[:2, 2:] @ inverse, quietly(ours)
    bias = (u - within @ u @ within.T) @ np.linalg.inv(np.eye(2) - within.T) @ inverse
    assert_allclose(ours.fit("hahn-kuersteiner").coefs[0], within + bias)
    xi = sum((3 - lag) * np.linalg.matrix_power(first.coefs[0], lag) for lag in range(3))
    assert_allclose(ours.fit("kiviet").coefs[0], within + first.sigma_u.values @ xi.T @ inverse / 4)


@pytest.mark.parametrize("method", ["fdols", "iterated-fdols", "kiviet", "hahn-kuersteiner"])
def test_standard_errors_agree_with_the_spread_of_refits(method):
    ours = model(make_panel(600, 7, lags=2, exog=True), "a + b ~ x", lags=2)
    res = ours.fit(method, nsim=100)
    ratios = res._inference.unit_draws.errors.std(axis=0) * ours._variables.factors / res.bse
    assert 0.9 < ratios.mean() < 1.1
    assert np.abs(ratios - 1).max() < 0.25


def test_the_iterated_correction_is_consistent_with_a_regressor():
    res = model(make_panel(10_000, 5, exog=True), "a + b ~ x").fit("iterated-fdols")
    assert (np.abs(res.params - np.column_stack([PHI[0], SLOPES]).ravel()) < 4 * res.bse).all()


def test_the_iterated_correction_says_when_it_diverges():
    with pytest.warns(ConvergenceWarning, match="diverged"):
        fits = [design_model(1, 100, 3, rng=seed).fit("iterated-fdols") for seed in range(6)]
    res = next(fit for fit in fits if not fit.converged)
    assert res.params.isna().all()
    assert res.pvalues.isna().all()
    assert "diverged" in str(res.summary())
    assert not res.is_stable()
    with pytest.raises(NotAvailableError, match="diverged"):
        res.irf()


def unit_matrices(rows, waves, transformation, system, depth):
    """One unit's equations and instruments, from the map D of its errors in levels."""
    y = np.zeros((waves, 2))
    seen, y[rows["t"] - 2000] = set(rows["t"] - 2000), rows[["a", "b"]]
    times = sorted(t for t in seen if t - 1 in seen)
    x = rows.set_index(rows["t"] - 2000)["x"]
    levels = np.array([[*y[t], *y[t - 1], x[t], 1.0] for t in times]).reshape(-1, 6)
    unit, maps, z = np.eye(len(times)), [], []
    for j, t in enumerate(times):
        later, lagged = len(times) - j - 1, np.zeros((waves + 1, waves, 2))
        if transformation == "fd" and t - 1 in times:
            weights, at = unit[j] - unit[j - 1], t
        elif transformation == "fod" and later:
            weights, at = (
                (unit[j] - unit[j + 1 :].mean(axis=0)) * (later / (later + 1)) ** 0.5,
                t + 1,
            )
        else:
            continue
        for lag in range(2, min(at, depth) + 1):
            lagged[at, lag] = y[at - lag]
        maps.append(weights)
        z.append([*lagged.ravel(), weights @ levels[:, 4], *np.zeros(2 * waves + 1)])
    for j, t in enumerate(times * system):
        changes = np.zeros((waves, 2))
        changes[t] = (y[t - 1] - y[t - 2]) * (t - 2 in seen)
        maps.append(unit[j])
        z.append([*np.zeros((waves + 1) * waves * 2 + 1), *changes.ravel(), 1.0])
    maps = np.array(maps).reshape(len(z), len(times))
    z = np.array(z).reshape(len(z), (waves + 2) * waves * 2 + 2)
    return z.T @ maps @ levels[:, : 5 + system], z.T @ maps @ maps.T @ z


@pytest.mark.parametrize("system", [False, True])
@pytest.mark.parametrize("transformation", ["fd", "fod"])
def test_gmm_with_gaps_equals_the_textbook_formulas(transformation, system):
    frame = make_panel(120, 6, exog=True, drop=0.1)
    parts = [unit_matrices(rows, 6, transformation, system, 3) for _, rows in frame.groupby("id")]
    products, weight = np.array([part[0] for part in parts]), sum(part[1] for part in parts)
    live = np.diag(weight) > 0
    products, weight = products[:, live], weight[live][:, live]
    slopes = linalg.block_diag(*[products[:, :, 2:].sum(axis=0)] * 2)
    targets = products[:, :, :2].sum(axis=0).T.ravel()

    def solver(inverse):
        return np.linalg.solve(slopes.T @ inverse @ slopes, slopes.T @ inverse)

    def spread(coefs):
        moments = products[:, :, :2] - products[:, :, 2:] @ coefs.reshape(2, -1).T
        flat = moments.swapaxes(1, 2).reshape(len(parts), -1)
        return flat.T @ flat

    def second(coefs):
        return solver(np.linalg.inv(spread(coefs))) @ targets

    one = solver(np.kron(np.eye(2), np.linalg.inv(weight)))
    first = one @ targets
    v1, v2 = (
        one @ spread(first) @ one.T,
        np.linalg.inv(slopes.T @ np.linalg.inv(spread(first)) @ slopes),
    )
    d = (
        np.array([second(first + s) - second(first - s) for s in 1e-5 * np.eye(first.size)]).T
        / 2e-5
    )
    own = np.arange(first.size).reshape(2, -1)[:, :3].ravel()
    options = {"transformation": transformation, "system": system, "instrument_lags": (2, 3)}
    for extra, params, cov in (
        ({"steps": 1}, first, v1),
        ({"cov_type": "nonrobust"}, second(first), v2),
        ({}, second(first), v2 + d @ v2 + v2 @ d.T + d @ v1 @ d.T),
    ):
        res = model(frame, "a + b ~ x").fit("gmm", **options, **extra)
        assert_allclose(res.params, params[own], rtol=1e-8)
        assert_allclose(res.cov_params(), cov[np.ix_(own, own)], rtol=1e-5, atol=1e-9)
        assert res.n_instruments == live.sum()

    def hansen(kept):
        inverse = np.linalg.inv(spread(first)[np.ix_(kept, kept)])
        pulls = slopes[kept].T @ inverse
        left = targets[kept] - slopes[kept] @ np.linalg.solve(
            pulls @ slopes[kept], pulls @ targets[kept]
        )
        return left @ inverse @ left

    is_change = np.tile(np.isin(np.arange(live.size), np.arange(-13, -1) + live.size)[live], 2)
    test = res.test_difference_in_hansen()
    if not system:
        assert "system=True" in test.reason
        return
    expected = hansen(np.ones_like(is_change)) - hansen(~is_change)
    assert_allclose([test.statistic, test.df], [expected, is_change.sum()])


@pytest.mark.parametrize("time_effects", [False, True])
def test_the_difference_in_hansen_finds_a_start_that_is_not_mean_stationary(time_effects):
    def system(design, units, seed):
        frame = ct.simulate_panel_var(design, units, 3, rng=seed).set_index(["unit", "time"])
        return quietly(ct.PanelVAR(frame, time_effects=time_effects), "gmm", system=True)

    tests = [system(2, 300, seed).test_difference_in_hansen("y1") for seed in range(40)]
    assert {test.df for test in tests} == {4}
    assert stats.kstest([test.pvalue for test in tests], "uniform").pvalue > 0.01
    res = system(4, 3000, 0)
    assert res.test_difference_in_hansen().df == 8
    assert "Difference-in-Hansen" in str(res.summary())
    assert "difference-in-Hansen test rejects" in res.summary().notes[1]


def test_differences_and_deviations_agree_in_a_balanced_panel():
    ours = model(make_panel(200, 5, trend=True), time_effects=True)
    fits = [ours.fit("gmm", transformation=name) for name in ("fd", "fod")]
    assert_allclose(fits[0].params, fits[1].params)
    assert_allclose(fits[0].hansen.statistic, fits[1].hansen.statistic)


@pytest.mark.parametrize("system", [False, True])
def test_gmm_time_effects_absorb_a_common_path(system):
    frame = make_panel(200, 5)
    moved = frame.assign(a=frame["a"] + 5 * np.sin(frame["t"]))
    base, res = (model(f, time_effects=True).fit("gmm", system=system) for f in (frame, moved))
    assert np.abs(res.params - base.params).max() < (0.05 if system else 1e-8)


def test_too_many_instruments_warn_and_void_hansen():
    ours = model(make_panel(30, 8))
    with pytest.warns(SpecificationWarning, match="instruments outnumber the units: 84 .* 30"):
        res = ours.fit("gmm", correction="none")
    assert np.isnan(res.hansen.pvalue)
    assert "outnumber" in res.hansen.summary()
    assert "Hansen's test of the overidentifying restrictions is not" in str(res.summary())
    assert ours.fit("gmm", collapse=True, instrument_lags=(2, 4)).n_moments == 12


def test_missing_gmm_diagnostics_do_not_break_the_summary():
    res = model(make_panel(100, 3)).fit("gmm", correction="none")
    assert res.hansen.reason == "the model is exactly identified."
    assert res.test_serial_correlation(2).reason == "it needs 5 waves."
    assert "needs 5 waves" in " ".join(str(res.summary()).split())


def test_arellano_bond_finds_the_correlation_that_differencing_makes():
    res = model(make_panel(400, 7)).fit("gmm")
    assert res.test_serial_correlation(1, "a").statistic < -8
    assert res.test_serial_correlation(1).df == 2
    assert res.test_serial_correlation(3).pvalue > 0.001


def test_arellano_bond_equals_the_formula_of_the_paper():
    frame = make_panel(60, 6)
    y = wide(frame, ["a"])[:, :, 0]
    change, lagged = np.diff(y)[:, 1:], np.diff(y)[:, :-1]
    z = np.array([linalg.block_diag(*(unit[: t + 1] for t in range(4))) for unit in y])
    steps = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)
    weight = np.linalg.inv(np.einsum("nta,ts,nsb->ab", z, steps, z))
    slopes = np.einsum("nta,nt->a", z, lagged)
    solver = weight @ slopes / (slopes @ weight @ slopes)
    residuals = change - (solver @ np.einsum("nta,nt->a", z, change)) * lagged
    errors = np.einsum("nta,nt->na", z, residuals) @ solver
    products = (residuals[:, 2:] * residuals[:, :-2]).sum(axis=1)
    pull = np.sum(residuals[:, :-2] * lagged[:, 2:])
    variance = products @ products - 2 * pull * errors @ products + pull**2 * errors @ errors
    res = model(frame, "a ~ 1", time_effects=False).fit("gmm", steps=1)
    statistic = res.test_serial_correlation(2).statistic
    assert statistic == pytest.approx(products.sum() / np.sqrt(variance), rel=1e-8)
