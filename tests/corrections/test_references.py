import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from corrected_tests.base.tables import format_pvalue
from corrected_tests.corrections.bootstrap import BootstrapT
from corrected_tests.corrections.cornish_fisher import CornishFisherF, CornishFisherT
from corrected_tests.corrections.cumulants import f_from_draws, t_from_draws
from corrected_tests.corrections.edgeworth import EdgeworthF, EdgeworthT
from corrected_tests.corrections.expansion import Expansion
from corrected_tests.corrections.names import Correction, parse_correction
from corrected_tests.exceptions import CorrectionWarning, NotAvailableError

QUANTILES = (np.arange(20_000) + 0.5) / 20_000
EXPANSIONS = ["normal-edgeworth", "t-edgeworth", "normal-cornish-fisher", "t-cornish-fisher"]


@pytest.mark.parametrize(
    ("spelling", "t_name", "f_name"),
    [
        ("none", "t", "f"),
        ("X2", "normal", "chi2"),
        ("Cornish Fisher", "t-cornish-fisher", "f-cornish-fisher"),
        ("CHI2_Edgeworth", "normal-edgeworth", "chi2-edgeworth"),
        ("ncf", "normal-cornish-fisher", "chi2-cornish-fisher"),
        ("FE", "t-edgeworth", "f-edgeworth"),
        ("Worst_Case", "worst-case", "worst-case"),
    ],
)
def test_names_aliases_and_twins(spelling, t_name, f_name):
    correction = parse_correction(spelling, ["worst-case"])
    assert (correction.name(joint=False), correction.name(joint=True)) == (t_name, f_name)


@pytest.mark.parametrize(
    ("t_kind", "f_kind"), [(EdgeworthT, EdgeworthF), (CornishFisherT, CornishFisherF)]
)
@given(a=st.floats(-5, 50), b=st.floats(-2, 5))
def test_any_coefficients_give_a_monotone_test_with_matching_critical_values(t_kind, f_kind, a, b):
    correction, statistics = Correction("edgeworth"), np.r_[0, np.geomspace(1e-3, 1e6, 50)]
    t = t_kind(correction, Expansion(a, b, 1, 30, 26))
    f = f_kind(correction, Expansion(a, b, 3, 30, 26))
    for pvalues in (t.pvalue(statistics, "two-sided"), f.pvalue(statistics)):
        assert pvalues[0] == 1
        assert (np.diff(pvalues) <= 0).all()
    assert_allclose(t.pvalue(t.bounds(0.05, "smaller")[0], "smaller"), 0.05, rtol=1e-6)
    assert_allclose(f.pvalue(f.critical_value(0.05)), 0.05, rtol=1e-6)


def test_the_published_polynomial_turns_back():
    published = Correction("cornish-fisher", monotone=False)
    f = CornishFisherF(published, Expansion(0.2, 0.1, 3, 15, 11))
    assert f.pvalue(7.0) > f.pvalue(4.0) > 0.05
    assert f.critical_value(0.05) == np.inf
    t = CornishFisherT(published, Expansion(0.1, 0.01, 1, 15, 11))
    with pytest.warns(CorrectionWarning, match="not one interval"):
        assert_allclose(t.pvalue(t.bounds(0.05, "two-sided")[1], "two-sided"), 0.05)


@pytest.mark.parametrize("name", [*EXPANSIONS, "bootstrap"])
@pytest.mark.parametrize("monotone", [True, False])
def test_cumulants_recover_a_skewed_shifted_distribution(name, monotone):
    law = stats.gamma(40, loc=-7.7, scale=0.2)
    correction = parse_correction(name, ["bootstrap"], monotone=monotone)
    reference = t_from_draws(correction, law.ppf(QUANTILES), 60)
    assert_allclose(reference.pvalue(2.5, "two-sided"), law.sf(2.5) + law.cdf(-2.5), rtol=0.03)
    assert_allclose(reference.bounds(0.05, "larger")[1], law.isf(0.05), rtol=0.01)
    assert_allclose(reference.bounds(0.05, "smaller")[0], law.ppf(0.05), rtol=0.01)
    assert 0 <= reference.mc_error(2.5, "two-sided") < 0.003


@pytest.mark.parametrize("name", [*EXPANSIONS, "bootstrap"])
def test_cumulants_recover_an_inflated_f_distribution(name):
    law = stats.f(3, 40, scale=1.5)
    reference = f_from_draws(parse_correction(name, ["bootstrap"]), law.ppf(QUANTILES), 3, 40)
    assert_allclose(reference.critical_value(0.05), law.isf(0.05), rtol=0.02)


def test_a_bootstrap_floor_is_shown_as_a_bound_and_failures_are_refused():
    reference = BootstrapT(np.linspace(-3, 3, 199), 10)
    assert format_pvalue(reference.pvalue(9.0, "two-sided"), reference.floor) == "<=0.005"
    with pytest.raises(NotAvailableError, match="Only 40 of 200"):
        BootstrapT(np.r_[np.ones(40), np.full(160, np.nan)], 10)
