"""Each counted trip's scheduled trip: by id; else by route, direction and scheduled start; else by observed times."""

import numpy as np
import pandas as pd

from gtfs_io.counts.by_id import match_ids, with_implied_starts
from gtfs_io.counts.by_time import (
    choose,
    in_their_directions,
    on_their_days,
    other_service_findings,
    with_credible_starts,
)
from gtfs_io.counts.candidates import candidates
from gtfs_io.counts.clocks import to_dates
from gtfs_io.counts.counted import Counted
from gtfs_io.counts.days import ServiceDays
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.probes import Probes
from gtfs_io.counts.routes import inferred_routes, named_routes
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding
from gtfs_io.tabular.moments import DAY

OUTSIDE_CALENDAR = Code(
    "counts_outside_calendar",
    "warning",
    "Counted dates lie outside the feed's calendar. Each is taken for the same day of the week inside it.",
    "Check that service and demand have not changed since, or use the feed of those dates.",
)


def match(
    counted: Counted, stop: np.ndarray, index: ScheduleIndex, days: ServiceDays, options: CountOptions
) -> tuple[pd.DataFrame, list[Finding]]:
    """The counted trips, with `scheduled` (a row of `index.trips`, or -1), `route_id`, `matched_by` and `reason`."""
    trips, count_id = counted.trips, counted.rows.count_id.to_numpy()
    probes = Probes(counted.rows, stop, len(trips), index)
    routes = named_routes(trips, probes.stop[:, 0], index, options)
    planned = set(index.trips.route_id)
    riders = counted.rows[["ons", "offs", "load", "arriving_load"]].gt(0).any(axis=1)
    trips = trips.assign(
        routes=routes,
        route_id=pd.array([min(own, key=lambda route: route not in planned, default="") for own in routes], "str"),
        ridden=riders.groupby(count_id).any(),
        stops=np.bincount(count_id, stop >= 0, len(trips)),
        ordered=counted.rows[["sequence", "time"]].notna().any(axis=1).groupby(count_id).all(),
    )
    trips, findings = with_implied_starts(trips, index)
    ids, foreign = match_ids(trips, probes, index, days)
    trips = trips.join(ids)
    unknown = trips.route.where((trips.route_id == "") & (trips.named < 0), "")
    inferred, aliases = inferred_routes(unknown, count_id, stop, index)
    trips["route_id"] = trips.route_id.where(trips.route_id != "", inferred)
    trips["routes"] = trips.routes.where(inferred == "", pd.Series(list(zip(inferred)), trips.index, object))
    trips["unplanned"] |= (trips.route_id != "") & ~trips.route_id.isin(index.trips.route_id)

    by_id = (trips.named >= 0) & ~trips.template
    trips = trips.assign(scheduled=trips.named.where(by_id, -1), matched_by=np.where(by_id, "trip_id", ""))
    trips["day"] -= _belongs_to_night_before(trips, index, days)
    trips = _with_time_matches(trips, probes, index, days, options)

    matched = (trips.scheduled >= 0).to_numpy()
    scheduled, day = trips.scheduled.to_numpy(), trips.day.to_numpy()
    trips["route_id"] = trips.route_id.mask(matched, index.column("route_id", scheduled))
    trips["service_date"] = pd.Series(to_dates(day), trips.index, dtype="str")
    trips["reason"] = _reasons(trips, probes, index)
    inside = matched & np.isfinite(day) & ~days.outside(day)
    off_calendar = inside & ~days.runs(scheduled, days.expected(day, trips.days.to_numpy()))
    findings += [*foreign, *aliases, *other_service_findings(trips.service_date[off_calendar])]
    if len(outside := trips.service_date[days.outside(day)]):
        dates = index.schedule.dates.index
        message = (
            f"{len(outside):,} counted trips have dates ({outside.min()} to {outside.max()}) that lie outside the "
            f"feed's calendar ({dates.min()} to {dates.max()})."
        )
        findings.append(OUTSIDE_CALENDAR.found(message))
    return trips.assign(trip=counted.trips.trip), findings


def _belongs_to_night_before(trips: pd.DataFrame, index: ScheduleIndex, days: ServiceDays) -> np.ndarray:
    """Which trips, matched by id, start after midnight and were dated by the calendar, not the service day."""
    trip, day, kind = trips.scheduled.to_numpy(), trips.day.to_numpy(), trips.days.to_numpy()
    departure = index.column("departure", trip)
    seen = trips.start.fillna(trips.time).to_numpy()
    after_midnight = (trip >= 0) & np.where(np.isnan(seen), departure >= DAY, departure - seen > DAY / 2)
    today, yesterday = (days.runs(trip, days.expected(day - back, kind)) for back in (0, 1))
    return after_midnight & yesterday & (trips.calendar_date.to_numpy() | ~today)


def _with_time_matches(
    trips: pd.DataFrame, probes: Probes, index: ScheduleIndex, days: ServiceDays, options: CountOptions
) -> pd.DataFrame:
    # A tram and a bus may have one number, and with no stops nothing tells which was counted.
    mode = index.schedule.routes.route_type
    other_modes = set(mode.index[~mode.isin(index.trips.route_id.map(mode))])
    mixed = np.array([not other_modes.isdisjoint(own) for own in trips.routes], bool)
    trips = trips.assign(ambiguous=mixed & (probes.known == 0) & (trips.named < 0))
    timed = trips.start.notna() | trips.time.notna()
    sought = trips[
        (trips.scheduled < 0) & timed & ~trips.unplanned & ~probes.lost & ~trips.ambiguous & (trips.void == "")
    ]
    if sought.empty:
        return trips
    limit = options.match_minutes * 60
    pairs = candidates(sought, probes, index, limit)
    named = trips.named.to_numpy()[pairs["count"]]
    same_template = index.column("feed_trip_id", named) == index.column("feed_trip_id", pairs.trip.to_numpy())
    pairs = on_their_days(pairs[(named < 0) | same_template], trips, days)
    pairs = in_their_directions(with_credible_starts(pairs, sought, limit), trips, index)
    taken = trips.loc[trips.scheduled >= 0, ["day", "scheduled"]].set_axis(["day", "trip"], axis=1)
    won, ambiguous = choose(pairs, taken, index)
    count = won["count"].to_numpy()
    trips.loc[count, "scheduled"], trips.loc[count, "day"] = won.trip.to_numpy(), won.day.to_numpy()
    trips.loc[count, "matched_by"] = np.where(won.exact, "start", "times")
    trips.loc[ambiguous, "ambiguous"] = True
    return trips


def _reasons(trips: pd.DataFrame, probes: Probes, index: ScheduleIndex) -> np.ndarray:
    timed = trips.start.notna() | trips.time.notna()
    placed = (trips.route_id != "") | (probes.known > 0)
    tests = {
        "not_in_service": (trips.scheduled >= 0) & index.column("closed", trips.scheduled.to_numpy()),
        "": trips.scheduled >= 0,
        "not_planned": trips.unplanned,
        "foreign_id": trips.foreign,
        "ambiguous": trips.ambiguous | ((trips.template | trips.shared) & ~timed),
        "unknown_route": (trips.route != "") & (trips.route_id == ""),
        "unknown_trip": ~timed | ((trips.trip != "") & ~placed),
        "unknown_stops": ~placed | probes.lost,
    }
    return np.where(trips.void != "", trips.void, np.select(list(tests.values()), list(tests), "no_trip_then"))
