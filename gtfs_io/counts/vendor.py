"""Vendors' tables, in which a row is a stop visit, a door event or a whole trip."""

import re

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import Clock, day_origin, read_clock, read_dates, to_dates, to_days
from gtfs_io.counts.columns import Columns
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.records import make_rows, recoded
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.tabular import Table, fold
from gtfs_io.tabular.numbers import is_missing

LACKING = Code(
    "counts_lacking",
    "error",
    "A table of counts does not say which trip was counted, or how full it was.",
    "If it has such columns under other headings, name them under [counts.columns] (`evenload init --apc FILE` "
    "drafts that). Otherwise export counts by trip, or by trip and stop.",
)
READ_AS = Code(
    "counts_read_as",
    "info",
    "How a table of counts was read: its format, and what each column was taken for.",
    "If a column was misread, name the right one under [counts.columns].",
)

_LABELS = ["trip", "route", "direction", "vehicle", "stop"]
_CLOCKS = ["start", "time"]
_NUMBERS = ["sequence", "ons", "offs", "seats", "standing"]
_DAY_WORDS = {"saturday": "sat", "sunday": "sun", "weekday": "weekday|wkd|wky|mon|tue|wed|thu|fri|m-f"}
_SCHEDULED = "sched|plan|timetable|soll|theor"
_LEAVING = "dep|clos|leav|abfahrt"
_SAME_OUTING = 3600
_LATEST = 30 * 3600


def read_vendor(table: Table, columns: Columns, zone: str, options: CountOptions) -> tuple[pd.DataFrame, Finding]:
    name = {field: headings[0] for field, headings in columns.items()}
    by_stop = "stop" in name or "sequence" in name
    day = _days(table, name)
    if "date" in name and "time" not in name and np.nansum(table.moments(name["date"]).seconds) > 0:
        name["time"] = name["date"]
    if "observed_time" in name:
        name.setdefault("time", name["observed_time"])
    _require_enough(table, name, by_stop)
    clocks = {field: read_clock(table, name[field], zone, options) for field in _CLOCKS if field in name}
    text = {f: labels(table, name[f]) for f in _LABELS if f in name}
    if "direction" in name:
        text["direction"] = recoded(text["direction"], [_direction(label) for label in text["direction"].categories])
    if "days" in name:
        text["days"] = _day_kinds(table.categories(name["days"]))

    calendar_date = np.isnan(day)
    for clock in clocks.values():
        day = np.where(np.isnan(day), clock.day, day)
    if "time" in clocks:
        identity = [cells.codes for field, cells in text.items() if field != "stop"]
        if "start" in name:
            identity.append(table.categories(name["start"]).codes)
        day, clocks["time"] = _kept_on_one_day(day, clocks["time"], identity, zone, by_time=calendar_date.all())
    times = {field: clock.on(day, zone) for field, clock in clocks.items()}
    times |= _observed(table, name, times, day, zone, options)
    if "start" in times:
        # A start that is no time still tells one trip from the next.
        starts = labels(table, name["start"])
        text["run"] = starts.set_categories(starts.categories.union([""])).copy()
        text["run"][np.isfinite(times["start"])] = ""

    numbers = {f: _sum(table, columns[f]) for f in _NUMBERS if f in name}
    preferred = ("load", "arriving_load", "max_load") if by_stop else ("max_load", "load")
    if load := next((field for field in preferred if field in name), None):
        numbers["load" if load == "max_load" else load] = _sum(table, columns[load])
    rows = make_rows(
        table.name,
        table.rows,
        service_date=to_dates(day),
        whole_trip=not by_stop,
        calendar_date=calendar_date & np.isfinite(day),
        **text,
        **times,
        **numbers,
    )
    used = {f: headings for f, headings in columns.items() if f == load or not f.endswith("load")}
    return rows, _read_as(table, used, clocks, by_stop)


def _observed(
    table: Table, name: dict[str, str], times: dict[str, np.ndarray], day: np.ndarray, zone: str, options: CountOptions
) -> dict[str, np.ndarray]:
    """The times at which the bus was seen, as `arrived` or `left`: whichever their heading says."""
    if "observed_time" in name:
        heading, seen = name["observed_time"], read_clock(table, name["observed_time"], zone, options).on(day, zone)
    elif "time" in name and not re.search(_SCHEDULED, fold(name["time"])):
        heading, seen = name["time"], times["time"]
    else:
        return {}
    return {"left" if re.search(_LEAVING, fold(heading)) else "arrived": seen}


def labels(table: Table, name: str) -> pd.Categorical:
    """A column of ids, with words such as NULL made blank. `NA` may be an id."""
    cells = table.categories(name)
    names = pd.Series(cells.categories)
    blank = is_missing(names) & ~names.isin(["NA", "N/A"])
    return recoded(cells, names.mask(blank, ""))


def _direction(label: str) -> str:
    return fold(re.sub(r"[.,]0+$", "", label))


def _require_enough(table: Table, name: dict[str, str], by_stop: bool) -> None:
    lacks = []
    if not name.keys() & {"trip", "start", "time"}:
        lacks.append("a trip id, a scheduled start or a time of day (averages with no times cannot give a timetable)")
    elif "trip" not in name and not name.keys() & {"route", "stop"}:
        lacks.append("a trip id, a route or a stop")
    elif by_stop and not name.keys() & {"trip", "start", "vehicle", "sequence"}:
        lacks.append("a trip id, a scheduled start or a vehicle, to tell one bus's rows from another's")
    if by_stop and not (name.keys() & {"load", "arriving_load", "max_load"} or {"ons", "offs"} <= name.keys()):
        lacks.append("a load, or both ons and offs")
    if not by_stop and not name.keys() & {"load", "max_load"}:
        lacks.append("the trip's highest load, or a stop for each row")
    if lacks:
        message = f"It lacks {'; and '.join(lacks)}. Its columns are: {', '.join(table.cells.columns)[:400]}."
        raise InputError(LACKING.found(message, file=table.name))


def _days(table: Table, name: dict[str, str]) -> np.ndarray:
    if "date" in name:
        return read_dates(table, name["date"])
    if "year" not in name:
        return np.full(len(table), np.nan)
    year, month, day = (table.numbers(name[field], blank=True) for field in ("year", "month", "day"))
    codes, dates = pd.factorize((year + 2000 * (year < 100)) * 10_000 + month * 100 + day, use_na_sentinel=False)
    days = to_days(pd.Index([f"{date:.0f}" for date in dates]))[codes]
    table.refuse(name["day"], np.isnan(days) & np.isfinite(day), "makes no date with that row's month and year")
    return days


def _day_kinds(cells: pd.Categorical) -> pd.Categorical:
    named = [cells.categories.str.contains(words, case=False) for words in _DAY_WORDS.values()]
    return recoded(cells, np.select(named, list(_DAY_WORDS), "").tolist())


def _kept_on_one_day(
    day: np.ndarray, clock: Clock, identity: list[np.ndarray], zone: str, *, by_time: bool
) -> tuple[np.ndarray, Clock]:
    """Where the date turns at midnight in the middle of a bus's rows, the later rows keep the earlier date."""
    instant = np.where(np.isnan(clock.instant), day_origin(day, zone) + clock.seconds, clock.instant)
    order = np.lexsort([instant if by_time else np.arange(len(day)), *identity])
    goes_on = np.abs(np.diff(instant[order], prepend=np.nan)) < _SAME_OUTING
    for codes in identity:
        goes_on &= np.diff(codes[order], prepend=-1) == 0
    first_day = np.empty(len(day))
    first_day[order] = pd.Series(day[order]).groupby(np.cumsum(~goes_on)).transform("min")
    kept = instant - day_origin(first_day, zone) < _LATEST
    return np.where(kept, first_day, day), clock._replace(instant=instant)


def _sum(table: Table, headings: tuple[str, ...]) -> np.ndarray:
    return added([table.numbers(heading, blank=True) for heading in headings])


def added(parts: list[np.ndarray]) -> np.ndarray:
    """The sum of what is known; NaN where nothing is."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _read_as(table: Table, columns: Columns, clocks: dict[str, Clock], by_stop: bool) -> Finding:
    units = {field: f" ({clock.spelling})" for field, clock in clocks.items() if clock.spelling}
    read = ", ".join(f"{field} = {' + '.join(names)}{units.get(field, '')}" for field, names in columns.items())
    grain = "a stop visit or a door event" if by_stop else "a whole trip, with its highest load"
    return READ_AS.found(f"Each row was read as {grain}: {read}.", file=table.name)
