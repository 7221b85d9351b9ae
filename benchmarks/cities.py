"""Synthetic inputs of several sizes, for `benchmarks.speed`."""

from pathlib import Path

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.times import to_times
from pipeline.demo import COUNT_DATES
from pipeline.demo.city import city_feed
from pipeline.demo.riders import count_riders

IDS = "route_id", "trip_id", "stop_id", "block_id"


def scattered(trips: int, km: float) -> Feed:
    """Trips on a few routes, each between two stops of its own, within a square of that width."""
    random, each = np.random.default_rng(0), np.arange(trips)
    start = random.uniform(0, km, (trips, 2))
    north, east = np.r_[start, start + random.uniform(-10, 10, (trips, 2))].T
    leaves = 60 * random.integers(5 * 60, 21 * 60, trips)
    stops = {"stop_id": [f"s{n}" for n in range(2 * trips)], "stop_lat": 45 + north / 111.2, "stop_lon": east / 78.6}
    times = to_times(pd.Series(np.r_[leaves, leaves + 1800]))
    calls = {"trip_id": np.r_[each, each], "stop_id": stops["stop_id"], "stop_sequence": np.repeat([1, 2], trips)}
    city = city_feed()
    tables = {
        "stops.txt": pd.DataFrame(stops).assign(stop_name=stops["stop_id"]),
        "trips.txt": pd.DataFrame({"route_id": 1 + each % 4, "service_id": "weekday", "trip_id": each}),
        "stop_times.txt": pd.DataFrame(calls).assign(arrival_time=times, departure_time=times),
    }
    return city.with_tables(tables)


def demo_times(folder: Path, routes: int = 1, counts: int = 1) -> list[str]:
    """The demo city, with so many copies of it side by side and of its weeks of counts. Gives the flags for a run."""
    city = city_feed()
    dates = [f"{pd.Timestamp(date) + pd.Timedelta(weeks=2 * n):%Y%m%d}" for n in range(counts) for date in COUNT_DATES]
    tables = {name: city.table(name) for name in ("routes.txt", "trips.txt", "stops.txt", "stop_times.txt")}
    schedule = read_schedule(city)
    counted = pd.concat(_copy(count_riders(schedule, dates, seed=n), n) for n in range(routes))
    folder.mkdir(parents=True, exist_ok=True)
    counted.to_csv(folder / "board_alight.txt", index=False)
    copies = {
        name: pd.concat([_copy(table, n) for n in range(routes)], ignore_index=True) for name, table in tables.items()
    }
    return [*written(folder, city.with_tables(copies)), "--apc", str(folder / "board_alight.txt")]


def written(folder: Path, feed: Feed) -> list[str]:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "gtfs.zip").write_bytes(feed.zipped())
    return ["--gtfs", str(folder / "gtfs.zip")]


def _copy(table: pd.DataFrame, number: int) -> pd.DataFrame:
    own = {name: table[name] + f"-{number}" for name in (*IDS, "route_short_name") if name in table}
    moved = {"stop_lon": table["stop_lon"].astype(float) + 0.2 * number} if "stop_lon" in table else {}
    return table.assign(**own, **moved)
