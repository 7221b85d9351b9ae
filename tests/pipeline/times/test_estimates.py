"""Estimates against the synthetic city's true running times, from a fifth of the trips of ten weekdays."""

import pandas as pd
import pytest

from benchmarks.clocked_city import BY_DATE, clocked_counts, evenly, rush_hours
from benchmarks.running_times import RECORDED, City
from pipeline.demo.city import city_feed
from pipeline.settings import Settings


@pytest.fixture(scope="module")
def feed():
    """Weekdays only."""
    whole = city_feed()
    trips, calls = whole.table("trips.txt").query("service_id == 'weekday'"), whole.table("stop_times.txt")
    return whole.with_tables({"trips.txt": trips, "stop_times.txt": calls[calls.trip_id.isin(trips.trip_id)]})


@pytest.fixture(scope="module")
def city(feed):
    return City(feed)


def counts(city, pace, days=10, **how):
    return clocked_counts(city.schedule, city.weekdays(days), pace, **how)


@pytest.mark.parametrize("recorded", RECORDED)
def test_wrong_times_are_mended_without_bias_though_early_buses_hold(city, recorded):
    found = city.running_times(counts(city, rush_hours).drop(columns=RECORDED[recorded]))
    truth = city.scheduled * rush_hours(city.trips)
    error = city.estimated(found) - truth
    assert abs(error.mean()) < 3 * BY_DATE / 10**0.5 * truth.mean()  # three standard errors of ten dates
    assert error.abs().mean() < 0.25 * (city.scheduled - truth).abs().mean()
    assert found.schedule.trips.departure.equals(city.schedule.trips.departure)

    calls = found.schedule.calls.merge(found.schedule.trips[["trip_id", "pattern"]]).sort_values("trip_id")
    assert calls.groupby(["pattern", "position"]).arrival.diff().min() >= 0  # ids are in the order of departures
    added = (city.estimated(found) - city.scheduled).groupby(city.trips.pattern)
    assert added.nunique().max() <= 6 and set(found.tables.routes.index[:3]) == {"1", "2", "3"}


@pytest.mark.parametrize("recorded", RECORDED)
def test_a_schedule_that_is_right_is_left_alone(city, recorded):
    found = city.running_times(counts(city, evenly(1)).drop(columns=RECORDED[recorded]))
    assert found.schedule is None and (found.tables.routes.change == 0).all()


def test_a_line_with_few_timed_trips_keeps_its_times_and_is_named_in_the_count(city):
    slow = counts(city, evenly(1.2), days=1, sampling=1)
    few = city.trips.groupby(["route_id", "direction"]).head(4).index
    found = city.running_times(slow[slow.trip_id.isin(few) | slow.trip_id.str.startswith("2-")])
    assert set(city.trips.route_id[city.estimated(found) != city.scheduled]) == {"2"}
    assert "7 lines have fewer than 5 timed trips" in found.findings[0].message


def test_counts_without_times_get_a_warning(city):
    found = city.running_times(
        counts(city, rush_hours, days=1).drop(columns=[*RECORDED["arrival"], *RECORDED["departure"]])
    )
    assert [finding.code for finding in found.findings] == ["running_times_unobserved"]
    assert found.tables is None and found.schedule is None


def test_by_default_times_are_reported_and_not_changed(feed):
    city = City(feed, Settings())
    found = city.running_times(counts(city, rush_hours))
    assert (found.schedule, found.network, found.overruns, found.findings) == (None, None, None, ())
    routes = found.tables.routes
    assert routes.added["1"] == pytest.approx(0.1 * city.scheduled[city.trips.route_id == "1"].sum(), rel=0.15)
    assert routes.buses_proposed["1"] > routes.buses_scheduled["1"]
    assert routes.late["1"] > 0 and routes.early.sum() == 0


def test_a_frozen_block_gives_its_trips_only_the_time_that_it_has(feed):
    asked = {"timetable": {"running_times": "observed"}, "blocking": {"frozen_blocks": ["wee-3-1"]}}
    city = City(feed, Settings.model_validate(asked))
    found = city.running_times(counts(city, evenly(1.5), days=2))
    block = found.network.trips.query("block_id == 'wee-3-1'").sort_values("departure")
    assert (block.departure.diff(-1) + block.running + block.layover).max() == 0
    assert "running_times_limited" in pd.Series(found.findings).map(lambda finding: finding.code).tolist()
