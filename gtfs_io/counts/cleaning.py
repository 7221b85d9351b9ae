"""Each counted trip's loads: the file's own where they are plausible, else worked out from ons and offs."""

import numpy as np
import pandas as pd

from gtfs_io.counts.balancing import balance
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.profiles import Profiles
from gtfs_io.counts.schedule_index import ScheduleIndex

CORRECTIONS = ("riders_balanced", "riders_carried_in", "loads_raised", "loads_rebuilt", "stops_filled", "rows_moved")
# A file whose usual trip has a row for this share of its stops records every stop, not only those where doors open.
_EVERY_STOP = 0.8


def clean_profiles(
    profiles: Profiles, trips: pd.DataFrame, index: ScheduleIndex, options: CountOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The loads of each segment; and for each trip a `reason` to reject it, its corrections and its raw figures."""
    owner = profiles.owner
    segment = profiles.position < profiles.size[owner] - 1
    own = _own_loads(profiles)
    given = _filled(profiles, own)
    has_loads = profiles.total(np.isfinite(profiles.load) | np.isfinite(profiles.arriving_load)) > 0
    lowest, highest = profiles.least(own), profiles.most(np.where(segment, given, np.nan))
    trusted = has_loads & ~(lowest < -options.imbalance_riders) & (highest <= options.max_load)

    balanced = balance(profiles, trips, index, options)
    has_ons, has_offs = (profiles.total(np.isfinite(values)) > 0 for values in (profiles.ons, profiles.offs))
    negative = np.fmin(profiles.least(profiles.ons), profiles.least(profiles.offs)) < 0
    load = np.where(trusted[owner], np.maximum(given, 0), balanced.load)
    ons = np.where(trusted[owner], np.maximum(np.nan_to_num(profiles.ons), 0), balanced.ons)
    covered, coverage = _covered(profiles, trips)
    kept = segment & covered & ~_unknown(profiles, own, trusted)

    workable = has_ons & has_offs & ~negative
    allowed = np.maximum(options.imbalance_riders, options.imbalance_share * profiles.most(load))
    faults = {
        "no_load": ~has_loads & ~(has_ons & has_offs),
        "few_stops": (coverage < options.min_coverage) | (profiles.total(kept) == 0),
        "": trusted,
        "impossible_load": ~workable | (profiles.most(load) > options.max_load),
        "unbalanced": balanced.too_unbalanced,
        "negative_load": balanced.shortfall > allowed,
    }
    raised = np.where(trusted[owner], given < 0, (balanced.shortfall > 0)[owner] & (load == 0))
    raw = np.where(has_loads[owner], own, profiles.running(np.nan_to_num(profiles.ons) - np.nan_to_num(profiles.offs)))
    raw = np.where(segment & (has_loads[owner] | profiles.recorded), raw, np.nan)
    report = {
        "reason": np.select(list(faults.values()), list(faults), ""),
        "riders_balanced": np.where(trusted, 0, np.abs(balanced.imbalance)),
        "riders_carried_in": np.where(trusted, 0, balanced.carried_in),
        "loads_raised": profiles.total(raised & kept),
        "loads_rebuilt": np.where(has_loads & ~trusted, profiles.total(kept), 0),
        "stops_filled": profiles.total(kept & ~profiles.recorded),
        "raw_total": profiles.total(raw),
        "raw_loads": profiles.total(np.isfinite(raw)),
        "movements": profiles.total(np.abs(profiles.ons)) + profiles.total(np.abs(profiles.offs)),
        "counts_riders": has_ons | has_offs,
    }
    loads = {
        "count_id": profiles.count_id[owner[kept]],
        "position": profiles.position[kept],
        "load": load[kept].round(3),
        "ons": np.where(has_ons[owner] & ~profiles.skipped & ~profiles.missed, ons, np.nan)[kept].round(3),
    }
    return pd.DataFrame(loads), pd.DataFrame(report, profiles.count_id)


def clean_whole_trips(
    trips: pd.DataFrame, rows: pd.DataFrame, options: CountOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same, for counts that give only a trip's highest load."""
    by_trip = rows[rows.count_id.isin(trips.index)].groupby("count_id")
    load = by_trip.load.max().astype(float)
    # Several timed rows are the trip's door events; untimed ones are the same trip given again.
    ons = by_trip.ons.sum(min_count=1).where(by_trip.time.nunique() > 1, by_trip.ons.max()).astype(float)
    impossible = ~load.between(-options.imbalance_riders, options.max_load) | (ons < 0)
    report = {
        "reason": np.select([load.isna(), impossible], ["no_load", "impossible_load"], ""),
        "loads_raised": load < 0,
        "raw_total": load.fillna(0),
        "raw_loads": load.notna(),
        "movements": ons.fillna(0) + load.abs().fillna(0),
        "counts_riders": True,
    }
    loads = pd.DataFrame({"position": -1, "load": load.clip(lower=0).round(3), "ons": ons.round(3)}).reset_index()
    return loads, pd.DataFrame(report).astype({"loads_raised": float, "raw_loads": float})


def _own_loads(profiles: Profiles) -> np.ndarray:
    """The load on leaving each stop, where the file gives it there or on arrival at the next."""
    next_arrival = np.roll(profiles.arriving_load, -1)
    next_arrival[profiles.last] = np.nan
    return np.where(np.isnan(profiles.load), next_arrival, profiles.load).astype(float)


def _filled(profiles: Profiles, own: np.ndarray) -> np.ndarray:
    """Loads at every stop: between those that are given, ons and offs say how the load changes."""
    net = np.nan_to_num(profiles.ons) - np.nan_to_num(profiles.offs)
    has_both = (profiles.total(np.isfinite(profiles.ons)) > 0) & (profiles.total(np.isfinite(profiles.offs)) > 0)
    net = net * has_both[profiles.owner]
    change = profiles.running(net)
    base = pd.Series(np.where(np.isnan(own), profiles.arriving_load + net, own) - change)
    return base.groupby(profiles.owner).ffill().groupby(profiles.owner).bfill().to_numpy() + change


def _unknown(profiles: Profiles, own: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """The calls whose load on leaving is not known: where the counter missed a stop, or the bus cut its trip short."""
    missed = np.where(trusted[profiles.owner], profiles.missed & np.isnan(own), profiles.between(profiles.missed))
    driven = profiles.between(~profiles.skipped)
    return missed | ~driven | (~np.roll(driven, -1) & (profiles.position < profiles.size[profiles.owner] - 1))


def _covered(profiles: Profiles, trips: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The calls that the count speaks for, and the share of each trip's stops that it covers.

    Where a file records only the stops at which doors opened, no row means no riders. Where it records every stop,
    a trip with no rows at one end was not counted there.
    """
    owner = profiles.owner
    listed = profiles.recorded | profiles.skipped | profiles.missed
    share = profiles.total(listed) / profiles.size
    every_stop = pd.Series(share).groupby(trips.file.to_numpy()).transform("median").to_numpy() >= _EVERY_STOP
    arrives = np.roll(np.isfinite(profiles.arriving_load) & (profiles.position > 0), -1)
    covered = np.where(every_stop[owner], profiles.between(profiles.recorded | arrives), (share > 0)[owner])
    return covered, profiles.total(covered) / profiles.size
