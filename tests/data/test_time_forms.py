"""One calendar, written as each program and office writes it, gives one answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import corrected_tests.formula.api as ctf
from corrected_tests.data.time.axis import read_time
from corrected_tests.data.time.stamps import join_time_columns
from corrected_tests.exceptions import DataError, DataWarning

ROMAN = ["I", "II", "III", "IV"]
GERMAN = "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez".split()  # noqa: SIM905
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905


def layouts(*formats):
    return {layout: lambda p, layout=layout: p.start_time.strftime(layout) for layout in formats}


def quarters(*formats):
    def writer(layout):
        return lambda p: layout.format(
            y=p.year, s=p.year % 100, q=p.quarter, r=ROMAN[p.quarter - 1]
        )

    return {layout: writer(layout) for layout in formats}


def years(*formats):
    def writer(layout):
        return lambda p: layout.format(y=p.year, s=p.year % 100, n=p.year + 1, t=(p.year + 1) % 100)

    return {layout: writer(layout) for layout in formats}


def as_number(layout):
    return lambda p: int(p.start_time.strftime(layout))


FORMS = {
    "M": {
        **layouts("%Y-%m", "%Y/%m", "%m/%Y", "%Y%m", "%Y.%m", "%YM%m", "%Y-M%m", "%Y:%m", "%b-%y"),
        **layouts(
            "%b%y",
            "%m.%Y",
            "%m/%y",
            "%Y %b",
            "%Y%b",
            "%B %Y",
            "%b. %Y",
            "%d%b%Y",
            "%Y%m%d",
            " %B, %Y ",
        ),
        "German": lambda p: f"{GERMAN[p.month - 1]} {p.year % 100:02}",
        "French": lambda p: f"{FRENCH[p.month - 1]}-{p.year}",
        "R's name": lambda p: f"X{p.year}.{p.month:02}.01",
        "Stata": lambda p: f"{p.year}m{p.month}",
        "unpadded": lambda p: f"{p.year}-{p.month}",
        "unpadded decimals": lambda p: f"{p.year}.{p.month}",
        "code": as_number("%Y%m"),
        "float code": lambda p: p.year + p.month / 100,
        "converted code": lambda p: pd.to_datetime(p.year * 100 + p.month),
        "dates and text": lambda p: p.start_time if p.month % 2 else f"{p}-01",
        "R's ts": lambda p: round(p.year + (p.month - 1) / 12, 3),
    },
    "Q": {
        **quarters(
            "{y}Q{q}", "{y}q{q}", "{y}-Q{q}", "{y} Q{q}", "Q{q} {y}", "Q{q}-{s:02}", "{y}-{q}"
        ),
        **quarters(
            "{q}Q{y}", "{q}Q{s:02}", "{s:02}Q{q}", "{y}:{q}", "{y}.{q}", "{y}K{q}", "{y}-T{q}"
        ),
        **quarters(
            "{y} {r}", "{y}Q{r}", "Quarter {q} {y}", "{q}. Quartal {y}", "FY{y} Q{q}", "{q}/{y}"
        ),
        **quarters("Q{q}{s:02}", "Q{q}{y}", "{y} {q}/4", "{y}KW0{q}"),
        "fiscal": lambda p: f"Q{p.quarter} {p.year}-{(p.year + 1) % 100:02}",
        "Australian": lambda p: f"{p.end_time:%b Qtr %Y}",
        "code": lambda p: p.year * 10 + p.quarter,
        "last month": lambda p: p.year * 100 + p.quarter * 3,
        "months named": lambda p: f"{p.start_time:%b}-{p.end_time:%b %Y}",
    },
    "W": {
        **layouts("%G-W%V", "%GW%V", "%G-%V", "Week %V %G", "KW %V/%G", "%G-W%V-%u", "%d.%m.%Y"),
        **layouts("%G-S%V", "Wk%V-%g", "w/c %d %b %Y", "Week ending %d/%m/%Y"),
        "code": as_number("%G%V"),
        "pandas": str,
    },
    "D": {
        **layouts("%d%b%Y", "%d-%b-%y", "%m/%d/%y", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
        **layouts("%d%b%Y:%H:%M:%S", "%A, %B %d, %Y", "%Y.%m.%d", "%Y-%j", "%Y-%m-%dT%H:%M:%SZ"),
        **layouts("%Y-%m-%d %H:%M:%S UTC", "%Y年%m月%d日"),
        **layouts("%YM%mD%d", "%a %d/%m/%Y", "%a, %d %b %Y %H:%M:%S GMT", "%Y_%m_%d"),
        "code": as_number("%Y%m%d"),
        "Excel": lambda p: p.ordinal + 25569,
    },
    "Y": {
        **years("{y}/{t:02}", "{y}-{t:02}", "{y}\u2013{n}", "{s:02}/{t:02}", "FY{s:02}", "FY {y}"),
        **years("YR{y}", "{y} [YR{y}]", "{y}.0", "{y}{t:02}", "{y}A"),
        **years("{y} to {n}", "{y}_{t:02}", "{y}/{t}"),
    },
}
CASES = [(freq, name) for freq, forms in FORMS.items() for name in forms]


def written(freq, name, periods):
    return [FORMS[freq][name](period) for period in periods]


@pytest.mark.parametrize(("freq", "name"), CASES)
def test_each_form_through_the_turn_of_the_century(freq, name):
    start = {"M": "1998-08", "Q": "1995Q3", "W": "1998-09-01", "D": "1999-12-05", "Y": "1975"}[freq]
    stamps = pd.Series(written(freq, name, pd.period_range(start, periods=44, freq=freq)))
    kept = np.random.default_rng(0).permutation(np.delete(np.arange(40), [3, 30, 31]))
    axis = read_time(stamps[kept])
    assert axis.periods.tolist() == kept.tolist()
    assert axis.locate_all(stamps[40:]).tolist() == [40, 41, 42, 43]
    assert [axis.locate(stamp) for stamp in stamps[::2]] == list(range(0, 44, 2))


@given(case=st.sampled_from(CASES), year=st.integers(1965, 1975), seed=st.integers(0, 999))
def test_one_data_set_in_any_form_gives_one_fit(case, year, seed):
    rng = np.random.default_rng(seed)
    periods = pd.period_range(f"{year}-01-01", periods=60, freq=case[0]) + int(rng.integers(9))
    data = pd.DataFrame({"y": rng.normal(size=60), "x": rng.normal(size=60), "t": range(60)})
    untidy = data.assign(t=written(*case, periods)).sample(56, random_state=seed)
    if case[0] == "Y":
        untidy = untidy[untidy.index < 40]
    fits = (
        ctf.arma11gls("y ~ lag(x)", frame, time="t").fit(ar=0.6, ma=0.3)
        for frame in (untidy, data.loc[untidy.index])
    )
    assert_allclose(*(res.params for res in fits))


def test_two_digit_years_stay_in_one_run():
    axis = read_time(pd.date_range("1966", periods=72, freq="MS").strftime("%b-%y"))
    assert axis.describe() == ("1966-01", "1971-12", "1 month")
    assert axis.future(1)[0] == pd.Timestamp("1972")


def test_other_calendars_of_weeks():
    stata = [f"{year}w{week}" for year in (2020, 2021) for week in range(1, 53)]
    epidemiological = [*range(201440, 201454), *range(201501, 201553), *range(201601, 201610)]
    for stamps in (stata, epidemiological):
        axis = read_time(stamps)
        assert (axis.periods.tolist(), axis.season) == (list(range(len(stamps))), 52)


@pytest.mark.parametrize(
    ("labels", "periods"),
    [
        (["T-3", "T-2", "T-1"], [0, 1, 2]),
        (["week 3", "week 2", "week 1"], [0, 1, 2]),
        (["T-2", "T-1", "T0", "T+2"], [0, 1, 2, 4]),
        (["before", "during", "after"], [0, 1, 2]),
        (["2020Q1", "2020Q2", "2020Q4"], [0, 1, 3]),
    ],
)
def test_an_ordered_categorical_keeps_its_order(labels, periods):
    axis = read_time(pd.Categorical(labels[::-1], labels, ordered=True))
    assert axis.periods.tolist() == periods[::-1]
    assert axis.locate(labels[1]) == 1


SIX_DAYS = pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat")


@pytest.mark.parametrize(
    ("freq", "season", "needs_freq"),
    [
        (SIX_DAYS, 6, False),
        (pd.offsets.BMonthEnd(), 12, False),
        (pd.offsets.BQuarterBegin(), 4, False),
        (pd.offsets.SemiMonthEnd(), 24, False),
        (pd.offsets.WeekOfMonth(week=2, weekday=4), 12, False),
        (pd.offsets.CustomBusinessDay(holidays=["2021-01-06", "2021-02-17"]), 5, True),
        (pd.offsets.CustomBusinessDay(weekmask="Mon Wed Fri"), 3, True),
        (pd.offsets.BusinessHour(), None, True),
    ],
    ids=str,
)
def test_calendars_of_pandas(freq, season, needs_freq):
    dates = pd.date_range("2021-01-01", periods=50, freq=freq)
    for stamps in [dates[:30], dates[:30][::-1], *[dates[:30].tolist()] * (not needs_freq)]:
        axis = read_time(stamps)
        assert sorted(axis.periods) == list(range(30))
        assert axis.future(20).tolist() == dates[30:].tolist()
        assert axis.season == season
        assert axis.locate_all(dates[40:]).tolist() == list(range(40, 50))
    frame = pd.DataFrame({"y": np.sin(np.arange(30.0))}, dates[:30].rename("day"))
    for time in (None, "day"):
        res = ctf.arma11gls("y ~ 1", frame, time=time).fit(ar=0.2, ma=0)
        assert res.forecast(20).index.tolist() == dates[30:].tolist()


@pytest.mark.parametrize(
    "parts",
    [
        lambda d: {"yr": d.year, "mo": d.month},
        lambda d: {"b": d.strftime("%B"), "a": d.year.astype(float)},
        lambda d: {"day": d.day, "month": d.month, "year": d.year},
        lambda d: {"yy": d.year % 100, "mm": d.month},
        lambda d: {"year": d.year, "quarter": d.quarter, "month": d.month},
        lambda d: {"year": d.year, "period": d.strftime("M%m")},
    ],
)
def test_time_in_several_columns(parts):
    dates = pd.date_range("2019-10", periods=26, freq="MS")
    data = pd.DataFrame({"y": np.sin(np.arange(26.0) ** 2), **parts(dates)})
    res = ctf.arma11gls("y ~ 1", data[:23][::-1], time=list(parts(dates))).fit(ar=0.5, ma=0)
    expected = ctf.arma11gls("y ~ 1", data[:23]).fit(ar=0.5, ma=0).forecast(3)
    found = res.forecast(exog=data[24:])
    assert_allclose(found, expected[1:])
    assert [str(label)[:7] for label in found.index] == ["2021-10", "2021-11"]


def spoiled(stamps, wrong):
    return [*stamps[:7], wrong, *stamps[8:]]


MONTHS = pd.date_range("2019-01", periods=30, freq="MS")
DAYS = pd.date_range("2019-12-20", periods=80)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (spoiled(MONTHS.strftime("%Y-%m"), "2019-13"), "at '2019-13'"),
        (spoiled(MONTHS.strftime("%b %Y"), "Agu 2019"), "at 'Agu 2019'"),
        (spoiled(MONTHS.strftime("%Y-%m-%d"), "2019-02-30"), "at '2019-02-30'"),
        (spoiled(MONTHS.strftime("%Y-%m-%d"), "2019-08-11"), "irregular.*2019-08-11"),
        (spoiled(MONTHS.tolist(), "Total"), "at 'Total'"),
        (spoiled(range(1990, 2020), "1997*"), r"at '1997\*'"),
        (spoiled(MONTHS.strftime("%Y%m").astype(int), 201913), "201913 is not"),
        (["2020-W52", "2020-W53", "2021-W53"], "at '2021-W53'"),
        ([f"{y}-0{q}" for y in (2015, 2016) for q in (1, 2, 3, 4)], "ambiguous.*'2015Q1'"),
        ([f"{y}-{p}" for y in (2015, 2016) for p in (1, 2, 3)], "ambiguous.*from 1 to 3"),
        (["T-3", "T-2", "T-1"], "minus sign.*ordered Categorical"),
        ([97, 98, 99, 0, 1, 2], "two-digit years"),
        (pd.date_range("2020-01-20", periods=20).strftime("%b-%d"), "a day or a year"),
        (pd.date_range("2020-01-01", periods=25).strftime("%y-%m-%d"), "year first or last"),
        ([151, 152, 153, 154, 161, 162, 163, 164, 171], "dates written as numbers"),
        (pd.date_range("2019-10", periods=30, freq="W").strftime("%g%V").astype(int), "as numbers"),
        (pd.date_range("2019-12", periods=70).strftime("%d%m%y").astype(int), "as numbers"),
        (MONTHS.strftime("%m.%Y").astype(float), r"as numbers \(1.2019\)"),
        (pd.to_datetime([f"01/{year}" for year in range(60, 75)], format="%m/%y"), "centuries"),
        (pd.to_datetime(MONTHS.strftime("%d/%m/%Y"), format="%m/%d/%Y"), "swapped"),
        (MONTHS.strftime("%m%Y").astype(int), "dates written as numbers"),
        (pd.date_range("1995-01-20", periods=20).strftime("%y%m%d").astype(int), "written as num"),
        ((MONTHS - pd.Timestamp("1899-12-30")).days, "'1899-12-30' for Excel"),
        ([int(f"{month.year}{month.month}") for month in MONTHS], "dates written as numbers"),
        ([10 * year + part for year in (2015, 2016, 2017) for part in range(1, 7)], "as numbers"),
        (DAYS.strftime("%y%j").astype(int), "dates written as numbers"),
        (pd.to_datetime(DAYS.strftime("%d/%m/%Y"), format="mixed"), "swapped in dates such as"),
        (MONTHS.strftime("2019/20 %b")[:12], "month of a fiscal year"),
        (pd.Categorical(MONTHS.strftime("%b %Y"), ordered=True), "puts 'Apr 2021' before"),
    ],
)
def test_the_message_names_the_cell_and_the_cause(values, message):
    with pytest.raises(DataError, match=f"'when'.*{message}"):
        read_time(values, "when", groups=np.zeros(len(values), dtype=int))


def test_weeks_of_one_year_and_a_calendar_without_week_53():
    assert read_time(range(202020, 202054)).locate(202101) == 34
    with pytest.warns(DataWarning, match="week 53 of 2020 is a gap"):
        read_time([*range(202001, 202053), *range(202101, 202110)])


def test_a_slip_in_the_year_is_questioned():
    with pytest.warns(DataWarning, match="2109-08-01, far from every other"):
        read_time(spoiled(MONTHS.tolist(), pd.Timestamp("2109-08-01")))


def test_what_earlier_conversions_left_is_questioned():
    with pytest.warns(DataWarning, match="jumps from 11 to 9904"):
        read_time([*range(9904, 9913), *range(1, 12)])
    assert read_time(["2018.11", "2018.12", "2019.1", "2019.2"]).periods.tolist() == [0, 1, 2, 3]
    with pytest.warns(DataWarning, match="only January to April"):
        read_time(pd.to_datetime([f"{y}-0{q}" for y in (2015, 2016) for q in (1, 2, 3, 4)]))
    with pytest.warns(DataWarning, match="2019-W01, far from the other weeks"):
        read_time(pd.date_range("2019-10-07", periods=40, freq="7D").strftime("%Y%V").astype(int))


@pytest.mark.parametrize("label", ["Q1{:02}", "Set {}", "Gen {}"])
def test_numbered_labels_that_resemble_dates(label):
    axis = read_time([label.format(number) for number in range(1, 20)])
    assert (axis.periods.tolist(), axis.unit) == (list(range(19)), "1")
    assert axis.locate(label.format(21)) == 20


def test_the_parts_of_a_date_in_any_order():
    hours = pd.date_range("2020-01-30", periods=80, freq=pd.Timedelta(hours=1))
    for parts in (
        {"date": hours.normalize(), "hour": hours.hour},
        {"date": hours.normalize(), "time": hours.time},
        {"hour": hours.hour, "a": hours.day, "b": hours.month, "year": hours.year},
    ):
        axis = read_time(join_time_columns(pd.DataFrame(parts)))
        assert axis.labels(axis.periods).tolist() == hours.tolist()
    fiscal = pd.Categorical(MONTHS.month, [*range(4, 13), 1, 2, 3], ordered=True)
    for parts, message in (
        ({"a": MONTHS.day, "b": MONTHS.month, "c": MONTHS.year}, "either of 'a' and 'b'"),
        ({"fy": MONTHS.strftime("%Y/%y"), "month": MONTHS.month}, "fiscal year"),
        ({"year": MONTHS.year, "month": fiscal}, "fiscal year"),
    ):
        with pytest.raises(DataError, match=message):
            join_time_columns(pd.DataFrame(parts))
