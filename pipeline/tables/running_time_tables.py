"""The tables of the running-time report. Times are seconds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engines.demand.times.observed import (
    HOUR,
    PUNCTUALITY,
    RunningTimeTables,
    by_hour,
    by_segment,
    scheduled_when_counted,
)
from gtfs_io.feed.schedule import Schedule
from pipeline.tables.timed_patterns import NamedPattern


def running_times_file(tables: RunningTimeTables) -> pd.DataFrame:
    """`running_times.csv`."""
    table = tables.hours.sort_values(["route_id", "direction", "kind", "pattern", "hour"])
    minutes = {f"{name}_minutes": (table[name] / 60).round(1) for name in ("scheduled", "median", "p85", "proposed")}
    named = table.loc[:, "route_id":"timed"].rename(columns={"kind": "days", "timed": "trips_timed"})
    return named.assign(**minutes, **table[PUNCTUALITY])


def pattern_tables(
    patterns: Sequence[NamedPattern], schedule: Schedule, proposed: Schedule
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `PatternHour`s and `PatternSegment`s of patterns that have clocked trips."""
    stop_ids, ends, hours, segments = schedule.calls.stop_id.array, proposed.calls.arrival.to_numpy(), [], []
    for number, named in enumerate(patterns):
        times, stops = named.times, stop_ids[named.calls[0]]
        about = {"pattern": number, "route_id": named.route_id, "direction": named.direction, "kind": named.kind}
        about |= {"first_stop": stops[0], "last_stop": stops[-1], "stops": len(stops)}
        hours += [about | row for row in by_hour(times, ends[named.calls[:, -1]] - times.departure)]
        points = stops[times.timepoints]
        segments.append(by_segment(times).assign(pattern=number, from_stop=points[:-1], to_stop=points[1:]))
    counted = pd.concat([named.counted for named in patterns], keys=range(len(patterns)), names=["pattern", "row"])
    verdicts = counted.groupby(["pattern", (counted.departure // HOUR).rename("hour")])[PUNCTUALITY].sum()
    table = pd.DataFrame(hours).join(verdicts, on=["pattern", "hour"])
    return table.assign(**table[PUNCTUALITY].fillna(0).astype("int64")), pd.concat(segments, ignore_index=True)


def route_table(patterns: Sequence[NamedPattern], gained: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    """`RouteTimes`, the most wrong first. `gained` has the `route_id` and `seconds` of the reference day's trips."""
    counted = pd.concat(
        named.counted.assign(
            route_id=named.route_id, overrun=named.times.took - scheduled_when_counted(named.times)[:, -1]
        )
        for named in patterns
    ).groupby("route_id")
    routes = counted[PUNCTUALITY].sum().astype("int64").assign(timed=counted.size(), overrun=counted.overrun.median())
    day = (
        gained.assign(size=np.abs(gained.seconds))
        .groupby("route_id")
        .agg(change=("size", "mean"), added=("seconds", "sum"))
    )
    routes = routes.join(day.astype(float).reindex(routes.index, fill_value=0)).join(buses)
    return routes.sort_values("change", ascending=False, kind="stable")
