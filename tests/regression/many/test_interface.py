"""fit_each's inputs, outputs and workers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import DataError, DataWarning, OptionError
from corrected_tests.regression.many import series

from .samples import NUMBERS, QUICK, as_long, stations

WIDE, EXOG = stations(12, nobs=24, slope=0.09)
WIDE.iloc[[3, 4], [2, 9]] = np.nan
WIDE.iloc[:5, 6] = np.nan
WITH_PAST = as_long(WIDE).assign(past=as_long(WIDE.shift())["temp"])


@pytest.fixture(scope="module")
def each():
    return ct.fit_each(WIDE, EXOG, **QUICK)


def assert_same(table, each):
    frame = table if isinstance(table, pd.DataFrame) else table.to_dataframe()
    assert_allclose(frame[NUMBERS], each.t_test("year")[NUMBERS], rtol=1e-6)


def test_every_form_of_the_data_gives_one_answer(each):
    masked = np.ma.masked_equal(WIDE.fillna(-999).to_numpy(), -999)
    for endog in (WIDE.to_numpy(), masked, WIDE.astype("Float64"), WIDE.to_numpy().tolist()):
        assert_same(ct.fit_each(endog, EXOG.to_numpy(), **QUICK).t_test("x1"), each)
    assert_same(ct.fit_each(WIDE[::-1], EXOG[::-1], **QUICK).t_test("year"), each)
    long = as_long(WIDE).dropna().sample(frac=1, random_state=0)
    before = long.copy()
    table = ctf.fit_each("temp ~ year", long, time="year", by="station", **QUICK).t_test("year")
    assert_same(table, each)
    assert table.index.equals(WIDE.columns)
    assert table.index.name == "station"
    assert long.equals(before)


def test_several_columns_may_name_a_series(each):
    long = as_long(WIDE).assign(region=lambda rows: rows["station"].str[:3])
    long["date"] = pd.to_datetime(long["year"].astype(str), format="%Y")
    fits = ctf.fit_each("temp ~ year", long, time="date", by=["region", "station"], **QUICK)
    assert fits.params.index.names == ["region", "station"]
    assert_same(fits.t_test("year"), each)


def test_each_series_may_have_its_own_regressors_and_lags():
    long = as_long(WIDE.iloc[:, :3]).assign(x=np.random.default_rng(0).standard_normal(72))
    fits = ctf.fit_each("temp ~ lag(x)", long, time="year", by="station", pool=False)
    one = long.query("station == 's002'")
    own = ctf.arimagls("temp ~ lag(x)", one, time="year", predetermined=None).fit()
    assert fits.series.loc["s002", "nobs"] == own.nobs
    assert_allclose(fits.pvalues.loc["s002"], own.pvalues, rtol=0.1)


def test_a_series_that_cannot_be_fitted_gets_a_reason_and_stops_nothing(each):
    years = EXOG["year"]
    faulty = {
        "constant": 3.0,
        "empty": np.nan,
        "too short": WIDE["s000"].where(years < 1986),
        "fitted perfectly": 0.1 * years,
        "holds an infinite value": WIDE["s000"].where(years != 1990, np.inf),
        "seen only at multiples of 2": WIDE["s000"].where(years % 2 == 0),
    }
    wide = WIDE.assign(**faulty)
    by_formula = ctf.fit_each("temp ~ year", as_long(wide), time="year", by="station", **QUICK)
    for fits in (ct.fit_each(wide, EXOG, **QUICK), by_formula):
        table = fits.t_test("year")
        assert_same(table.loc[WIDE.columns], each)
        assert table.loc[list(faulty), NUMBERS].isna().all(axis=None)
        assert all(table.loc[reason, "reason"].startswith(reason) for reason in faulty)
        assert "Not fitted: 1 " in str(fits.summary())


def test_a_series_may_miss_a_regressor_or_be_too_short_for_some_families():
    exog = EXOG.assign(late=(EXOG["year"] > 2000) * 1.0)
    wide = WIDE.assign(early=WIDE["s000"].loc[:2000], brief=WIDE["s000"].loc[1997:2003])
    fits = ct.fit_each(wide, exog, **QUICK)
    assert "'late' is zero" in fits.series.loc["early", "reason"]
    own = ct.ARIMAGLS(wide["brief"], exog, missing="drop").fit().t_test("late")
    assert fits.pvalues.loc["brief", "late"] == pytest.approx(float(own.pvalue))


def test_nothing_to_fit_warns(pyplot):
    with pytest.warns(DataWarning, match="No series can be fitted"):
        fits = ct.fit_each(np.full((20, 3), np.nan))
    assert fits.t_test("const")["qvalue"].isna().all()
    assert "3 empty" in str(fits.summary())
    assert "0 of 0" in fits.plot().axes[0].get_title()


def formula(text, frame=None, **options):
    options = {"time": "year", "by": "station", **options}
    return ctf.fit_each(text, as_long(WIDE) if frame is None else frame, **options)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ct.fit_each(WIDE.T.to_numpy(), EXOG), DataError, "endog.T"),
        (lambda: ct.fit_each(WIDE, EXOG[::-1]), DataError, "not aligned"),
        (lambda: ct.fit_each(WIDE.assign(name="a"), EXOG), DataError, "'name' holds 'a'"),
        (lambda: ct.fit_each(np.ones((9, 2, 2))), DataError, "reshape"),
        (lambda: ct.fit_each([[1, 2], [3]]), DataError, "Pad them"),
        (lambda: ct.fit_each(WIDE.iloc[:, :0]), DataError, "no series"),
        (lambda: ct.fit_each(WIDE, EXOG.assign(twice=2.0)), DataError, "collinear"),
        (lambda: ct.fit_each(WIDE, pool="yes"), OptionError, "pool="),
        (lambda: ct.fit_each(WIDE, order=(1, 0, 1)), OptionError, "unknown keyword 'order'"),
        (lambda: formula("temp ~ year", by=None), OptionError, "needs by="),
        (lambda: formula("temp ~ year", by="site"), DataError, "by='site' is not a column"),
        (lambda: formula("np.exp(temp) ~ lag(temp)"), DataError, "lag of its response 'temp'"),
        (lambda: formula("temp ~ past", WITH_PAST), DataError, "'past' is the response at lag 1"),
        (lambda: formula("temp ~ 1", pd.concat([as_long(WIDE)] * 2)), DataError, "duplicate time"),
    ],
)
def test_bad_input_names_its_remedy(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_results_are_their_own(each, tmp_path):
    wide = WIDE.to_numpy().copy()
    fits = ct.fit_each(wide, EXOG, **QUICK)
    wide[:] = 0
    table = fits.t_test("year")
    table.iloc[:, :5] = 0.0
    fits.save(tmp_path / "fits")
    assert_same(ct.FitEachResults.load(tmp_path / "fits").t_test("year = 0"), each)
    with pytest.raises(OptionError, match="f_test"):
        fits.t_test("const = year = 0")


def test_the_summary_and_the_plot_count_the_findings(each, pyplot):
    table = each.t_test("year", alpha=0.2)
    found = (table["qvalue"] <= 0.2).sum()
    assert 0 < found < 12
    assert each.summary(0.2).tables[1].text_rows[1][-2:] == [str(found), "0"]
    ax = each.plot(alpha=0.2).axes[0]
    assert ax.get_title().startswith(f"{found} of 12")
    assert_allclose(ax.lines[1].get_xdata(), np.sort(table.query("qvalue <= 0.2")["estimate"]))


def test_workers_and_tasks_change_nothing(each, monkeypatch, capsys):
    monkeypatch.setattr(series, "_GROUP_CELLS", 60)
    fits = ct.fit_each(WIDE, EXOG, n_jobs=2, backend="threading", progress=True, **QUICK)
    assert_same(fits.t_test("year"), each)
    assert "Fitting" in capsys.readouterr().err


def test_a_dask_cluster_changes_nothing(each):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=1, threads_per_worker=2, **local) as client:
        assert_same(ct.fit_each(WIDE, EXOG, backend="dask", **QUICK).t_test("year"), each)
        assert client.cluster.workers[0].state.executed_count > 0


@pytest.mark.parametrize("chunks", [(24, 5), (7, 12), (24, 12)])
def test_a_lazy_array_is_never_read_whole(each, chunks):
    dask_array = pytest.importorskip("dask.array")
    sizes = []

    class Watched(dask_array.Array):
        def __getitem__(self, key):
            sizes.append((part := super().__getitem__(key)).size)
            return part

        def compute(self, **options):
            raise AssertionError("The whole array was loaded.")

    lazy = dask_array.from_array(WIDE.to_numpy(), chunks)
    watched = Watched(lazy.dask, lazy.name, lazy.chunks, meta=lazy)
    assert_same(ct.fit_each(watched, EXOG, **QUICK).t_test("year"), each)
    assert max(sizes) <= WIDE.size / 2


@pytest.fixture
def grid():
    xarray = pytest.importorskip("xarray")
    coords = {"year": WIDE.index, "lat": [30.0, 20.0, 10.0], "lon": [0.0, 5.0, 10.0, 15.0]}
    array = xarray.DataArray(WIDE.to_numpy().reshape(24, 3, 4), coords, name="temp")
    return array.transpose("lat", "year", "lon")


def test_a_data_array_gets_maps_back(each, grid, pyplot):
    exog = grid["year"].to_dataset(name="t").assign(const=1 + 0 * grid["year"])
    for fits, name in (
        (ct.fit_each(grid, EXOG, **QUICK), "year"),
        (
            ct.fit_each(grid.rename(year="n"), EXOG.reset_index(drop=True), time="n", **QUICK),
            "year",
        ),
        (ct.fit_each(grid, exog, **QUICK), "t"),
        (ctf.fit_each("temp ~ year", grid.to_dataset(), **QUICK), "year"),
    ):
        maps = fits.t_test(name)
        assert maps["qvalue"].dims == fits.params[name].dims == ("lat", "lon")
        assert maps["lat"].equals(grid["lat"])
        assert_same(maps, each)
    mesh, dots = fits.plot(alpha=0.2).axes[0].collections
    assert_allclose(mesh.get_array().reshape(3, 4), maps["estimate"][::-1])
    found = maps.to_dataframe().query("qvalue <= 0.2").index
    assert set(map(tuple, dots.get_offsets().tolist())) == set(found.swaplevel())


def test_a_chunked_data_array_gives_the_same_maps(each, grid):
    pytest.importorskip("dask.array")
    for chunks in ({"lat": 2, "lon": 3}, {"year": 5}):
        assert_same(ctf.fit_each("temp ~ year", grid.chunk(chunks), **QUICK).t_test("year"), each)


def test_xarray_input_names_its_remedy(grid):
    for call, words in (
        (lambda: ct.fit_each(grid.rename(year="n")), "Name its dimension"),
        (lambda: ct.fit_each(grid.to_dataset()), "Pick one"),
        (lambda: ct.fit_each(grid, grid), "along 'year' alone"),
        (lambda: ctf.fit_each("temp ~ lat", grid), "along 'year' alone"),
        (lambda: ctf.fit_each("np.log(temp) ~ year", grid), "Transform it first"),
    ):
        with pytest.raises(DataError, match=words):
            call()
