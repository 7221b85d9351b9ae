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
_THREE_NUMBERS = re.compile(r"(?:[A-Za-z]+,? )?([0-9]{1,4})([-/. ]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")


class Moments(NamedTuple):
    """Floats, NaN for what a value does not give."""

    day: np.ndarray  # since 1970-01-01
    seconds: np.ndarray  # on the clock, which may pass 24:00
    utc_offset: np.ndarray  # in seconds


def split_stamps(values: pd.Series) -> pd.DataFrame:
    """Each value's `date` as text, `seconds` and `utc_offset`. A value with no clock time in it is all `date`."""
    text = pa.array(values.str.replace("[\xa0\u202f]", " ", regex=True), pa.large_string())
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


def spreadsheet_days(day: np.ndarray) -> np.ndarray:
    """Whole days in a time of day that a spreadsheet shows as a date around 1900; NaN for any other date."""
    since = day - _SPREADSHEET_EPOCH
    return np.where((since >= 0) & (since <= 4), np.maximum(since - 1, 0), np.nan)
