"""The asset `demand`: how much each line's counts are smoothed, its load profile and its cumulative load curve."""

from dataclasses import dataclass
from typing import Annotated, TypedDict

import numpy as np
import pandas as pd

from engines.demand.curve import LoadCurve
from engines.demand.estimate import estimate_demand
from engines.demand.factors import scaled_profile
from engines.demand.profile import LoadProfile, load_profile
from engines.demand.smoothing import choose_widths
from engines.model.network import Network
from gtfs_io.feed.schedule import Schedule
from pipeline.assets.step import AssetStep
from pipeline.progress import reached
from pipeline.replanning.counts import Observed
from pipeline.settings import Settings
from pipeline.tables.line_rules import DemandFactors


@dataclass(frozen=True)
class DemandSettings:
    min_counted_trips: int
    period_minutes: int
    since: str

    @classmethod
    def of(cls, settings: Settings) -> "DemandSettings":
        return cls(settings.timetable.min_counted_trips, settings.timetable.period_minutes, settings.since)


class CountedLineRow(TypedDict):
    line: str  # the index
    counted_trips: int
    counted_days: int
    smoothing_minutes: int
    trunk: int  # its busiest point
    stop_ids: list[str]  # by point
    trip_ids: list[str]
    clock: list[float]  # by trip: see `LoadProfile`


class ProfileRow(TypedDict):
    line: str
    period: float  # its start, in seconds
    point: int
    riders: float | None
    is_max_load_point: bool


class CurveRow(TypedDict):
    line: str
    minute: float
    riders: float | None  # so far


@dataclass(frozen=True, eq=False)
class LineDemand:
    """Of the lines that have enough counts, with the riders as they were counted."""

    lines: Annotated[pd.DataFrame, CountedLineRow]
    profiles: Annotated[pd.DataFrame, ProfileRow]
    curves: Annotated[pd.DataFrame, CurveRow]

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

    def planned_profiles(self, factors: DemandFactors, lines: pd.DataFrame) -> dict[str, LoadProfile]:
        """With the riders that are planned for. `lines` has each line's `route_id` and `kind`."""
        return {
            name: scaled_profile(profile, factors.by_minute(lines.route_id[name], lines.kind[name]))
            for name, profile in self.load_profiles().items()
        }


def find_demand(own: DemandSettings, schedule: Schedule, network: Network, counts: Observed) -> LineDemand:
    reached(0.2, "estimating demand from %s counted trips", f"{int(counts.counts.ledger.used.sum()):,}")
    every = counts.by_line(schedule, network, own.since) if len(counts.observations) else []
    counted = [(named, sample) for named, sample in every if len(sample) >= own.min_counted_trips]
    widths = choose_widths([sample for _, sample in counted]) if counted else []
    lines, profiles, curves = [], [], []
    for (named, sample), width in zip(counted, widths, strict=True):
        profile = load_profile(named.line, estimate_demand(named.line, sample, width), own.period_minutes)
        ids = list(named.points.get_level_values("stop_id")), list(named.trip_ids)
        lines.append((named.name, len(sample), len(set(sample.day)), width, profile.trunk, *ids, profile.clock))
        period, point = np.indices(profile.riders.shape).reshape(2, -1)
        rows = {"line": named.name, "period": profile.periods[period], "point": point, "riders": profile.riders.ravel()}
        profiles.append(pd.DataFrame({**rows, "is_max_load_point": point == profile.max_load_point[period]}))
        curve = profile.curve
        curves.append(pd.DataFrame({"line": named.name, "minute": curve.minutes, "riders": curve.riders}))
    return LineDemand(
        pd.DataFrame(lines, columns=list(CountedLineRow.__annotations__)).set_index("line"),
        pd.concat(profiles or [pd.DataFrame(columns=list(ProfileRow.__annotations__))], ignore_index=True),
        pd.concat(curves or [pd.DataFrame(columns=list(CurveRow.__annotations__))], ignore_index=True),
    )


STEP = AssetStep(
    "demand",
    "planning",
    {"demand": "Each line's load profile, max load points and cumulative load curve."},
    settings=lambda run: DemandSettings.of(run.settings),
    make=find_demand,
    describe=lambda _, demand: [{"lines_with_enough_counts": len(demand.lines)}],
    unaffected_by=("network",),  # only its day types matter, and they follow from the schedule and `since`
)
