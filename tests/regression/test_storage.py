import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.smpickle import load_pickle

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests import _storage
from corrected_tests.exceptions import NotAvailableError, StorageError

from . import dense

FIXTURES = Path(__file__).parents[1] / "fixtures"


def seasonal_data():
    return dense.sample(24, ragged=True).assign(s=list("abc") * 8, unused=np.pi + np.arange(24))


def seasonal_fit(**options):
    model = ctf.arma11gls("y ~ center(x) + np.exp(z) + C(s)", seasonal_data(), time="t", groups="g")
    return model.fit(nsim=100, **options)


@pytest.mark.parametrize("remove_data", [False, True])
def test_results_open_in_a_new_process(tmp_path, remove_data):
    res, path = seasonal_fit(), tmp_path / "res.pickle"
    report = "res.summary(), res.t_test([0, 1, -1, 0, 0]), res.predict({'x': 1, 'z': 0, 's': 'b'})"
    expected = " ".join(map(str, eval(report, {"res": res})))
    seasonal_fit().save(path, remove_data=remove_data)
    script = f"import corrected_tests as ct; res = ct.ARMA11GLSResults.load({str(path)!r})"
    script += f"; print({report})"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert printed.stdout == expected + "\n"


@pytest.mark.parametrize("correction", ["auto", "bootstrap", "kenward-roger"])
def test_remove_data_leaves_no_rows_and_a_working_summary(correction):
    res, file = seasonal_fit(correction=correction, ar=0.3), io.BytesIO()
    before = [str(res.summary(alpha=0.1)), str(res.summary2()), res.rsquared, res.fvalue]
    data = seasonal_data()
    rows = [data["y"], data["x"], data["unused"], res.resid, res.wresid, res.fittedvalues]
    rows += [res.model.wendog, res.resid_pearson, res.model._design.basis[:, 3]]
    res.save(file, remove_data=True)
    assert not any(np.float64(value).tobytes() in file.getvalue() for row in rows for value in row)
    loaded = pickle.loads(file.getvalue())
    assert [
        str(loaded.summary(alpha=0.1)),
        str(loaded.summary2()),
        loaded.rsquared,
        loaded.fvalue,
    ] == before
    assert loaded.resid is None
    assert np.isfinite(loaded.conf_int(correction="integrated")).all(axis=None)
    with pytest.raises(NotAvailableError, match="remove_data=False"):
        loaded.t_test([0, 0, 0, 1, 0], correction="worst-case")


def test_a_local_function_does_not_stop_loading(frame):
    def local(values):
        return values**2

    res = ctf.arma11gls("y ~ local(x)", frame).fit(correction="none")
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(loaded.pvalues, res.pvalues)
    with pytest.raises(ValueError, match=r"local\(\), which is not saved"):
        loaded.predict(frame)


@pytest.mark.parametrize("name", ["arma11gls_v1.pickle", "arma11gls_v1_without_data.pickle"])
def test_format_1_opens(name):
    loaded, fresh = load_pickle(FIXTURES / name), seasonal_fit(ma=0.2)
    assert list(loaded.params.index) == [
        "Intercept",
        "C(s)[T.b]",
        "C(s)[T.c]",
        "center(x)",
        "np.exp(z)",
    ]
    # Without its data a file keeps the table it was saved with, from before the guarded test.
    then = "auto" if loaded.has_data else "cornish-fisher"
    assert_allclose(
        loaded.pvalues["Intercept"], fresh.t_test("Intercept", correction=then).pvalue, rtol=1e-4
    )
    assert_allclose(np.sort(loaded.pvalues[1:]), np.sort(fresh.pvalues[1:]), rtol=1e-4)
    for correction in ("auto", "integrated", "edgeworth"):
        old, new = (res.t_test("Intercept = 1", correction=correction) for res in (loaded, fresh))
        assert (old.correction, old.pvalue) == (new.correction, pytest.approx(new.pvalue, rel=0.02))
    assert_allclose(loaded.predict(seasonal_data()), fresh.fittedvalues, rtol=1e-5)
    assert f"{fresh.ar:.4f} u[t-1]" in str(loaded.summary())
    if loaded.has_data:
        future = seasonal_data()[["x", "z", "s"]][:2]
        assert_allclose(loaded.wresid, fresh.wresid, atol=1e-5)
        assert_allclose(*(res.forecast(exog=future, group=1) for res in (loaded, fresh)), rtol=1e-5)


def test_newer_and_damaged_files_are_refused(res, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "RESULTS_FORMAT", 99)
        newer = pickle.dumps(res)
    with pytest.raises(StorageError, match=r"format 99.*Upgrade"):
        ct.ARMA11GLSResults.load(io.BytesIO(newer))
    with pytest.raises(StorageError, match="damaged"):
        ct.ARMA11GLSResults.load(io.BytesIO(newer[:200]))
