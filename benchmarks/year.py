"""A year of weekly unattended runs on the synthetic demo city, with default settings.

Each week, riders ride the feed that is published, a sample of trips is counted, and the pipeline runs. From one week
on, one route has 30% more riders. Run it from the project's root; started again, it goes on where it stopped:

    python -m benchmarks.year FOLDER [--weeks 52] [--rise-week 9] [--route 2]
"""

import argparse
import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd

from gtfs_io.feed.changes import day_changes
from gtfs_io.feed.files import read_feed
from gtfs_io.feed.schedule import Schedule, read_schedule
from pipeline.demo.city import city_feed
from pipeline.demo.riders import count_riders, ride
from pipeline.errors import CheckFailed
from pipeline.orchestration.running import run_job
from pipeline.settings import Settings

FIRST_RUN = dt.datetime(2026, 11, 16, 3, tzinfo=dt.UTC)  # a Monday
RISE = 1.3
DAYS_RIDDEN = 8  # to measure crowding


def run_week(folder: Path, week: int, rise_week: int, route: str) -> dict[str, object]:
    """Week 0 has two weeks of counts. The counts of `rise_week`'s run are the first with more riders."""
    now, out = FIRST_RUN + dt.timedelta(weeks=week), folder / "out"
    if week == 0:
        (folder / "counts").mkdir(parents=True, exist_ok=True)
        (folder / "agency.zip").write_bytes(city_feed().zipped())
    before = read_schedule(read_feed(out / "gtfs.zip" if week else folder / "agency.zip"))
    growth = {route: RISE} if week >= rise_week else {}
    dates = [f"{now - dt.timedelta(days=back):%Y%m%d}" for back in range(7 if week else 14, 0, -1)]
    count_riders(before, dates, growth=growth).to_csv(folder / "counts" / f"board_alight_{week:02}.txt", index=False)

    places = {"gtfs": str(folder / "agency.zip"), "apc": [str(folder / "counts")], "out": str(out)}
    held = ""
    try:
        run_job(Settings.model_validate(places | {"unattended": {"settle_seconds": 0}}), unattended=True, now=now)
    except CheckFailed as error:
        held = str(error).splitlines()[1]

    release = out / "releases" / json.loads((out / "latest.json").read_text())["release"]
    after, summary = read_schedule(read_feed(out / "gtfs.zip")), json.loads((release / "summary.json").read_text())
    effective = f"{now + dt.timedelta(days=7):%Y%m%d}"
    days = list(day_changes(before, after, effective))
    shares = [day.changed_share for day in days]
    trips = pd.read_csv(release / "trips.csv", dtype="str").set_index("trip_id")
    seats = trips.assigned_vehicle.map(pd.read_csv(release / "vehicles.csv").set_index("name").seats)
    weekday = after.on(after.dates[effective])
    own = weekday.trip_id[weekday.route_id == route]
    return {
        "week": week,
        "changed_share": round(np.average(shares, weights=[max(len(day.old), len(day.new)) for day in days]), 3),
        "most_changed_share": round(max(shares), 3),
        "blocks_changed": sum(day.blocks_changed for day in days),
        "weekday_cost": round(summary["after"]["cost"]),
        "route_trips": len(own),
        "route_seats": int(seats[own].sum()),
        "route_standing_share": round(standing_share(after, effective, seats[own], growth), 3),
        "counts_used_share": round(summary["counts"]["trips_used"] / summary["counts"]["trips_counted"], 3),
        "trips_in_feed": len(after.trips),
        "held": held,
    }


def standing_share(schedule: Schedule, date: str, seats: pd.Series, growth: dict[str, float]) -> float:
    """Of the riders at each trip's fullest point, those with no seat. It owes nothing to the planner's estimates."""
    rides = (ride(schedule, date, np.random.default_rng(seed), growth) for seed in range(DAYS_RIDDEN))
    fullest = np.array([calls.groupby("trip_id").load_count.max()[seats.index] for calls in rides])
    return float((fullest - seats.to_numpy()).clip(min=0).sum() / fullest.sum())


def simulate(folder: Path, weeks: int, rise_week: int, route: str) -> pd.DataFrame:
    record = folder / "weeks.csv"
    rows = pd.read_csv(record, keep_default_na=False).to_dict("records") if record.exists() else []
    for week in range(len(rows), weeks + 1):
        rows.append(run_week(folder, week, rise_week, route))
        pd.DataFrame(rows).to_csv(record, index=False)
    return pd.DataFrame(rows).set_index("week")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--weeks", type=int, default=52)
    parser.add_argument("--rise-week", type=int, default=9)
    parser.add_argument("--route", default="2")
    print(simulate(**vars(parser.parse_args())).to_string())
