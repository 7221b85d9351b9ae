"""What a blocking engine is given and what it returns. Times are whole seconds of the service day."""

from dataclasses import dataclass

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
        `vehicle` (the least type that may run it). Optional: `service_id` (needed with `day_types`), `route_id`,
        `block_id` (today's, or ""), and `largest_vehicle` (the largest type that may run it).
    deadheads: `from`, `to`, `seconds`, `km`. A pair that is not listed cannot be driven; staying at a terminal is free.
    vehicles: largest first.
    day_types: the first is the reference day. With none, all trips run on one day named "day".
    depots: `depot` (a place in `deadheads`) and `capacity`. With none, a block starts and ends anywhere, free.
    """

    trips: pd.DataFrame
    deadheads: pd.DataFrame
    vehicles: tuple[VehicleType, ...]
    day_types: tuple[DayType, ...] = ()
    depots: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class BlockingResult:
    """Blocks for every day type.

    moves: one row for each movement on each day type, in driving order: `day_type`, `block` (a number, the same on
        every day type), `vehicle`, `kind` (trip, deadhead, pull_out or pull_in), `trip_id` ("" unless a trip), `from`,
        `to`, `start`, `end`, `km`. A trip is in the same block, at the same time, on all its day types wherever that
        costs little; where it is not, it has to be published under several ids.
    days: indexed by day type: `buses`, `cost`, `deadhead_km` and `lower_bound` (proved, or NaN).
    notes: what the scheduler should know, such as a rule that the method could not honour.
    """

    moves: pd.DataFrame
    days: pd.DataFrame
    notes: tuple[str, ...] = ()
