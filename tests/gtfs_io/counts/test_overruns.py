"""Observed running times, from every format that has them."""

import pandas as pd
import pytest

from gtfs_io.times import clock
from pipeline.replanning.counts import Observed
from pipeline.tables import store
from pipeline.tables.observations import observe

DUE = {"A": 0, "B": 2, "C": 18, "D": 20}  # minutes after 08:00
LONG_TRIP = {
    "trips.txt": lambda text: text + b"\nlong,W,01,0,",
    "stop_times.txt": lambda text: (
        text + "".join(f"\nlong,{s},{n},08:{m:02}:00,08:{m:02}:00" for n, (s, m) in enumerate(DUE.items())).encode()
    ),
}
FORMATS = {
    "board_alight.txt": (
        "trip_id,stop_id,stop_sequence,record_use,load_count,load_type,service_date,service_arrival_time",
        "long,{stop},{n},0,5,1,20260302,{seen}",
    ),
    "stop_visits.csv": (
        "service_date,trip_id_performed,trip_stop_sequence,stop_id,departure_load,schedule_departure_time,"
        "actual_departure_time",
        "2026-03-02,long,{n},{stop},5,2026-03-02T{due},2026-03-02T{seen}",
    ),
    "passenger_events.csv": (
        "passenger_event_id,service_date,trip_id_performed,trip_stop_sequence,stop_id,event_type,event_timestamp",
        "{n},2026-03-02,long,{n},{stop},Passenger boarded,2026-03-02T{seen}",
    ),
    "one_time.csv": ("Date,Trip,Stop,Load,Time", "2026-03-02,long,{stop},5,{seen}"),
    "both_times.csv": ("Date,Trip,Stop,Load,Sched Time,Actual Arrival", "2026-03-02,long,{stop},5,{due},{seen}"),
}


def counts(header, row, late):
    rows = [
        row.format(stop=stop, n=n, due=clock(due, seconds=True), seen=clock(due + late[stop], seconds=True))
        for n, stop in enumerate(DUE)
        for due in [(480 + DUE[stop]) * 60]
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize("name", FORMATS)
def test_the_overrun_is_measured_between_the_second_stop_and_the_last_but_one(load, name):
    found = load({name: counts(*FORMATS[name], {"A": -300, "B": 30, "C": 150, "D": 600})}, LONG_TRIP)
    assert found.overruns[["trip_id", "service_date", "overrun"]].to_numpy().tolist() == [["long", "20260302", 120]]


@pytest.mark.parametrize(
    ("trip", "heading", "late"),
    [
        ("W-out-0800", "Time", 60),  # B to C is too little of that trip
        ("long", "Time", 16 * 60),
        ("long", "Time", 0),
        ("long", "Scheduled Time", 60),
    ],
)
def test_short_stretches_wild_times_and_scheduled_times_give_no_overrun(load, trip, heading, late):
    text = counts(
        f"Date,Trip,Stop,Load,{heading}",
        f"2026-03-02,{trip},{{stop}},5,{{seen}}",
        {"A": 0, "B": 0, "C": late, "D": late},
    )
    found = load(text, LONG_TRIP)
    assert found.ledger.used.all() and found.overruns.empty


def test_overruns_are_stored_with_the_counts(load, town, tmp_path):
    found = load(counts(*FORMATS["one_time.csv"], {"A": 0, "B": 0, "C": -45, "D": 0}), LONG_TRIP)
    store.save(Observed(found, observe(town[1], pd.DataFrame())), tmp_path / "counts")
    assert store.load(tmp_path / "counts").overruns.overrun.tolist() == [-45]
