"""What new running times cost, apart from anything that planning saves."""

from typing import Any

import pandas as pd

from engines.blocking.deficit.explain import least_fleet
from engines.model.blocks import BlockingProblem
from engines.model.costs import in_standard_money, money_unit
from engines.model.network import Network
from engines.model.vehicles import VehicleType, type_names
from engines.planning.comparison import fleet_figures
from engines.planning.todays_blocks import todays_blocks


def figures_as_scheduled(
    network: Network, vehicles: tuple[VehicleType, ...], today: pd.DataFrame, *, types_assumed: bool
) -> dict[str, Any]:
    """The reference day's baseline on the feed's own times, which `network` has. `today` has `BaselineTrip`s."""
    day = network.reference_day
    trips = today[today.day_type == day]
    trips = trips.assign(block_id=trips.source_trip_id.map(network.trips.block_id))
    blocks = todays_blocks(network, in_standard_money(vehicles), trips, types_assumed=types_assumed)
    return fleet_figures(blocks.priced.in_money(money_unit(vehicles)), day, type_names(vehicles))


def buses_by_route(network: Network, vehicles: tuple[VehicleType, ...], routes: pd.Index) -> pd.Series:
    """The fewest buses that could run each of those routes on the reference day, if it shared none."""
    trips = network.trips[network.trips.service_id.isin(network.day_types.services.iloc[0])].reset_index()
    trips = trips.assign(arrival=trips.departure + trips.running, vehicle=vehicles[0].name)
    columns, deadheads, buses = (
        ["trip_id", "from", "to", "departure", "arrival", "layover", "km", "vehicle"],
        network.deadheads,
        {},
    )
    for route, own in trips[trips.route_id.isin(routes)].groupby("route_id"):
        drives = deadheads[deadheads["from"].isin(own["to"].unique()) & deadheads["to"].isin(own["from"].unique())]
        buses[route] = least_fleet(BlockingProblem(own[columns].reset_index(drop=True), drives, vehicles))
    return pd.Series(buses, dtype="int64").reindex(routes, fill_value=0)
