"""Find the period that dates stand for: a day, a trading day, a week, or some months."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gmmf._checks import Integers

# What calendars do, in days.
_LONGEST_HOLIDAY = 11  # a market that is shut for longer has a gap: a week off and its weekends
_LONG_WEEKEND = 4
_SHORTEST_MONTH = 27  # February, less a day for dates that keep to weekdays
_DAYS_OFF_A_MONTHS_END = 7

# Set by judgement.
_WEEK_SHIFT = 3  # days by which a holiday may move a weekly date
_WEEK_DRIFT = 0.5  # days by which the mean step may differ from a week
_YEAR_END_SHIFT = 1  # months by which a yearly date may move
# Dates are monthly if more than this share of them follow the date before by the least step.
_SHARE_MONTHLY = 0.25


class Count(NamedTuple):
    """Time as whole numbers, and what they count, if that is known."""

    values: Integers
    period: str = ""


def count_dates(dates: pd.Series, series: Integers, calendar: pd.Series) -> Count:
    """Count dates in the longest period that keeps each series' rows apart.

    `calendar` adds the dates of dropped rows, so that those are not taken for holidays.
    """
    local = dates.dt.tz_localize(None)
    days = _days(local)
    gaps = steps(days, series)
    exact = (dates - dates.min()).dt.total_seconds().mul(1e3).round().to_numpy(np.int64)
    apart = steps(exact, series)
    several_a_day = apart.all() and not gaps.all()
    if several_a_day or (_even(apart) and not _even(gaps)):  # or every 36 hours, say
        return Count(exact, "ms")
    typical = np.median(gaps[gaps > 0]) if gaps.any() else np.inf
    regular = local.dt.day.nunique() == 1 or local.dt.is_month_end.all()
    if regular or (typical >= _SHORTEST_MONTH and not _even(gaps)):
        months = _months(local)
        if regular or steps(months, series).all():
            return _coarsened(months, series, regular)
    # A holiday moves a weekly date by a day or two, but the next date makes up for it.
    near = gaps[abs(gaps - 7) <= _WEEK_SHIFT]
    if 6 <= typical <= 8 and len(near) and abs(near.mean() - 7) <= _WEEK_DRIFT:
        usual_weekday = np.bincount(days % 7).argmax()
        return Count((days - usual_weekday + _WEEK_SHIFT) // 7, "week")
    open_days = np.union1d(days, _days(calendar.dt.tz_localize(None)))
    weekdays = len(np.unique(open_days % 7))
    shuts_weekly = weekdays < 7 and np.ptp(open_days) >= 7 and np.diff(open_days).min() == 1
    if typical <= _LONG_WEEKEND and shuts_weekly:
        breaks = np.diff(open_days, prepend=open_days[0])
        passed = np.where(breaks > _LONGEST_HOLIDAY, np.maximum(breaks * weekdays // 7, 2), 1)
        return Count(np.cumsum(passed)[np.searchsorted(open_days, days)], "trading day")
    return Count(days, "day")


def steps(time: Integers, series: Integers) -> Integers:
    """Return the distances between successive rows of the same series."""
    order = np.lexsort((time, series))
    return np.diff(time[order])[np.diff(series[order]) == 0]


def _even(gaps: Integers) -> bool:
    """Tell whether every distance is a whole number of the shortest, and most are the shortest."""
    return bool(gaps.any() and np.gcd.reduce(gaps) == np.median(gaps))


def _days(dates: pd.Series) -> Integers:
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)


def _months(dates: pd.Series) -> Integers:
    months = (12 * dates.dt.year + dates.dt.month - 1).to_numpy(np.int64)
    early = (dates.dt.day <= _DAYS_OFF_A_MONTHS_END).to_numpy()
    late = (dates.dt.days_in_month - dates.dt.day <= _DAYS_OFF_A_MONTHS_END).to_numpy()
    # A year of 52 or 53 weeks ends on either side of a month's end, and belongs to that month.
    if (early | late).all() and late.any():
        return np.where(early, months - 1, months)
    return months


def _coarsened(months: Integers, series: Integers, regular: bool) -> Count:
    """Count calendar years or quarters if rows are that far apart, but in differing months."""
    apart = steps(months, series)
    if not apart.any() or (regular and not series.any()):
        return Count(months, "month")
    typical = np.median(apart[apart > 0])
    shared = np.gcd.reduce(months - months.min())
    if typical <= shared or (apart == shared).mean() > _SHARE_MONTHLY:
        return Count(months, "month")
    years = round(typical / 12)
    if years >= 1 and abs(typical - 12 * years) <= _YEAR_END_SHIFT:
        return Count(months // 12, "year")
    return Count(months // 3, "quarter") if typical == 3 else Count(months, "month")
