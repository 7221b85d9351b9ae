"""The performed trip of each TIDES event that does not name one: the standard asks only for a vehicle and a time."""

import numpy as np
import pandas as pd

from gtfs_io.times import to_times

_BUS = ["service_date", "vehicle"]
_LONGEST_PAUSE = 45 * 60
_SLACK = 10 * 60  # riders board before a trip starts, and alight after it ends


def with_performed_trips(events: pd.DataFrame, trips: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """The events, each with a `run`: that of its vehicle's trip at that time or, with none listed, a name of its own.

    `trips` are the records of trips_performed, which start when they have `arrived` and end when they have `left`.
    """
    loose = events.loc[events.run == "", [*_BUS, "trip", "turn", "time"]].astype(dict.fromkeys([*_BUS, "trip"], "str"))
    if loose.empty:
        return events
    loose = loose.sort_values([*_BUS, "time", "turn"], kind="stable")
    before = loose.groupby(_BUS)[["trip", "turn", "time"]].shift()
    opens = (loose.trip != before.trip) | (loose.turn < before.turn) | (loose.time - before.time > _LONGEST_PAUSE)
    # At a terminal, riders may board for the next trip while others still get off from the last.
    back = (loose.turn - before.turn > 1) & opens.shift(fill_value=False) & before.trip.notna()
    back &= (loose.turn == loose.groupby(_BUS).turn.shift(2)) & (loose.trip == "")
    lap = (opens & ~back.shift(fill_value=False)).cumsum() - back
    laps = loose.groupby(lap).agg(
        service_date=("service_date", "first"),
        vehicle=("vehicle", "first"),
        trip=("trip", "first"),
        time=("time", "median"),
    )
    pairs = laps.reset_index(names="lap").merge(_spans(trips, visits), on=_BUS, suffixes=("", "_listed"))
    away = np.fmax(np.fmax(pairs.start - pairs.time, pairs.time - pairs.end), 0)
    same_trip = (pairs.trip != "") & (pairs.trip == pairs.trip_listed)
    then = pairs.start.notna() & pairs.end.notna() & (away <= _SLACK) & ((pairs.trip == "") | (pairs.trip_listed == ""))
    found = pairs.assign(away=away)[same_trip | then].sort_values("away", kind="stable").drop_duplicates("lap")
    # Where nothing has times, a vehicle's trips are listed in the order in which it ran them.
    listed = pairs[pairs.groupby(_BUS).start.transform("count") == 0]
    by_bus = listed.groupby(_BUS)
    in_order = (by_bus.lap.transform("nunique") == by_bus.run.transform("nunique")) & (listed.trip == "")
    in_order &= by_bus.lap.rank(method="dense") == by_bus.order.rank(method="dense")
    own = (laps.vehicle + " at " + to_times(laps.time)).mask(laps.trip != "", laps.vehicle + " on " + laps.trip)
    run = (
        pd.concat([found, listed[in_order]]).drop_duplicates("lap").set_index("lap").run.reindex(laps.index).fillna(own)
    )
    return events.assign(run=lap.map(run).reindex(events.index).fillna(events.run.astype("str")).astype("category"))


def _spans(trips: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """Each performed trip's `vehicle`, scheduled `trip`, `start`, `end` and `order` in its table."""
    names = [*_BUS, "run", "trip"]
    listed = trips[names].assign(start=trips.arrived, end=trips.left)
    seen = visits[names].assign(start=visits.time, end=visits.time)
    rows = pd.concat(table.astype(dict.fromkeys(names, "str")) for table in (listed, seen))
    spans = rows.groupby(["service_date", "run"], sort=False, as_index=False).agg(
        {"vehicle": "max", "trip": "max", "start": "min", "end": "max"}
    )
    # A trip with no end lasts until its vehicle's next starts.
    following = spans.sort_values("start").groupby(_BUS).start.shift(-1).fillna(np.inf)
    return spans.assign(end=spans.end.fillna(following), order=np.arange(len(spans)))
