import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrected_tests.data.series import read_series
from corrected_tests.data.time.axis import read_time
from corrected_tests.exceptions import DataError, DataWarning

N = 30
KEPT = np.delete(np.arange(N), [4, 17, 18])
MONTHS = pd.date_range("2019-11-01", periods=N, freq="MS")
BERLIN = {"start": "2021-03-20", "periods": N, "tz": "Europe/Berlin"}
HOURS = pd.date_range("2021-10-30 20:00", periods=N, freq=pd.Timedelta(hours=1), tz="Europe/Berlin")
FORMS = {
    "years": np.arange(1990, 1990 + N),
    "float years": np.arange(1990.0, 1990 + N),
    "five years": np.arange(1850, 1850 + 5 * N, 5),
    "years as text": np.arange(1990, 1990 + N).astype(str),
    "nullable": pd.array(np.arange(N), dtype="Int64"),
    "decimal quarters": 1990 + np.arange(N) / 4,
    "rounded months": np.round(1990 + np.arange(N) / 12, 2),
    "float32 months": (1990 + np.arange(N) / 12).astype("float32"),
    "month starts": MONTHS,
    "month ends": MONTHS + pd.offsets.MonthEnd(),
    "business month ends": MONTHS + pd.offsets.BMonthEnd(),
    "year ends": pd.to_datetime([f"{year}-12-31" for year in range(1990, 1990 + N)]),
    "ISO": MONTHS.strftime("%Y-%m-%d"),
    "ISO months": MONTHS.strftime("%Y-%m"),
    "named months": MONTHS.strftime("%b %Y"),
    "2020M01": MONTHS.strftime("%YM%m"),
    "day first": pd.date_range("2020-01-01", periods=N).strftime("%d/%m/%Y"),
    "dates": [datetime.date(2020, 1, 1) + datetime.timedelta(7 * i) for i in range(N)],
    "periods": pd.period_range("2020Q1", periods=N, freq="Q"),
    "2020Q1": pd.period_range("2020Q1", periods=N, freq="Q").astype(str),
    "business days": pd.bdate_range("2021-01-04", periods=N),
    "days over a clock change": pd.date_range(**BERLIN),
    "the same as text": pd.date_range(**BERLIN).astype(str),
    "hours over a clock change": HOURS,
    "those as text": HOURS.astype(str),
    "durations": pd.to_timedelta(np.arange(N), unit="min"),
    "waves": [f"wave {i}" for i in range(1, N + 1)],
    "categorical": pd.Categorical(np.arange(2000, 2000 + N)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_periods_in_any_order(form):
    shuffled = np.random.default_rng(0).permutation(KEPT)
    assert read_time(pd.Series(FORMS[form])[shuffled]).periods.tolist() == shuffled.tolist()


def test_arrow_dates():
    pytest.importorskip("pyarrow")
    for dtype in ("timestamp[s][pyarrow]", "date32[pyarrow]"):
        stamps = pd.Series(MONTHS[KEPT]).astype(dtype)
        assert read_time(stamps).periods.tolist() == KEPT.tolist()


@given(start=st.integers(-1000, 1000), step=st.integers(1, 50))
def test_origin_and_step_do_not_matter(start, step):
    axis = read_time(start + step * KEPT)
    assert axis.periods.tolist() == KEPT.tolist()
    assert axis.future(1)[0] == start + step * N


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([2000.0, 2000.3, 2001.1, 2001.5], "irregular"),
        ([1990, 1995, 2002, 2007], "irregular.*1995 and 2002"),
        (MONTHS.insert(3, "2020-01-02"), "irregular"),
        (MONTHS.strftime("%d/%m/%Y"), "ambiguous"),
        (MONTHS.strftime("%y%m").astype(int), "dates written as numbers"),
        ([1990.1, 1990.2, 1990.3, 1990.4, 1991.1], "a year and a part of it"),
        (["spring", "summer"], "cannot be read.*'spring'"),
        ([1, None, 3], "missing at position 1"),
        ([1, np.inf], "infinite"),
    ],
)
def test_what_is_ambiguous_is_refused(values, message):
    with pytest.raises(DataError, match=f"'when'.*{message}"):
        read_time(values, "when")


def test_an_axis_of_mostly_gaps_warns():
    with pytest.warns(DataWarning, match="most of its periods are gaps"):
        read_time([1950, 1960, 1970, 1980, 1990, 2000, 2001])


@pytest.mark.parametrize("form", FORMS)
def test_labels_and_locate_undo_each_other(form):
    column = pd.Series(FORMS[form])
    axis = read_time(column[KEPT[:-3]])
    assert [axis.locate(stamp) for stamp in column] == list(range(N))
    periods = [-3, 0, 4, 29, 45]
    assert [axis.locate(label) for label in axis.labels(periods)] == periods


@pytest.mark.parametrize(
    ("form", "season", "value", "period"),
    [
        ("years", None, "1992-01-01", 2),
        ("five years", None, 1852, 0.4),
        ("year ends", None, 1992, 2),
        ("month ends", 12, "2020-04", 5),
        ("month ends", 12, 202004, 5),
        ("month starts", 12, "2020-04-16", 5.5),
        ("month starts", 12, (2020, 4), 5),
        ("2020M01", 12, "2020-04", 5),
        ("periods", 4, "2020-04", 1),
        ("decimal quarters", 4, "1991Q2", 5),
        ("rounded months", 12, "Feb 1991", 13),
        ("day first", 7, "02/01/2020", 1),
        ("day first", 7, "2020-02", 31),
        ("dates", 52, "2020-W02", 1),
        ("business days", 5, "2021-01-11", 5),
        ("hours over a clock change", 24, "2021-10-30 23:00", 3),
    ],
)
def test_seasons_and_stamps_in_other_forms(form, season, value, period):
    axis = read_time(FORMS[form])
    assert axis.season == season
    assert axis.locate(value) == pytest.approx(period)
    assert isinstance(axis.locate(value), type(period))


def test_a_stamp_that_cannot_be_placed():
    with pytest.raises(DataError, match=r"7 cannot be placed.*2019-11 to 2022-04, step 1 month"):
        read_time(MONTHS).locate(7)
    with pytest.raises(DataError, match="'soon'"):
        read_time(MONTHS).locate("soon")


def test_a_schedule_of_visits():
    rows = read_series(np.arange(15), time=[0, 2, 5, 8, 12] * 3, groups=np.repeat([1, 2, 3], 5))
    assert rows.steps.tolist() == [0, 2, 3, 3, 4] * 3


@pytest.mark.parametrize("dated", [False, True])
def test_weekly_visits_that_start_on_different_days(dated):
    days = (np.array([0, 1, 2, 4, 10])[:, None] + 7 * np.arange(4)).ravel()
    time = pd.Timestamp("2021-01-04") + pd.to_timedelta(days, unit="D") if dated else days
    rows = read_series(np.arange(20), time=time, groups=np.repeat(np.arange(5), 4))
    assert rows.steps.tolist() == [0, 1, 1, 1] * 5
    assert rows.axis.periods.tolist() == (days // 7).tolist()
    assert rows.axis.stamps([4], rows.axis.shifts[-1])[0] == time[-1]


def test_irregular_times():
    dates = pd.to_datetime(["2020-03-01", "2020-01-01", "2020-01-04", "2020-01-04", "2020-02-01"])
    options = {"time": dates, "groups": list("aaabb")}
    with pytest.raises(DataError, match="ARIMAGLS with irregular=True"):
        read_series(np.arange(5), **options)
    rows = read_series(np.arange(5), **options, irregular=True)
    assert rows.axis.periods.tolist() == [3, 0, 1, 1, 2]
    assert rows.elapsed.tolist() == [0, 3, 57, 0, 28]
    assert rows.axis.times.tolist() == [60, 0, 3, 3, 31]
    assert rows.axis.locate("2020-02") == 31
    assert rows.axis.labels([3])[0] == dates[0]


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("America/Sao_Paulo", "2018-11-04"),  # Midnight is skipped.
        ("America/Havana", "2019-11-03"),  # Midnight comes twice.
        ("America/Santiago", "2019-04-07"),
        ("Asia/Beirut", "2019-03-31"),
        ("Australia/Lord_Howe", "2019-10-06"),
        ("Europe/London", "2019-10-27"),
    ],
)
@pytest.mark.parametrize("days", [1, 7])
def test_days_are_days_in_every_time_zone(zone, change, days):
    hours = pd.date_range(change, periods=48 * 160, freq="30min", tz="UTC") - pd.Timedelta(days=80)
    local = pd.Series(hours.tz_convert(zone))
    # The first instant of each local day, which is what resample gives.
    starts = local.groupby(local.dt.tz_localize(None).dt.normalize()).min()[1:]
    at = starts.index.get_loc(change)
    stamps = pd.DatetimeIndex(starts.iloc[at - 10 * days : at + 5 * days : days])
    for count in (9, 10, 11, 13):
        axis = read_time(pd.Series(stamps[:count].delete(3)))
        assert axis.periods.tolist() == [0, 1, 2, *range(4, count)]
        assert axis.unit == ("1 day" if days == 1 else "7 days")
        assert axis.future(15 - count).tolist() == stamps[count:].tolist()
        assert axis.locate_all(stamps).tolist() == list(range(15))
        assert axis.locate(change) == 10
