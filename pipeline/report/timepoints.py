"""The published timetable of each line at its timepoints."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.report.tables import LINE, Tables

MOST_MARKED = 14  # a feed that marks more timepoints than this on a pattern is marking every stop
CHOSEN = 8  # stops shown of a pattern that has no timepoints to go by

Call = tuple[str, int]  # a stop, and how often the trip has been there before


def timetables(tables: Tables) -> Iterator[tuple[tuple[str, str], list[str], pd.DataFrame]]:
    """For each line: its key, the names of its timepoints, and each trip's times there (NaN where it does not call)."""
    trips = tables.trips
    calls = _pattern_calls(tables)
    columns = {key: _columns(own) for key, own in calls.groupby(LINE, sort=False)}
    shown = pd.DataFrame(
        [(*key, *call, at) for key, own in columns.items() for at, call in enumerate(own)],
        columns=[*LINE, "stop_id", "visit", "column"],
    )
    shown = calls.merge(shown)[["pattern", "position", "column", "is_last"]]
    # A published trip keeps its source's running times.
    times = trips[["source_trip_id", "pattern"]].assign(moved=trips["departure"] - trips["source_departure"])
    times = (
        times.reset_index()
        .merge(shown)
        .merge(
            tables.content.schedule.calls.rename(columns={"trip_id": "source_trip_id"}),
            on=["source_trip_id", "position"],
        )
    )
    times["time"] = times["departure"].mask(times["is_last"], times["arrival"]) + times["moved"]
    grid = times.pivot(index="trip_id", columns="column", values="time")
    of_line = trips.groupby(LINE).groups
    for key in (key for key in tables.lines.index if key in of_line):
        names = [tables.stop_names[stop] for stop, _ in columns[key]]
        yield key, names, grid.loc[of_line[key]].reindex(columns=range(len(names)))


def _pattern_calls(tables: Tables) -> pd.DataFrame:
    """The calls of one trip of each pattern, the commonest pattern first, with the feed's own timepoints `marked`."""
    content, trips = tables.content, tables.trips
    models = trips.assign(size=trips.groupby("pattern")["pattern"].transform("size")).drop_duplicates("pattern")
    models = models.sort_values("size", ascending=False, kind="stable")[["source_trip_id", "pattern", *LINE]]
    calls = content.schedule.calls.rename(columns={"trip_id": "source_trip_id"})
    calls = models.reset_index().merge(calls[calls["source_trip_id"].isin(models["source_trip_id"])])
    rows = content.feed.table("stop_times.txt", ("trip_id", "stop_id", "timepoint"))
    rows = rows[rows["trip_id"].isin(models.index) & (rows["timepoint"] == "1")]
    marked = pd.MultiIndex.from_frame(calls[["trip_id", "stop_id"]]).isin(
        list(zip(rows.trip_id, rows.stop_id, strict=True))
    )
    return calls.assign(
        marked=marked,
        visit=calls.groupby(["pattern", "stop_id"]).cumcount(),
        is_last=calls["pattern"] != calls["pattern"].shift(-1),
    )


def _columns(calls: pd.DataFrame) -> list[Call]:
    """One order for the stops of all of a line's patterns, cut down to the timepoints and each pattern's ends."""
    order: list[Call] = []
    shown: set[Call] = set()
    for _, own in calls.groupby("pattern", sort=False):
        stops = list(zip(own["stop_id"], own["visit"], strict=True))
        new = np.array([stop not in order for stop in stops])
        at = next((order.index(stop) for stop in stops if stop in order), len(order))
        for stop in stops:
            if stop not in order:
                order.insert(at, stop)
            at = order.index(stop) + 1
        shown |= {stops[0], stops[-1]} | {stops[at] for at in _timepoints(own) if new[at]}
    return [stop for stop in order if stop in shown]


def _timepoints(calls: pd.DataFrame) -> np.ndarray:
    for flags in (calls["marked"], calls["timed"]):
        if 2 < flags.sum() <= MOST_MARKED:
            return np.flatnonzero(flags)
    timed = np.flatnonzero(calls["timed"])
    return timed[np.linspace(0, len(timed) - 1, CHOSEN).round().astype(int)]
