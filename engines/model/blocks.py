"""What a blocking engine is given and what it returns. Times are whole seconds of the service day."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, NotRequired, TypedDict

import numpy as np
import pandas as pd

from engines.model.costs import Rates
from engines.model.deadheads import DeadheadRow, DeadheadTable, Ends
from engines.model.errors import NoFeasiblePlan as NoFeasiblePlan
from engines.model.garage import GarageRules
from engines.model.vehicles import VehicleType, large_enough, type_names


@dataclass(frozen=True)
class DayType:
    """The services that run together on some dates, and on how many.

    `longest_block` limits the seconds from a block's first departure to its last arrival.
    """

    name: str
    services: frozenset[str]
    dates: int = 1
    longest_block: float = np.inf


class TripToBlock(Ends):
    trip_id: str
    departure: int
    arrival: int
    layover: int  # seconds needed after the trip
    km: float
    vehicle: str  # the type that it needs
    service_id: NotRequired[str]  # needed with day types
    route_id: NotRequired[str]
    block_id: NotRequired[str]  # today's, or ""
    earliest: NotRequired[int]  # it may depart from then until `latest`, moving by whole minutes
    latest: NotRequired[int]
    operator: NotRequired[str]  # trips share a bus only if they agree in this and in `interline_group`
    interline_group: NotRequired[str]
    longest_wait: NotRequired[float | None]  # seconds that a bus may stand before the trip, beyond its layover
    frozen: NotRequired[bool]  # its block stays as it is, with no trip added or moved


class DepotRow(TypedDict):
    depot: str  # a place in the deadhead table
    capacity: float  # buses
    operator: NotRequired[str]  # the only one that it serves; "" for all


class ChargerRow(TypedDict):
    place: str  # in the deadhead table; no two chargers have the same
    kw: float  # at each plug
    plugs: float  # infinite for no limit
    connect: int  # seconds for which a bus holds the plug before power flows


class LinkRow(TypedDict):
    """On a day on which both trips run, one bus runs the second right after the first."""

    from_trip_id: str
    to_trip_id: str


class DayLinkRow(LinkRow):
    day_type: str


class RoutePair(TypedDict):
    from_route: str
    to_route: str


class SpacesRow(TypedDict):
    terminal: str  # the index
    spaces: int  # for buses that stand there at once


@dataclass(frozen=True, eq=False)
class BlockingProblem:
    """Trips to chain into blocks.

    day_types: the first is the reference day. With none, all trips run on one day named "day".
    depots: with none, a block starts and ends anywhere, with the pulls of `garage`.
    todays_links: those that `garage.relink` protects. through_routes: changes of route that have no penalty.
    chargers: for the electric types. overnight: each such bus is to be full again when its block starts the next day.

    These have a row for each `trip_id`:
    overruns: equally likely seconds by which the trip takes longer than scheduled, least first.
    may_run: a column for each vehicle type. Without it, any type that is `large_enough` may run a trip.
    extra_cost: a column for each vehicle type: a price, outside the money cost, on running the trip with it.
    starting_blocks: a column for some day types: blocks to start the search from, in place of `block_id`.
    """

    trips: Annotated[pd.DataFrame, TripToBlock]
    deadheads: Annotated[pd.DataFrame, DeadheadRow]
    vehicles: tuple[VehicleType, ...]
    day_types: tuple[DayType, ...] = ()
    depots: Annotated[pd.DataFrame | None, DepotRow] = None
    links: Annotated[pd.DataFrame | None, LinkRow] = None
    may_run: Annotated[pd.DataFrame | None, bool] = None
    extra_cost: Annotated[pd.DataFrame | None, float] = None
    starting_blocks: Annotated[pd.DataFrame | None, str | None] = None
    garage: GarageRules = field(default_factory=GarageRules)
    todays_links: Annotated[pd.DataFrame | None, DayLinkRow] = None
    through_routes: Annotated[pd.DataFrame | None, RoutePair] = None
    overruns: Annotated[pd.DataFrame | None, float] = None
    standing_spaces: Annotated[pd.DataFrame | None, SpacesRow] = None
    chargers: Annotated[pd.DataFrame | None, ChargerRow] = None
    overnight: bool = False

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

    @cached_property
    def names(self) -> pd.Index:
        return type_names(self.vehicles)

    @cached_property
    def rates(self) -> Rates:
        return Rates.of(self.vehicles)

    @cached_property
    def deadhead_table(self) -> DeadheadTable:
        """Between the trips' terminals, the depots and the chargers."""
        depots = [] if self.depots is None else [self.depots["depot"]]
        chargers = [] if self.chargers is None else [self.chargers["place"]]
        places = pd.Index(pd.concat([self.trips["from"], self.trips["to"], *depots, *chargers]).unique())
        return DeadheadTable.of(self.deadheads, places)

    @cached_property
    def allowed(self) -> np.ndarray:
        """[type, trip]: whether the type may run the trip."""
        if self.may_run is None:
            return large_enough(self.vehicles)[self.names.get_indexer(self.trips["vehicle"])].T
        return self.may_run.loc[self.trips["trip_id"], self.names].to_numpy(bool).T

    @cached_property
    def extra_costs(self) -> np.ndarray:
        """[type, trip]: `extra_cost`, or 0."""
        if self.extra_cost is None:
            return np.zeros((len(self.vehicles), len(self.trips)))
        return self.extra_cost.reindex(self.trips["trip_id"], columns=self.names, fill_value=0).to_numpy(float).T

    @cached_property
    def frozen_blocks(self) -> pd.Series:
        """Each trip's block where that is frozen, else ""."""
        return self.column("block_id", "").where(self.column("frozen", False).astype(bool), "")

    def blocks_to_start_from(self, day_type: str) -> pd.Series:
        """A block id for each trip, or ""."""
        todays = self.column("block_id", "")
        if self.starting_blocks is None or day_type not in self.starting_blocks:
            return todays
        return self.trips["trip_id"].map(self.starting_blocks[day_type]).fillna(todays)


class MoveRow(Ends):
    day_type: str
    block: int  # the same number on every day type
    vehicle: str
    kind: str  # trip, deadhead, pull_out, pull_in or charge
    trip_id: str  # "" unless a trip
    start: int
    end: int
    km: float
    standing: int  # paid seconds from its end to the next move that is no charge; 0 for a charge


class ChargingStop(TypedDict):
    """A bus's stay at a charger, before or after a trip. Power flows from `start` to `end`, which may be no time."""

    day_type: str
    trip_id: str
    after: bool  # else it is on the way to the block's first trip
    place: str
    sets_off: int  # toward the charger
    arrives: int
    start: int
    end: int
    leaves: int
    reaches: int  # the next terminal, or the depot


class NightRow(TypedDict):
    """The charge that fills a bus after its block. Power flows from `start` to `end`."""

    day_type: str
    block: int
    place: str
    start: int
    end: int


class DayTotals(TypedDict):
    day_type: str  # the index
    buses: int
    cost: float  # money
    deadhead_km: float
    lower_bound: float | None  # on the `cost` of any blocks with no more penalties, if one was proved
    extra_cost: float  # no part of `cost`
    penalties: float  # no part of `cost` either
    objective_bound: float | None  # on `cost` and `penalties` together
    service_hours: float
    empty_hours: float
    paid_hours: float  # those two, and standing
    spells: int  # times that a bus pulls out
    route_changes: int  # within a spell
    longest_block_hours: float
    late_departures: float | None  # the share expected, if there are overruns


class StepRow(Ends):
    """One trip's part in a step of the deficit method: see docs/deficit-method.md."""

    step: int
    stage: int
    action: str
    terminal: str
    vehicle: str
    buses: int
    trip_id: str
    to_vehicle: str
    start: int
    end: int
    shift: int


class StageRow(TypedDict):
    stage: int
    rule: int
    buses: int
    cost: float  # without depots; infinite if the fleet cannot run it
    kept: bool


@dataclass(frozen=True, eq=False)
class BlockingResult:
    """Blocks for every day type.

    moves: in driving order. A trip is in the same block, at the same time, on all its day types wherever that costs
        little; where it is not, it has to be published under several ids.
    notes: what the scheduler should know, such as a rule that the method could not honour.
    steps, stages: how the deficit method came to the reference day's blocks, if it was used.
    nights: if there are electric types.
    """

    moves: Annotated[pd.DataFrame, MoveRow]
    days: Annotated[pd.DataFrame, DayTotals]
    notes: tuple[str, ...] = ()
    steps: Annotated[pd.DataFrame | None, StepRow] = None
    stages: Annotated[pd.DataFrame | None, StageRow] = None
    nights: Annotated[pd.DataFrame | None, NightRow] = None

    @property
    def trips(self) -> pd.DataFrame:
        """The moves that are trips."""
        return self.moves[self.moves["kind"] == "trip"]

    def in_money(self, unit: float) -> "BlockingResult":
        """With every amount of money multiplied by `unit`."""
        amounts = "cost", "lower_bound", "extra_cost", "penalties", "objective_bound"
        days = self.days.assign(**{name: self.days[name] * unit for name in amounts})
        stages = None if self.stages is None else self.stages.assign(cost=self.stages["cost"] * unit)
        return replace(self, days=days, stages=stages)
