"""The schedule's lines, in the form that the engines take."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from engines.model.line import Line, NamedLine
from engines.model.network import Network
from gtfs_io.feed.points import LINE, POINT, passing_times
from gtfs_io.feed.schedule import Schedule


def named_lines(schedule: Schedule, day_types: pd.DataFrame, network: Network | None = None) -> Iterator[NamedLine]:
    """The lines of these day types. Without a `network` their terminals and layovers are left at 0.

    A trip that is closed to riders is in no line.
    """
    trips = schedule.trips[~schedule.trips.closed].sort_values(["departure", "trip_id"])
    trips = trips.assign(layover=0, origin=0, destination=0)
    if network is not None:
        ends = network.trips.loc[trips.trip_id]
        origin, destination = (network.places.index.get_indexer(ends[end]) for end in ("from", "to"))
        trips = trips.assign(layover=ends.layover.to_numpy(), origin=origin, destination=destination)
    passes = passing_times(schedule)
    # Points are numbered along the commonest pattern, and then along the others.
    passes = passes.iloc[np.argsort(-passes.pattern.map(trips.pattern.value_counts()).to_numpy(), kind="stable")]
    rows_of = passes.groupby(LINE).indices
    for (route_id, direction), own in trips.groupby(LINE):
        calls = passes.iloc[rows_of[route_id, direction]]
        column = calls.groupby(POINT, sort=False).ngroup().to_numpy()
        points = pd.MultiIndex.from_frame(calls[POINT].iloc[np.unique(column, return_index=True)[1]])
        times, positions = np.full((len(own), len(points)), np.nan), np.full((len(own), len(points)), -1)
        cell = pd.Index(own.trip_id).get_indexer(calls.trip_id), column
        times[cell], positions[cell] = calls.time, calls.position

        services = frozenset(own.service_id)
        sharing: dict[tuple[frozenset[str], str], list[str]] = {}
        for day_type, active, kind in zip(day_types.index, day_types.services, day_types.kind, strict=True):
            if running := services.intersection(active):
                sharing.setdefault((running, kind), []).append(day_type)
        for (running, kind), names in sharing.items():
            runs = own.service_id.isin(running).to_numpy()
            passed = np.isfinite(times[runs]).any(axis=0)
            day, cells = own[runs], np.ix_(runs, passed)
            line = Line(
                departure=day.departure.to_numpy(),
                pattern=day.pattern.to_numpy(),
                running=(day.arrival - day.departure).to_numpy(),
                layover=day.layover.to_numpy(),
                km=day.km.to_numpy(),
                origin=day.origin.to_numpy(),
                destination=day.destination.to_numpy(),
                offsets=times[cells] - day.departure.to_numpy()[:, None],
                is_segment=np.asarray(points[passed].get_level_values("next_stop_id") != ""),
            )
            yield NamedLine(
                route_id, direction, kind, tuple(names), pd.Index(day.trip_id), points[passed], positions[cells], line
            )
