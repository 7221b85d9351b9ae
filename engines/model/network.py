"""Today's service, and the terminals, deadheads and rules that it is planned with. Times are seconds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, TypedDict

import pandas as pd

from engines.model.blocks import ChargerRow, DepotRow, LinkRow, SpacesRow
from engines.model.deadheads import DeadheadRow, Ends
from engines.model.garage import DAY, USUAL_LONGEST_BLOCK, GarageRules, through_routes


class PlannedDayType(TypedDict):
    day_type: str  # the index
    services: list[str]
    kind: str  # weekday, saturday or sunday
    dates: int  # how many are planned
    first_date: str  # YYYYMMDD
    trips: int
    longest_block: float  # the limit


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
    usual_layover: int  # without the agency's rules
    pinned: bool  # the settings, a transfer, a link or a frozen block hold it in place
    connects: bool  # it makes a timed transfer that was found in today's timetable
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
    may move some trip. `overruns` are as in `BlockingProblem`, by today's trip.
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
    garage: GarageRules = field(default_factory=GarageRules, kw_only=True)
    standing_spaces: Annotated[pd.DataFrame | None, SpacesRow] = field(default=None, kw_only=True)
    overruns: Annotated[pd.DataFrame | None, float] = field(default=None, kw_only=True)
    chargers: Annotated[pd.DataFrame | None, ChargerRow] = field(default=None, kw_only=True)

    @cached_property
    def sound_links(self) -> pd.DataFrame:
        """Today's links that a bus can drive."""
        return self.todays_links[self.todays_links.fault == ""]

    @cached_property
    def through_routes(self) -> pd.DataFrame:
        links, route = self.sound_links, self.trips.route_id
        return through_routes(links.assign(from_route=links.trip_id.map(route), to_route=links.next_trip_id.map(route)))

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


def usual_longest_blocks(day_types: pd.Index, trips: pd.DataFrame, links: pd.DataFrame) -> pd.Series:
    """By day type, the limit on a block's length if the agency sets none. Of `TodaysTrip`s and `TodaysLink`s."""
    if links.empty:
        return pd.Series(float(USUAL_LONGEST_BLOCK), day_types)
    sound = links.fault == ""
    piece = (
        ~sound | (links.trip_id != links.next_trip_id.shift()) | (links.day_type != links.day_type.shift())
    ).cumsum()
    start = links.trip_id.map(trips.departure).astype(float)[sound].groupby(piece).min()
    end = links.next_trip_id.map(trips.departure + trips.running).astype(float)[sound].groupby(piece).max()
    longest = (end - start).groupby(links.day_type[sound].groupby(piece).first()).max()
    return longest.reindex(day_types, fill_value=0).astype(float).clip(USUAL_LONGEST_BLOCK, DAY)
