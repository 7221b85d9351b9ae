"""The window in which each planned trip may depart: within `shift_minutes`, and stranding nobody on any day type."""

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from engines.model.line_rules import RuleBook
from engines.model.network import Network
from engines.model.times import minute_of
from engines.planning.windows import shift_windows


def departure_windows(network: Network, rules_for: RuleBook, planned: pd.DataFrame) -> pd.DataFrame:
    """`earliest` and `latest`, by the `trip_id` that `planned` gives each trip of the blocking problem."""
    assert network.calls is not None
    most = int(network.trips["shift"].max())
    number, ids = pd.factorize(planned.trip_id)
    planned = planned[["day_type", "source_trip_id", "departure"]].assign(trip=number)
    planned = planned.join(network.trips.route_id, on="source_trip_id")
    today = network.trips_by_day()[["source_trip_id", "route_id", "departure", "day_type"]]
    days = _distinct_days(network, planned, today)
    planned, today = planned.merge(days), today.merge(days)

    reach = 2 * most // 60 + 1  # a rule holds wherever in its window a trip ends up
    rules = [rules_for(*key) for key in days.drop_duplicates("rules")[["route_id", "kind"]].to_numpy()]
    longest = minimum_filter1d([each.max_headway for each in rules], reach)
    shortest = maximum_filter1d([each.min_headway for each in rules], reach)
    held = np.array([each.clock_face | each.keep for each in rules])

    stops = int(network.calls.stop.max()) + 1
    passes, todays = (
        table[["source_trip_id", "departure", "day", *more]]
        .merge(network.calls)
        .assign(stop=lambda t: t.day * stops + t.stop, time=lambda t: t.departure + t.offset)
        for table, more in ((planned, ["trip", "rules"]), (today, []))
    )
    at = passes.rules.to_numpy(), minute_of(passes.time.to_numpy())
    room = shift_windows(passes.assign(max_headway=longest[at], min_headway=shortest[at]), todays, most)

    free = ~held[planned.rules.to_numpy(), minute_of(planned.departure.to_numpy())]
    planned = planned.assign(shift=planned.source_trip_id.map(network.trips["shift"]) * free)
    trips = planned.groupby("trip")[["departure", "shift"]].min()
    room = room.reindex(trips.index, fill_value=0).clip(upper=trips["shift"], axis=0)
    windows = {"earliest": (trips.departure - room.early).clip(lower=0), "latest": trips.departure + room.late}
    return pd.DataFrame(windows).set_axis(ids)


def _distinct_days(network: Network, planned: pd.DataFrame, today: pd.DataFrame) -> pd.DataFrame:
    """One `day_type` for each different day of each route, numbered as `day`, and by its `rules`."""

    def marks(table: pd.DataFrame, column: str) -> pd.Series:
        return pd.util.hash_pandas_object(table[column], index=False).groupby([table.day_type, table.route_id]).sum()

    days = pd.DataFrame({"planned": marks(planned, "trip"), "today": marks(today, "source_trip_id")}).reset_index()
    days = days.join(network.day_types.kind, on="day_type").dropna()
    days = days.drop_duplicates(["route_id", "kind", "planned", "today"])[["day_type", "route_id", "kind"]]
    return days.assign(day=np.arange(len(days)), rules=days.groupby(["route_id", "kind"], sort=False).ngroup())
