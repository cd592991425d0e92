"""Each type of Arrow and polars gives the answer of the same data in pandas, or a clear error."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import DataError

pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
pytest.importorskip("pyarrow.compute")

RNG = np.random.default_rng(0)
DOSES = ["low", "mid", "high"]
KEPT = np.delete(np.arange(25), 7)
DATA = pd.DataFrame({
    "y": RNG.normal(size=24),
    "x": RNG.integers(0, 100, 24),
    "g": pd.Categorical(DOSES * 8, DOSES, ordered=True),
    "unordered": pd.Categorical(DOSES * 8, DOSES),
    "band": pd.cut(RNG.permutation(24), [-1, 5, 10, 30]),
    "month": pd.period_range("2020-01", periods=25, freq="M")[KEPT],
    "day": pd.date_range("2020-03-01", periods=25, tz="America/New_York")[KEPT],
    "since": pd.to_timedelta(KEPT, "D"),
    "visit": pd.Categorical.from_codes(KEPT, list("zyxwvutsrqponmlkjihgfedcb"), ordered=True),
})  # fmt: skip
TABLE = pa.Table.from_pandas(DATA)
ARROW = {
    "table": TABLE,
    "without pandas' metadata": TABLE.replace_schema_metadata(),
    "chunks": pa.concat_tables([TABLE[:10], TABLE[10:]]),
    "batch": TABLE.to_batches()[0],
    "dict of arrays": {name: TABLE[name].combine_chunks() for name in DATA},
    "inside pandas": pd.DataFrame({n: pd.arrays.ArrowExtensionArray(TABLE[n]) for n in DATA}),
}


def assert_same(formula, data, expected=DATA, **options):
    ours, theirs = (ctf.arma11gls(formula, table, **options) for table in (data, expected))
    assert ours.exog_names == theirs.exog_names
    assert_allclose(ours.exog, theirs.exog)
    assert_allclose(ours.endog, theirs.endog)
    assert ours._axis.periods.tolist() == theirs._axis.periods.tolist()
    assert ours._axis.describe() == theirs._axis.describe()


@pytest.mark.parametrize("form", ARROW)
def test_arrow_keeps_orders_periods_and_intervals(form):
    for formula in ("y ~ C(g, Poly)", "y ~ unordered + band"):
        assert_same(formula, ARROW[form])
    for time in ("month", "day", "since", "visit"):
        assert_same("y ~ x", ARROW[form], time=time)


def test_lone_columns_and_a_saved_index():
    for time in (
        TABLE["month"],
        TABLE["visit"].chunk(0),
        pd.Index(ARROW["inside pandas"]["month"]),
    ):
        assert ct.ARMA11GLS(TABLE["y"], time=time)._axis.periods.tolist() == KEPT.tolist()
    dated = DATA.set_index("month")
    assert_same("y ~ x", pa.Table.from_pandas(dated), dated)
    assert_same("y ~ x", ARROW["inside pandas"].set_index("month"), dated)


def test_polars_keeps_orders_and_times():
    frame = pl.from_arrow(TABLE.select(["y", "x", "day", "since"])).with_columns(
        g=pl.Series(DOSES * 8, dtype=pl.Enum(DOSES)),
        visit=pl.Series(
            DATA["visit"].tolist(), dtype=pl.Enum(DATA["visit"].cat.categories.tolist())
        ),
        unused=pl.Series([[1, 2]] * 24),
    )
    for data in (frame, frame.lazy(), frame.to_dict()):
        for time in ("day", "since", "visit"):
            assert_same("y ~ C(g, Poly)", data, time=time)
    days = DATA.assign(day=DATA["day"].dt.tz_localize(None))
    assert_same("y ~ x", frame.with_columns(pl.col("day").dt.date()), days, time="day")


@pytest.mark.skipif(not hasattr(pl, "Extension"), reason="this polars drops extension types")
def test_periods_inside_polars():
    assert_same("y ~ x", pl.from_arrow(TABLE.select(["y", "x", "month"])), time="month")


HOLED = [None, *DATA["x"].tolist()[1:]]
NUMBERS = [
    *(pa.array(HOLED, kind) for kind in ("int8", "uint16", "uint64", "float32", "float64")),
    pa.array([x if x is None else decimal.Decimal(x) for x in HOLED], pa.decimal128(9, 2)),
    pa.array(np.array(HOLED, float).astype(np.float16), from_pandas=True),
    pa.compute.run_end_encode(pa.array(HOLED)),
    *(pl.Series(HOLED).cast(kind) for kind in (pl.UInt8, pl.Int128, pl.Float32, pl.Decimal(9, 2))),
]


def tables(column):
    if isinstance(column, pl.Series):
        return [pl.DataFrame({"y": DATA["y"].to_numpy(), "x": column})]
    inside = DATA.assign(x=pd.arrays.ArrowExtensionArray(column))
    return [pa.table({"y": TABLE["y"], "x": column}), inside]


def kind_of(column):
    return str(column.dtype if isinstance(column, pl.Series) else column.type)


@pytest.mark.parametrize("column", NUMBERS, ids=kind_of)
def test_numbers_of_every_width(column):
    for data in tables(column):
        assert_same("y ~ x", data, DATA.assign(x=np.array(HOLED, float)))
        assert_same("x ~ y", data, DATA.assign(x=np.array(HOLED, float)))


OTHERS = [
    *(pa.array([value] * 24) for value in ([1, 2], {"a": 1}, b"1", datetime.time(9), None)),
    pa.array([[("a", 1)]] * 24, pa.map_(pa.string(), pa.int8())),
    pa.array([(1, 2, 3)] * 24, pa.month_day_nano_interval()),
    pa.UnionArray.from_sparse(pa.array([0] * 24, "int8"), [pa.array([[1]] * 24)]),
    *(pl.Series([value] * 24) for value in ([1, 2], {"a": 1}, datetime.time(9), None, object())),
]


@pytest.mark.parametrize("column", OTHERS, ids=kind_of)
def test_other_types_are_refused_only_if_used(column):
    for data in tables(column):
        assert_same("y ~ 1", data)
        for formula, time in (("x ~ y", None), ("y ~ np.log(x)", None), ("y ~ 1", "x")):
            with pytest.raises(DataError):
                ctf.arma11gls(formula, data, time=time)
