"""Time and peak memory to read, match and clean synthetic counts of two sizes.

    python -m benchmarks.counts [--rows 500000 5000000] [--layout ride|vendor]

`ride` is GTFS-ride, matched by id. `vendor` has no ids and no loads, and a timestamp on every row, so it is matched by
observed times and balanced. Each size runs in a process of its own; only `load_counts` is timed.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.times import to_times

ROUTES, TRIPS_EACH_WAY, STOPS = 40, 100, 40
COUNTED_EACH_DAY = 2_000


def calls() -> pd.DataFrame:
    route, way, run, position = np.indices((ROUTES, 2, TRIPS_EACH_WAY, STOPS)).reshape(4, -1)
    return pd.DataFrame(
        {
            "trip_id": np.arange(len(route)) // STOPS,
            "route_id": route,
            "direction_id": way,
            "stop_id": route * STOPS + np.where(way, STOPS - 1 - position, position),
            "stop_sequence": position + 1,
            "seconds": 5 * 3600 + run * 720 + position * 75,
        }
    )


def feed() -> Feed:
    table, stop = calls(), np.arange(ROUTES * STOPS)
    week = dict.fromkeys(("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"), 1)
    tables = {
        "agency.txt": pd.DataFrame({"agency_timezone": ["America/Chicago"]}),
        "routes.txt": pd.DataFrame({"route_id": range(ROUTES), "route_type": 3}),
        "stops.txt": pd.DataFrame({"stop_id": stop, "stop_lat": stop % STOPS / 300, "stop_lon": stop // STOPS / 100}),
        "calendar.txt": pd.DataFrame([{"service_id": "all", **week, "start_date": 20260101, "end_date": 20271231}]),
        "trips.txt": table[["trip_id", "route_id", "direction_id"]].drop_duplicates().assign(service_id="all"),
        "stop_times.txt": table.assign(arrival_time=to_times(table.seconds), departure_time=to_times(table.seconds)),
    }
    return Feed({name: rows.to_csv(index=False).encode() for name, rows in tables.items()})


def write_counts(path: Path, rows: int, layout: str) -> None:
    random, trips = np.random.default_rng(0), rows // STOPS
    days = -(-trips // COUNTED_EACH_DAY)
    sampled = [random.permutation(2 * ROUTES * TRIPS_EACH_WAY)[:COUNTED_EACH_DAY] for _ in range(days)]
    trip = np.concatenate(sampled)[:trips]
    table = calls().iloc[(trip[:, None] * STOPS + np.arange(STOPS)).ravel()].reset_index(drop=True)
    day = np.datetime64("2026-04-01") + table.index.to_numpy() // STOPS // COUNTED_EACH_DAY
    seconds = table.seconds.to_numpy() + np.repeat(random.integers(-60, 240, trips), STOPS)
    # Everyone rides six stops; the counter misses one alighting in twenty.
    ons = random.poisson(3, (trips, STOPS)) * (np.arange(STOPS) < STOPS - 6)
    offs = np.roll(ons, 6, axis=1)
    riders = {"boardings": ons.ravel(), "alightings": random.binomial(offs, 0.95).ravel()}
    if layout == "ride":
        counts = table[["trip_id", "stop_id", "stop_sequence"]].assign(
            record_use=0,
            service_date=day,
            service_arrival_time=to_times(seconds),
            load_count=(ons - offs).cumsum(axis=1).ravel(),
            load_type=1,
            **riders,
        )
    else:
        counts = table[["route_id", "direction_id", "stop_id", "stop_sequence"]].assign(
            vehicle=table.trip_id, timestamp=day + seconds.astype("timedelta64[s]"), **riders
        )
    pyarrow.csv.write_csv(pa.Table.from_pandas(counts), path)


def measure(path: Path) -> str:
    network = feed()
    schedule = read_schedule(network)
    started, worked = time.perf_counter(), time.process_time()
    ledger = load_counts([path], network, schedule, CountOptions()).ledger
    seconds, cpu = time.perf_counter() - started, time.process_time() - worked
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{seconds:.1f} s ({cpu:.1f} s of CPU), {peak:.2f} GB, {ledger.used.sum():,} of {len(ledger):,} trips used"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[500_000, 5_000_000])
    parser.add_argument("--layout", choices=["ride", "vendor"], default="ride")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        path = Path(folder, "counts.csv")
        for rows in arguments.rows:
            pool.submit(write_counts, path, rows, arguments.layout).result()
            print(f"{arguments.layout}, {rows:,} rows: {pool.submit(measure, path).result()}", flush=True)


if __name__ == "__main__":
    main()
