"""GTFS-ride: board_alight.txt and trip_capacity.txt."""

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import read_clock, read_dates, to_dates
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.records import make_rows
from gtfs_io.counts.unreadable import without_errors
from gtfs_io.counts.vendor import LACKING, READ_AS
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.tabular import Table

PERCENT_LOAD = Code(
    "counts_percent_load",
    "warning",
    "GTFS-ride's current_load is a percentage of a capacity that the format does not define, so it is not used.",
    "Give load_count, or boardings and alightings.",
)

MARKS = ("record_use", "load_type", "current_load", "service_arrival_time", "service_departure_time")
_TRIP_CANCELLED = (1, 2)
_STOP_CANCELLED = (3, 4)
_TRIP_ADDED = (5, 6)


def is_board_alight(table: Table, stem: str) -> bool:
    marked = stem == "board_alight" or table.has("load_count") or any(map(table.has, MARKS))
    return marked and table.has("trip_id") and (table.has("stop_id") or table.has("stop_sequence"))


def read_board_alight(table: Table, zone: str, options: CountOptions) -> tuple[pd.DataFrame, list[Finding]]:
    def numbers(name: str) -> np.ndarray:
        return table.numbers(name, blank=True)

    relationship = numbers("schedule_relationship")
    skipped = np.isin(relationship, _STOP_CANCELLED)
    counted = (numbers("record_use") != 1) & ~skipped
    ons, offs, load = (np.where(counted, numbers(name), np.nan) for name in ("boardings", "alightings", "load_count"))
    load_type = numbers("load_type")
    table.set_aside("load_type", np.isfinite(load_type) & ~np.isin(load_type, (0, 1)), "is not 0, 1 or blank")
    percent_only = np.isfinite(numbers("current_load")) & np.isnan(load)
    if counted.any() and np.isnan(load).all() and (np.isnan(ons).all() or np.isnan(offs).all()):
        note = " current_load is a percentage, not riders." if percent_only.any() else ""
        message = f"It lacks load_count, or both boardings and alightings, so no load can be worked out.{note}"
        raise InputError(LACKING.found(message, file=table.name, cure=PERCENT_LOAD.cure))

    day = read_dates(table, "service_date")
    arrival, departure = (
        read_clock(table, f"service_{end}_time", day, zone, options) for end in ("arrival", "departure")
    )
    arrived, left = arrival.on(day, zone), departure.on(day, zone)
    void = np.isin(relationship, _TRIP_CANCELLED) + 2 * np.isin(relationship, _TRIP_ADDED)
    rows = make_rows(
        table.name,
        table.rows,
        service_date=to_dates(day),
        trip=without_errors(table, "trip_id"),
        stop=without_errors(table, "stop_id"),
        stop_by="id",
        skipped=skipped,
        missed=~counted & ~skipped,
        void=pd.Categorical.from_codes(void, ["", "cancelled", "added"]),
        sequence=numbers("stop_sequence"),
        time=np.where(np.isnan(left), arrived, left),
        arrived=arrived,
        left=left,
        ons=ons,
        offs=offs,
        load=np.where(load_type == 1, load, np.nan),
        arriving_load=np.where(load_type == 1, np.nan, load),
    )
    arriving = int(rows.arriving_load.count())
    note = f" {arriving:,} loads are on arrival, as load_type is blank or 0." if arriving else ""
    findings = [
        READ_AS.found(f"Read as GTFS-ride board_alight.txt.{note}", file=table.name, cure="No action is needed.")
    ]
    if percent_only.any():
        message = f"{percent_only.sum():,} rows give the load only as a percentage, which was not used."
        row = table.rows[percent_only.argmax()]
        findings.append(PERCENT_LOAD.found(message, file=table.name, row=row, column="current_load"))
    return rows, findings


def read_trip_capacity(table: Table, options: CountOptions) -> pd.DataFrame:
    seats, standing = (table.numbers(f"{kind}_capacity", blank=True, least=0) for kind in ("seated", "standing"))
    dates = pd.Series(to_dates(read_dates(table, "service_date")))
    names = {name: table.text(f"{name}_id").to_numpy() for name in ("trip", "agency")}
    rows = pd.DataFrame({**names, "seats": seats, "standing": standing})
    return rows[options.in_window(dates)]
