"""Observed running times, from the counts to the published feed and on to the next run."""

import json
import shutil

import pandas as pd
import pytest

from gtfs_io.feed.files import read_feed
from gtfs_io.feed.schedule import read_schedule
from tests.pipeline.times.slow_town import SlowTown

pytestmark = pytest.mark.slow


def hops(release, day):
    """By route, the minutes from stop to stop that the feed has on that day."""
    schedule = read_schedule(read_feed(release / "gtfs.zip"))
    calls = schedule.calls.merge(schedule.on(schedule.dates[SlowTown.date(day)])[["trip_id", "route_id"]])
    return (calls.groupby("trip_id").arrival.diff() / 60).dropna().groupby(calls.route_id).agg(set).to_dict()


def test_the_feed_gets_the_true_times_and_the_blocks_allow_for_them(retimed_release):
    assert [hops(retimed_release, day) for day in (6, 7)] == [{"A": {7}, "B": {7}}, {"A": {9}, "B": {7}}]
    trips = pd.read_csv(retimed_release / "trips.csv").sort_values("departure")
    leaves, arrives = (pd.to_timedelta(trips[time]).dt.total_seconds() / 60 for time in ("departure", "arrival"))
    assert (leaves % 20 == 0).all() and (arrives - leaves == trips.route_id.map({"A": 18, "B": 14})).all()
    assert (leaves - arrives.groupby(trips.block_id).shift()).min() >= 5


def test_the_summary_keeps_the_cost_of_the_times_apart_from_planning(retimed_release):
    summary = json.loads((retimed_release / "summary.json").read_text())
    scheduled, today = summary["baseline"]["as_scheduled"], summary["before"]
    assert [side["service_hours"] for side in (scheduled, today)] == pytest.approx(
        [40 * 14 / 60, 20 * 32 / 60], abs=0.1
    )
    # A bus that takes 18 minutes and stands for 5 misses the trip back, which leaves after 20.
    assert scheduled["buses"] == 4 < today["buses"] and scheduled["cost"] < today["cost"]


def test_the_table_has_each_hour_scheduled_against_observed(retimed_release):
    table = pd.read_csv(retimed_release / "running_times.csv").query("hour == 8 and direction == 0")
    columns = ["trips", "trips_timed", "scheduled_minutes", "median_minutes", "p85_minutes", "proposed_minutes"]
    assert table[columns].to_numpy().tolist() == [[3, 9, 14, 18, 18, 18], [3, 9, 14, 14, 14, 14]]
    assert table[["early", "on_time", "late"]].sum(axis=1).tolist() == [27, 27]


def test_later_runs_do_not_add_the_time_again_and_can_go_back(retimed_release, tmp_path):
    town = SlowTown(tmp_path)
    shutil.copytree(retimed_release.parents[2], tmp_path, dirs_exist_ok=True)
    town.configure(town.OBSERVED)
    town.count([8, 9], retimed_release / "gtfs.zip")
    town.run(day=12)
    assert hops(town.published(), 30) == {"A": {9}, "B": {7}}

    town.configure("[[timetable.rules]]\nkeep = true")
    restored = town.run(day=13)
    assert hops(restored, 19)["A"] == {9} and hops(restored, 20)["A"] == {7}
    assert "running_times_restored" in (restored / "summary.json").read_text()
