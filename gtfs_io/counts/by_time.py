"""Choosing, among the trips that a counted trip could be, the one that it was."""

import numpy as np
import pandas as pd

from gtfs_io.counts.days import ServiceDays
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding

OTHER_SERVICE = Code(
    "counts_other_service",
    "warning",
    "On some dates the counted trips are not those that the calendar runs, as on a holiday that it does not list. "
    "They count for the trips that they match.",
    "If those dates are not typical of that service, leave them out with `from` and `until` under [counts].",
)

_CLOSE = 120
_EARLIEST = -10 * 60
_ROUNDS = 4
_USUAL_WAYS = {"outbound": "0", "out": "0", "ob": "0", "o": "0", "inbound": "1", "in": "1", "ib": "1", "i": "1"}


def with_credible_starts(pairs: pd.DataFrame, trips: pd.DataFrame, limit: float) -> pd.DataFrame:
    """The pairs, no longer exact in any hour in which a file's starts mostly disagree with its observed times."""
    credible = pairs["count"][pairs.exact & (pairs.gap >= _EARLIEST)]
    agrees = pd.Series(trips.index.isin(credible), trips.index)
    trusted = agrees.groupby([trips.file, trips.start // 3600]).transform("mean") >= 0.5
    exact = pairs.exact & (pairs["count"].map(trusted) | (pairs.gap.abs() <= _CLOSE))
    return pairs.assign(exact=exact)[exact | (pairs.gap.abs() <= limit)]


def on_their_days(pairs: pd.DataFrame, trips: pd.DataFrame, days: ServiceDays) -> pd.DataFrame:
    """The pairs whose trip ran that day: by the calendar, unless the day's counts clearly show another day type."""
    pairs = pairs.assign(day_type=days.expected(pairs.day.to_numpy(), trips.days.to_numpy()[pairs["count"]]))
    # Starts are the better evidence, where there are any.
    close = pairs[pairs.exact | ((pairs.gap.abs() <= _CLOSE) & trips.start.isna().to_numpy()[pairs["count"]])]
    close = close[close.day == trips.day.to_numpy()[close["count"]]]
    counted = trips.day.value_counts()
    shown = {
        day: days.best_fitting(group["count"].to_numpy(), group.trip.to_numpy(), group.day_type.iloc[0], counted[day])
        for day, group in close.groupby("day")
    }
    day_type = pairs.day.map(shown).fillna(pairs.day_type).to_numpy(int)
    return pairs[days.runs(pairs.trip.to_numpy(), day_type)]


def in_their_directions(pairs: pd.DataFrame, trips: pd.DataFrame, index: ScheduleIndex) -> pd.DataFrame:
    """For counts with no stops to show the way, the pairs that go the way that their route and label mostly fit."""
    label = trips.direction.where(trips.stops == 0, "").to_numpy()[pairs["count"]]
    trip = pairs.trip.to_numpy()
    sides = pairs.assign(label=label, route=index.column("route_id", trip), way=index.column("direction", trip))
    sides = sides[label != ""]
    if sides.empty:
        return pairs
    ballots = sides.assign(vote=np.where(sides.exact, 1, 0.2 * (sides.gap.abs() <= _CLOSE) + 0.001))
    ballots = ballots.groupby(["route", "label", "way", "count"]).vote.max()
    votes = ballots.groupby(["route", "label", "way"]).sum().reset_index()
    # Where both ways leave at the same minutes, only the label can tell: a direction_id, or GTFS's own example.
    uses_two = votes.label.eq("2").any()
    usual = votes.label.replace({"1": "0", "2": "1"} if uses_two else {}).replace(_USUAL_WAYS)
    votes["vote"] *= np.where(usual == votes.way, np.where((votes.label == votes.way) & ~uses_two, 1.25, 1.02), 1)
    best = votes[votes.vote == votes.groupby(["route", "label"]).vote.transform("max")]
    keys = ["route", "label", "way"]
    right_way = pd.MultiIndex.from_frame(sides[keys]).isin(pd.MultiIndex.from_frame(best[keys]))
    return pairs.drop(sides.index[~right_way])


def choose(pairs: pd.DataFrame, taken: pd.DataFrame, index: ScheduleIndex) -> tuple[pd.DataFrame, np.ndarray]:
    """The best pair for each counted trip, and the counted trips that fit two lines equally well.

    A match by time alone never takes a trip that a better match has on that day, nor one that is `taken`.
    """
    # Buses run late more often than early.
    lateness = np.where(pairs.gap < 0, -2 * pairs.gap, pairs.gap)
    pairs = pairs.assign(cost=pairs.misfit + np.where(pairs.exact, lateness / 10, lateness))
    pairs = pairs.sort_values(["exact", "cost", "count", "trip"], ascending=[False, True, True, True])
    lines = index.trips.groupby(["route_id", "direction"]).ngroup().to_numpy()
    best = pairs.groupby("count")[["exact", "cost"]].transform("first")
    level = pairs[(pairs.exact == best.exact) & (pairs.cost == best.cost)]
    ways = pd.Series(lines[level.trip]).groupby(level["count"].to_numpy()).nunique()
    ambiguous = ways.index[ways > 1].to_numpy()
    pairs = pairs[~pairs["count"].isin(ambiguous)]

    chosen = []
    exact = pairs[pairs.exact]
    # Undated counts are not one day's, so they do not compete.
    pairs = pairs.assign(slot=np.where(pairs.day.isna(), -1 - pairs["count"], pairs.day * len(lines) + pairs.trip))
    pairs = pairs[~pairs.slot.isin(taken.day * len(lines) + taken.trip)]
    for _ in range(_ROUNDS):
        won = pairs.drop_duplicates("count").drop_duplicates("slot")
        chosen.append(won)
        pairs = pairs[~pairs["count"].isin(won["count"]) & ~pairs.slot.isin(won.slot)]
        pairs = pairs[pairs.exact | ~pairs["count"].isin(exact["count"])]
    # Two buses may well share a scheduled start.
    won = pd.concat([*(table[table.exact] for table in chosen), exact, *chosen])
    return won.drop_duplicates("count"), ambiguous


def other_service_findings(dates: pd.Series) -> list[Finding]:
    if dates.empty:
        return []
    distinct = sorted(dates.unique())
    listed = ", ".join(distinct[:8]) + (" and others" if len(distinct) > 8 else "")
    return [OTHER_SERVICE.found(f"{len(dates):,} counted trips do not run on their dates by the calendar: {listed}.")]
