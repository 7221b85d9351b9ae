"""Dates, times of day and timestamps, in the spellings that people and programs use."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfs_io.tabular.spelling import DateOrder

DAY = 86_400
_EPOCH = dt.date(1970, 1, 1)
_SPREADSHEET_EPOCH = (dt.date(1899, 12, 30) - _EPOCH).days
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = (
    r"(?i)^(?:(?P<date>.*?)(?:,?\s+|T))??(?P<hour>[0-9]{1,3})[:h](?P<minute>[0-5]?[0-9])"
    r"(?::(?P<second>[0-5]?[0-9](?:\.[0-9]+)?))?\s*(?:(?P<half>[ap])\.?m?\.?)?"
    r"\s*(?:(?P<utc>Z|UTC|GMT)?(?:(?P<zone_hour>[+-][0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?)$"
)
_DIALECTS = {
    r"^([0-9]{1,2}[A-Za-z]{3}[0-9]{2,4}):": r"\1 ",  # SAS: 04JAN2027:07:05:00
    r"^([0-9]{2}-[A-Za-z]{3}-[0-9]{2,4} [0-9]{2})\.([0-9]{2})\.": r"\1:\2:",  # Oracle: 04-JAN-27 07.05.00
    r"^(?:1/0/1900|0?0[/.]0?1[/.]1900|1900-01-00|0000-00-00)": "1899-12-31",  # day zero
}
# What programs put before a time that has no date: spreadsheets, databases, SAS, Unix, Ruby, .NET.
_DUMMY_DAYS = [(dt.date(year, 1, 1) - _EPOCH).days for year in (1, 1753, 1904, 1960, 1970, 1980, 2000, 2001)]
_THREE_NUMBERS = re.compile(r"(?:[A-Za-z]+,? )?([0-9]{1,4})([-/. ]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")


class Moments(NamedTuple):
    """Floats, NaN for what a value does not give."""

    day: np.ndarray  # since 1970-01-01
    seconds: np.ndarray  # on the clock, which may pass 24:00
    utc_offset: np.ndarray  # in seconds


def split_stamps(values: pd.Series) -> pd.DataFrame:
    """Each value's `date` as text, `seconds` and `utc_offset`. A value with no clock time in it is all `date`."""
    text = pa.array(values.str.replace("[\xa0\u202f]", " ", regex=True), pa.large_string())
    for pattern, usual in _DIALECTS.items():
        text = pc.replace_substring_regex(text, pattern, usual)
    parts = pc.extract_regex(text, _STAMP)

    def number(name: str) -> np.ndarray:
        digits = pc.struct_field(parts, name)
        return pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.float64()).to_numpy(zero_copy_only=False)

    half = pc.utf8_lower(pc.struct_field(parts, "half")).to_pandas()
    hour = number("hour")
    hour = np.where(half.isin(["a", "p"]) & (hour <= 12), hour % 12 + 12 * half.eq("p"), hour)
    zone_hour = number("zone_hour")
    offset = zone_hour * 3600 + np.copysign(np.nan_to_num(number("zone_minute")) * 60, zone_hour)
    utc = pc.struct_field(parts, "utc").fill_null("").to_pandas().ne("")
    return pd.DataFrame(
        {
            "date": pc.coalesce(pc.struct_field(parts, "date"), text).to_pandas(),
            "seconds": hour * 3600 + number("minute") * 60 + np.round(np.nan_to_num(number("second"))),
            "utc_offset": np.where(utc & np.isnan(offset), 0, offset),
        }
    )


def parse_date(text: str, order: DateOrder) -> float:
    """Days since 1970, with a fraction if a spreadsheet's serial number has one; NaN if it is not a date."""
    if re.fullmatch(r"[3-6][0-9]{4}(?:[.,][0-9]+)?", text):
        return float(text.replace(",", ".")) + _SPREADSHEET_EPOCH
    parts = _year_month_day(text, order)
    if parts is None:
        return np.nan
    year, month, day = map(int, parts)
    try:
        return (dt.date(year + 2000 * (len(parts[0]) <= 2), month, day) - _EPOCH).days
    except ValueError:
        return np.nan


def _year_month_day(text: str, order: DateOrder) -> tuple[str, ...] | None:
    if compact := re.fullmatch(r"((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})(?:[.,]0+)?", text):
        return compact.groups()
    if numeric := _THREE_NUMBERS.fullmatch(text):
        first, _, second, third = numeric.groups()
        if len(first) == 4 or order == "ymd":
            return first, second, third
        return (third, second, first) if order == "dmy" else (third, first, second)
    months = [_MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]+", text.lower()) if word[:3] in _MONTHS]
    numbers = re.findall("[0-9]{1,4}", text)
    if len(months) != 1 or len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return year, str(months[0]), day


def date_order(dates: Iterable[str]) -> tuple[DateOrder, str]:
    """The order that reads more of the dates, and one of them that the other order reads differently, if it is open."""
    numeric = [text for text in dates if _THREE_NUMBERS.fullmatch(text)]
    day_first, month_first = (np.array([parse_date(text, order) for text in numeric]) for order in ("dmy", "mdy"))
    lead = np.isfinite(day_first).sum() - np.isfinite(month_first).sum()
    if lead < 0:
        return "mdy", ""
    # Nobody writes the month first with full stops.
    differing = [text for text, gap in zip(numeric, day_first - month_first, strict=True) if abs(gap) > 0]
    return "dmy", next((text for text in differing if lead == 0 and "." not in text), "")


def without_dummy_dates(moments: Moments, *, any_date: bool = False) -> Moments:
    """A column's times without the date that a program gave them all. The day after that date is after midnight.

    Unless `any_date`, it must be one that programs are known to use, such as 1900-01-01.
    """
    day, seconds, offset = moments
    since = day - _SPREADSHEET_EPOCH
    dummy = (since >= 0) & (since <= 4)
    if dummy.any():
        # Beside plain times, a spreadsheet shows a date only from 24:00 on, which is its 1900-01-01.
        first = 1 if (np.isnan(day) & np.isfinite(seconds)).any() else since[dummy].min()
        later = np.maximum(since - first, 0).clip(max=np.maximum(since - 1, 1))
    else:
        dated = day[np.isfinite(day)]
        if (
            not len(dated)
            or np.ptp(dated) > 1
            or np.isnan(seconds).all()
            or not (any_date or dated.min() in _DUMMY_DAYS)
        ):
            return moments
        dummy, later = np.isfinite(day), day - dated.min()
    # A spreadsheet leaves the time off at midnight.
    clock = np.nan_to_num(seconds) + later * DAY
    return Moments(np.where(dummy, np.nan, day), np.where(dummy, clock, seconds), np.where(dummy, np.nan, offset))
