"""Each line's demand: how much its counts are smoothed, its load profile and its cumulative load curve."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.demand.curve import LoadCurve
from engines.demand.estimate import estimate_demand
from engines.demand.model import Sample
from engines.demand.profile import LoadProfile, load_profile
from engines.demand.smoothing import choose_widths
from gtfs_io.feed.points import LINE
from gtfs_io.feed.schedule import Schedule
from pipeline.settings import Settings
from pipeline.stages.lines import LineDay, line_days
from pipeline.stages.network import Network
from pipeline.stages.observations import sample_of


@dataclass(frozen=True, eq=False)
class LineDemand:
    """observations: see `observe`. The other tables are of the lines that have enough of them.

    lines: by `LineDay.name`: `counted_trips`, `counted_days`, `smoothing_minutes`, `trunk` (its busiest point), and
        `stop_ids`, `trip_ids` and `clock` (lists; see `LoadProfile`).
    profiles: `line`, `period` (its start), `point`, `riders`, `is_max_load_point`.
    curves: `line`, `minute`, `riders` so far.
    """

    observations: pd.DataFrame
    lines: pd.DataFrame
    profiles: pd.DataFrame
    curves: pd.DataFrame

    def load_profiles(self) -> dict[str, LoadProfile]:
        curves, profiles = dict(list(self.curves.groupby("line"))), {}
        for name, rows in self.profiles.groupby("line"):
            periods, line, curve = rows.period.unique(), self.lines.loc[name], curves[name]
            profiles[str(name)] = LoadProfile(
                line.trunk,
                np.asarray(line.clock, float),
                periods,
                rows.riders.to_numpy().reshape(len(periods), -1),
                rows.point[rows.is_max_load_point].to_numpy(),
                LoadCurve(curve.minute.to_numpy(), curve.riders.to_numpy()),
            )
        return profiles


def samples(
    schedule: Schedule, network: Network, observations: pd.DataFrame, since: str
) -> Iterator[tuple[LineDay, Sample]]:
    """Each planned line with its counts: those of its kind of day, unless it has other trips planned then."""
    rows_of = observations.groupby([*LINE, "kind"]).indices
    planned = schedule.dates[schedule.dates.index >= since]
    counted = observations.service_date.map(planned)
    # A holiday's counts are of another kind of day than the calendar gives that date.
    counted = counted.where(counted.map(schedule.day_types.kind) == observations.kind)
    for day in line_days(schedule, network.day_types, network):
        rows = rows_of.get((day.route_id, day.direction, day.kind), np.array([], int))
        own = counted.iloc[rows].isna() | counted.iloc[rows].isin(day.day_types)
        yield day, sample_of(day, observations.iloc[rows[own.to_numpy()]])


def find_demand(settings: Settings, schedule: Schedule, network: Network, observations: pd.DataFrame) -> LineDemand:
    every = samples(schedule, network, observations, settings.since) if len(observations) else iter(())
    counted = [(day, sample) for day, sample in every if len(sample) >= settings.timetable.min_counted_trips]
    widths = choose_widths([sample for _, sample in counted]) if counted else []
    lines, profiles, curves = [], [], []
    for (day, sample), width in zip(counted, widths, strict=True):
        profile = load_profile(day.line, estimate_demand(day.line, sample, width), settings.timetable.period_minutes)
        named = list(day.points.get_level_values("stop_id")), list(day.trip_ids), profile.clock
        lines.append((day.name, len(sample), len(set(sample.day)), width, profile.trunk, *named))
        period, point = np.indices(profile.riders.shape).reshape(2, -1)
        riders, is_max = profile.riders.ravel(), point == profile.max_load_point[period]
        profiles.append(
            pd.DataFrame(dict(zip(_PROFILE, (day.name, profile.periods[period], point, riders, is_max), strict=True)))
        )
        curves.append(pd.DataFrame({"line": day.name, "minute": profile.curve.minutes, "riders": profile.curve.riders}))
    return LineDemand(
        observations,
        pd.DataFrame(lines, columns=_LINES).set_index("line"),
        pd.concat(profiles or [pd.DataFrame(columns=_PROFILE)], ignore_index=True),
        pd.concat(curves or [pd.DataFrame(columns=["line", "minute", "riders"])], ignore_index=True),
    )


_LINES = ["line", "counted_trips", "counted_days", "smoothing_minutes", "trunk", "stop_ids", "trip_ids", "clock"]
_PROFILE = ["line", "period", "point", "riders", "is_max_load_point"]
