"""Saved results keep opening. Their files were written once and are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.smpickle import load_pickle

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")

FIXTURES = Path(__file__).parent / "fixtures"


def listed_in(*indexes):
    """Each file that the indexes name, with the numbers that it gave when it was written."""
    return [
        pytest.param((FIXTURES / index).with_name(f"{name}.pickle"), saved, id=f"{index}:{name}")
        for index in indexes
        for name, saved in json.loads((FIXTURES / index).read_text()).items()
    ]


@pytest.mark.parametrize(("path", "saved"), listed_in("results_v2.json", "0b5d8eb/results.json"))
def test_results_open(path, saved):
    res = load_pickle(path)
    assert_allclose(np.nan_to_num(res.params), saved["params"], rtol=1e-12)
    assert_allclose(np.nan_to_num(res.pvalues), saved["pvalues"], rtol=1e-3, atol=1e-9)
    if "last_interval" in saved:
        assert_allclose(np.asarray(res.conf_int())[-1], saved["last_interval"], rtol=1e-3)
    assert f"{saved['params'][-1]:.4f}" in str(res.summary())
    assert res.has_data == ("without_data" not in path.name)


@pytest.mark.parametrize(("path", "saved"), listed_in("0b5d8eb/interrupted.json"))
def test_an_interrupted_series_opens(path, saved):
    its = load_pickle(path)
    assert_allclose(its.effects, saved["effects"], rtol=1e-3)
    assert_allclose(its.effect_at(), saved["last"], rtol=1e-3)
    assert its.finding() in " ".join(its.summary().notes)
    assert np.isfinite(its.to_frame()["counterfactual"].dropna()).all()
