"""Counts that are sound in themselves but not to be believed beside the others."""

import numpy as np
import pandas as pd

from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding

ODD_DAYS = Code(
    "counts_odd_days",
    "warning",
    "On some dates far fewer or far more people rode than on the other dates of the same service. They were left out.",
    "To use them, lower odd_day_share under [counts]; 0 keeps every date.",
)

_SILENT_TRIPS = 3
_LEAST_DATES = 3
_LEAST_TRIPS = 20


def screen(trips: pd.DataFrame, index: ScheduleIndex, options: CountOptions) -> tuple[pd.Series, list[Finding]]:
    """A reason to reject each trip, or "". `trips` are those still in use, with their `peak` load."""
    scheduled = index.trips.iloc[trips.scheduled].set_axis(trips.index)
    # Trips that should carry about the same load: one line and service, within the same two hours.
    alike = scheduled.groupby(["route_id", "direction", "service_id", scheduled.departure // 7200]).ngroup()
    twice = _counted_twice(trips) | _copied_to_twin(trips, scheduled)
    dead = _dead(trips, alike, scheduled.block_id, options)
    sound = ~twice & ~dead
    ratio = day_ratios(trips[sound], alike[sound])
    odd = ratio[(ratio < options.odd_day_share) | (ratio * options.odd_day_share > 1)]
    listed = ", ".join(f"{date} ({share:.0%})" for date, share in odd.items())
    findings = [ODD_DAYS.found(f"Left out, with loads as a share of the usual: {listed}.")] if len(odd) else []
    faults = {"counted_twice": twice, "dead_counter": dead, "odd_day": trips.service_date.isin(odd.index)}
    return pd.Series(np.select(list(faults.values()), list(faults), ""), trips.index), findings


def _counted_twice(trips: pd.DataFrame) -> pd.Series:
    """Trips that an earlier file also has on that date, unless the two name different vehicles."""
    groups = trips.groupby(["service_date", "scheduled"])
    file, vehicle = groups.file.transform("first"), groups.vehicle.transform("first")
    other_bus = (trips.vehicle != "") & (vehicle != "") & (trips.vehicle != vehicle)
    return (trips.file != file) & ~other_bus & (trips.service_date != "")


def _copied_to_twin(trips: pd.DataFrame, scheduled: pd.DataFrame) -> pd.Series:
    """Counts of a twin trip that, on every date, repeat those of the other: one bus's were joined to both by time."""
    day = [scheduled.route_id, scheduled.journey, trips.service_date, trips.day_label]
    groups = trips.groupby(day)
    first = groups[["scheduled", "vehicle", "movements", "raw_total", "peak"]].transform("first")
    twin = trips.scheduled != first.scheduled
    same = (trips[first.columns[1:]] == first[first.columns[1:]]).all(axis=1)
    return twin & (same | ~twin).groupby(day[:2]).transform("all")


def _dead(trips: pd.DataFrame, alike: pd.Series, block: pd.Series, options: CountOptions) -> pd.Series:
    """Trips on which nobody moved, where that is not credible: the bus saw nobody all day, or its line is busy."""
    silent = (trips.movements == 0) & (trips.counts_riders | (trips.peak == 0))
    if not options.dead_counter_load:
        return silent & False
    bus = trips.vehicle.where(trips.vehicle != "", block)
    day = silent.groupby([trips.service_date, bus])
    all_day = day.transform("all") & (day.transform("size") >= _SILENT_TRIPS) & (bus != "")
    usual = trips.peak.mask(all_day).groupby(alike).transform("median")
    return silent & (all_day | (usual >= options.dead_counter_load))


def day_ratios(trips: pd.DataFrame, alike: pd.Series) -> pd.Series:
    """Each date's loads over those that the same trips carry on their median date, if there is enough to tell."""
    dated = trips[trips.service_date != ""]
    cells = dated.groupby([alike.rename("alike"), "service_date"]).peak.agg(["mean", "size"])
    across = cells["mean"].groupby("alike")
    cells = cells.assign(usual=across.transform("median"))[across.transform("size") >= _LEAST_DATES]
    totals = (
        cells[["mean", "usual"]].mul(cells["size"], axis=0).assign(size=cells["size"]).groupby("service_date").sum()
    )
    totals = totals[(totals["size"] >= _LEAST_TRIPS) & (totals.usual > 0)]
    return totals["mean"] / totals.usual
