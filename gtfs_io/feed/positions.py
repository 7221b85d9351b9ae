"""Stops at latitude 0 and longitude 0, which is how some exports write a position that they lack."""

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.findings import Code, Finding, InputError

STOP_AT_ZERO = Code(
    "stop_at_zero", "warning",
    "A stop lies at 0,0. For distances it is taken to lie by the stops next to it on its trips.",
    "Give it its stop_lat and stop_lon in stops.txt.",
)  # fmt: skip
TERMINAL_AT_ZERO = Code(
    "terminal_at_zero", "error",
    "Trips start or end at a stop that lies at 0,0, and no stop near it shows where it is.",
    "Give it its stop_lat and stop_lon in stops.txt.",
)  # fmt: skip

_NEAR = 180  # seconds of running; a terminal that is placed less well than this would get deadheads that no bus drives


def placed_stops(feed: Feed, stops: pd.DataFrame, calls: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """The stops, with any that `calls` have at 0,0 put between their neighbours. `calls` are in order, with times."""
    lost = calls.stop_id.isin(stops.index[(stops.lat == 0) & (stops.lon == 0)])
    if not lost.any():
        return stops, []
    known = stops.loc[calls.stop_id, ["lat", "lon"]].set_axis(calls.index).assign(time=calls.departure).where(~lost)
    sides = [side[lost] for by_trip in [known.groupby(calls.trip_id)] for side in (by_trip.ffill(), by_trip.bfill())]
    beside = pd.concat(side.assign(stop_id=calls.stop_id, away=(side.time - calls.departure).abs()) for side in sides)
    found = beside.groupby("stop_id").agg(lat=("lat", "mean"), lon=("lon", "mean"), away=("away", "min"))
    at_end = ~(calls.trip_id.duplicated() & calls.trip_id.duplicated(keep="last"))
    ends = found[found.index.isin(calls.stop_id[at_end])]
    ids = feed.table("stops.txt", ("stop_id",)).stop_id

    def named(code: Code, which: pd.Index, consequence: str) -> Finding:
        listed = ", ".join(f"{stop} ({stops.name[stop]})" for stop in which[:10])
        message = f"{len(which):,} stop(s) lie at 0,0: {listed}. {consequence}"
        return code.found(message, file="stops.txt", row=ids.isin(which).idxmax(), column="stop_lat")

    if len(far := ends.index[~(ends.away <= _NEAR)]):
        raise InputError(named(TERMINAL_AT_ZERO, far, "Trips start or end there, so deadheads cannot be worked out."))
    nearest = beside.sort_values("away", kind="stable").drop_duplicates("stop_id").set_index("stop_id")
    stops, columns = stops.copy(), ["lat", "lon"]
    stops.loc[found.index, columns] = np.nan_to_num(found[columns])
    stops.loc[ends.index, columns] = nearest.loc[ends.index, columns]
    return stops, [named(STOP_AT_ZERO, found.index, "Each is taken to lie by the stops next to it.")]
