"""The difference between two releases, in a scheduler's words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gtfs_io.feed.changes import DayChange, day_changes
from gtfs_io.feed.day_types import day_kind
from gtfs_io.feed.schedule import Schedule
from gtfs_io.times import clock

# A schedule, and the vehicle type of each of its trips where that is known.
ScheduleAndVehicles = tuple[Schedule, pd.Series]


def describe_changes(before: ScheduleAndVehicles, after: ScheduleAndVehicles, since: str = "") -> list[str]:
    names = after[0].routes.name.combine_first(before[0].routes.name)
    lines = []
    for day in day_changes(before[0], after[0], since):
        old = day.old.assign(vehicle=day.old.trip_id.map(before[1]))
        new = day.new.assign(vehicle=day.new.trip_id.map(after[1]))
        routes = [
            f"  Route {name}: {'; '.join(news)}."
            for route, name in sorted(names.items(), key=lambda item: (len(item[1]), item[1]))
            if (news := list(_route_news(day, route, old[old.route_id == route], new[new.route_id == route])))
        ]
        if routes or day.blocks_changed:
            lines += [f"{dates_in_words(day.dates)}: {'; '.join(_day_news(day, old, new))}.", *routes, ""]
    return lines[:-1] or ["No trip, time, block or bus differs."]


def dates_in_words(dates: list[str]) -> str:
    first, last = (f"{date[:4]}-{date[4:6]}-{date[6:]}" for date in (dates[0], dates[-1]))
    return f"On {first}" if first == last else f"{day_kind(dates).title()}s from {first} to {last}"


def _day_news(day: DayChange, old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    yield f"{_against(len(new), len(old), 'trip')}, {day.changed_share:.0%} of them changed"
    if _blocks(new):
        yield f"{_against(_blocks(new), _blocks(old), 'block')}, {day.blocks_changed:,} of them changed"


def _route_news(day: DayChange, route: str, old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    if old.empty != new.empty:
        yield f"starts to run, with {_count(len(new), 'trip')}" if old.empty else "no longer runs"
        return
    if not (old.same.all() and new.same.all()):
        moves = np.abs(day.moves(route))
        added, removed = (int((~trips.same).sum()) - len(moves) for trips in (new, old))
        parts = {
            "added": added,
            "removed": removed,
            f"moved by up to {moves.max(initial=0) / 60:.3g} min": np.count_nonzero(moves),
            "with new running times": int((moves == 0).sum()),
        }
        listed = ", ".join(f"{trips:,} {what}" for what, trips in parts.items() if trips)
        yield f"{_against(len(new), len(old), 'trip')}: {listed}"
        for end, pick in (("first", min), ("last", max)):
            if (now := pick(new.departure)) != (was := pick(old.departure)):
                yield f"{end} departure {clock(now)} (was {clock(was)})"
    if _blocks(old) and _blocks(new) != _blocks(old):
        yield f"worked by {_against(_blocks(new), _blocks(old), 'block')}"
    if (now := _sizes(new)) and (was := _sizes(old)) and now != was:
        yield f"trips by size of bus: {now} (was {was})"


def _blocks(trips: pd.DataFrame) -> int:
    return trips.block_id[trips.block_id != ""].nunique()


def _sizes(trips: pd.DataFrame) -> str:
    sizes = trips.vehicle.value_counts().sort_index() if trips.vehicle.notna().all() else pd.Series([])
    return ", ".join(f"{count:,} {name}" for name, count in sizes.items())


def _against(now: int, was: int, noun: str) -> str:
    return f"{_count(now, noun)} ({'as before' if now == was else f'was {was:,}'})"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
