"""Keeps a bus free for the unplanned trips that it runs between planned ones, such as flexible trips."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from engines.model.deadheads import DeadheadTable
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding
from gtfs_io.geo import straight_km
from gtfs_io.ids import unused_ids
from pipeline.tables.links import ENDS

BUSES_HELD = Code(
    "buses_held", "warning",
    "The buses of some planned trips also run trips that are not planned. They are kept free for them.",
    "Dispatch each such trip with the block of the planned trip beside it. No figure has its hours or empty drives.",
)  # fmt: skip

_SLOW_KMH = 15  # in a straight line, to the nearest place that the deadhead table knows
_REST_OF_DAY = 24 * 3600  # where the table has no way back


@dataclass(frozen=True, eq=False)
class HeldBuses:
    """By trip id. `frozen_in` is the block that a trip must stay in, or "". `busy` is the seconds after its arrival for
    which its bus is elsewhere, where no link or frozen block says what it does next.
    """

    frozen_in: pd.Series
    busy: pd.Series
    pinned: pd.Series
    findings: list[Finding]


def links_across(schedule: Schedule) -> pd.DataFrame:
    """`from_trip_id` and `to_trip_id` of planned trips that transfers join by way of unplanned ones."""
    shared, trips = schedule.shared_buses, schedule.trips.set_index("trip_id")
    across = shared[shared.linked & (shared.before != "") & (shared.after != "")]
    return pd.DataFrame(
        {end: across[side].map(trips.feed_trip_id) for end, side in zip(ENDS, ("before", "after"), strict=True)},
        dtype="str",
    )


def hold_buses(
    schedule: Schedule,
    trips: pd.DataFrame,
    links: pd.DataFrame,
    todays_links: pd.DataFrame,
    places: pd.DataFrame,
    deadheads: DeadheadTable,
) -> HeldBuses:
    """`trips` has `block_id`, `service_id`, `to`, `departure`, `running` and `frozen`. `links` are required."""
    shared = schedule.shared_buses
    # Blocking can keep a bus idle after a trip, but not before one: there, its whole day has to be settled.
    alike = links.from_trip_id.map(trips.service_id) == links.to_trip_id.map(trips.service_id)
    bridged = pd.MultiIndex.from_frame(shared[["before", "after"]]).isin(pd.MultiIndex.from_frame(links[ENDS][alike]))
    awaited = trips.index.isin(shared.after[~bridged]) & ~trips.frozen
    blocks = links[ENDS].apply(lambda ids: ids.map(trips.block_id)).astype("str")
    crossed = blocks[blocks.from_trip_id != blocks.to_trip_id].stack()
    unsound = {"", *todays_links.block_id[todays_links.fault != ""], *crossed}
    whole = trips.block_id.isin(set(trips.block_id[awaited]) - unsound) | trips.frozen
    frozen_in = trips.block_id.where(whole, "")
    if len(alone := trips.index[awaited & ~whole]):
        chains = DisjointSet(trips.index)
        for first, second in zip(links.from_trip_id, links.to_trip_id, strict=True):
            chains.merge(first, second)
        chain = pd.Series({trip: min(own) for own in map(chains.subset, alone) for trip in own}, dtype="str")
        names = pd.Series(chain.unique(), chain.unique(), dtype="str")
        frozen_in[chain.index] = chain.map(unused_ids(names, trips.block_id))

    away = shared[shared.before != ""]
    before = trips.loc[away.before]
    back = _drive_back(schedule.stops.reindex(away.last_stop), before["to"], places, deadheads)
    busy = pd.Series(away.end.to_numpy() + back - (before.departure + before.running).to_numpy(), before.index)
    settled = {*links.from_trip_id, *todays_links.trip_id[todays_links.trip_id.isin(trips.index[whole])]}
    busy = busy[~busy.index.isin(settled)].groupby(level=0).max().reindex(trips.index, fill_value=0).astype("int64")
    pinned = pd.Series(trips.index.isin([*shared.before, *shared.after]), trips.index) | (frozen_in != "")
    return HeldBuses(frozen_in, busy, pinned, _findings(shared))


def _drive_back(ends: pd.DataFrame, terminals: pd.Series, places: pd.DataFrame, deadheads: DeadheadTable) -> np.ndarray:
    """Seconds to each terminal from the place nearest to where the bus is left. A zone is taken to lie around it."""
    lat, lon = (ends[column].to_numpy()[:, None] for column in ("lat", "lon"))
    km = straight_km(lat, lon, places.lat, places.lon)
    home = deadheads.places.get_indexer(terminals)
    nearest = np.where(np.isnan(lat[:, 0]), home, np.nan_to_num(km).argmin(axis=1))
    seconds = deadheads.slowest(nearest, home)[0] + np.nan_to_num(km.min(axis=1)) / _SLOW_KMH * 3600
    return np.ceil(np.minimum(seconds, _REST_OF_DAY))


def _findings(shared: pd.DataFrame) -> list[Finding]:
    if shared.empty:
        return []
    beside = ("after " + shared.before).where(shared.before != "", "before " + shared.after)
    listed = "; ".join((shared.unplanned_trip_id + " " + beside).drop_duplicates().head(5))
    message = (
        f"{shared.unplanned_trip_id.nunique():,} trips that are not planned share a bus with one that is, such as "
        f"{listed}. No other trip is given to that bus meanwhile."
    )
    return [BUSES_HELD.found(message, file="trips.txt")]
