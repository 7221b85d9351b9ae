"""Whole runs on the demo city's weekdays. Plans are judged from the published feed, with the city's true riders."""

import json

import numpy as np
import pandas as pd
import pytest

from gtfs_io.feed.files import read_feed
from gtfs_io.feed.schedule import read_schedule
from pipeline.api import InputError, run
from pipeline.demo.city import city_feed
from pipeline.demo.riders import count_riders, ride
from pipeline.settings.vehicles import DEFAULT_FLEET

pytestmark = pytest.mark.slow

DAYS = list(pd.bdate_range("2026-11-02", periods=8).strftime("%Y%m%d"))
LATER = "20261201"
TODAY = read_schedule(city_feed())


class Plan:
    def __init__(self, folder, settings="", days=DAYS):
        (folder / "feed.zip").write_bytes(city_feed().zipped())
        count_riders(TODAY, days).to_csv(folder / "board_alight.txt", index=False)
        (folder / "evenload.toml").write_text(settings)
        release = run(
            gtfs=folder / "feed.zip",
            apc=folder / "board_alight.txt",
            config=folder / "evenload.toml",
            out=folder / "out",
        )
        self.summary = json.loads((release / "summary.json").read_text())
        self.before, self.after = self.summary["before"], self.summary["after"]
        self.codes = {finding["code"] for finding in self.summary["findings"]}
        self.schedule = read_schedule(read_feed(release / "gtfs.zip"))
        self.trips = pd.read_csv(release / "trips.csv", dtype={"route_id": "str"}).set_index("trip_id")
        self.seats = self.trips.assigned_vehicle.map(pd.read_csv(release / "vehicles.csv").set_index("name").seats)

    def true_loads(self):
        return ride(self.schedule, LATER).groupby("trip_id").load_count.max()


def true_waits(schedule):
    """Minutes waited and riders, by route."""
    calls = ride(schedule, LATER).sort_values("departure")
    gap = calls.groupby(["route_id", "direction", "stop_id"]).departure.diff()
    waited = calls.boardings * gap.where(gap <= 7200, 900) / 120
    return pd.DataFrame({"waited": waited, "riders": calls.boardings}).groupby(calls.route_id).sum()


def wait_ratio(plan):
    now, was = (true_waits(schedule).sum() for schedule in (plan.schedule, TODAY))
    return now.waited / now.riders / (was.waited / was.riders)


def departures(schedule, route, direction="0", date=LATER):
    trips = schedule.on(schedule.dates[date])
    return np.sort(trips.departure[(trips.route_id == route) & (trips.direction == direction)].to_numpy())


@pytest.fixture(scope="module")
def saving(tmp_path_factory):
    return Plan(tmp_path_factory.mktemp("save"))


def test_save_costs_less_and_riders_wait_no_longer(saving):
    assert saving.after["cost"] < 0.99 * saving.before["cost"]
    assert saving.after["lower_bound"] <= saving.after["cost"]
    assert wait_ratio(saving) < 1.015


def test_no_route_pays_for_the_rest(saving):
    now, was = true_waits(saving.schedule), true_waits(TODAY)
    assert (now.waited / now.riders <= 1.27 * was.waited / was.riders).all()


def test_the_forecast_is_of_days_left_out_and_comes_true(saving):
    forecast = saving.summary["forecast"]
    assert (forecast["basis"], forecast["days"]) == ("days_left_out", len(DAYS))
    low, high = forecast["after"]["mean_wait_minutes"]
    assert low <= saving.after["mean_wait_minutes"] <= high
    promised = saving.after["mean_wait_minutes"] / saving.before["mean_wait_minutes"]
    assert promised == pytest.approx(wait_ratio(saving), abs=0.02)


def test_days_without_counts_keep_their_trips(saving):
    for route in "1234":
        assert (
            departures(saving.schedule, route, date="20261205").tolist()
            == departures(TODAY, route, date="20261205").tolist()
        )


def test_the_express_stays_peak_only_and_first_and_last_buses_stay(saving):
    assert not ((departures(saving.schedule, "X") > 9 * 3600) & (departures(saving.schedule, "X") < 16 * 3600)).any()
    for route in "1234X":
        now, was = departures(saving.schedule, route), departures(TODAY, route)
        assert (now[0], now[-1]) == (was[0], was[-1])


def test_serve_shortens_waits_at_no_more_cost(tmp_path):
    plan = Plan(tmp_path, 'goal = "serve"')
    assert plan.after["cost"] <= plan.before["cost"]
    assert wait_ratio(plan) < 0.99


def test_even_load_fits_the_true_loads_to_the_vehicles(tmp_path):
    plan = Plan(tmp_path, 'goal = "even_load"')
    loads = plan.true_loads()
    assert (loads - plan.seats[loads.index]).abs().sum() / plan.seats[loads.index].sum() < 0.85 * plan.before[
        "load_discrepancy"
    ]
    assert plan.after["headway_deviation"] <= 0.07


@pytest.mark.parametrize("method", ["even_headway", "combined"])
def test_the_papers_methods_rebuild_lines(tmp_path, method):
    plan = Plan(tmp_path, f'goal = "even_load"\n[timetable]\nmethod = "{method}"\nmax_line_wait_increase = 1.0')
    assert plan.summary["lines"]["rebuilt"] >= 3
    assert plan.after["load_discrepancy"] < plan.before["load_discrepancy"]


def test_a_schedulers_rules_hold_in_the_published_feed(tmp_path):
    plan = Plan(
        tmp_path,
        """
        goal = "even_load"
        [timetable]
        pinned_trips = ["1-0-wee-2110"]
        [[timetable.rules]]
        routes = ["4"]
        keep = true
        [[timetable.rules]]
        routes = ["3"]
        clock_face = true
        [[timetable.rules]]
        routes = ["2"]
        from = "07:00"
        until = "09:00"
        min_headway_minutes = 14
        [[timetable.rules]]
        routes = ["2"]
        from = "19:00"
        max_headway_minutes = 16
        """,
    )
    assert plan.summary["lines"]["rebuilt"] >= 3
    assert departures(plan.schedule, "4").tolist() == departures(TODAY, "4").tolist()
    assert 21 * 3600 + 600 in departures(plan.schedule, "1")
    assert set(np.diff(departures(plan.schedule, "3")[1:-1]) / 60) <= {5, 6, 10, 12, 15, 20, 30}
    crosstown = departures(plan.schedule, "2") / 60
    gaps, ends = np.diff(crosstown), crosstown[1:]
    assert gaps[(ends > 7 * 60) & (ends < 9 * 60)].min() >= 14
    assert gaps[ends > 19 * 60 + 16].max() <= 16


def test_today_and_the_plan_both_keep_to_the_fleet(tmp_path):
    plan = Plan(tmp_path, '[[vehicles]]\nname = "standard"\navailable = 26\n[[vehicles]]\nname = "mini"\navailable = 4')
    for side in (plan.before, plan.after):
        assert side["vehicles"]["standard"] <= 26 and side["vehicles"]["mini"] <= 4
    assert plan.summary["lines"]["rebuilt"] >= 3
    assert plan.after["cost"] < plan.before["cost"]


def test_one_day_of_counts_gives_no_forecast_and_says_so(tmp_path):
    plan = Plan(tmp_path, days=DAYS[:1])
    assert plan.summary["forecast"]["basis"] == "days_fitted"
    assert "forecast_in_sample" in plan.codes


def test_a_goal_that_cannot_be_met_leaves_todays_timetable(tmp_path, monkeypatch):
    monkeypatch.setattr("engines.planning.goal.MOST_HEADWAY_DEVIATION", 1e-6)
    plan = Plan(tmp_path, 'goal = "even_load"\n[timetable]\nmethod = "even_load"')
    assert "goal_not_met" in plan.codes
    assert set(plan.trips.status) == {"kept"}
    assert plan.after["cost"] <= plan.before["cost"]


def test_a_rule_for_a_route_that_does_not_exist_is_refused(tmp_path):
    with pytest.raises(InputError, match="names 99"):
        Plan(tmp_path, '[[timetable.rules]]\nroutes = ["99"]\nkeep = true', DAYS[:1])


@pytest.mark.parametrize("factor", [0.01, 20_000])
def test_the_plan_is_the_same_in_any_currency(tmp_path, saving, factor):
    rates = ("cost_per_day", "cost_per_km", "cost_per_hour")
    fleet = "".join(
        f'[[vehicles]]\nname = "{each.name}"\n' + "".join(f"{key} = {getattr(each, key) * factor}\n" for key in rates)
        for each in DEFAULT_FLEET
    )
    plan = Plan(tmp_path, fleet)
    pd.testing.assert_frame_equal(plan.trips, saving.trips)
    for side, usual in ((plan.before, saving.before), (plan.after, saving.after)):
        assert side["cost"] / factor == pytest.approx(usual["cost"], abs=0.51)
