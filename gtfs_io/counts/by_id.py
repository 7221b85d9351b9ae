"""Matching by trip id, with a check that the id does not belong to another feed."""

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import number_seconds
from gtfs_io.counts.days import ServiceDays
from gtfs_io.counts.named_trips import named_trips
from gtfs_io.counts.probes import Probes
from gtfs_io.counts.routes import on_named_route
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding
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
OTHER_IDS = Code(
    "counts_other_ids",
    "info",
    "Counts name trips by another column of trips.txt than trip_id. That column and the date were used.",
    "No action is needed.",
)

LEAST_FIT = 0.6
_START_DRIFT = 15 * 60
LONGEST_DELAY = 90 * 60
# One bus may be off its times by more than these, but not most buses.
_USUAL_DRIFT, _LONGEST_USUAL_DELAY = 5 * 60, 45 * 60
_EARLY, _LATE = 60, 240  # a bus within these of a departure looks like that trip
# Ids are judged together by these, given so many trips with times.
_JUDGED_BY = ((["file"], 3), (["file", "service_date"], 5), (["file", "route_id"], 10))


def with_implied_starts(trips: pd.DataFrame, index: ScheduleIndex) -> tuple[pd.DataFrame, list[Finding]]:
    """Where a file's trips are mostly departures of their routes, as HHMM, take them for starts instead of ids."""
    digits = trips.trip.where(trips.trip.str.fullmatch("[0-9]{1,4}")).astype(float).to_numpy()
    start = number_seconds(digits, "hhmm")
    clock = trips.trip.str.extract("^([0-9]{1,2}):([0-5][0-9])(?::00)?$").astype(float)
    start = np.where(np.isnan(start), clock[0] * 3600 + clock[1] * 60, start)
    departures = pd.MultiIndex.from_arrays([index.trips.route_id, index.trips.departure // 60 * 60.0 % DAY])
    route = trips.routes.explode().astype("str")
    departs = pd.Series(pd.MultiIndex.from_arrays([route, start[route.index] % DAY]).isin(departures), route.index)
    departs = departs.groupby(level=0).any()
    ids = pd.MultiIndex.from_frame(index.trips[["route_id", "feed_trip_id"]])
    is_id = pd.Series(pd.MultiIndex.from_arrays([trips.route_id, trips.trip]).isin(ids), trips.index)
    as_start, as_id = (found.groupby(trips.file).transform("mean") for found in (departs & trips.start.isna(), is_id))
    implied = (as_start >= 0.5) & (as_start > as_id)
    if not implied.any():
        return trips, []
    start = start + DAY * ((trips.time - start) / DAY).round().fillna(0)
    finding = IDS_ARE_STARTS.found("Its trips are scheduled starts, not ids.", file=trips.file[implied].iloc[0])
    return trips.assign(start=trips.start.mask(implied, start), trip=trips.trip.mask(implied, "")), [finding]


def match_ids(
    trips: pd.DataFrame, probes: Probes, index: ScheduleIndex, days: ServiceDays
) -> tuple[pd.DataFrame, list[Finding]]:
    """For each counted trip: the `named` scheduled trip (-1 if none, or not believed), and what its id showed.

    `template` marks an id that frequencies repeat, `foreign` one that is contradicted, `shared` one that several trips
    have, and `unplanned` one that the feed has but the schedule does not.
    """
    pairs, in_feed = named_trips(trips, index, days)
    pairs = _judged(pairs, trips, probes, index).assign(off=lambda rows: rows.late.abs().fillna(0))
    pairs = pairs.sort_values(["count", "contradicted", "off", "trip"])
    best = pairs.groupby("count")[["contradicted", "off"]].transform("first")
    level = pairs[(pairs.contradicted == best.contradicted) & (pairs.off == best.off)]
    shared = level.groupby("count").journey.nunique() > 1
    found = pairs.drop_duplicates("count").set_index("count")[~shared]
    found = found.join(trips[["file", "service_date"]]).assign(route_id=index.column("route_id", found.trip.to_numpy()))

    displaced = _displaced(found, index) & ~found.template
    distrusted = found.contradicted.groupby(found.file).transform("mean") > 0.5
    for keys, least in _JUDGED_BY:
        groups = found.assign(wrong=found.contradicted | displaced).groupby(keys)
        distrusted |= (groups.wrong.transform("mean") > 0.5) & (groups.late.transform("count") >= least)
    findings = [
        FOREIGN_IDS.found(
            f"The ids of {len(wrong):,} counted trips were not used: {wrong.sum():,} of them have another route, "
            "other stops or other times in the feed. They seem to be of another version of it, unless the counter's "
            "clock is wrong.",
            file=str(file),
        )
        for file, wrong in (found.contradicted | displaced)[distrusted].groupby(found.file)
    ]
    foreign = found.contradicted | distrusted
    findings += [
        OTHER_IDS.found(f"{len(own):,} counted trips are named by {column} of trips.txt.", file=own.file.iloc[0])
        for column, own in found[~foreign & (found.column != "trip_id")].groupby("column")
    ]
    trusted_file = ~trips.file.isin(found.file[distrusted.groupby(found.file).transform("mean") > 0.5])
    flags = {"template": found.template & ~foreign, "foreign": foreign, "shared": shared}
    return pd.DataFrame(
        {
            "named": found.trip.mask(foreign, -1).reindex(trips.index, fill_value=-1),
            **{name: flag.reindex(trips.index, fill_value=False) for name, flag in flags.items()},
            "unplanned": in_feed & ~trips.index.isin(shared.index) & trusted_file,
        }
    ), findings


def _judged(pairs: pd.DataFrame, trips: pd.DataFrame, probes: Probes, index: ScheduleIndex) -> pd.DataFrame:
    """With whether the count's route, stops or times `contradicted` the trip, and the seconds that it was `late`."""
    count, trip = pairs["count"].to_numpy(), pairs.trip.to_numpy()
    counted, pattern = trips.iloc[count], index.column("pattern", trip)
    template = index.column("trip_id", trip) != index.column("feed_trip_id", trip)
    ordered = counted.ordered.to_numpy()

    position, fit = probes.on_pattern(count, pattern)
    shares_stops = (position >= 0).sum(axis=1) >= LEAST_FIT * probes.known[count]
    if not shares_stops.all():  # the bus may have used other bays
        shares_stops |= probes.on_pattern(count, pattern, nearby=True)[1] == 1
        fit = np.maximum(fit, shares_stops & ((position >= 0).sum(axis=1) < LEAST_FIT * probes.known[count]))
    other_stops = probes.lost[count] | ~shares_stops
    # Rows in no known order say nothing about direction.
    other_stops |= (fit < 0.4) & (probes.known[count] > 2) & ordered
    other_route = ~on_named_route(counted.routes, index.column("route_id", trip))

    departure = index.column("departure", trip)
    whole_days = np.nan_to_num(DAY * np.round((departure - counted.time.to_numpy()) / DAY))
    drift, delay = _on_the_clock(counted.start.to_numpy() - departure), probes.delay(count, trip, position, whole_days)
    other_time = (np.abs(drift) > _START_DRIFT) | (np.abs(delay) > LONGEST_DELAY)
    return pairs.assign(
        template=template,
        journey=index.column("journey", trip),
        contradicted=other_stops | other_route | (other_time & ~template),
        late=np.where(np.isnan(drift), delay, drift),
    )


def _displaced(found: pd.DataFrame, index: ScheduleIndex) -> pd.Series:
    """Buses that were far too early or late for their trips, or late enough to be on time for another like it.

    On a frequent line any time is near some departure, so "on time" is at most three eighths of the gap between two.
    """
    alike = index.trips.groupby(["pattern", "service_id"]).ngroup().to_numpy() * 100.0 * DAY
    departures = np.r_[-np.inf, np.unique(alike + index.trips.departure), np.inf]
    trip = found.trip.to_numpy()
    own = alike[trip] + index.column("departure", trip)
    left = own + found.late.fillna(0).to_numpy()
    at = np.searchsorted(departures, left, "right")
    before, after = departures[at - 1], departures[at]
    on_time = (before != own) & (left - before <= np.minimum(_LATE, (after - before) / 4))
    on_time |= after - left <= np.minimum(_EARLY, (after - before) / 8)
    return (found.late < -_USUAL_DRIFT) | (found.late > _LONGEST_USUAL_DELAY) | ((found.late > _USUAL_DRIFT) & on_time)


def _on_the_clock(seconds: np.ndarray) -> np.ndarray:
    """A difference of times, whatever their dates."""
    return (seconds + DAY / 2) % DAY - DAY / 2
