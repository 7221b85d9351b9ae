"""The size of today's vehicles, where counts or capacity files give it."""

import numpy as np
import pandas as pd

from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.ids import look_up

_SIZES = ["seats", "standing"]
_TYPES = {"trip_id": "str", "seats": np.int64, "standing": float}


def trip_capacities(listed: pd.DataFrame, counted: pd.DataFrame | None, index: ScheduleIndex) -> pd.DataFrame:
    """Each trip's usual vehicle: as counted, else as listed for the trip, else as listed for all trips."""
    if listed.empty and (counted is None or counted.seats.isna().all()):
        return pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)
    trips = index.trips[["trip_id", "feed_trip_id"]]
    ids = trips.feed_trip_id
    for_trips = listed[listed.trip != ""]
    for_trips = for_trips.assign(feed_trip_id=pd.array(look_up(for_trips.trip, ids, ids), "str"))
    for_all = listed[(listed.trip == "") & (listed.vehicle == "")]
    sources = [trips.merge(for_trips), trips.merge(_commonest(for_all.assign(trip_id=""))[_SIZES], how="cross")]
    if counted is not None:
        fleet = listed[listed.vehicle != ""].drop_duplicates("vehicle").reset_index(drop=True)
        at = pd.Series(look_up(counted.vehicle, fleet.vehicle, fleet.index.to_series())).fillna(-1).to_numpy(int)
        sizes = counted[_SIZES].fillna(fleet[_SIZES].reindex(at).set_axis(counted.index))
        seen = sizes.assign(trip_id=index.column("trip_id", counted.scheduled.to_numpy()))
        sources.insert(0, seen[(counted.scheduled >= 0) & (seen.seats > 0)])
    known = pd.concat([_commonest(source) for source in sources]).drop_duplicates("trip_id")
    return known.astype(_TYPES).sort_values("trip_id", ignore_index=True)


def _commonest(sizes: pd.DataFrame) -> pd.DataFrame:
    tally = sizes.groupby(["trip_id", *_SIZES], dropna=False).size().rename("times").reset_index()
    return tally.sort_values(["times", "seats"], ascending=False).drop_duplicates("trip_id").drop(columns="times")
