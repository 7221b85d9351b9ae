"""Blocking instances: a folder of CSV tables in, `blocks.csv` and `summary.json` out."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingProblem, BlockingResult
from engines.vehicles import VehicleType
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.times import to_seconds, to_times

BAD_FILE = Code(
    "instance_file",
    "error",
    "A table of a blocking instance is missing, empty or lacks a column.",
    "An instance is a folder with trips.csv, deadheads.csv and vehicles.csv; see docs/instances.md.",
)
BAD_VALUE = Code("instance_value", "error", "A value in a blocking instance cannot be used.", "Correct the value.")
BAD_OUT = Code("instance_out", "error", "A solution has nowhere to go.", "Give --out a folder that you can write to.")

SUMMARY_FORMAT = 1
ROWS_SHOWN = 5  # of one fault in one column


@dataclass
class _Table:
    """One table as text, with the faults met while its columns are converted."""

    file: str
    rows: pd.DataFrame  # indexed by row number
    faults: list[Finding] = field(default_factory=list)

    def refuse(self, wrong: pd.Series | np.ndarray, column: str, why: str, cure: str | None = None) -> None:
        values = self.rows.loc[wrong, column]
        for count, (row, value) in enumerate(values.head(ROWS_SHOWN).items(), 1):
            more = f" So do {len(values) - count} more rows." if count == ROWS_SHOWN < len(values) else ""
            message = f"{repr(value) if value else 'A blank'} {why}.{more}"
            self.faults.append(BAD_VALUE.found(message, file=self.file, row=row, column=column, cure=cure))

    def names(self, column: str, *, unique: bool = False) -> pd.Series:
        values = self.rows[column]
        self.refuse(values == "", column, "is not a name", "Fill it in.")
        if unique:
            self.refuse(values.duplicated() & (values != ""), column, "is used twice", "Give each row its own.")
        return values

    def numbers(self, column: str, *, whole: bool = False, optional: bool = False) -> pd.Series:
        if column not in self.rows:
            return pd.Series(np.nan, self.rows.index)
        values = pd.to_numeric(self.rows[column], errors="coerce").astype(float)
        good = values.between(0, 1e9) & ((values % 1 == 0) | (not whole))
        blank = (self.rows[column] == "") & optional
        kind, example = ("whole number", "12") if whole else ("number", "12.5")
        self.refuse(~good & ~blank, column, f"is not a {kind} from 0 to a billion", f"Write it like {example}.")
        return values.where(good)

    def times(self, column: str, *, optional: bool = False) -> pd.Series:
        if column not in self.rows:
            return pd.Series(np.nan, self.rows.index)
        values = pd.Series(to_seconds(self.rows[column]), self.rows.index)
        blank = (self.rows[column] == "") & optional
        self.refuse(values.isna() & ~blank, column, "is not a time", "Write it like 07:05:00, or 25:10:00 at night.")
        return values


def read_instance(folder: Path) -> BlockingProblem:
    """The problem that a folder describes. Raises `InputError` with every fault found."""
    if not folder.is_dir():
        raise InputError(BAD_FILE.found("There is no such folder.", file=str(folder)))
    tables = {
        "vehicles": _read(folder / "vehicles.csv", "name seats cost_per_day cost_per_km"),
        "trips": _read(folder / "trips.csv", "trip_id from to departure arrival layover_minutes km vehicle"),
        "deadheads": _read(folder / "deadheads.csv", "from to minutes km", may_be_empty=True),
    }
    if (folder / "depots.csv").exists():
        tables["depots"] = _read(folder / "depots.csv", "depot capacity")
    vehicles = _vehicles(tables["vehicles"])
    trips = _trips(tables["trips"], vehicles["name"])
    deadheads = _deadheads(tables["deadheads"])
    depots = _depots(tables["depots"], trips, deadheads) if "depots" in tables else None
    if faults := [fault for table in tables.values() for fault in table.faults]:
        raise InputError(faults)
    times = trips.columns.intersection(["departure", "arrival", "layover", "earliest", "latest"])
    return BlockingProblem(
        trips=trips.astype(dict.fromkeys(times, "int64")).reset_index(drop=True),
        deadheads=deadheads.astype({"seconds": "int64"}).reset_index(drop=True),
        vehicles=tuple(
            VehicleType(name, int(seats), seats, day, km, hour, None if np.isnan(available) else int(available))
            for name, seats, day, km, hour, available in vehicles.itertuples(index=False)
        ),
        depots=None if depots is None else depots.astype({"capacity": "int64"}).reset_index(drop=True),
    )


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
    moves, day = result.moves, result.days.iloc[0]
    blocks = pd.DataFrame(
        {
            "block_id": pd.factorize(moves["block"])[0] + 1,
            "service_id": moves["day_type"],
            **{column: moves[column] for column in ("vehicle", "kind", "trip_id", "from", "to")},
            "start": to_times(moves["start"]),
            "end": to_times(moves["end"]),
            "km": moves["km"].round(3),
        }
    )
    summary = {
        "format": SUMMARY_FORMAT,
        "method": method,
        "cost": round(float(day["cost"]), 2),
        "lower_bound": None if pd.isna(day["lower_bound"]) else round(float(day["lower_bound"]), 2),
        "buses": int(day["buses"]),
        "vehicles": {name: int(count) for name, count in moves.groupby("vehicle")["block"].nunique().items()},
        "deadhead_km": round(float(day["deadhead_km"]), 2),
        "notes": list(result.notes),
    }
    blocks.to_csv(folder / "blocks.csv", index=False, lineterminator="\n")
    (folder / "summary.json").write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return summary


def _read(path: Path, required: str, *, may_be_empty: bool = False) -> _Table:
    try:
        rows = pd.read_csv(path, dtype="str", keep_default_na=False, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(BAD_FILE.found(f"The file cannot be read: {error}.", file=path.name)) from error
    rows.index += 2
    if missing := [column for column in required.split() if column not in rows]:
        raise InputError(BAD_FILE.found("The column is missing.", file=path.name, column=name) for name in missing)
    if rows.empty and not may_be_empty:
        raise InputError(BAD_FILE.found("The table has no rows.", file=path.name))
    return _Table(path.name, rows)


def _vehicles(table: _Table) -> pd.DataFrame:
    vehicles = pd.DataFrame(
        {
            "name": table.names("name", unique=True),
            "seats": table.numbers("seats", whole=True),
            "cost_per_day": table.numbers("cost_per_day"),
            "cost_per_km": table.numbers("cost_per_km"),
            "cost_per_hour": table.numbers("cost_per_hour", optional=True).fillna(0.0),
            "available": table.numbers("available", whole=True, optional=True),
        }
    )
    table.refuse(vehicles["seats"].diff() > 0, "seats", "is more than the row above", "List the largest type first.")
    return vehicles


def _trips(table: _Table, types: pd.Series) -> pd.DataFrame:
    trips = pd.DataFrame(
        {
            "trip_id": table.names("trip_id", unique=True),
            "from": table.names("from"),
            "to": table.names("to"),
            "departure": table.times("departure"),
            "arrival": table.times("arrival"),
            "layover": _seconds(table.numbers("layover_minutes")),
            "km": table.numbers("km"),
            "vehicle": table.rows["vehicle"],
        }
    )
    departure = trips["departure"]
    table.refuse(~trips["vehicle"].isin(types), "vehicle", "is not in vehicles.csv", f"Use one of {', '.join(types)}.")
    table.refuse(trips["arrival"] < departure, "arrival", "is before the departure", "After midnight, write 24:10:00.")
    if "earliest" in table.rows or "latest" in table.rows:
        for column in ("earliest", "latest"):
            trips[column] = table.times(column, optional=True).fillna(departure)
        if "earliest" in table.rows:
            table.refuse(trips["earliest"] > departure, "earliest", "is after the departure")
        if "latest" in table.rows:
            table.refuse(trips["latest"] < departure, "latest", "is before the departure")
    return trips


def _deadheads(table: _Table) -> pd.DataFrame:
    deadheads = pd.DataFrame(
        {
            "from": table.names("from"),
            "to": table.names("to"),
            "seconds": _seconds(table.numbers("minutes")),
            "km": table.numbers("km"),
        }
    )
    repeated = deadheads.duplicated(["from", "to"]) & ~deadheads.duplicated()
    table.refuse(repeated, "to", "already has another deadhead from this place", "Keep one row for each pair.")
    return deadheads[deadheads["from"] != deadheads["to"]].drop_duplicates()  # staying put is always free


def _depots(table: _Table, trips: pd.DataFrame, deadheads: pd.DataFrame) -> pd.DataFrame:
    names = table.names("depot", unique=True)
    places = pd.concat([deadheads["from"], trips["from"]])
    table.refuse(~names.isin(places), "depot", "is a place that no bus can leave", "Add it to deadheads.csv.")
    return pd.DataFrame({"depot": names, "capacity": table.numbers("capacity", whole=True)})


def _seconds(minutes: pd.Series) -> pd.Series:
    """Rounded up, so that a bus is never given less time than the table asks."""
    return np.ceil((minutes * 60).round(6))
