"""Each rule, broken on purpose, must be found."""

from dataclasses import replace

import pandas as pd
import pytest

from engines.blocking.check import faults
from engines.blocking.pricing import result_of

DEPOT = pd.DataFrame({"depot": ["D"], "capacity": [2]})


@pytest.fixture
def sound(problem_of):
    problem = problem_of("a A B 480 510", "b A B 530 560", "c B A 480 510", columns={"layover": 300}, depots=DEPOT)
    chains = pd.DataFrame({"day_type": "day", "block": [0, 0, 1], "vehicle": "medium", "trip_id": list("abc")})
    return problem, result_of(problem, chains)


def test_a_worked_example_is_priced_and_passes(sound):
    problem, result = sound
    first = result.moves[result.moves.block == 0]
    assert list(zip(first.kind, first.start // 60, first.end // 60, strict=True)) == [
        ("pull_out", 470, 480), ("trip", 480, 510), ("deadhead", 515, 525), ("trip", 530, 560), ("pull_in", 560, 570),
    ]  # fmt: skip
    # Two buses; three trips of 10 km and 30 minutes; five empty drives of 5 km and 10 minutes.
    assert result.days.cost["day"] == pytest.approx(2 * 300 + 55 * 1.2 + 140 / 60 * 55)
    assert (result.days.buses["day"], result.days.deadhead_km["day"]) == (2, 25)
    assert faults(problem, result) == []


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"layover": 301}, "had its layover"),
        ({"vehicle": "large"}, "too small"),
        ({"earliest": 481 * 60, "latest": 600 * 60}, "at a time that it may not"),
        ({"arrival": [511 * 60, 560 * 60, 510 * 60]}, "another running time"),
        ({"to": "A"}, "other terminals"),
        ({"longest_wait": 299}, "too long a wait"),
        ({"operator": list("pqp")}, "another operator"),
        ({"interline_group": list("pqp")}, "may not interline"),
        ({"block_id": list("XYZ"), "frozen": [True, False, False]}, "frozen"),
        ({"block_id": list("XXX"), "frozen": True}, "frozen"),
        ({"trip_id": list("abz")}, "is in no block"),
    ],
)
def test_a_trips_rule(sound, columns, said):
    problem, result = sound
    assert said in " ".join(faults(replace(problem, trips=problem.trips.assign(**columns)), result))


def test_the_other_rules(sound):
    problem, result = sound
    drives, scarce = problem.deadheads, tuple(replace(each, available=1) for each in problem.vehicles)
    changes = {
        "quicker than": {"deadheads": pd.concat([drives, drives.assign(seconds=601, start=515 * 60, end=516 * 60)])},
        "not a drive": {"deadheads": drives[drives["from"] != "B"]},
        "may not use": {"may_run": pd.DataFrame([[True, False, True]] * 3, list("abc"), problem.names)},
        "room for 1": {"depots": DEPOT.assign(capacity=1)},
        "no pull-out from a depot": {"depots": DEPOT.assign(depot="E")},
        "another operator's depot": {"depots": DEPOT.assign(operator="p")},
        "2 medium buses are used and 1": {"vehicles": scarce},
        "linked": {"links": pd.DataFrame({"from_trip_id": ["c"], "to_trip_id": ["b"]})},
    }
    for said, change in changes.items():
        assert said in " ".join(faults(replace(problem, **change), result))


def test_broken_moves(sound):
    problem, result = sound
    moves = result.moves
    changes = {
        "where the bus is not": moves[moves.kind != "deadhead"],
        "no pull-in": moves[moves.kind != "pull_in"],
        "run twice": pd.concat([moves, moves[moves.block == 1].assign(block=2)]),
        "changes the block's vehicle": moves.assign(vehicle=moves.vehicle.mask(moves.trip_id == "b", "large")),
        "another depot": moves.assign(to=moves["to"].mask(moves.kind == "pull_in", "A")),
    }
    for said, changed in changes.items():
        assert said in " ".join(faults(problem, replace(result, moves=changed)))
