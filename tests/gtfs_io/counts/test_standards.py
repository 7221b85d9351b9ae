"""TIDES and GTFS-ride in full: every table, optional fields left out, and service that was not as scheduled."""

import pytest

MOVES = [(1, "A", "boarded", 20), (2, "B", "alighted", 5), (4, "D", "alighted", 15)]
PERFORMED = "service_date,trip_id_performed,vehicle_id,trip_id_scheduled"
OTHER_TABLES = {
    "vehicle_locations.csv": "location_ping_id,service_date,event_timestamp,trip_id_performed,trip_stop_sequence,"
    "vehicle_id\ng,2026-03-02,2026-03-02T08:00:00,p8,1,v",
    "taps.csv": "transaction_id,service_date,fare_action,trip_id_performed,trip_stop_sequence\nf,2026-03-02,Add,,",
    "station_activities.csv": "service_date,stop_id,time_period_start,time_period_end,total_entries,total_exits\n"
    "2026-03-02,A,2026-03-02T08:00:00,2026-03-02T09:00:00,70,60",
    "devices.csv": "device_id,vehicle_id\nd,v",
    "operators.csv": "operator_id\no",
    "vehicles.csv": "vehicle_id\nv",
    "train_cars.csv": "train_car_id,capacity_seated\nc,80",
    "vehicle_train_cars.csv": "vehicle_id,train_car_id\nv,c",
}


def events(*optional):
    """One bus runs the 08:00 and the 09:00."""
    rows = [
        {
            "passenger_event_id": f"{hour}-{turn}",
            "service_date": "2026-03-02",
            "event_timestamp": f"2026-03-02T0{hour}:{5 * turn - 5:02}:00",
            "trip_stop_sequence": turn,
            "event_type": f"Passenger {verb}",
            "vehicle_id": "v",
            "event_count": count,
        }
        | {name: {"stop_id": stop, "trip_id_performed": f"p{hour}"}[name] for name in optional}
        for hour in (8, 9)
        for turn, stop, verb, count in MOVES
    ]
    return "\n".join(",".join(map(str, row)) for row in [rows[0], *(row.values() for row in rows)])


def performed(timed=False):
    rows = (f"2026-03-02,p{h},v,W-out-0{h}00" + f",2026-03-02T0{h}:00:00" * timed for h in (8, 9))
    return "\n".join([PERFORMED + ",actual_trip_start" * timed, *rows])


BARE_VISITS = "service_date,trip_id_performed,trip_stop_sequence\n" + "".join(
    f"2026-03-02,p{hour},{turn}\n" for hour in (8, 9) for turn in (1, 2, 3, 4)
)
PACKAGES = {
    "whole": {"passenger_events.csv": events("stop_id", "trip_id_performed"), "trips_performed.csv": performed()}
    | OTHER_TABLES,
    "events by vehicle and time": {"passenger_events.csv": events(), "trips_performed.csv": performed(timed=True)},
    "events by vehicle and order": {"passenger_events.csv": events(), "trips_performed.csv": performed()},
    "events alone": {"passenger_events.csv": events("stop_id")},
    "bare visits": {
        "passenger_events.csv": events("trip_id_performed"),
        "stop_visits.csv": BARE_VISITS,
        "trips_performed.csv": performed(),
    },
}


@pytest.mark.parametrize("name", PACKAGES)
def test_a_tides_package_gives_the_same_loads_whatever_it_adds_or_leaves_out(load, name):
    counts = load(PACKAGES[name])
    assert counts.loads.groupby("trip_id").load.agg(list).to_dict() == {f"W-out-0{h}00": [20, 15, 15] for h in (8, 9)}
    assert {found.severity for found in counts.findings} == {"info"}


def visits(columns, *rows):
    header = f"service_date,trip_id_performed,trip_stop_sequence,stop_id,{columns}"
    numbered = (f"2026-03-02,{trip},{n + 1},{'ABCD'[n]},{row}" for trip, *own in rows for n, row in enumerate(own))
    return "\n".join([header, *numbered])


def test_an_added_bus_is_not_the_scheduled_trip_before_it(load):
    seen = [(name, *(f"2026-03-02T08:{at + 5 * n:02}:00,3" for n in range(4))) for name, at in (("p", 0), ("x", 38))]
    trips = f"{PERFORMED},route_id,schedule_relationship\n2026-03-02,p,v,W-out-0800,01,\n2026-03-02,x,w,,01,Added"
    counts = load({"stop_visits.csv": visits("actual_departure_time,departure_load", *seen), "trips.csv": trips})
    assert counts.ledger[["trip_id", "reason"]].to_numpy().tolist() == [["W-out-0800", ""], ["", "added"]]


def test_a_missing_or_skipped_visit_is_no_zero(load):
    table = visits(
        "boarding_1,alighting_1,departure_load,schedule_relationship",
        ("W-out-0800", "30,0,30,", "0,0,0,Missing", "0,2,12,", "0,12,0,"),
        ("W-out-0830", "30,0,,", "0,0,,Missing", "0,2,,", "0,12,,"),
        ("W-out-0900", "30,0,30,", "0,0,0,Skipped", "0,2,28,", "0,28,0,"),
        ("W-out-0930", "30,0,30,", "0,0,30,", "0,30,0,", "0,0,0,Skipped"),
        ("W-out-1000", *["0,0,0,Skipped"] * 4),
    )
    counts = load({"stop_visits.csv": table})
    by_trip = [dict(zip(own.position, own.load, strict=True)) for _, own in counts.loads.groupby("trip_id")]
    assert by_trip == [{0: 30, 2: 12}, {0: 30, 2: 12}, {0: 30, 1: 30, 2: 28}, {0: 30, 1: 30}]
    assert counts.ledger.reason.iloc[-1] == "cancelled"


def test_each_agencys_trips_have_its_own_capacity(load):
    feed = {
        "agency.txt": b"agency_id,agency_timezone\nx,UTC\ny,UTC\nz,UTC",
        "routes.txt": b"route_id,agency_id,route_type\n01,x,3\n02,y,3\n03,z,3",
        "trip_capacity.txt": b"agency_id,seated_capacity\nx,20\ny,60\n,40\nother,99",
    }
    counts = load({}, feed)
    seats = counts.capacities.set_index("trip_id").seats
    assert seats[["W-out-0800", "W-loop-0800", "W-spur-0810"]].tolist() == [20, 60, 40]
    assert [found.code for found in counts.findings] == ["counts_unknown_agency"]
