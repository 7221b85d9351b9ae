"""Routes 1 and 2 meet at B, and each has too many buses for half the day."""

import pandas as pd
import pytest

from gtfs_io.findings import InputError
from gtfs_io.times import clock
from pipeline.tables.timed_transfers import transfer_table
from tests.pipeline.planned import planned
from tests.pipeline.test_blocking_rules import feed_of

pytestmark = pytest.mark.slow

LOOSE = "[timetable]\nmax_line_wait_increase = 1\n"


def town(headway, wait, **more):
    """Each route's bus is at B from `wait` minutes before each departure, and is back after an hour."""
    trips, counts = [], []
    for route, end in (("1", "A"), ("2", "M")):
        for n, minute in enumerate(range(420, 900, headway)):
            for ends, start in (((end, "B"), minute - wait - 20), (("B", end), minute)):
                trip, load = f"{route}{ends[0]}{minute}", 30 if (minute < 660) == (route == "1") else 2
                times = f"{clock(60 * start)} {clock(60 * start + 1200)}"
                trips.append(f"{trip} {route} {' '.join(ends)} {times} {route}-{n % (60 // headway)}")
                counts += [(trip, ends[0], 0, load, 0), (trip, ends[1], 1, 0, load)]
    columns = ["trip_id", "stop_id", "stop_sequence", "boardings", "alightings"]
    return feed_of(*trips, **more), pd.DataFrame(counts, columns=columns).assign(record_use=0, service_date="20270104")


def transfers(tmp_path, feed, counts, text=""):
    plan = planned(tmp_path, feed, LOOSE + text, counts)
    table = transfer_table(plan.network.transfers, plan.network.trips_by_day(), plan.blocks.trips)
    return plan, table.set_index(["from_route", "to_route"])


def longest_wait(plan):
    """From any arrival of route 1 at B to the next departure of route 2, read from the planned trips alone."""
    trips = plan.blocks.trips
    arrivals, departures = (trips.departure[trips.source_trip_id.str.startswith(ids)] for ids in ("1A", "2B"))
    return max((departures[departures >= time].min() - time) / 60 for time in arrivals + 1200)


def release(a, b):
    return f'[[timetable.transfers]]\nfrom_route = "{a}"\nto_route = "{b}"\nstop = "B"\nkeep = false\n'


def test_a_pulse_is_found_and_keeps_every_connection_until_it_is_released(tmp_path):
    plan, table = transfers(tmp_path, *town(20, 4))
    assert table.source.to_dict() == {("1", "2"): "found", ("2", "1"): "found"}
    assert (table.made_after == table.arrivals_after).all() and (table.arrivals_after == 24).all()
    assert longest_wait(plan) == 4
    free, table = transfers(tmp_path, *town(20, 4), release(1, 2) + release(2, 1))
    assert not table.keep.any()
    assert free.after["cost"] <= plan.after["cost"] and not free.network.trips.connects.any()


@pytest.mark.parametrize("source", ["feed", "settings"])
def test_a_stated_transfer_between_frequent_routes_holds(tmp_path, source):
    unstated, table = transfers(tmp_path, *town(10, 2))
    assert table.empty and longest_wait(unstated) > 5
    row = {"from_stop_id": ["B"], "to_stop_id": "B", "from_route_id": "1", "to_route_id": "2", "transfer_type": 1}
    named = '[[timetable.transfers]]\nfrom_route = "1"\nto_route = "2"\nstop = "B"\nmax_wait_minutes = 5'
    plan, table = transfers(
        tmp_path, *town(10, 2, **{"transfers": row} if source == "feed" else {}), named * (source != "feed")
    )
    assert table[["source", "wait_minutes_before", "wait_minutes_after"]].to_numpy().tolist() == [[source, 2, 2]]
    assert longest_wait(plan) == 2


def test_a_named_transfer_that_today_misses_is_reported_and_an_unknown_one_refused(tmp_path):
    named = '[[timetable.transfers]]\nfrom_route = "1"\nto_route = "2"\nstop = "B"\nmax_wait_minutes = 1'
    feed, _ = town(30, 4)
    assert "transfer_not_made" in [each.code for each in planned(tmp_path, feed, named).network.findings]
    with pytest.raises(InputError, match="names Z"):
        planned(tmp_path, feed, named.replace('"B"', '"Z"'))
