"""The table in which a plan's trips are kept, and the blocking problem that it poses."""

from typing import TypedDict

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem, DayType
from engines.model.network import Network
from engines.model.times import clock
from engines.model.vehicles import VehicleType, large_enough, type_names

_SAME_TRIP = ["source_trip_id", "departure", "vehicle", "largest_vehicle"]


class PlannedTrip(TypedDict):
    """One trip on one day type."""

    day_type: str
    source_trip_id: str  # today's trip that it is, or copies
    departure: int
    status: str  # kept, moved or new
    vehicle: str  # the least that it needs
    largest_vehicle: str
    block_id: str  # of blocks to start the search from, or ""


def blocking_problem(
    network: Network, vehicles: tuple[VehicleType, ...], planned: pd.DataFrame
) -> tuple[BlockingProblem, pd.Series]:
    """The problem, with its trips in the order in which `planned` first has them; and each row's trip id in it."""
    number = planned.groupby(_SAME_TRIP, sort=False).ngroup().to_numpy()
    first = planned.drop_duplicates(_SAME_TRIP).reset_index(drop=True)
    source = network.trips.loc[first.source_trip_id].reset_index(drop=True)
    trip_id = _trip_ids(first, first.departure != source.departure)

    days = network.day_types[network.day_types.index.isin(planned.day_type)]
    runs_on = np.zeros((len(first), len(days)), bool)
    runs_on[number, days.index.get_indexer(planned.day_type)] = True
    service = pd.DataFrame(runs_on).groupby(list(range(len(days))), sort=False).ngroup().astype("str")
    day_types = tuple(
        DayType(name, frozenset(service[runs_on[:, n]]), int(days.dates[name]), float(days.longest_block[name]))
        for n, name in enumerate(days.index)
    )
    trips = source[["route_id", "from", "to", "layover", "km"]].assign(
        trip_id=trip_id,
        service_id=service,
        departure=first.departure,
        arrival=first.departure + source.running,
        vehicle=first.vehicle,
        block_id=first.block_id.mask(source.frozen, source.block_id),
        **source[["frozen", "operator", "interline_group", "longest_wait"]],
    )
    names, fits = type_names(vehicles), large_enough(vehicles)
    right_size = fits[names.get_indexer(first.vehicle)] & fits.T[names.get_indexer(first.largest_vehicle)]
    may_run = pd.DataFrame(right_size & network.allowed.loc[source.route_id, names].to_numpy(), trips.trip_id, names)
    links = _links(network.links, first.source_trip_id[first.departure == source.departure], trip_id)
    overruns = network.overruns
    problem = BlockingProblem(
        trips,
        network.deadheads,
        vehicles,
        day_types,
        network.depots,
        links,
        may_run,
        garage=network.garage,
        todays_links=_todays_links(network, planned.assign(id=trip_id.array[number])),
        through_routes=network.through_routes,
        overruns=None if overruns is None else overruns.reindex(first.source_trip_id, fill_value=0).set_axis(trip_id),
        standing_spaces=network.standing_spaces,
        chargers=network.chargers,
        overnight=True,
    )
    return problem, pd.Series(trip_id.array[number], planned.index)


def _trip_ids(trips: pd.DataFrame, retimed: pd.Series) -> pd.Series:
    """Today's id, with the time if that is new. A trip whose vehicle differs between day types needs several."""
    times = trips.departure[retimed]
    words = times.map({time: f" at {clock(time)}:{time % 60:02}" for time in times.unique()}).astype("str")
    ids = trips.source_trip_id + words.reindex(trips.index, fill_value="")
    while (repeated := ids.duplicated()).any():
        ids = ids.mask(repeated, ids + "+")
    return ids


def _todays_links(network: Network, planned: pd.DataFrame) -> pd.DataFrame:
    """Those whose trips both run as they do today, under the problem's `id`s."""
    same = planned[planned.departure == planned.source_trip_id.map(network.trips.departure)]
    same = same.drop_duplicates(["day_type", "source_trip_id"])[["day_type", "source_trip_id", "id"]]
    links = network.sound_links[["day_type", "trip_id", "next_trip_id"]]
    for today, end in (("trip_id", "from_trip_id"), ("next_trip_id", "to_trip_id")):
        links = links.merge(same.set_axis(["day_type", today, end], axis=1)).drop(columns=today)
    return links


def _links(links: pd.DataFrame, source_id: pd.Series, trip_id: pd.Series) -> pd.DataFrame | None:
    """The links, under the problem's ids."""
    for end in links.columns:
        ids = pd.DataFrame({end: source_id, "id": trip_id[source_id.index]})
        links = links.merge(ids).drop(columns=end).rename(columns={"id": end})
    return links if len(links) else None
