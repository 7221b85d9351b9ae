"""The window in which each planned trip may depart: within `shift_minutes`, and stranding nobody on any day type."""

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from engines.blocking.windows import shift_windows
from engines.timetable.problem import minute_of
from pipeline.settings import Settings
from pipeline.stages.network import Network
from pipeline.stages.rules import line_rules


def departure_windows(settings: Settings, network: Network, runs: pd.DataFrame) -> pd.DataFrame:
    """`earliest` and `latest`, by the `trip_id` that `runs` give each trip of the blocking problem."""
    assert network.passes is not None
    most = int(network.trips["shift"].max())
    number, ids = pd.factorize(runs.trip_id)
    runs = runs[["day_type", "source_trip_id", "departure"]].assign(trip=number)
    runs = runs.join(network.trips.route_id, on="source_trip_id")
    today = network.trips[["route_id", "service_id", "departure"]].reset_index(names="source_trip_id")
    today = pd.concat(
        today[today.service_id.isin(own)].assign(day_type=day) for day, own in network.day_types.services.items()
    )
    days = _distinct_days(network, runs, today)
    runs, today = runs.merge(days), today.merge(days)

    reach = 2 * most // 60 + 1  # a rule holds wherever in its window a trip ends up
    rules = [line_rules(settings, *key) for key in days.drop_duplicates("rules")[["route_id", "kind"]].to_numpy()]
    longest = minimum_filter1d([each.max_headway for each, _ in rules], reach)
    shortest = maximum_filter1d([each.min_headway for each, _ in rules], reach)
    held = np.array([each.clock_face | keep for each, keep in rules])

    stops = int(network.passes.stop.max()) + 1
    passes, todays = (
        table[["source_trip_id", "departure", "day", *more]]
        .merge(network.passes)
        .assign(stop=lambda t: t.day * stops + t.stop, time=lambda t: t.departure + t.offset)
        for table, more in ((runs, ["trip", "rules"]), (today, []))
    )
    at = passes.rules.to_numpy(), minute_of(passes.time.to_numpy())
    room = shift_windows(passes.assign(max_headway=longest[at], min_headway=shortest[at]), todays, most)

    free = ~held[runs.rules.to_numpy(), minute_of(runs.departure.to_numpy())]
    runs = runs.assign(shift=runs.source_trip_id.map(network.trips["shift"]) * free)
    trips = runs.groupby("trip")[["departure", "shift"]].min()
    room = room.reindex(trips.index, fill_value=0).clip(upper=trips["shift"], axis=0)
    windows = {"earliest": (trips.departure - room.early).clip(lower=0), "latest": trips.departure + room.late}
    return pd.DataFrame(windows).set_axis(ids)


def _distinct_days(network: Network, runs: pd.DataFrame, today: pd.DataFrame) -> pd.DataFrame:
    """One `day_type` for each different day of each route, numbered as `day`, and by its `rules`."""

    def marks(table: pd.DataFrame, column: str) -> pd.Series:
        return pd.util.hash_pandas_object(table[column], index=False).groupby([table.day_type, table.route_id]).sum()

    days = pd.DataFrame({"planned": marks(runs, "trip"), "today": marks(today, "source_trip_id")}).reset_index()
    days = days.join(network.day_types.kind, on="day_type").dropna()
    days = days.drop_duplicates(["route_id", "kind", "planned", "today"])[["day_type", "route_id", "kind"]]
    return days.assign(day=np.arange(len(days)), rules=days.groupby(["route_id", "kind"], sort=False).ngroup())
