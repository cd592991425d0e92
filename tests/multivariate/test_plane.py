"""A region's projection on any two parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import corrected_tests as ct
from corrected_tests.exceptions import NotAvailableError, OptionError

NAMES = ["US$ % of US$", "b", "c"]
X = pd.DataFrame(
    np.random.default_rng(0).normal(size=(40, 3)) @ [[2, 1, 0], [0, 1, 0.5], [0, 0, 1]],
    columns=NAMES,
)
OPTIONS = {
    "lr": {"method": "lr", "nsim": 199},
    "ccr": {"method": "ccr", "nsim": 199},
    "mood": {"method": "mood"},
    "dashuk": {"method": "mood", "form": "dashuk"},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_the_outline_reaches_the_known_bounds(name):
    region = ct.confidence_region(X.iloc[:, :2], **OPTIONS[name])
    outline = region.projection(x="mean(b)", y=("var", 0)).to_numpy()
    expected = region.bounds(lambda mean, var: mean, "b"), region.bounds(lambda _, var: var, 0)
    assert_allclose(np.c_[outline.min(axis=0), outline.max(axis=0)], expected, 5e-3)


def test_the_likelihood_ratios_correlations_have_a_closed_form():
    region = ct.confidence_region(X, **OPTIONS["lr"])
    critical, r = region.test(region.mean, region.cov).critical_value(), X["b"].corr(X["c"])

    def excess(rho):
        return len(X) * np.log((1 - rho * r) ** 2 / (1 - rho**2) / (1 - r**2)) - critical

    found = region.projection(x=("mean", NAMES[0]), y="corr(c, b)")["correlation of b and c"]
    expected = [optimize.brentq(excess, r, end) for end in (-0.999, 0.999)]
    assert_allclose([found.min(), found.max()], expected, atol=1e-4)


def test_the_outline_holds_the_points_that_the_test_accepts_and_little_else(pyplot):
    from matplotlib.path import Path

    region, rng = ct.confidence_region(X.iloc[:8, 1:], "mood"), np.random.default_rng(1)
    outline = region.projection(x="sd(c)", y="rho").to_numpy()
    # With the mean and the first variance chosen freely, a point is inside if any is accepted.
    path, candidates = Path(outline), np.sqrt(region.bounds(lambda _, var: var, "b"))

    def accepted(sd, rho):
        firsts = np.geomspace(*candidates * [1.0001, 0.9999], 30)
        covs = ([[s**2, rho * s * sd], [rho * s * sd, sd**2]] for s in firsts)
        return any(region.contains(region.mean, cov) for cov in covs)

    points = rng.uniform(outline.min(axis=0), outline.max(axis=0), (25, 2))
    inside, truth = path.contains_points(points), np.array([accepted(*point) for point in points])
    assert 0 < truth.sum() < len(points)
    assert inside[truth].all()
    assert (inside & ~truth).sum() <= 1


def test_the_plot_follows_the_units_and_prints_any_name(pyplot):
    options = {"x": ("cov", NAMES[0], "b"), "y": f"mean({NAMES[0]})"}
    region = ct.confidence_region(X.iloc[:10], **OPTIONS["lr"])
    figure = ct.confidence_region(1e40 * (X.iloc[:10] + 5), **OPTIONS["lr"]).plot(**options)
    for each in (figure, region.plot(), region.plot_means()):
        each.canvas.draw()
    drawn = figure.axes[0].patches[0].get_xy() / [1e80, 1e40] - [0, 5]
    assert_allclose(drawn, region.projection(**options), 1e-3, 1e-3)
    assert figure.axes[0].get_ylabel() == r"mean of US\$ % of US\$"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "mean(b)"}, "y=None does not name"),
        ({"x": "corr", "y": "mean(b)"}, "x='corr' does not name"),
        ({"x": "corr(b, b)", "y": "mean(b)"}, "does not name"),
        ({"x": "skew(b)", "y": "mean(b)"}, "does not name"),
        ({"x": "mean(d)", "y": "mean(b)"}, "'d' is not valid"),
        ({"x": "sd(b)", "y": "variance(b)"}, "same parameter"),
        ({"x": "sd(b)", "y": "sd(c)", "variable": "b"}, "or else variable"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(OptionError, match=message):
        ct.confidence_region(X, "mood").projection(**options)


def test_regions_that_cannot_be_traced_say_why():
    with pytest.raises(NotAvailableError, match="unbounded"):
        ct.confidence_region(X.iloc[:10, :2], **OPTIONS["dashuk"]).projection(x="sd(b)", y="corr")
    wide = ct.confidence_region(np.random.default_rng(0).normal(size=(40, 13)), "mood")
    with pytest.raises(NotAvailableError, match="method='lr'"):
        wide.projection(x="sd(x1)", y="corr(x1, x13)")
