"""Blocking instances: a folder of tables in, `blocks.csv` and `summary.json` out."""

import json
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.vehicles import VehicleType, any_electric, type_names
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.tabular import Table, read_table
from gtfs_io.times import to_times

BAD_FILE = Code(
    "instance_file",
    "error",
    "A table of a blocking instance is missing or empty.",
    "An instance is a folder with trips.csv, deadheads.csv and vehicles.csv.",
)
BAD_OUT = Code("instance_out", "error", "A solution has nowhere to go.", "Give --out a folder that you can write to.")

SUMMARY_FORMAT = 1
LARGEST_NUMBER = 10**7
COLUMNS = {
    "vehicles": ["name", "seats", "cost_per_day", "cost_per_km"],
    "trips": ["trip_id", "from", "to", "departure", "arrival", "layover_minutes", "km", "vehicle"],
    "deadheads": ["from", "to", "minutes", "km"],
    "depots": ["depot", "capacity"],
    "chargers": ["place", "kw"],
}
OPTIONAL = "depots", "chargers"


def read_instance(folder: Path, findings: list[Finding] | None = None) -> BlockingProblem:
    """The problem that a folder describes. What was assumed in reading its files is added to `findings`."""
    if not folder.is_dir():
        raise InputError(BAD_FILE.found("There is no such folder.", file=str(folder)))
    tables = {
        name: _read(folder, name) for name in COLUMNS if name not in OPTIONAL or (folder / f"{name}.csv").exists()
    }
    if findings is not None:
        findings += [finding for table in tables.values() for finding in table.findings]
    vehicles = _vehicles(tables["vehicles"])
    trips, deadheads = _trips(tables["trips"], vehicles), _deadheads(tables["deadheads"])
    depots = _depots(tables["depots"], pd.concat([trips["from"], deadheads["from"]])) if "depots" in tables else None
    # An instance ranks its types by their rows, even where two have the same seats.
    names = type_names(vehicles)
    may_run = pd.DataFrame(np.arange(len(names)) <= names.get_indexer(trips.vehicle)[:, None], trips.trip_id, names)
    places = pd.concat([trips["from"], trips["to"], deadheads["from"]])
    chargers = _chargers(tables["chargers"], places) if "chargers" in tables else None
    chargers = chargers if any_electric(vehicles) else None
    return BlockingProblem(trips, deadheads, vehicles, depots=depots, may_run=may_run, chargers=chargers)


def prepare_output(folder: Path) -> None:
    """Makes the folder before the search starts, so that a wrong path does not cost its result."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            BAD_OUT.found(f"This folder cannot be written ({error.strerror}).", file=str(folder))
        ) from error


def write_solution(result: BlockingResult, folder: Path, method: str) -> dict[str, Any]:
    """Writes `blocks.csv` and `summary.json` for a one-day result, and returns the summary."""
    summary = summary_of(result, method)
    block_table(result).to_csv(folder / "blocks.csv", index=False, lineterminator="\n")
    (folder / "summary.json").write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return summary


def block_table(result: BlockingResult) -> pd.DataFrame:
    moves = result.moves
    return pd.DataFrame(
        {
            "block_id": pd.factorize(moves["block"])[0] + 1,
            "service_id": moves["day_type"],
            **{column: moves[column] for column in ("vehicle", "kind", "trip_id", "from", "to")},
            "start": to_times(moves["start"]),
            "end": to_times(moves["end"]),
            "km": moves["km"].round(3),
        }
    )


def summary_of(result: BlockingResult, method: str) -> dict[str, Any]:
    moves, day = result.moves, result.days.iloc[0]
    return {
        "format": SUMMARY_FORMAT,
        "method": method,
        "cost": round(float(day["cost"]), 2),
        "lower_bound": None if pd.isna(day["lower_bound"]) else round(float(day["lower_bound"]), 2),
        "buses": int(day["buses"]),
        "vehicles": {name: int(count) for name, count in moves.groupby("vehicle")["block"].nunique().items()},
        "deadhead_km": round(float(day["deadhead_km"]), 2),
        "notes": list(result.notes),
    }


def _read(folder: Path, name: str) -> Table:
    path = folder / f"{name}.csv"
    if not path.is_file():
        raise InputError(BAD_FILE.found("The file is missing.", file=str(path)))
    table = read_table(path, COLUMNS[name])
    table.require(*COLUMNS[name])
    if not len(table) and name not in ("deadheads", "chargers"):
        raise InputError(BAD_FILE.found("The table has no rows.", file=table.name, cure="Add at least one."))
    return table


def _names(table: Table, column: str, *, unique: bool = False) -> pd.Series:
    names = table.text(column).reset_index(drop=True)
    table.refuse(column, names == "", "is not a name", "Fill it in.")
    if unique:
        table.refuse(column, names.duplicated(), "is used twice", "Give each row its own.")
    return names


def _amounts(table: Table, column: str, *, whole: bool = False, blank: bool = False) -> np.ndarray:
    values = table.numbers(column, blank=blank, least=0)
    table.refuse(column, values > LARGEST_NUMBER, f"is more than {LARGEST_NUMBER:,}", "Use a larger unit.")
    table.refuse(column, whole & (values % 1 > 0), "is not a whole number")
    return values


def _seconds(table: Table, column: str) -> np.ndarray:
    """Minutes as seconds, rounded up so that a bus is never given less time than the table asks."""
    return np.ceil((_amounts(table, column) * 60).round(6)).astype("int64")


def _vehicles(table: Table) -> tuple[VehicleType, ...]:
    seats = _amounts(table, "seats", whole=True)
    larger = np.diff(seats, prepend=np.inf) > 0
    table.refuse("seats", larger, "is more than in the row above", "List the largest type first.")
    rows = zip(
        _names(table, "name", unique=True),
        seats.tolist(),
        _amounts(table, "cost_per_day").tolist(),
        _amounts(table, "cost_per_km").tolist(),
        np.nan_to_num(_amounts(table, "cost_per_hour", blank=True)).tolist(),
        _amounts(table, "available", whole=True, blank=True),
        np.nan_to_num(_amounts(table, "cost_per_standing_hour", blank=True)).tolist(),
        strict=True,
    )
    vehicles = [
        VehicleType(name, int(size), size, day, km, hour, None if np.isnan(available) else int(available), standing)
        for name, size, day, km, hour, available, standing in rows
    ]
    battery, by_km, while_out = (
        _amounts(table, each, blank=True) for each in ("battery_kwh", "kwh_per_km", "kw_while_out")
    )
    table.refuse("battery_kwh", battery == 0, "is no battery", "Leave it empty for a bus that has none.")
    table.refuse("battery_kwh", (battery > 0) & np.isnan(by_km), "has no kwh_per_km beside it", "Add that.")
    return tuple(
        replace(each, battery_kwh=kwh, kwh_per_km=km, kw_while_out=kw) if kwh > 0 else each
        for each, kwh, km, kw in zip(
            vehicles, battery.tolist(), by_km.tolist(), np.nan_to_num(while_out).tolist(), strict=True
        )
    )


def _trips(table: Table, vehicles: tuple[VehicleType, ...]) -> pd.DataFrame:
    departure, arrival = table.times("departure"), table.times("arrival")
    table.refuse("arrival", arrival < departure, "is before the departure", "After midnight, write 24:10:00.")
    trips = pd.DataFrame(
        {
            "trip_id": _names(table, "trip_id", unique=True),
            "from": _names(table, "from"),
            "to": _names(table, "to"),
            "departure": departure.astype("int64"),
            "arrival": arrival.astype("int64"),
            "layover": _seconds(table, "layover_minutes"),
            "km": _amounts(table, "km"),
            "vehicle": _names(table, "vehicle"),
        }
    )
    types = [vehicle.name for vehicle in vehicles]
    table.refuse("vehicle", ~trips["vehicle"].isin(types), "is not in vehicles.csv", f"Use one of {', '.join(types)}.")
    if table.has("earliest") or table.has("latest"):
        earliest, latest = table.times("earliest", blank=True), table.times("latest", blank=True)
        table.refuse("earliest", earliest > departure, "is after the departure")
        table.refuse("latest", latest < departure, "is before the departure")
        trips["earliest"] = np.fmin(earliest, departure).astype("int64")
        trips["latest"] = np.fmax(latest, departure).astype("int64")
    return trips


def _deadheads(table: Table) -> pd.DataFrame:
    deadheads = pd.DataFrame(
        {
            "from": _names(table, "from"),
            "to": _names(table, "to"),
            "seconds": _seconds(table, "minutes"),
            "km": _amounts(table, "km"),
        }
    )
    repeated = deadheads.duplicated(["from", "to"]) & ~deadheads.duplicated()
    table.refuse("to", repeated, "already has another deadhead from this place", "Keep one row for each pair.")
    return deadheads.drop_duplicates(ignore_index=True)


def _depots(table: Table, places: pd.Series) -> pd.DataFrame:
    names = _names(table, "depot", unique=True)
    table.refuse("depot", ~names.isin(places), "is a place that no bus can leave", "Add it to deadheads.csv.")
    return pd.DataFrame({"depot": names, "capacity": _amounts(table, "capacity", whole=True).astype("int64")})


def _chargers(table: Table, places: pd.Series) -> pd.DataFrame:
    names, kw = _names(table, "place", unique=True), _amounts(table, "kw")
    table.refuse("place", ~names.isin(places), "is a place that no bus can leave", "Add it to deadheads.csv.")
    table.refuse("kw", kw == 0, "is no power", "Give the power of one plug.")
    plugs, connect = _amounts(table, "plugs", whole=True, blank=True), _amounts(table, "connect_minutes", blank=True)
    table.refuse("plugs", plugs == 0, "leaves no charger", "Remove the row, or leave plugs empty for no limit.")
    connect = np.ceil((np.nan_to_num(connect) * 60).round(6)).astype("int64")
    return pd.DataFrame(
        {"place": names, "kw": kw, "plugs": np.where(np.isnan(plugs), np.inf, plugs), "connect": connect}
    )
