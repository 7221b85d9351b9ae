"""Today's service, and the terminals, deadheads and rules that it is planned with. Times are seconds."""

from dataclasses import dataclass
from typing import Annotated, TypedDict

import pandas as pd

from engines.model.blocks import DepotRow, LinkRow
from engines.model.deadheads import DeadheadRow, Ends


class PlannedDayType(TypedDict):
    day_type: str  # the index
    services: list[str]
    kind: str  # weekday, saturday or sunday
    dates: int  # how many are planned
    first_date: str  # YYYYMMDD
    trips: int


class TodaysTrip(Ends):
    """A new or moved trip has the rules of the trip that it copies. They are explained under `TripToBlock`."""

    trip_id: str  # the index
    route_id: str
    service_id: str
    block_id: str
    departure: int
    running: int
    km: float
    layover: int
    pinned: bool  # the settings, a transfer, a link or a frozen block hold it in place
    shift: int  # the most that blocking may move it
    frozen: bool
    operator: str
    interline_group: str
    longest_wait: float | None


class TodaysLink(Ends):
    """Two trips that one of today's blocks runs in a row. `from` is where the first ends."""

    day_type: str
    block_id: str
    trip_id: str
    next_trip_id: str
    gap: int
    km: float  # straight, from stop to stop
    fault: str  # "overlap", "teleport" or ""


class PlaceRow(TypedDict):
    place: str  # the index: a terminal, or a depot
    name: str
    lat: float
    lon: float


class StopCall(TypedDict):
    source_trip_id: str
    stop: int  # a number for each route, direction and stop
    offset: int  # from the trip's departure


@dataclass(frozen=True, eq=False)
class Network:
    """`day_types` are those that are planned, busiest first.

    `allowed` says whether each route (a row) may use each vehicle type (a column). There are `calls` only if blocking
    may move some trip.
    """

    day_types: Annotated[pd.DataFrame, PlannedDayType]
    trips: Annotated[pd.DataFrame, TodaysTrip]
    allowed: Annotated[pd.DataFrame, bool]
    places: Annotated[pd.DataFrame, PlaceRow]
    deadheads: Annotated[pd.DataFrame, DeadheadRow]
    depots: Annotated[pd.DataFrame | None, DepotRow]
    links: Annotated[pd.DataFrame, LinkRow]
    todays_links: Annotated[pd.DataFrame, TodaysLink]
    calls: Annotated[pd.DataFrame | None, StopCall]

    @property
    def reference_day(self) -> str:
        return str(self.day_types.index[0])

    @property
    def reference_date(self) -> str:
        return str(self.day_types.first_date.iloc[0])

    def trips_by_day(self) -> pd.DataFrame:
        """Today's trips, once for each `day_type` on which they run, with their ids as `source_trip_id`."""
        trips = self.trips.reset_index(names="source_trip_id")
        days = (trips[trips.service_id.isin(own)].assign(day_type=day) for day, own in self.day_types.services.items())
        return pd.concat(days, ignore_index=True)
