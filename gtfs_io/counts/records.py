"""The one table that every count format is read into."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from gtfs_io.findings import Finding

TEXT = (
    *("file", "service_date", "days", "day_label", "trip", "run", "route", "route_by", "direction", "vehicle"),
    *("stop", "stop_by", "void"),
)
NUMBERS = (
    "start",
    "time",
    "arrived",
    "left",
    "sequence",
    "turn",
    "ons",
    "offs",
    "load",
    "arriving_load",
    "seats",
    "standing",
)
FLAGS = ("whole_trip", "calendar_date", "skipped", "missed")
CAPACITY = {"trip": "str", "vehicle": "str", "agency": "str", "seats": float, "standing": float}


@dataclass(frozen=True, eq=False)
class Records:
    """Counts as their files give them, before any feed is consulted. Unknown text is "", an unknown number NaN.

    rows: one for each stop visit, door event or `whole_trip`:
        `file` and `row`; `service_date` (YYYYMMDD), which is a `calendar_date` if it was taken from a timestamp;
        `days` (weekday, saturday or sunday) and the `day_label` that says so, for undated rows;
        `trip`, `route`, `direction`, `vehicle` and `stop` as the file names them; `route_by` and `stop_by`, the kind of
        name that the heading says it is; `run`, which tells apart buses that share a trip;
        the trip's scheduled `start`; the `time` at the stop, scheduled or observed; when the bus was seen to have
        `arrived` and `left`; the stop's `sequence` in the feed, and its `turn` among the stops visited, from 1;
        `ons`, `offs`, `load` (on leaving; a whole trip's highest) and `arriving_load`; `seats` and `standing`;
        whether the bus `skipped` the stop, or the counter `missed` it; `void`, any reason not to use the trip.
    capacities: `seats` and `standing` for a `trip`, a `vehicle` or, with neither, all trips (of an `agency`).
    """

    rows: pd.DataFrame
    capacities: pd.DataFrame
    findings: tuple[Finding, ...] = ()


def make_rows(file: str, row: np.ndarray, **columns: object) -> pd.DataFrame:
    """Rows with every column; those not given are unknown."""
    given = pd.DataFrame({"row": row.astype(np.int32), **columns})
    for name in TEXT:
        if name in given:
            cells = given[name].astype("category").array
            given[name] = cells.rename_categories(cells.categories.astype("str"))
        else:
            only = pd.Index([file if name == "file" else ""], dtype="str")
            given[name] = pd.Categorical.from_codes(np.zeros(len(given), np.int8), only)
    given = given.assign(**{name: False for name in FLAGS if name not in given})
    return given.reindex(columns=["row", *TEXT, *NUMBERS, *FLAGS]).astype(dict.fromkeys(NUMBERS, np.float32))


def join_rows(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)] or [make_rows("", np.empty(0))]
    joined = {}
    for name in parts[0]:
        columns = [part[name] for part in parts]
        joined[name] = union_categoricals(columns) if name in TEXT else np.concatenate(columns)
    return pd.DataFrame(joined, copy=False)


def join_capacities(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat([pd.DataFrame(columns=list(CAPACITY)).astype(CAPACITY), *parts], ignore_index=True)
    return joined.astype(CAPACITY).fillna({"trip": "", "vehicle": "", "agency": ""}).query("seats > 0")


def recoded(cells: pd.Categorical, categories: Sequence[str]) -> pd.Categorical:
    """The cells with each category replaced by its counterpart, which need not be distinct."""
    codes, names = pd.factorize(pd.Index(categories, dtype="str"))
    return pd.Categorical.from_codes(codes[cells.codes], names)
