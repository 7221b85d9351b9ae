"""Vendors' tables, in which a row is a stop visit, a door event or a whole trip."""

import re

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import Clock, day_origin, read_clock, read_dates, to_dates, to_days
from gtfs_io.counts.columns import RIDERS, Columns, naming_scheme
from gtfs_io.counts.day_labels import dates_are_nominal, kind_in_name, read_day_labels, refuse_hidden_days
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.records import make_rows, recoded
from gtfs_io.counts.unreadable import without_errors
from gtfs_io.feed.files import Feed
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
_DATE = ("date", "year", "month", "day")
_SCHEDULED = "sched|plan|timetable|soll|theor"
_LEAVING = "dep|clos|leav|abfahrt"
_SAME_OUTING = 3600
_LATEST = 30 * 3600


def read_vendor(
    table: Table, columns: Columns, feed: Feed, zone: str, options: CountOptions
) -> tuple[pd.DataFrame, Finding]:
    name = {field: headings[0] for field, headings in columns.items()}
    by_stop = "stop" in name or "sequence" in name
    day = _days(table, name)
    if "days" in name and np.isfinite(day).any() and dates_are_nominal(table, name["days"], day, options):
        day = np.full(len(table), np.nan)
        columns = {field: headings for field, headings in columns.items() if field not in _DATE}
    elif "date" in name and "time" not in name and np.nansum(table.moments(name["date"]).seconds) > 0:
        name["time"] = name.get("observed_time", name["date"])
    if "observed_time" in name:
        name.setdefault("time", name["observed_time"])
    _require_enough(table, name, by_stop)
    clocks = {field: read_clock(table, name[field], day, zone, options) for field in _CLOCKS if field in name}
    text = {f: labels(table, name[f], needed=f != "vehicle") for f in _LABELS if f in name}
    if "direction" in name:
        text["direction"] = recoded(text["direction"], [_direction(label) for label in text["direction"].categories])

    calendar_date = np.isnan(day)
    if calendar_date.all() and clocks.keys() == set(_CLOCKS):
        clocks["start"] = read_clock(table, name["start"], clocks["time"].day, zone, options)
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

    numbers = {f: _sum(table, columns[f], f in RIDERS) for f in _NUMBERS if f in name}
    preferred = ("load", "arriving_load", "max_load") if by_stop else ("max_load", "load")
    if load := next((field for field in preferred if field in name), None):
        numbers["load" if load == "max_load" else load] = _sum(table, columns[load], True)
    undated = np.isnan(day) & ~table.unreadable_rows
    days, note = _kinds_of_day(table, columns, undated, feed, options) if undated.any() else ({}, "")
    rows = make_rows(
        table.name,
        table.rows,
        service_date=to_dates(day),
        whole_trip=not by_stop,
        calendar_date=calendar_date & np.isfinite(day),
        **{f"{field}_by": naming_scheme(name[field]) for field in ("route", "stop") if field in name},
        **text,
        **days,
        **times,
        **numbers,
    )
    used = {f: own for f, own in columns.items() if (f == load or not f.endswith("load")) and (f != "days" or days)}
    return rows, _read_as(table, used, clocks, by_stop, note)


def _kinds_of_day(
    table: Table, columns: Columns, undated: np.ndarray, feed: Feed, options: CountOptions
) -> tuple[dict[str, pd.Categorical], str]:
    """The records' columns that say what kind of day the `undated` rows are for, and any remark on its source."""
    if "days" in columns:
        return read_day_labels(table, columns["days"][0], undated, feed, options), ""
    if "days" in options.columns or not undated.all():
        return {}, ""
    if kind := kind_in_name(table.name):
        days = pd.Categorical.from_codes(np.zeros(len(table), int), [kind])
        return {"days": days}, f" By its name, it is for a {kind}."
    keys = [columns[field][0] for field in (*_LABELS, *_CLOCKS, "sequence") if field in columns]
    used = {heading for headings in columns.values() for heading in headings}
    refuse_hidden_days(table, keys, [heading for heading in table.cells.columns if heading not in used])
    return {}, ""


def _observed(
    table: Table, name: dict[str, str], times: dict[str, np.ndarray], day: np.ndarray, zone: str, options: CountOptions
) -> dict[str, np.ndarray]:
    """The times at which the bus was seen, as `arrived` or `left`: whichever their heading says."""
    if "observed_time" in name:
        # A word such as "missed" in place of a time says nothing against the trip's loads.
        heading = name["observed_time"]
        seen = read_clock(table.tolerating(1), heading, day, zone, options).on(day, zone)
    elif "time" in name and not re.search(_SCHEDULED, fold(name["time"])):
        heading, seen = name["time"], times["time"]
    else:
        return {}
    return {"left" if re.search(_LEAVING, fold(heading)) else "arrived": seen}


def labels(table: Table, name: str, *, needed: bool = False) -> pd.Categorical:
    """A column of ids, with words such as NULL made blank. `NA` may be an id."""
    cells = without_errors(table, name, needed=needed)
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
    table.set_aside(name["day"], np.isnan(days) & np.isfinite(day), "makes no date with that row's month and year")
    return days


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


def _sum(table: Table, headings: tuple[str, ...], riders: bool) -> np.ndarray:
    for heading in headings if riders else ():
        # In a few rows it is a look-up that failed; in many, the file's way to leave a cell blank.
        failed = np.asarray(table.categories(heading) == "#N/A")
        if failed.any() and (failed | table.unreadable_rows).mean() <= table.tolerance:
            table.set_aside(heading, failed, "is not a number")
    return added([table.numbers(heading, blank=True) for heading in headings])


def added(parts: list[np.ndarray]) -> np.ndarray:
    """The sum of what is known; NaN where nothing is."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _read_as(table: Table, columns: Columns, clocks: dict[str, Clock], by_stop: bool, note: str) -> Finding:
    units = {field: f" ({clock.spelling})" for field, clock in clocks.items() if clock.spelling}
    read = ", ".join(f"{field} = {' + '.join(names)}{units.get(field, '')}" for field, names in columns.items())
    grain = "a stop visit or a door event" if by_stop else "a whole trip, with its highest load"
    return READ_AS.found(f"Each row was read as {grain}: {read}.{note}", file=table.name)
