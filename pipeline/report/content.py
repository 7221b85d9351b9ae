"""Everything that the report, the workbook and the TODS files are made from. Times are seconds of the service day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from engines.demand.profile import LoadProfile
from engines.demand.times.observed import RunningTimeTables
from engines.model.blocks import BlockingProblem
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Finding


@dataclass(frozen=True, eq=False)
class LineContent:
    """What planning learnt about one route, in one direction, on the day types that share its timetable.

    direction: as in `Schedule.trips.direction`.
    kept_because: why today's trips stay, as a sentence; "" if the line was rebuilt.
    changed: what became of its route and why, as a sentence, if the method can say.
    trip_ids: today's trips, in the order of `profile.clock`.
    stop_ids: for each point of `profile`, in order along the line, the stop that it leaves.
    options: the timetables that were weighed, today's among them: `name`, `today` and `chosen` (flags), `trips`,
        `cost`, `mean_wait_minutes`, `crowded_share`, `load_discrepancy` and `headway_deviation`.
    """

    route_id: str
    direction: str
    day_types: tuple[str, ...]
    kept_because: str
    trip_ids: Sequence[str] = ()
    stop_ids: Sequence[str] = ()
    profile: LoadProfile | None = None
    options: pd.DataFrame | None = None
    changed: str = ""


@dataclass(frozen=True, eq=False)
class Content:
    """One release.

    summary: `summary.json`.
    feed: as published. schedule: today's service. dates: the day type of each planned date.
    todays_trips: `trip_id` (the schedule's), `vehicle` and `expected_load` (NaN if unknown).
    trips: `trips.csv`, with times in seconds and the schedule's id as `source_trip_id`.
    moves: `BlockingResult.moves` for every day type, with the published `trip_id` and `block_id`.
    driven: the same without a depot whose place is not known, for files in which every place has a position.
    days: `BlockingResult.days`. problem: what was blocked.
    charges, in_range: `charging.csv` and `todays_blocks_in_range.csv`, if there are battery buses.
    places: by terminal or depot: `name`, `lat`, `lon`. A terminal is a `stop_id`.
    coverage: by route, as the feed or else the counts name it: trips `counted`, `matched` and `used`, and `reasons`.
    assumptions: one sentence for each estimate or default that the figures rest on.
    transfers: `timed_transfers.csv`.
    running_times: scheduled against observed, if the counts have observed times.
    street_ways: with a street map, the points (`lat`, `lon`) of the reference day's empty drives (`from`, `to`).
    steps, stages: those of the `BlockingResult`, if the deficit method was used.
    """

    summary: Mapping[str, Any]
    feed: Feed
    schedule: Schedule
    dates: pd.Series
    todays_trips: pd.DataFrame
    trips: pd.DataFrame
    moves: pd.DataFrame
    driven: pd.DataFrame
    days: pd.DataFrame
    problem: BlockingProblem
    places: pd.DataFrame
    lines: Sequence[LineContent] = ()
    charges: pd.DataFrame | None = None
    in_range: pd.DataFrame | None = None
    coverage: pd.DataFrame | None = None
    findings: Sequence[Finding] = ()
    assumptions: Sequence[str] = ()
    steps: pd.DataFrame | None = None
    stages: pd.DataFrame | None = None
    transfers: pd.DataFrame | None = None
    running_times: RunningTimeTables | None = None
    street_ways: pd.DataFrame | None = None
