"""Saved results keep opening. Their files were written once and are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.smpickle import load_pickle

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")

FIXTURES = Path(__file__).parent / "fixtures"

#: Numbers whose default test has been corrected, with the correction that was the default then.
#: MAInvertibility's sigma2 was tested as if ma were known, and now has a likelihood ratio. The file
#: without data cannot compute that, and keeps its numbers.
CORRECTED = {
    ("ma_invertibility_v2.pickle", "last_pvalue"): "bootstrap",
    ("0b5d8eb/ma_invertibility.pickle", "last_interval"): "transformed",
}


def listed_in(*indexes):
    """Each file that the indexes name, with the numbers that it gave when it was written."""
    return [
        pytest.param((FIXTURES / index).with_name(f"{name}.pickle"), saved, id=f"{index}:{name}")
        for index in indexes
        for name, saved in json.loads((FIXTURES / index).read_text()).items()
    ]


@pytest.mark.parametrize(
    ("path", "saved"), listed_in("results_v2.json", "0b5d8eb/results.json", "v3/results.json")
)
def test_results_open(path, saved):
    name = path.relative_to(FIXTURES).as_posix()
    res = load_pickle(path)
    assert_allclose(np.nan_to_num(res.params), saved["params"], rtol=1e-12)
    pvalues = np.nan_to_num(np.array(res.pvalues))
    if former := CORRECTED.get((name, "last_pvalue")):
        pvalues[-1] = res.t_test(np.eye(len(pvalues))[-1], correction=former).pvalue
    assert_allclose(pvalues, saved["pvalues"], rtol=1e-3, atol=1e-9)
    if "last_interval" in saved:
        limits = res.conf_int(correction=CORRECTED.get((name, "last_interval")))
        assert_allclose(np.asarray(limits)[-1], saved["last_interval"], rtol=1e-3)
    assert f"{saved['params'][-1]:.4f}" in str(res.summary())
    assert res.has_data == ("without_data" not in path.name)


@pytest.mark.parametrize(
    ("path", "saved"), listed_in("0b5d8eb/interrupted.json", "v3/interrupted.json")
)
def test_an_interrupted_series_opens(path, saved):
    its = load_pickle(path)
    assert_allclose(its.effects, saved["effects"], rtol=1e-3)
    assert_allclose(its.effect_at(), saved["last"], rtol=1e-3)
    assert its.finding() in " ".join(its.summary().notes)
    assert np.isfinite(its.to_frame()["counterfactual"].dropna()).all()


@pytest.mark.parametrize(("path", "saved"), listed_in("v3/event_study.json"))
def test_an_event_study_opens(path, saved):
    study = load_pickle(path)
    assert_allclose(study.by_period, saved["by_period"], rtol=1e-3)
    assert_allclose(study.average(), saved["average"], rtol=1e-3)
    assert "Event Study" in str(study.summary())


@pytest.mark.parametrize(("path", "saved"), listed_in("v3/fit_each.json"))
def test_many_series_open(path, saved):
    assert_allclose(load_pickle(path).t_test("x = 0")["pvalue"], saved["pvalues"], rtol=1e-3)
