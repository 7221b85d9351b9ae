"""The size of today's vehicles, where counts or capacity files give it."""

import numpy as np
import pandas as pd

from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding
from gtfs_io.ids import look_up

UNKNOWN_AGENCY = Code(
    "counts_unknown_agency",
    "warning",
    "trip_capacity.txt gives sizes for an agency that the feed does not have. They were not used.",
    "Write the agency_id of agency.txt, or leave it blank.",
)

_SIZES = ["seats", "standing"]
_TYPES = {"trip_id": "str", "seats": np.int64, "standing": float}


def trip_capacities(
    listed: pd.DataFrame, counted: pd.DataFrame | None, index: ScheduleIndex
) -> tuple[pd.DataFrame, list[Finding]]:
    """Each trip's usual vehicle: as counted, else as listed for the trip, for its agency, or for all trips."""
    if listed.empty and (counted is None or counted.seats.isna().all()):
        return pd.DataFrame(columns=list(_TYPES)).astype(_TYPES), []
    agencies = index.feed.table("agency.txt", ("agency_id",)).agency_id
    agency = index.trips.route_id.map(index.schedule.routes.agency_id)
    # A feed of one agency may leave its id out: of its routes, or altogether.
    trips = index.trips[["trip_id", "feed_trip_id"]].assign(agency=agency.replace("", next(iter(agencies), "")))
    known = pd.concat([agencies, trips.agency])
    named = pd.Series(look_up(listed.agency, known, known), listed.index, dtype="str")
    anonymous = (known == "").all() and listed.agency[listed.agency != ""].nunique() == 1
    foreign = (listed.agency != "") & named.isna() & (not anonymous)
    message = f"The feed has no agency {', '.join(sorted(set(listed.agency[foreign])))}; its capacities were not used."
    findings = [UNKNOWN_AGENCY.found(message, file="trip_capacity.txt", column="agency_id")] * bool(foreign.any())
    listed = listed.assign(agency=named.fillna(""))[~foreign]

    ids = trips.feed_trip_id
    for_trips = listed[listed.trip != ""]
    for_trips = for_trips.assign(feed_trip_id=pd.array(look_up(for_trips.trip, ids, ids), "str"))
    for_trips = trips.merge(for_trips, on="feed_trip_id").query("agency_y == '' or agency_y == agency_x")
    general = _commonest(listed[(listed.trip == "") & (listed.vehicle == "")], "agency")
    for_all = general.loc[general.agency == "", _SIZES]
    sources = [for_trips, trips.merge(general), trips.merge(for_all, how="cross")]
    if counted is not None:
        fleet = listed[listed.vehicle != ""].drop_duplicates("vehicle").reset_index(drop=True)
        at = pd.Series(look_up(counted.vehicle, fleet.vehicle, fleet.index.to_series())).fillna(-1).to_numpy(int)
        sizes = counted[_SIZES].fillna(fleet[_SIZES].reindex(at).set_axis(counted.index))
        seen = sizes.assign(trip_id=index.column("trip_id", counted.scheduled.to_numpy()))
        sources.insert(0, seen[(counted.scheduled >= 0) & (seen.seats > 0)])
    sized = pd.concat([_commonest(source, "trip_id") for source in sources]).drop_duplicates("trip_id")
    return sized.astype(_TYPES).sort_values("trip_id", ignore_index=True), findings


def _commonest(sizes: pd.DataFrame, key: str) -> pd.DataFrame:
    tally = sizes.groupby([key, *_SIZES], dropna=False).size().rename("times").reset_index()
    return tally.sort_values(["times", "seats"], ascending=False).drop_duplicates(key).drop(columns="times")
