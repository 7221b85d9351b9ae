"""Demand is estimated from counts of the demo city, whose true riders are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from engines.demand.estimate import estimate_demand
from engines.demand.profile import load_profile
from engines.demand.smoothing import choose_widths
from gtfs_io.feed.schedule import read_schedule
from pipeline.demo.city import city_feed
from pipeline.demo.riders import BELL, count_riders, ride
from pipeline.tables.lines import named_lines
from pipeline.tables.observations import observe, sample_of

pytestmark = pytest.mark.slow

WEEKDAYS = list(pd.bdate_range("2026-11-02", periods=20).strftime("%Y%m%d"))


@cache
def city():
    schedule = read_schedule(city_feed())
    return schedule, {(day.route_id, day.direction): day for day in named_lines(schedule, schedule.day_types[:1])}


@cache
def counts(sampling):
    rows = count_riders(city()[0], WEEKDAYS, sampling)
    count_id = rows.groupby(["service_date", "trip_id"]).ngroup()
    return rows.assign(count_id=count_id, position=rows.stop_sequence - 1, load=rows.load_count, ons=rows.boardings)


def samples(loads):
    schedule, days = city()
    seen = observe(schedule, loads).groupby(["route_id", "direction"])
    return {line: sample_of(days[line], rows) for line, rows in seen}


def highest_loads(day, demand):
    riders = np.nan_to_num(np.diff(demand.until(day.line.todays_passes)[0], axis=0, prepend=0))
    return riders.max(axis=1)


@pytest.mark.parametrize("sampling", [0.2, 1.0])
def test_the_estimate_is_unbiased(sampling):
    days = city()[1]
    # Each day's riders are drawn around the true rates, so the truth of these days is every rider who came.
    truth = counts(1.0).groupby(["trip_id", "position"], as_index=False)[["load_count", "boardings"]].mean()
    sampled = samples(counts(sampling))
    estimated = true = 0
    for (line, sample), width in zip(sampled.items(), choose_widths(list(sampled.values())), strict=True):
        day = days[line]
        demand, own = estimate_demand(day.line, sample, width), truth[truth.trip_id.isin(day.trip_ids)]
        totals = np.array([demand.riders[:, -1].sum(), demand.boardings[:, -1].sum()])
        assert totals == pytest.approx([own.load_count.sum(), own.boardings.sum()], rel=0.02 / sampling)
        estimated, true = estimated + totals, true + np.array([own.load_count.sum(), own.boardings.sum()])
    assert estimated == pytest.approx(true, rel=0.015)


@pytest.mark.parametrize("sampling", [0.2, 1.0])
def test_the_school_spike_survives_heavy_smoothing_and_is_the_only_one(sampling):
    schedule, days = city()
    truth = ride(schedule, WEEKDAYS[0])
    school = truth.query("stop_id == 'high_school' and direction == '0' and departure >= @BELL").iloc[0]
    assert school.departure < BELL + 900
    spikes = []
    for line, sample in samples(counts(sampling)).items():
        demand = estimate_demand(days[line].line, sample, 60)
        spikes += list(days[line].trip_ids[demand.spike])
        if demand.spike.any():
            assert highest_loads(days[line], demand)[demand.spike] == pytest.approx(school.load_count, rel=0.2)
    assert spikes == [school.trip_id]


def test_a_bus_that_is_always_late_is_no_spike():
    day, sample = city()[1]["1", "0"], samples(counts(1.0))["1", "0"]
    late, behind = (sample.departure == 12 * 3600 + 600 * n for n in (0, 1))
    load = sample.load.copy()
    load[late], load[behind] = load[late] * 1.95, load[behind] * 0.05
    assert not estimate_demand(day.line, replace(sample, load=load), 30).spike.any()
    load[behind] = sample.load[behind]
    assert day.line.departure[estimate_demand(day.line, replace(sample, load=load), 30).spike].tolist() == [12 * 3600]


def test_more_counts_are_smoothed_less():
    few, many = (samples(counts(share))["1", "0"] for share in (0.2, 1.0))
    assert choose_widths([many])[0] < choose_widths([few.only(np.arange(len(few)) % 12 == 0)])[0]


def test_the_spread_follows_how_much_days_differ():
    day, sample = city()[1]["1", "0"], samples(counts(1.0))["1", "0"]
    swing = np.where(np.unique(sample.day, return_inverse=True)[1] % 2, 1.3, 0.7)[:, None]
    steady, wild = (
        estimate_demand(day.line, each, 30).spread for each in (sample, replace(sample, load=sample.load * swing))
    )
    assert np.median(steady) < 0.15
    assert np.median(wild) == pytest.approx(0.32, abs=0.04)


def test_each_trips_highest_load_is_enough():
    by_stop = counts(1.0)
    whole = by_stop.groupby(["count_id", "service_date", "trip_id"], as_index=False).agg({"load": "max", "ons": "sum"})
    day = city()[1]["3", "0"]
    demand = estimate_demand(day.line, samples(whole.assign(position=-1))["3", "0"], 30)
    counted = whole.groupby("trip_id").load.mean()[day.trip_ids]
    assert highest_loads(day, demand).mean() == pytest.approx(counted.mean(), rel=0.03)


def test_hours_with_no_counts_are_unknown_and_not_empty():
    day, sample = city()[1]["3", "0"], samples(counts(1.0))["3", "0"]
    counted = estimate_demand(day.line, sample.only(sample.departure < 12 * 3600), 30).counted
    assert counted[day.line.departure < 12 * 3600].all()
    assert not counted[day.line.departure > 14 * 3600].any()


def test_the_max_load_point_moves_with_the_riders():
    day, sample = city()[1]["3", "0"], samples(counts(1.0))["3", "0"]
    load = sample.load.copy()
    load[sample.departure < 12 * 3600, 0] += 50
    load[sample.departure >= 12 * 3600, 3] += 50
    profile = load_profile(day.line, estimate_demand(day.line, replace(sample, load=load), 15))
    busiest = dict(zip(profile.periods // 3600, profile.max_load_point, strict=True))
    assert (busiest[8], busiest[17]) == (0, 3)
    assert profile.curve.riders[-1] == pytest.approx(profile.riders.max(axis=1).sum())
