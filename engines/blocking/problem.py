"""What a blocking engine is given and what it returns. Times are whole seconds of the service day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.vehicles import VehicleType


class NoFeasiblePlan(Exception):
    """No set of blocks keeps the rules. The message names the limit that binds."""


@dataclass(frozen=True)
class DayType:
    """The services that run together on some dates, and on how many."""

    name: str
    services: frozenset[str]
    dates: int = 1


@dataclass(frozen=True, eq=False)
class BlockingProblem:
    """Trips to chain into blocks.

    trips: `trip_id`, `from`, `to` (terminals), `departure`, `arrival`, `layover` (needed after the trip), `km` and
        `vehicle` (the least type that may run it). Optional:
        `service_id` (needed with `day_types`), `route_id`, and `block_id` (today's, or "");
        `start:<day type>`: blocks to start the search from on that day, in place of `block_id`;
        `largest_vehicle`: the largest type that may run it;
        `extra_cost:<vehicle name>`: money added when that type runs it; infinity forbids the type;
        `earliest`, `latest`: the window in which it may depart, moving by whole minutes;
        `operator`, `interline_group`: trips share a bus only if they agree in both;
        `longest_wait`: the most a bus may stand before the trip, beyond its layover. With depots, a bus may visit
            its depot before a trip that has such a limit;
        `frozen`: its `block_id` is kept as it is, with no trip added or moved.
    deadheads: `from`, `to`, `seconds`, `km`. A pair that is not listed cannot be driven; staying at a terminal is free.
        Optional `start`, `end`: the row holds, in place of one without them, for a bus that ends its layover then.
        A drive to or from a depot takes the pair's slowest row.
    vehicles: largest first.
    day_types: the first is the reference day. With none, all trips run on one day named "day".
    depots: `depot` (a place in `deadheads`) and `capacity`; optional `operator`, the only one it serves ("" for all).
        With none, a block starts and ends anywhere, free.
    links: `from_trip_id`, `to_trip_id`: on a day on which both run, one bus runs the second right after the first.
    """

    trips: pd.DataFrame
    deadheads: pd.DataFrame
    vehicles: tuple[VehicleType, ...]
    day_types: tuple[DayType, ...] = ()
    depots: pd.DataFrame | None = None
    links: pd.DataFrame | None = None

    def running(self) -> dict[str, np.ndarray]:
        """For each day type, in order, the positions in `trips` of the trips that run."""
        if not self.day_types:
            return {"day": np.arange(len(self.trips))}
        codes, services = pd.factorize(self.trips["service_id"])
        return {day.name: np.flatnonzero(services.isin(day.services)[codes]) for day in self.day_types}

    def column(self, name: str, default: object) -> pd.Series:
        """An optional column of `trips`, with `default` (one value, or a column) wherever it is absent or empty."""
        if name not in self.trips:
            return pd.Series(default, index=self.trips.index)
        return self.trips[name].fillna(default)


@dataclass(frozen=True, eq=False)
class BlockingResult:
    """Blocks for every day type.

    moves: one row for each movement on each day type, in driving order: `day_type`, `block` (a number, the same on
        every day type), `vehicle`, `kind` (trip, deadhead, pull_out or pull_in), `trip_id` ("" unless a trip), `from`,
        `to`, `start`, `end`, `km`. A trip is in the same block, at the same time, on all its day types wherever that
        costs little; where it is not, it has to be published under several ids.
    days: indexed by day type: `buses`, `cost`, `deadhead_km`, `lower_bound` (on `cost`; proved, or NaN) and
        `extra_cost` (from the trips' `extra_cost:` columns; no part of `cost`).
    notes: what the scheduler should know, such as a rule that the method could not honour.
    """

    moves: pd.DataFrame
    days: pd.DataFrame
    notes: tuple[str, ...] = ()
