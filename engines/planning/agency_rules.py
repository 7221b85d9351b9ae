"""The agency's rules for blocks, by the names of their settings, and the network as it would be without each."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from engines.model.network import Network, usual_longest_blocks
from engines.model.vehicles import VehicleType, any_electric, without_batteries

Rules = tuple[Network, tuple[VehicleType, ...]]


def rules_in_force(rules: Rules) -> list[str]:
    network, vehicles = rules
    in_force = [name for name, lifted in _LIFTED.items() if lifted(network) is not None]
    limited = any(each.available is not None for each in vehicles)
    return in_force + ["available"] * limited + ["battery_kwh"] * any_electric(vehicles)


def without(rules: Rules, names: Iterable[str]) -> Rules:
    network, vehicles = rules
    for name in names:
        if name == "available":
            vehicles = tuple(replace(each, available=None) for each in vehicles)
        elif name == "battery_kwh":
            vehicles = without_batteries(vehicles)
        else:
            network = _LIFTED[name](network) or network
    return network, vehicles


def _trips_with(network: Network, column: str, values: object) -> Network | None:
    trips = network.trips.assign(**{column: values})
    return None if trips[column].equals(network.trips[column]) else replace(network, trips=trips)


def _any_operator(network: Network) -> Network | None:
    if network.trips.operator.nunique() < 2:
        return None
    depots = None if network.depots is None else network.depots.assign(operator="")
    return replace(network, trips=network.trips.assign(operator=""), depots=depots)


def _usual_length(network: Network) -> Network | None:
    days = network.day_types
    usual = usual_longest_blocks(days.index, network.trips, network.todays_links)
    longer = days.assign(longest_block=np.maximum(days.longest_block, usual))
    return replace(network, day_types=longer) if (days.longest_block < usual).any() else None


def _any_capacity(network: Network) -> Network | None:
    depots = network.depots
    limited = depots is not None and np.isfinite(depots.capacity).any()
    return replace(network, depots=pd.DataFrame(depots).assign(capacity=np.inf)) if limited else None


# Each gives None if the rule is not set.
_LIFTED: dict[str, Callable[[Network], Network | None]] = {
    "interline": lambda n: _trips_with(n, "interline_group", ""),
    "layover_minutes": lambda n: _trips_with(n, "layover", np.minimum(n.trips.layover, n.trips.usual_layover)),
    "longest_wait_minutes": lambda n: _trips_with(n, "longest_wait", np.nan),
    "operator": _any_operator,
    "vehicles": lambda n: None if n.allowed.all(axis=None) else replace(n, allowed=n.allowed | True),
    "max_block_hours": _usual_length,
    "standing_spaces": lambda n: None if n.standing_spaces is None else replace(n, standing_spaces=None),
    "capacity": _any_capacity,
}
