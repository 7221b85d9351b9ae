"""tods.zip and trip_capacity.txt, for every date of the feed: the plan's, and today's before the plan takes effect."""

import numpy as np
import pandas as pd

from engines.model.deadheads import DeadheadTable
from engines.model.network import Network
from engines.model.vehicles import VehicleType, usual_type
from gtfs_io.feed.schedule import Schedule
from gtfs_io.writing.rewrite import NewFeed
from gtfs_io.writing.tods import supplements, trip_capacity

_EARLIER = "earlier "  # before a day type's name, for its dates on which today's blocks still run
_MOVE = ["day_type", "block_id", "kind", "trip_id", "from", "to", "start", "end"]
_BLOCK = ["day_type", "block_id"]


def tods_file(schedule: Schedule, network: Network, since: str, new_feed: NewFeed, moves: pd.DataFrame) -> bytes:
    """`moves` are the plan's, under the published ids."""
    dates = schedule.dates.mask(schedule.dates.index < since, _EARLIER + schedule.dates)
    depots = network.places.loc[[] if network.depots is None else network.depots.depot]
    if len(trips := _earlier_trips(schedule, network, since, new_feed).query("block_id != ''")):
        moves = pd.concat([moves[_MOVE], _todays_moves(trips, network, moves)], ignore_index=True)
    published = pd.concat([new_feed.planned, new_feed.earlier])
    shared = schedule.shared_buses
    leaves, returns = (published.trip_id[published.source_trip_id.isin(shared[side])] for side in ("before", "after"))
    # Beside an unplanned trip, the bus is not where the blocks have it.
    neighbour = moves.groupby(_BLOCK).trip_id
    unknown = (moves.kind != "trip") & (neighbour.shift().isin(leaves) | neighbour.shift(-1).isin(returns))
    return supplements(new_feed.feed, moves[~unknown], depots, dates).zipped()


def capacity_file(
    schedule: Schedule,
    since: str,
    new_feed: NewFeed,
    trips: pd.DataFrame,
    vehicles: tuple[VehicleType, ...],
    assumed: pd.Series,
    known_seats: pd.Series,
) -> bytes:
    """`trips` are the plan's, with their `assigned_vehicle`. By today's trip id, `assumed` has the type that is taken
    to run it today, and `known_seats` its size where the input gives that.
    """
    seats = {vehicle.name: vehicle.seats for vehicle in vehicles}
    today = new_feed.earlier.join(
        schedule.trips.set_index("trip_id")[["route_id", "service_id"]], on="source_trip_id"
    ).assign(seats=lambda rows: rows.source_trip_id.map(known_seats).astype(float))
    vehicle = today.source_trip_id.map(assumed).astype("str")
    # A trip that ends before the plan starts has no vehicle of its own: it has its block's, else its route's.
    for alike in (today.block_id.where(today.block_id != ""), today.route_id):
        vehicle = vehicle.fillna(vehicle.groupby(alike).transform("first"))
    vehicle = vehicle.fillna(vehicles[usual_type(vehicles)].name)
    named = today.seats.map({size: name for name, size in seats.items()}).astype("str").fillna("")
    today = today.assign(assigned_vehicle=vehicle.where(today.seats.isna(), named))

    planned = today.trip_id.map(trips.set_index("trip_id").assigned_vehicle)
    changes = today[planned.notna() & today.seats.notna() & (today.seats != planned.map(seats))]
    running = schedule.dates[schedule.dates.index < since].map(schedule.day_types.services).explode()
    dated = changes.merge(pd.DataFrame({"service_date": running.index, "service_id": running.array}, dtype="str"))
    rows = pd.concat([trips[["trip_id", "assigned_vehicle"]], today[planned.isna()], dated], ignore_index=True)
    return trip_capacity(rows, seats, new_feed.feed.encoding("trips.txt"))


def _earlier_trips(schedule: Schedule, network: Network, since: str, new_feed: NewFeed) -> pd.DataFrame:
    """Today's trips on each day type before `since`, block by block, as moves."""
    days = schedule.day_types.services[schedule.dates[schedule.dates.index < since].unique()].explode()
    runs = pd.DataFrame({"day_type": _EARLIER + days.index, "service_id": days.array}, dtype="str")
    today = network.trips[["service_id", "from", "to", "departure", "running", "operator"]]
    trips = new_feed.earlier.join(today, on="source_trip_id").merge(runs)
    trips = trips.assign(kind="trip", start=trips.departure, end=trips.departure + trips.running)
    return trips.sort_values([*_BLOCK, "start", "end"], ignore_index=True)


def _todays_moves(trips: pd.DataFrame, network: Network, planned: pd.DataFrame) -> pd.DataFrame:
    """The trips with the empty drives between them, which a feed does not list, in driving order."""
    table = DeadheadTable.of(network.deadheads, network.places.index)
    after = trips.groupby(_BLOCK)[["from", "start"]].shift(-1)
    drives = after.start.ge(trips.end) & (after["from"] != trips["to"])
    done, due = trips[drives], after[drives]
    seconds, _ = table.slowest(table.places.get_indexer(done["to"]), table.places.get_indexer(due["from"]))
    ends = {"from": done["to"], "to": due["from"], "start": done.end, "end": np.minimum(done.end + seconds, due.start)}
    moves = [trips, done.assign(kind="deadhead", trip_id="", **ends)]
    if network.depots is not None:
        first, last = (trips.drop_duplicates(_BLOCK, keep=end) for end in ("first", "last"))
        out, back = _pulls(first, last, network.depots, planned, table)
        moves = [out, *moves, back]
    return pd.concat(moves).sort_index(kind="stable")[_MOVE]


def _pulls(
    first: pd.DataFrame, last: pd.DataFrame, depots: pd.DataFrame, planned: pd.DataFrame, table: DeadheadTable
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A block uses the depot that it has in the plan, else the nearest of those that serve its operator."""
    places = table.places.get_indexer(depots.depot)
    out, _ = table.slowest(places, table.places.get_indexer(first["from"])[:, None])
    back, _ = table.slowest(table.places.get_indexer(last["to"])[:, None], places)
    owner, names = depots.operator.to_numpy(str), depots.depot.to_numpy(str)
    seconds = np.where((owner == "") | (owner == first.operator.to_numpy(str)[:, None]), out + back, np.inf)
    kept = first.block_id.map(planned[planned.kind == "pull_out"].groupby("block_id")["from"].first()).to_numpy(str)
    cell = np.arange(len(first)), np.where((names == kept[:, None]) & np.isfinite(seconds), -1, seconds).argmin(axis=1)
    depot, reached = names[cell[1]], np.isfinite(seconds[cell])
    leaves = {"from": depot, "to": first["from"], "start": first.start - out[cell], "end": first.start}
    returns = {"from": last["to"], "to": depot, "start": last.end, "end": last.end + back[cell]}
    return (
        first.assign(kind="pull_out", trip_id="", **leaves)[reached],
        last.assign(kind="pull_in", trip_id="", **returns)[reached],
    )
