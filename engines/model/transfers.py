"""Timed transfers: which there are in a timetable, and which trips make them. Times are seconds."""

from typing import TypedDict

import numpy as np
import pandas as pd

from engines.model.headways import LONG_BREAK

WALKS = (0, 60)  # riders may step across, or need a minute; a connection is kept either way
USUAL_WAIT = 600  # the longest wait at a timed transfer, unless the settings say otherwise
# A transfer is found where this share of at least so many arrivals are met within a third of a headway that is at
# least so long. At random, a third of them would be.
FOUND_SHARE, FOUND_ARRIVALS, FOUND_HEADWAY = 0.65, 5, 15 * 60
PAIR = ["place", "from_route", "from_direction", "to_route", "to_direction"]


class TransferCall(TypedDict):
    """A trip at a place where riders change. The times are from its departure, and blank if nobody may change then."""

    source_trip_id: str
    route_id: str
    direction: str
    place: str
    arrives: float | None
    leaves: float | None


class TimedTransfer(TypedDict):
    day_type: str
    place: str
    from_route: str
    from_direction: str
    to_route: str
    to_direction: str
    stop_id: str
    source: str  # feed, settings or found
    walk: int
    longest_wait: int
    keep: bool


def connections(calls: pd.DataFrame, trips: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """For each arrival at each of `pairs` (`PAIR` and `walk`), the `wait` for the onward line, if that still runs.

    `trips` has the `source_trip_id` and `departure` of one day's trips. The result adds the source ids `from_trip` and
    `to_trip`, and the onward line's `headway`.
    """
    calls = calls.merge(trips[["source_trip_id", "departure"]])

    def side(end: str, time: str) -> pd.DataFrame:
        names = {"route_id": f"{end}_route", "direction": f"{end}_direction", "source_trip_id": f"{end}_trip"}
        own = calls.dropna(subset=time).rename(columns=names)
        return own.assign(**{time: (own.departure + own[time]).astype(float)})[["place", *names.values(), time]]

    onward = ["place", "to_route", "to_direction"]
    leaving = side("to", "leaves").sort_values("leaves", kind="stable")
    leaving["headway"] = leaving.groupby(onward).leaves.diff()
    arriving = side("from", "arrives").merge(pairs)
    arriving = arriving.assign(ready=arriving.arrives + arriving.walk).sort_values("ready", kind="stable")
    made = pd.merge_asof(arriving, leaving, left_on="ready", right_on="leaves", by=onward, direction="forward")
    made = made.assign(wait=made.leaves - made.arrives)
    return made[made.wait <= LONG_BREAK]


def line_pairs(calls: pd.DataFrame) -> pd.DataFrame:
    """Each line that arrives at a place, with each line that leaves it."""
    arriving, leaving = (
        calls.loc[calls[time].notna(), ["place", "route_id", "direction"]].drop_duplicates().set_axis(names, axis=1)
        for time, names in (("arrives", PAIR[:3]), ("leaves", [PAIR[0], *PAIR[3:]]))
    )
    return arriving.merge(leaving)


def found_transfers(calls: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """The `PAIR`s of different routes, with their `walk`, that meet too often for chance."""
    # Numbers in place of names, since there are millions of arrivals to match.
    trips = trips.assign(
        source_trip_id=(ids := pd.Index(trips.source_trip_id.unique())).get_indexer(trips.source_trip_id)
    )
    coded = {column: pd.factorize(calls[column], sort=True) for column in ("place", "route_id", "direction")}
    calls = calls.assign(
        source_trip_id=ids.get_indexer(calls.source_trip_id), **{column: own[0] for column, own in coded.items()}
    )
    pairs = line_pairs(calls).query("from_route != to_route").merge(pd.DataFrame({"walk": WALKS}), how="cross")
    made = connections(calls, trips, pairs)
    timed = (made.wait <= np.minimum(USUAL_WAIT, made.headway / 3)) & (made.headway >= FOUND_HEADWAY)
    shares = timed.groupby([made[column] for column in (*PAIR, "walk")]).agg(["mean", "size"])
    found = shares[(shares["mean"] >= FOUND_SHARE) & (shares["size"] >= FOUND_ARRIVALS)].reset_index()
    names = zip(PAIR, ("place", *("route_id", "direction") * 2), strict=True)
    return found[[*PAIR, "walk"]].assign(**{column: coded[own][1][found[column]] for column, own in names})


def connecting_trips(calls: pd.DataFrame, trips: pd.DataFrame, transfers: pd.DataFrame) -> set[str]:
    """The trips that make some `TimedTransfer` of their day. While they stay as they are, so do the connections."""
    made = connections(calls, trips, transfers)
    made = made[made.wait <= made.longest_wait]
    return {*made.from_trip, *made.to_trip}


def share_made(calls: pd.DataFrame, trips: pd.DataFrame, transfers: pd.DataFrame) -> float | None:
    """Of the arrivals at these `TimedTransfer`s, those that are met in time; None if there are none."""
    waits = waits_at(calls, trips, transfers).sum() if len(transfers) else None
    return round(float(waits.made / waits.arrivals), 4) if waits is not None and waits.arrivals else None


def waits_at(calls: pd.DataFrame, trips: pd.DataFrame, transfers: pd.DataFrame) -> pd.DataFrame:
    """By row of `transfers`: its `arrivals`, those `made` within its longest wait, and the mean `wait`."""
    made = connections(calls, trips, transfers.reset_index(names="row"))
    made = made.assign(made=made.wait <= made.longest_wait).groupby("row")
    waits = made.agg(arrivals=("wait", "size"), made=("made", "sum"), wait=("wait", "mean")).reindex(transfers.index)
    return waits.fillna({"arrivals": 0, "made": 0}).astype({"arrivals": int, "made": int})
