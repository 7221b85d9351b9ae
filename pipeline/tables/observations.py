"""Counts as observations of a line, free of trip ids, so that counts made under different timetables add up."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import TypedDict

import numpy as np
import pandas as pd

from engines.demand.sample import Sample, gaps_and_headways
from engines.model.line import Line, NamedLine
from engines.model.network import Network
from gtfs_io.feed.day_types import WEEKDAYS_OF
from gtfs_io.feed.points import LINE, POINT
from gtfs_io.feed.schedule import Schedule
from pipeline.tables.lines import named_lines

MEASURES = ["time", "gap", "headway", "load", "ons"]
_LEAST_REPEATS = 4  # departures in a row with twins; fewer may well be relief buses


class Observation(TypedDict):
    """One counted bus on one segment. The measures are those of `engines.demand.sample.Sample`."""

    count_id: int
    service_date: str
    kind: str
    route_id: str
    direction: str
    departure: int
    stop_id: str
    next_stop_id: str
    visit: int
    access: str
    time: float
    gap: float | None
    headway: float | None
    load: float
    ons: float | None
    buses: int  # how many twins of its trip were counted on that date, itself included


COLUMNS = list(Observation.__annotations__)


def observe(schedule: Schedule, loads: pd.DataFrame, days: pd.Series | None = None) -> pd.DataFrame:
    """One row for each counted bus on each segment. `loads` were matched to `schedule`, which ran on their dates.

    A count of a trip's highest load stands for all its segments, and its boardings are spread evenly over them.
    Twin trips are one departure, so each has the gap before the first of them.
    `days` has, by count, the kind of day that an undated one is for.
    """
    if loads.empty:
        return pd.DataFrame(columns=COLUMNS)
    firsts = loads.drop_duplicates("count_id")
    counted = firsts.assign(days="" if days is None else firsts.count_id.map(days))[
        ["count_id", "service_date", "days", "trip_id"]
    ]
    counted = counted.merge(schedule.trips[["trip_id", "service_id", "journey", *LINE]], on="trip_id")
    counted = counted.merge(_day_types(schedule, counted), on=["service_date", "days", "service_id"])
    counted["buses"] = counted.groupby([*LINE, "journey", "service_date", "days"]).trip_id.transform("nunique")
    journeys = schedule.trips.set_index("trip_id").journey
    counts_of = dict(list(counted.groupby(LINE)))
    count_id, position, *measured = (loads[c].to_numpy() for c in ("count_id", "position", "load", "ons"))
    rows_of = loads.groupby("count_id").indices
    parts = []
    for named in named_lines(schedule, schedule.day_types.loc[counted.day_type.unique()]):
        own = counts_of.get((named.route_id, named.direction), counted[:0])
        own = own[own.day_type.isin(named.day_types)]
        if own.empty:
            continue
        trip = named.trip_ids.get_indexer(own.trip_id)
        rows = np.concatenate([rows_of[count] for count in own.count_id])
        crosses = (named.positions[trip] >= 0) & named.line.is_segment
        # The last column holds what was counted for the whole trip.
        by_position = np.full((2, len(own), named.positions.max() + 2), np.nan)
        by_position[:, pd.Index(own.count_id).get_indexer(count_id[rows]), position[rows]] = [m[rows] for m in measured]
        load, ons = by_position[:, np.arange(len(own))[:, None], named.positions[trip]]
        whole_load, whole_ons = by_position[:, :, -1:]
        whole_ons = np.where(np.isnan(whole_ons), whole_load, whole_ons) / crosses.sum(axis=1, keepdims=True)
        load, ons = np.where(np.isnan(whole_load), load, whole_load), np.where(np.isnan(whole_load), ons, whole_ons)
        # Where only loads were counted, at least their rise boarded.
        rises = np.diff(np.nan_to_num(by_position[0]), prepend=0).clip(min=0)
        uncounted = np.isnan(by_position[1]).all(axis=1, keepdims=True) & np.isnan(ons)
        ons = np.where(uncounted, np.take_along_axis(rises, named.positions[trip], axis=1), ons)
        count, point = np.nonzero(crosses & np.isfinite(load))
        journey = journeys[named.trip_ids]
        departure, first = pd.factorize(journey)[0], ~journey.duplicated().to_numpy()
        gap, headway = (each[departure] for each in gaps_and_headways(_only(named.line, first)))
        cell = trip[count], point
        parts.append(
            named.points.to_frame(index=False)
            .iloc[point]
            .assign(
                count_id=own.count_id.to_numpy()[count],
                service_date=own.service_date.array[count],
                kind=named.kind,
                route_id=named.route_id,
                direction=named.direction,
                departure=named.line.departure[trip[count]],
                time=named.line.passing(named.line.today())[cell],
                gap=gap[cell],
                headway=headway[cell],
                load=load[count, point],
                ons=ons[count, point],
                buses=own.buses.to_numpy()[count],
            )
        )
    return pd.concat(parts, ignore_index=True)[COLUMNS] if parts else pd.DataFrame(columns=COLUMNS)


def _only(line: Line, which: np.ndarray) -> Line:
    by_trip = [field.name for field in fields(line) if field.name != "is_segment"]
    return replace(line, **{name: getattr(line, name)[which] for name in by_trip})


def _extra_buses(trips: pd.DataFrame, seen: pd.DataFrame, every_trip: pd.DataFrame) -> np.ndarray:
    """Which of a line's `trips` are further buses on a twin's departure, and not just that trip listed again.

    Removing a relief bus would leave riders behind, so twins are taken for repeats only where many departures in a row
    have them; and not even there if they were counted on one date, or if each is in a block that has other work.
    """
    if not trips.journey.duplicated().any():
        return np.zeros(len(trips), bool)
    day = every_trip[every_trip.service_id.isin(trips.service_id) & (every_trip.block_id != "")]
    working = trips[trips.block_id.isin(day.block_id[~day.journey.duplicated(keep=False)])]
    in_blocks = trips.journey.map(working.groupby("journey").block_id.nunique())
    counted = trips.departure.map(seen.groupby("departure").buses.max()).astype(float)
    by_journey = trips.groupby("journey", sort=False)
    nth, twinned = by_journey.cumcount(), by_journey.size() > 1
    in_a_row = twinned.groupby((~twinned).cumsum()).transform("sum")
    relief = trips.journey.map(in_a_row) < _LEAST_REPEATS
    return ((nth > 0) & (relief | (nth < np.fmax(in_blocks, counted)))).to_numpy()


def samples(
    schedule: Schedule, network: Network, observations: pd.DataFrame, since: str
) -> Iterator[tuple[NamedLine, Sample]]:
    """Each planned line with its counts: those of its kind of day, unless it has other trips planned then.

    A second bus on a departure is in no line, so that it stays. Any other twin is there for planning to remove.
    """
    by_id = schedule.trips.set_index("trip_id")
    rows_of = observations.groupby([*LINE, "kind"]).indices
    planned = schedule.dates[schedule.dates.index >= since]
    counted = observations.service_date.map(planned)
    # A holiday's counts are of another kind of day than the calendar gives that date.
    counted = counted.where(counted.map(schedule.day_types.kind) == observations.kind)
    day_type, day_types = pd.factorize(counted)
    twins = set(by_id.index[by_id.journey.duplicated(keep=False)])
    # Taking rows from a column that is in many pieces would join them each time.
    observations = observations[[*POINT, "service_date", "count_id", "departure", "buses", *MEASURES]].iloc[
        np.arange(len(observations))
    ]
    for named in named_lines(schedule, network.day_types, network):
        rows = rows_of.get((named.route_id, named.direction, named.kind), np.array([], int))
        seen = observations.iloc[rows[np.r_[day_types.isin(named.day_types), True][day_type[rows]]]]
        has_twins = not twins.isdisjoint(named.trip_ids.tolist())
        if has_twins and (extra := _extra_buses(by_id.loc[named.trip_ids], seen, by_id)).any():
            kept = {"trip_ids": named.trip_ids[~extra], "positions": named.positions[~extra]}
            named = replace(named, line=_only(named.line, ~extra), **kept)
        yield named, sample_of(named, seen)


def sample_of(named: NamedLine, observations: pd.DataFrame) -> Sample:
    """Those observations of the line that are of segments which it has on this day."""
    if observations.empty:
        return Sample(np.zeros(0, str), np.zeros(0, int), *np.zeros((len(MEASURES), 0, len(named.points))))
    point = named.points.get_indexer(pd.MultiIndex.from_frame(observations[POINT]))
    rows = observations[point >= 0]
    count = rows.groupby(["service_date", "count_id"]).ngroup().to_numpy()
    first = rows.iloc[np.unique(count, return_index=True)[1]]
    grids = np.full((len(MEASURES), len(first), len(named.points)), np.nan)
    grids[:, count, point[point >= 0]] = rows[MEASURES].to_numpy(float).T
    return Sample(first.service_date.to_numpy(str), first.departure.to_numpy(), *grids)


def _day_types(schedule: Schedule, counted: pd.DataFrame) -> pd.DataFrame:
    """A count's day type is its date's. If its trip does not run then, it is the likeliest on which the trip does:
    for its day of the week or, with no date, for the kind of day that its `days` name.
    """
    weekdays = pd.crosstab(schedule.dates, pd.to_datetime(schedule.dates.index).day_of_week.to_numpy())
    weekdays = weekdays.reindex(columns=range(7), fill_value=0)
    running = schedule.day_types.services.explode()
    runs_on = {service: list(days.index) for service, days in running.groupby(running)}

    def day_type(date: str, days: str, service: str) -> str:
        if (usual := schedule.dates.get(date)) in runs_on[service]:
            return usual
        dates = weekdays.loc[runs_on[service]]
        same_weekday = dates[[pd.Timestamp(date).weekday()] if date else list(WEEKDAYS_OF.get(days, ()))].sum(axis=1)
        return (same_weekday * 10_000 + dates.sum(axis=1)).idxmax()

    pairs = counted[["service_date", "days", "service_id"]].drop_duplicates()
    return pairs.assign(day_type=[day_type(*pair) for pair in pairs.itertuples(index=False)])
