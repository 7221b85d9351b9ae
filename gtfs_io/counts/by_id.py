"""Matching by trip id, with a check that the id does not belong to another feed."""

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import number_seconds
from gtfs_io.counts.probes import Probes
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding
from gtfs_io.ids import look_up
from gtfs_io.tabular.moments import DAY

FOREIGN_IDS = Code(
    "counts_foreign_ids",
    "warning",
    "Trip ids in the counts are also in the feed, but for trips with other routes, stops or times.",
    "Use the feed that was in force when the counts were made. Meanwhile they are matched by route and time.",
)
IDS_ARE_STARTS = Code(
    "counts_ids_are_starts",
    "info",
    "A column of trips holds scheduled starts written as HHMM, and was read so.",
    "No action is needed.",
)

LEAST_FIT = 0.6
_START_DRIFT = 15 * 60
LONGEST_DELAY = 90 * 60


def with_implied_starts(trips: pd.DataFrame, index: ScheduleIndex) -> tuple[pd.DataFrame, list[Finding]]:
    """Where a file's trips are mostly departures of their routes, as HHMM, take them for starts instead of ids."""
    digits = trips.trip.where(trips.trip.str.fullmatch("[0-9]{1,4}")).astype(float).to_numpy()
    start = number_seconds(digits, "hhmm")
    clock = trips.trip.str.extract("^([0-9]{1,2}):([0-5][0-9])(?::00)?$").astype(float)
    start = np.where(np.isnan(start), clock[0] * 3600 + clock[1] * 60, start)
    departures = pd.MultiIndex.from_arrays([index.trips.route_id, index.trips.departure // 60 * 60.0 % DAY])
    departs = pd.Series(pd.MultiIndex.from_arrays([trips.route_id, start % DAY]).isin(departures), trips.index)
    ids = pd.MultiIndex.from_frame(index.trips[["route_id", "feed_trip_id"]])
    is_id = pd.Series(pd.MultiIndex.from_arrays([trips.route_id, trips.trip]).isin(ids), trips.index)
    as_start, as_id = (found.groupby(trips.file).transform("mean") for found in (departs & trips.start.isna(), is_id))
    implied = (as_start >= 0.5) & (as_start > as_id)
    if not implied.any():
        return trips, []
    start = start + DAY * ((trips.time - start) / DAY).round().fillna(0)
    finding = IDS_ARE_STARTS.found("Its trips are scheduled starts, not ids.", file=trips.file[implied].iloc[0])
    return trips.assign(start=trips.start.mask(implied, start), trip=trips.trip.mask(implied, "")), [finding]


def match_ids(trips: pd.DataFrame, probes: Probes, index: ScheduleIndex) -> tuple[pd.DataFrame, list[Finding]]:
    """For each counted trip: the `named` scheduled trip (-1 if none, or not believed), and what its id showed.

    `template` marks an id that frequencies repeat, `foreign` one that is contradicted, and `unplanned` one that the
    feed has but the schedule does not.
    """
    listed = index.feed.table("trips.txt", ("trip_id",)).trip_id
    ids = pd.Series(look_up(trips.trip, listed, listed), trips.index, dtype="str")
    firsts = index.trips.feed_trip_id.drop_duplicates()
    named = np.append(firsts.index, -1)[pd.Index(firsts).get_indexer(ids)]
    count = np.flatnonzero(named >= 0)
    trip, counted = named[count], trips.iloc[count]
    template = index.column("trip_id", trip) != index.column("feed_trip_id", trip)

    position, fit = probes.on_pattern(count, index.column("pattern", trip))
    shares_stops = (position >= 0).sum(axis=1) >= LEAST_FIT * probes.known[count]
    other_stops = probes.lost[count] | ~shares_stops
    # Rows in no known order say nothing about direction.
    other_stops |= (fit < 0.4) & (probes.known[count] > 2) & counted.ordered.to_numpy()
    other_route = (counted.route_id != "").to_numpy() & (counted.route_id.to_numpy() != index.column("route_id", trip))
    other_time = _apart(counted.start.to_numpy() - index.column("departure", trip)) > _START_DRIFT
    other_time |= _apart(probes.delay(count, trip, position)) > LONGEST_DELAY
    contradicted = pd.Series(other_stops | other_route | (other_time & ~template), counted.index)

    distrusted = contradicted.groupby(counted.file).transform("mean") > 0.5
    findings = [
        FOREIGN_IDS.found(
            f"{wrong.sum():,} of the {len(wrong):,} counted trips whose ids are in the feed have another route, "
            "other stops or other times there, so its ids were not used.",
            file=str(file),
        )
        for file, wrong in contradicted[distrusted].groupby(counted.file)
    ]
    foreign = (contradicted | distrusted).reindex(trips.index, fill_value=False)
    trusted_file = ~trips.file.isin(counted.file[distrusted])
    return pd.DataFrame(
        {
            "named": np.where(foreign, -1, named),
            "template": pd.Series(template, counted.index).reindex(trips.index, fill_value=False) & ~foreign,
            "foreign": foreign,
            "unplanned": ids.notna() & (named < 0) & trusted_file,
        }
    ), findings


def _apart(seconds: np.ndarray) -> np.ndarray:
    """How far apart on the clock, whatever the date."""
    return np.abs((seconds + DAY / 2) % DAY - DAY / 2)
