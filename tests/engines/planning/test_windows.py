import numpy as np
import pandas as pd
import pytest

from engines.planning.windows import shift_windows


def windows(minutes, today=None, policy=30, least=0, most=3):
    passes = pd.DataFrame({"stop": 0, "time": np.array(minutes) * 60, "trip": range(len(minutes))})
    was = pd.DataFrame({"stop": 0, "time": np.array(today or minutes) * 60})
    room = shift_windows(passes.assign(max_headway=policy * 60, min_headway=least * 60), was, most * 60)
    return (room // 60).to_numpy().tolist()


def test_the_first_bus_may_only_be_earlier_and_the_last_only_later():
    assert windows([400, 415, 430]) == [[3, 0], [3, 3], [0, 3]]


def test_a_line_at_the_policy_headway_cannot_move():
    assert windows([400, 430, 460]) == [[0, 0]] * 3


def test_two_buses_share_what_their_gap_has_to_spare():
    assert windows([400, 410, 437, 447]) == [[3, 0], [1, 3], [3, 2], [0, 3]]


def test_buses_keep_the_least_headway():
    assert windows([400, 412, 424], least=10) == [[3, 0], [1, 1], [0, 3]]


def test_a_new_first_bus_may_be_as_late_as_todays():
    assert windows([398, 415, 430], today=[400, 415, 430])[0] == [3, 2]


@pytest.mark.parametrize("seed", range(20))
def test_no_choice_of_shifts_strands_a_rider(seed):
    random = np.random.default_rng(seed)
    leaves = 20_000 + np.cumsum(
        random.choice([1, 4, 10, 26, 29, 30, 45, 150], 25) * 60 + random.integers(0, 2, 25) * 30
    )
    passes = pd.concat(
        pd.DataFrame({"stop": stop, "time": leaves + stop * random.integers(600, 640, 25), "trip": range(25)})[served]
        for stop, served in enumerate(random.random((3, 25)) < 0.8)
    )
    room = shift_windows(passes.assign(max_headway=1800, min_headway=0), passes, 300)
    assert room.to_numpy().any()
    for _ in range(30):
        shift = room.late.where(random.random(len(room)) < 0.5, -room.early)
        for _, stop in passes.sort_values("time").groupby("stop"):
            was, now = stop.time.to_numpy(), (stop.time + stop.trip.map(shift)).to_numpy()
            assert now[0] <= was[0] and now[-1] >= was[-1]
            assert (np.diff(now) > 0).all()
            assert (np.diff(now) <= np.maximum(np.diff(was), 1800)).all()
