"""Calendar arithmetic in a time zone, where a change of the clocks may skip midnight."""

from __future__ import annotations

import numpy as np
import pandas as pd

#: A label on a calendar. A plain number serves where time is only counted.
type Stamp = float | pd.Timestamp | pd.Period | pd.Timedelta
#: What is added to a stamp to get the next.
type Step = float | pd.Timedelta | pd.offsets.BaseOffset


def wall_times(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return local times without their zone. A day's first instant counts as its midnight."""
    if dates.tz is None:
        return dates
    wall, before = dates.tz_localize(None), (dates - pd.Timedelta(1, dates.unit)).tz_localize(None)
    days = wall.normalize()
    # Where midnight is skipped, pandas 2 may put the start of the day an hour late.
    starts = days.tz_localize(dates.tz, np.ones(len(days), bool), nonexistent="shift_forward")
    return wall.where((before >= days) & (dates != starts), days)


def in_zone(wall: pd.Timestamp, zone: object) -> pd.Timestamp:
    """Return the first instant at which the clocks of `zone` show `wall`, or have passed it."""
    return wall.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def moved(stamp: Stamp, step: Step, count: int) -> Stamp:
    """Return the stamp `count` steps on. Days, weeks and months follow the local calendar."""
    if not count:
        return stamp
    zone = getattr(stamp, "tz", None)
    if zone is None or isinstance(step, pd.Timedelta | pd.offsets.Tick):
        return stamp + step * count
    return in_zone(wall_times(pd.DatetimeIndex([stamp]))[0] + step * count, zone)
