"""Saved files open under another pandas and the other formula engine."""

import io
import json
import pickle
import pickletools
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose
from statsmodels.iolib.smpickle import load_pickle

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests import _storage
from corrected_tests.exceptions import DataError, StorageError
from tests.pandas_objects import examples

# pandas 2.1.1 wrote these, and they are never regenerated.
OLD = Path(__file__).parent / "fixtures" / "pandas_2_1"
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"y": RNG.normal(size=36), "x": RNG.normal(size=36), "g": list("abc") * 12},
    pd.period_range("1980", periods=36, freq="Y"),
)
load = ct.ARMA11GLSResults.load


def saved(item):
    _storage.write_sealed(item, file := io.BytesIO())
    return file.getvalue()


def contents(item):
    """What must survive, apart from the resolution and the type of text, which pandas chooses."""
    if isinstance(item, pd.DataFrame):
        return contents(item.index), [contents(column) for _, column in item.items()]
    if isinstance(item, pd.Series):
        return item.name, contents(item.index), list(map(str, item))
    if isinstance(item, pd.Index):
        later = list(map(str, item.shift(30))) if getattr(item, "freq", None) else None
        return type(item), list(item.names), list(map(str, item)), later
    return type(item), item if isinstance(item, pd.offsets.BaseOffset) else str(item)


@pytest.mark.parametrize("path", sorted(OLD.glob("objects*")), ids=lambda path: path.stem)
def test_objects_of_an_older_pandas_open(path):
    assert list(map(contents, load(path))) == list(map(contents, examples()))


def test_objects_come_back_exactly():
    for item, back in zip(examples(), load(io.BytesIO(saved(examples()))), strict=True):
        assert contents(back) == contents(item)
        if isinstance(item, pd.DataFrame):
            pd.testing.assert_frame_equal(back, item)
        elif isinstance(item, pd.Index):
            pd.testing.assert_index_equal(back, item, exact=True)


def test_no_name_of_pandas_is_saved():
    res = ctf.arma11gls("y ~ lag(x) + pd.cut(x, 2) + g", DATA).fit(correction="none")
    content = saved([res, examples()])
    payload = max((arg for _, arg, _ in pickletools.genops(content) if type(arg) is bytes), key=len)
    assert b"pandas.core" not in payload
    assert b"pandas._libs" not in payload


@pytest.mark.parametrize("name", ["yearly_periods", "zoned_days"])
def test_fits_saved_under_an_older_pandas_forecast(name):
    res, then = load_pickle(OLD / f"{name}.pickle"), json.loads((OLD / "results.json").read_text())
    assert_allclose(res.pvalues, then[name]["pvalues"], rtol=1e-6)
    assert str(res.forecast(exog=pd.DataFrame({"x": [0.0]})).index[0]) == then[name]["next"]
    assert "Last period" in str(res.summary())


@pytest.mark.parametrize("write", [saved, pickle.dumps])
def test_an_intact_file_is_not_called_damaged(write, monkeypatch):
    module = types.ModuleType("helpers_of_mine")
    module.Thing = type("Thing", (), {"__module__": module.__name__})
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, module.__name__, module)
        content = write(module.Thing())
    with pytest.raises(StorageError, match="Install helpers_of_mine") as caught:
        load(io.BytesIO(content))
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("engines", [("patsy", "formulaic"), ("formulaic", "patsy")])
@pytest.mark.parametrize("remove_data", [False, True])
def test_a_fit_works_under_the_other_engine(engines, remove_data, monkeypatch):
    data = DATA.assign(x=DATA["x"].mask(DATA.index.year == 1990), d=RNG.random(36) < 0.5)
    new = data[:6].assign(d=data["d"][:6].astype("boolean").mask([True] + [False] * 5))

    def outputs(res):
        return [
            res.wald_test_terms(combine_terms=["x"]).table.astype(float),
            res.t_test_pairwise("C(g, Sum)").result_frame,
            res.predict(new).to_frame(),
        ]

    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engines[0])
    res = ctf.arma11gls("y ~ center(x) + C(g, Sum) + d", data).fit(correction="none")
    expected, content = outputs(res), saved(res)
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engines[1])
    res = load(io.BytesIO(content))
    if remove_data:
        res.remove_data()
    for found, wanted in zip(outputs(res), expected, strict=True):
        pd.testing.assert_frame_equal(found, wanted)
    with pytest.raises(DataError, match="'z'"):
        res.predict(new.assign(g="z"))


@pytest.mark.parametrize("term", ["g", "C(g, Sum)", "0 + C(g)"])
def test_tests_of_terms_are_statsmodels_own(term):
    from statsmodels.regression.linear_model import RegressionResults as Theirs

    res = ctf.arma11gls(f"y ~ {term} + x + x:g", DATA).fit(correction="none")._results
    options = {
        "extra_constraints": [("first", np.eye(len(res.params))[:1])],
        "combine_terms": ["x"],
        "scalar": True,
    }
    for single in (False, True):
        tables = (call(res, single, **options).table for call in (
            type(res).wald_test_terms, Theirs.wald_test_terms
        ))  # fmt: skip
        pd.testing.assert_frame_equal(*tables, check_dtype=False)
    name = term.removeprefix("0 + ")
    pd.testing.assert_frame_equal(
        res.t_test_pairwise(name).result_frame, Theirs.t_test_pairwise(res, name).result_frame
    )
