"""Records gathered into counted trips: one bus, on one trip, on one date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import to_days
from gtfs_io.findings import Code, Finding
from gtfs_io.tabular.moments import DAY

REPEATED_ROWS = Code(
    "counts_repeated_rows",
    "info",
    "Rows of counts were given twice, and were used once.",
    "Nothing, if exports overlap on purpose.",
)
NAMELESS_ROWS = Code(
    "counts_nameless_rows",
    "warning",
    "Rows of counts name no trip, start or time, as a totals row does not. They were left out.",
    "Nothing, if they are totals. Otherwise fill in the trip on every row.",
)

_IDENTITY = ["service_date", "days", "day_label", "trip", "run", "route", "direction", "vehicle", "start", "whole_trip"]
_READINGS = ["count_id", "stop", "sequence", "turn", "time", "arrived", "left", "ons", "offs", "load", "arriving_load"]
_ABOUT = ["file", "stop_by", "skipped", "missed"]
_LONGEST_PAUSE = 45 * 60


@dataclass(frozen=True, eq=False)
class Counted:
    """`trips` is indexed by `count_id`, from 0. `rows` has each trip's readings together, in the order made."""

    trips: pd.DataFrame
    rows: pd.DataFrame
    findings: tuple[Finding, ...]


def gather(records: pd.DataFrame) -> Counted:
    nameless = ((records.trip == "") & (records.run == "") & records.start.isna() & records.time.isna()).to_numpy()
    rows = records[~nameless] if nameless.any() else records
    key = rows.groupby(_IDENTITY, sort=False, dropna=False).ngroup().to_numpy()
    repeated = _repeated(rows.assign(count_id=key))
    findings = [
        code.found(f"{found.sum():,} row(s) {what}; this is the first.", file=first.file, row=first.row)
        for code, table, found, what in (
            (NAMELESS_ROWS, records, nameless, "name no trip, start or time, and were left out"),
            (REPEATED_ROWS, rows, repeated, "repeat an earlier row, and were left out"),
        )
        if found.any()
        for first in [table.iloc[found.argmax()]]
    ]
    kept = np.flatnonzero(~repeated)
    order, count_id, time = _split_and_order(
        rows[["trip", "run", "start", "time", "sequence", "whole_trip", "service_date"]].iloc[kept], key[kept]
    )
    at = kept[order]
    readings = rows[[*_READINGS[1:], *_ABOUT]].iloc[at].reset_index(drop=True).assign(count_id=count_id, time=time)
    return Counted(_trips(rows, at, readings), readings, tuple(findings))


def _repeated(rows: pd.DataFrame) -> np.ndarray:
    marks = pd.util.hash_pandas_object(rows[[*_READINGS, "void"]], index=False)
    return marks.duplicated().to_numpy()


def _split_and_order(rows: pd.DataFrame, key: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order of the rows and, in that order, each row's counted trip and its time."""
    time, sequence = rows.time.to_numpy(), rows.sequence.to_numpy()
    named = ((rows.trip != "") | (rows.run != "") | rows.start.notna()).to_numpy()
    whole, undated = rows.whole_trip.to_numpy(), (rows.service_date == "").to_numpy()

    # With no trip named, a vehicle's rows are followed through the day; otherwise the file's order is kept.
    by_vehicle = ~named & (rows.time.notna().to_numpy())
    order = np.lexsort([np.where(by_vehicle, time, 0), key])
    key, time, sequence = key[order], time[order], sequence[order]
    opens = np.diff(key, prepend=-1) != 0
    falls = np.diff(sequence, prepend=np.nan) < 0
    opens |= by_vehicle[order] & (falls | (np.diff(time, prepend=np.nan) > _LONGEST_PAUSE))
    opens |= (whole & (undated | ~named))[order]
    key = np.cumsum(opens)
    count_id = pd.factorize(key * (len(key) + 1) + _lap(key, sequence, time, falls & ~opens), sort=True)[0]

    # A clock that goes back to 00:00 in the middle of a trip has passed midnight.
    time = time + DAY * (pd.Series(time).groupby(count_id).transform("max").to_numpy() - time > 0.75 * DAY)
    lacks_sequence, lacks_time = (np.bincount(count_id, np.isnan(values))[count_id] > 0 for values in (sequence, time))
    along = np.lexsort([np.where(lacks_time, 0, time), np.where(lacks_sequence, 0, sequence), count_id])
    return order[along], count_id[along], time[along]


def _lap(key: np.ndarray, sequence: np.ndarray, time: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """Which run of its trip each row belongs to, where one name stands for several, as with frequencies."""
    visits = pd.DataFrame({"key": key, "sequence": sequence})
    again = visits.duplicated().to_numpy() & np.isfinite(sequence)
    # A door that opens twice at a stop is not a second run.
    again &= ~((np.diff(sequence, prepend=np.nan) == 0) & ~(np.abs(np.diff(time, prepend=np.nan)) > 240))
    several = (np.bincount(key, again) >= np.maximum(0.3 * np.bincount(key), 2))[key]
    lap = np.zeros(len(key), int)
    if several.any():
        visits = visits.assign(again=again, falls=falls)[several]
        nth = visits.groupby(["key", "sequence"], dropna=False).again.cumsum()
        restarts = visits.groupby("key").falls.cumsum()
        most_nth, most_restarts = (values.groupby(visits.key).transform("max") for values in (nth, restarts))
        lap[several] = np.where(most_restarts.between(most_nth, 1.5 * most_nth), restarts, nth)
    return lap


def _trips(records: pd.DataFrame, at: np.ndarray, rows: pd.DataFrame) -> pd.DataFrame:
    count_id = rows.count_id.to_numpy()
    first = at[np.flatnonzero(np.diff(count_id, prepend=-1))]
    trips = records.iloc[first][["file", "row", *_IDENTITY, "calendar_date", "route_by"]].reset_index(drop=True)
    trips = trips.astype(dict.fromkeys(trips.select_dtypes("category"), "str"))
    trips["time"] = rows.time.groupby(count_id).min().astype(float)
    # The start belongs to the same night as the trip's other times.
    trips["start"] = trips.start.astype(float) + DAY * ((trips.time - trips.start) / DAY).round().fillna(0)
    trips["day"] = to_days(trips.service_date)
    for name in ("seats", "standing"):
        trips[name] = pd.Series(records[name].to_numpy()[at]).groupby(count_id).max().astype(float)
    void = records.void.array[at]
    marked = np.flatnonzero(void != "")
    trips["void"] = pd.Series(void[marked], dtype="str").groupby(count_id[marked]).first().reindex(trips.index)
    # A file with one row to a trip gives highest loads, even if it says at which stop.
    size = pd.Series(np.bincount(count_id, minlength=len(trips)))
    single = size.groupby(trips.file).transform("max").eq(1) & rows.load.groupby(count_id).count().eq(1)
    return trips.assign(whole_trip=trips.whole_trip | single, void=trips.void.fillna("")).rename_axis("count_id")
