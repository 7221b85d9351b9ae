import numpy as np
import pytest

HEADER = "date,trip_id,stop,ons,offs,load\n"
SOUND = ("5,0,", "0,0,", "0,0,", "0,5,")


def trip(name, *cells, stops="ABCD", date="2026-03-02"):
    return "".join(f"{date},{name},{stop},{row}\n" for stop, row in zip(stops, cells, strict=True))


def loads_of(counts):
    return counts.loads.groupby("count_id").load.agg(list).tolist()


def test_ons_and_offs_are_scaled_to_their_mean(load):
    counts = load(HEADER + trip("W-out-0800", "21,0,", "21,0,", "0,23,", "0,23,"))
    assert loads_of(counts) == [[22, 44, 22]]
    assert counts.loads.ons.tolist() == [22, 22, 0]
    assert counts.ledger.riders_balanced.tolist() == [4]


def test_plausible_loads_are_trusted_whatever_the_ons_and_offs(load):
    assert loads_of(load(HEADER + trip("W-out-0800", "1,0,12", "0,9,3", "0,0,3", "0,30,0"))) == [[12, 3, 3]]


@pytest.mark.parametrize("wrong", [999, -40])
def test_impossible_loads_are_rebuilt_from_ons_and_offs(load, wrong):
    counts = load(HEADER + trip("W-out-0800", "5,0,5", f"2,0,{wrong}", "0,3,4", "0,4,0"))
    assert loads_of(counts) == [[5, 7, 4]]
    assert counts.ledger.loads_rebuilt.tolist() == [3]


@pytest.mark.parametrize(
    ("cells", "reason", "leniency"),
    [
        (("40,0,", "0,0,", "0,0,", "0,10,"), "unbalanced", {"imbalance_share": 0.8}),
        (("0,0,", "0,20,", "20,0,", "0,0,"), "negative_load", {"imbalance_riders": 20}),
        ((",,200", ",,200", ",,9", ",,0"), "impossible_load", {"max_load": 200}),
        (("4,0,", "-2,0,", "0,0,", "0,2,"), "impossible_load", None),
        (("4,,", "2,,", "0,,", "0,,"), "no_load", None),
        (("4,0,4", ",,", ",,", ",,"), "few_stops", {"min_coverage": 0.2}),
    ],
)
def test_a_bad_trip_is_rejected_by_a_threshold_that_is_a_setting(load, cells, reason, leniency):
    table = HEADER + trip("W-out-0800", *cells) + trip("W-out-0830", *SOUND) + trip("W-out-0900", *SOUND)
    counts = load(table)
    assert counts.ledger.reason.tolist() == [reason, "", ""]
    assert set(counts.loads.count_id) == {1, 2}
    if leniency:
        assert load(table, **leniency).ledger.used.all()


def test_riders_are_carried_round_a_loop(load):
    laps = {
        "0800": ("10,0,", "8,4,", "6,8,", "0,0,"),
        "0820": ("0,0,", "9,9,", "3,3,", "0,0,"),
        "0840": ("0,0,", "0,7,", "0,5,", "0,0,"),
    }
    counts = load(HEADER + "".join(trip(f"W-loop-{start}", *cells, stops="AEFA") for start, cells in laps.items()))
    assert loads_of(counts) == [[10, 14, 12], [12, 12, 12], [12, 5, 0]]
    assert counts.ledger.riders_carried_in.tolist() == [0, 12, 12]


def test_one_counted_lap_inherits_the_riders_who_get_off_first(load):
    assert loads_of(load(HEADER + trip("W-loop-0820", "0,0,", "0,9,", "9,0,", "0,0,", stops="AEFA"))) == [[9, 0, 9]]


def test_drift_does_not_build_up_over_a_block(load):
    laps = [
        trip(f"W-loop-{start}", "11,0,", "0,0,", "0,9,", "0,0,", stops="AEFA") for start in ("0800", "0820", "0840")
    ]
    assert loads_of(load(HEADER + "".join(laps))) == [[10, 10, 0]] * 3


def test_no_load_is_carried_to_a_trip_that_starts_at_another_stop(load):
    table = (
        HEADER
        + trip("W-spur-0810", "6,0,", "0,2,", stops="EB")
        + trip("W-near-0820", "2,0,", "0,3,", "0,3,", stops="GCD")
    )
    assert load(table).ledger.riders_carried_in.tolist() == [0, 0]
    through = {"stop_times.txt": lambda text: text.replace(b",G,", b",B,")}
    assert load(table.replace(",G,", ",B,"), through).ledger.riders_carried_in.tolist() == [0, 4]


def test_riders_at_a_stop_off_the_trip_move_to_the_stop_before(load):
    counts = load(HEADER + trip("W-out-0800", "5,0,", "0,0,", "3,0,", "0,0,", "0,8,", stops="ABECD"))
    assert loads_of(counts) == [[5, 8, 8]]
    assert counts.ledger.rows_moved.tolist() == [1]


def test_an_end_that_was_not_counted_is_not_zero_riders(load):
    table = HEADER + trip("W-out-0800", "0,0,9", "0,0,9", "0,9,0", stops="BCD")
    loads = load(table + trip("W-out-0830", *SOUND) + trip("W-out-0900", *SOUND)).loads
    assert loads.position[loads.count_id == 0].tolist() == [1, 2]


@pytest.mark.parametrize(("usual", "reason"), [(30, "dead_counter"), (3, "")])
def test_an_empty_trip_is_a_dead_counter_only_on_a_busy_line(load, usual, reason):
    rows = zip(("0800", "0830", "0900"), (0, usual, usual), strict=True)
    table = "date,trip_id,max_load\n" + "".join(f"2026-03-02,W-out-{start},{riders}\n" for start, riders in rows)
    assert load(table).ledger.reason.tolist() == [reason, "", ""]
    assert load(table, dead_counter_load=0).ledger.used.all()


def test_a_bus_that_sees_nobody_all_day_has_a_dead_counter(load):
    rows = [f"2026-03-02,W-out-{hour}00,7,0\n" for hour in (10, 12, 14)]
    counts = load("date,trip_id,bus,max_load\n" + "".join(rows) + "2026-03-02,W-out-1600,8,0\n")
    assert counts.ledger.reason.tolist() == ["dead_counter"] * 3 + [""]


def test_an_odd_day_is_left_out(load):
    levels = {2: 20, 3: 22, 4: 6, 5: 19, 6: 45}
    starts = [f"{hour:02}{minute}" for hour in range(6, 20) for minute in ("00", "30")]
    rows = [f"2026-03-0{day},W-out-{start},{riders}\n" for day, riders in levels.items() for start in starts]
    table = "date,trip_id,max_load\n" + "".join(rows)
    assert set(load(table).loads.service_date) == {"20260302", "20260303", "20260305"}
    assert load(table, odd_day_share=0).ledger.used.all()


def test_balancing_noisy_counts_does_not_bias_the_load(load):
    random = np.random.default_rng(5)
    rows, true = [], []
    for day in range(2, 7):
        for hour in range(6, 20):
            ons = np.append(random.poisson([15, 10, 5]), 0)
            offs = np.array([0, ons[0] // 3, ons[1], 0])
            offs[3] = ons.sum() - offs.sum()
            true += list(np.cumsum(ons - offs)[:3])
            seen = (random.binomial(riders, 0.95) + random.poisson(0.05 * riders) for riders in (ons, offs))
            cells = [f"{on},{off}," for on, off in zip(*seen, strict=True)]
            rows.append(trip(f"W-out-{hour:02}00", *cells, date=f"2026-03-0{day}"))
    assert load(HEADER + "".join(rows)).loads.load.mean() == pytest.approx(np.mean(true), rel=0.02)
