"""One of each kind of pandas object that saved results can hold, in any release of pandas."""

import datetime

import numpy as np
import pandas as pd
from pandas import offsets

PERIODS = [
    *(offsets.YearEnd(), offsets.YearEnd(month=6), offsets.YearEnd(5), offsets.MonthEnd()),
    *(offsets.QuarterEnd(startingMonth=3), offsets.Week(weekday=5), offsets.Day()),
    *(offsets.Hour(), offsets.Minute(15), offsets.Second(), offsets.Milli()),
]
CALENDARS = [
    *(offsets.YearBegin(), offsets.MonthEnd(3), offsets.BMonthEnd(), offsets.SemiMonthEnd()),
    *(offsets.Day(), offsets.BDay(), offsets.Hour(6), offsets.BusinessHour()),
    *(offsets.WeekOfMonth(week=1, weekday=2), pd.DateOffset(months=2), pd.DateOffset(days=7)),
    offsets.CustomBusinessDay(weekmask="1111110", holidays=["2020-03-06"]),
]
ZONES = [None, "UTC", "America/New_York", "+05:30", datetime.timezone(datetime.timedelta(hours=1))]


def examples():
    labels = [
        *(pd.period_range("2020", periods=4, freq=freq, name="t") for freq in PERIODS),
        *(pd.date_range("2020-03-04", periods=4, freq=freq) for freq in CALENDARS),
        *(pd.date_range("2020-03-07", periods=4, tz=zone) for zone in ZONES),
        pd.date_range("2020", periods=4, unit="s"),
        pd.to_timedelta([1, 2, 4, None], "D"),
        pd.RangeIndex(1990, 2010, 5, name=("a", 1)),
        pd.Index(["a", "b", "c", "d"]),
        pd.Index(["a", 1, (2, 3), 4.5], dtype=object),
        pd.MultiIndex.from_product([["a", "b"], pd.period_range("2020", periods=2, freq="Y")]),
        pd.CategoricalIndex(pd.cut([1, 5, 9, np.nan], [0, 3, 6, 10])),
        *(pd.Index([1, 0, None, 1], dtype=kind) for kind in ("UInt8", "Float64", "boolean")),
        pd.Index(["a", None, "c", "d"], dtype="string"),
    ]
    table = pd.DataFrame({j: pd.Series(i.to_flat_index()) for j, i in enumerate(labels)})
    return [
        *labels,
        *(index[0] for index in labels),
        *CALENDARS,
        table,
        table.iloc[:, :0],
        pd.DataFrame(np.eye(4), labels[0], ["a", "a", "b", "c"]),
        pd.Series(np.arange(4.0), labels[-6], name="y"),
        pd.NaT,
    ]
