"""Dates and clock readings as service days (days since 1970) and seconds of the service day."""

import zoneinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_io.counts.options import CountOptions
from gtfs_io.findings import InputError
from gtfs_io.tabular import Table
from gtfs_io.tabular.moments import DAY, Moments, without_dummy_dates
from gtfs_io.tabular.numbers import is_missing
from gtfs_io.tabular.table import AMBIGUOUS

_LATEST = 36 * 3600
_EVE = 2 * 3600  # a service day's first bus may be counted before its midnight
_NEARLY_ALL = 0.9
_PLAUSIBLE_DAYS = (0, 84_000)  # 1970 to 2199
_UNIX_SECONDS = 10**9


class Clock(NamedTuple):
    """A column of times. Timestamps have an `instant` (Unix time) and a local `day`; other values `seconds`."""

    day: np.ndarray
    instant: np.ndarray
    seconds: np.ndarray
    spelling: str = ""

    def on(self, day: np.ndarray, zone: str) -> np.ndarray:
        """Seconds of those service days."""
        return np.where(np.isnan(self.instant), self.seconds, self.instant - day_origin(day, zone))


def read_dates(table: Table, name: str) -> np.ndarray:
    day, seconds, _ = table.moments(name)
    wrong = (np.isnan(day) & np.isfinite(seconds)) | (day < _PLAUSIBLE_DAYS[0]) | (day > _PLAUSIBLE_DAYS[1])
    table.set_aside(name, wrong, "is not a date", "Write it as 2026-03-04.")
    return np.where(wrong, np.nan, day)


def read_clock(table: Table, name: str, service_day: np.ndarray, zone: str, options: CountOptions) -> Clock:
    """Where the rows' `service_day` is known, it shows whether the date in the column's timestamps means anything."""
    values, codes = table.distinct(name)
    given = ~is_missing(values)
    unknown = np.full(len(table), np.nan)
    plain = values.str.fullmatch(r"[0-9]+(?:[.,]0+)?").to_numpy(bool)
    if plain.any() and (given & ~plain)[codes].mean() <= min(table.tolerance, plain[codes].mean() / 2):
        numbers = table.numbers(name, blank=True)
        if np.nanmin(numbers) >= _UNIX_SECONDS:
            numbers = numbers / (1000 if np.nanmin(numbers) >= 1000 * _UNIX_SECONDS else 1)
            stamps = Moments(numbers // DAY, numbers % DAY, np.zeros(len(table)))
            return _stamped(table, name, stamps, zone)._replace(spelling="Unix time")
        style = options.time_numbers or _number_style(table, name, numbers)
        return Clock(unknown, unknown, number_seconds(numbers, style), style)
    day, seconds, offset = table.moments(name)
    # A spreadsheet leaves the time off a timestamp at midnight.
    moments = Moments(day, np.where(np.isfinite(day), np.nan_to_num(seconds), seconds), offset)
    of_day = ((day - service_day) * DAY + moments.seconds)[np.isfinite(day - service_day)]
    margin = np.where(np.isfinite(offset).any(), DAY / 2, _EVE)
    if len(of_day) and ((of_day >= -margin) & (of_day <= _LATEST + margin)).mean() < _NEARLY_ALL:
        moments = without_dummy_dates(moments, any_date=True)
    return _stamped(table, name, moments, zone)


def number_seconds(numbers: np.ndarray, style: str) -> np.ndarray:
    """Times written as plain numbers; NaN where a number is not a time in that style."""
    if style in ("hhmm", "hhmmss"):
        numbers = numbers * 100 if style == "hhmm" else numbers
        minute, second = numbers // 100 % 100, numbers % 100
        seconds = np.where((minute < 60) & (second < 60), numbers // 10_000 * 3600 + minute * 60 + second, np.nan)
    else:
        seconds = numbers * (60 if style == "minutes" else 1)
    return np.where(seconds <= _LATEST, seconds, np.nan)


def _number_style(table: Table, name: str, numbers: np.ndarray) -> str:
    numbers = numbers[np.isfinite(numbers)]
    for style in ("hhmm", "hhmmss", "seconds"):
        seconds = number_seconds(numbers, style)
        # Minutes after midnight would pass for seconds, with all of the day's service before one in the morning.
        if np.isfinite(seconds).mean() >= _NEARLY_ALL and (style == "hhmm" or np.nanmax(seconds) > 3600):
            return style
    cure = 'Set time_numbers = "hhmm", "hhmmss", "seconds" or "minutes" under [counts], or write times as 07:05.'
    message = f"Times are plain numbers, such as {numbers[0]:g}, in no clear unit."
    raise InputError(AMBIGUOUS.found(message, file=table.name, column=table.heading(name), cure=cure))


def _stamped(table: Table, name: str, moments: Moments, zone: str) -> Clock:
    day, seconds, offset = moments
    if np.isnan(day).all():
        return Clock(day, day, seconds)
    wrong = (day < _PLAUSIBLE_DAYS[0]) | (day > _PLAUSIBLE_DAYS[1])
    table.set_aside(name, wrong, "is not a believable time")
    day, seconds = np.where(wrong, np.nan, day), np.where(wrong, np.nan, seconds)
    reading = day * DAY + seconds
    instant = np.where(np.isnan(offset), _from_local(reading, zone), reading - offset)
    local = pd.to_datetime(instant, unit="s", utc=True).tz_convert(_zone(zone)).tz_localize(None)
    return Clock(_unix(local) // DAY, instant, seconds)


def day_origin(day: np.ndarray, zone: str) -> np.ndarray:
    """When each service day's clock reads zero: twelve hours before noon, which is not midnight if clocks change."""
    codes, days = pd.factorize(day, use_na_sentinel=False)
    return (_from_local(days * DAY + DAY / 2, zone) - DAY / 2)[codes]


def _from_local(reading: np.ndarray, zone: str) -> np.ndarray:
    first_time_round = np.ones(len(reading), bool)
    local = pd.to_datetime(reading, unit="s")
    instants = local.tz_localize(_zone(zone), ambiguous=first_time_round, nonexistent=pd.Timedelta(hours=1))
    return _unix(instants.tz_convert(None))


def _unix(stamps: pd.DatetimeIndex) -> np.ndarray:
    return (stamps.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _zone(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        # The validator reports the feed's zone; local timestamps still read right without it.
        return zoneinfo.ZoneInfo("UTC")


def to_dates(day: np.ndarray) -> pd.Categorical:
    """YYYYMMDD, or "" for NaN."""
    codes, days = pd.factorize(day, use_na_sentinel=False)
    return pd.Categorical.from_codes(codes, pd.to_datetime(days, unit="D").strftime("%Y%m%d").astype("str").fillna(""))


def to_days(dates: pd.Series | pd.Index) -> np.ndarray:
    return _unix(pd.DatetimeIndex(pd.to_datetime(dates.astype("str"), format="%Y%m%d", errors="coerce"))) // DAY
