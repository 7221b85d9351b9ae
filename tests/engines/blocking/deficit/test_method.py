import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from engines.blocking.check import faults
from engines.blocking.deficit.day import DeficitDay
from engines.blocking.deficit.explain import lower_bounds, terminal_functions
from engines.blocking.deficit.functions import NEVER, DeficitFunction
from engines.blocking.deficit.solve import solve
from engines.blocking.deficit.urdhc import Rule
from engines.blocking.deficit.vtsp import ThreeStages
from engines.model.blocks import BlockingProblem, DayType, NoFeasiblePlan
from engines.model.vehicles import VehicleType
from pipeline.tables.instances import read_instance

pytestmark = pytest.mark.slow

EIGHT_TRIPS = Path(__file__).parents[4] / "fixtures" / "eight-trips"
FLEET = (
    VehicleType("large", 60, 60, 420, 1.6, 10),
    VehicleType("medium", 39, 39, 300, 1.2, 10),
    VehicleType("small", 25, 25, 190, 0.8, 10),
)


def random_problem(seed, size=40, types=1):
    """Times on a coarse grid, so that ties are common; some pairs cannot be driven, and detours can be quicker."""
    random = np.random.default_rng(seed)
    places = list("abcdef")[: random.integers(2, 7)]
    departure = random.integers(60, 120, size) * 300
    trips = pd.DataFrame(
        {
            "trip_id": [f"t{number}" for number in range(size)],
            "from": random.choice(places, size),
            "to": random.choice(places, size),
            "departure": departure,
            "arrival": departure + random.integers(1, 10, size) * 300,
            "layover": random.integers(0, 2, size) * 300,
            "km": random.integers(1, 20, size).astype(float),
            "vehicle": random.choice([vehicle.name for vehicle in FLEET[:types]], size),
        }
    )
    pairs = [pair for pair in itertools.permutations(places, 2) if random.random() < 0.8]
    deadheads = pd.DataFrame(pairs, columns=["from", "to"]).assign(seconds=random.integers(0, 12, len(pairs)) * 300)
    return BlockingProblem(trips, deadheads.assign(km=deadheads["seconds"] / 200), FLEET[:types])


def listed(rows, drives=(), vehicles=FLEET[:1], **columns):
    """A problem from (from, to, departure, arrival) and (from, to, minutes), all in minutes."""
    trips = pd.DataFrame(rows, columns=["from", "to", "departure", "arrival"])
    trips[["departure", "arrival"]] *= 60
    trips = trips.assign(trip_id=[f"t{n}" for n in range(len(rows))], layover=0, km=1.0, vehicle=vehicles[-1].name)
    deadheads = pd.DataFrame([(a, b, m * 60, 1.0) for a, b, m in drives], columns=["from", "to", "seconds", "km"])
    return BlockingProblem(trips.assign(**columns), deadheads, vehicles)


def least_fleet(problem):
    """Trips minus a maximum matching of the pairs that one bus can run in turn."""
    trips = problem.trips
    seconds = {(a, b): time for a, b, time in problem.deadheads[["from", "to", "seconds"]].to_numpy()}
    drive = np.array([[0 if a == b else seconds.get((a, b), np.inf) for b in trips["from"]] for a in trips["to"]])
    follows = (trips["arrival"] + trips["layover"]).to_numpy()[:, None] + drive <= trips["departure"].to_numpy()
    return int((maximum_bipartite_matching(csr_array(follows)) < 0).sum())


def chains(blocks):
    day, written = blocks.day, {}
    for trip in range(day.size):
        written.setdefault(blocks.block[trip], []).extend(
            ["DH"] * bool(blocks.before[trip] >= 0 and blocks.deadheads.seconds[trip]) + [day.trip_id[trip]]
        )
    return sorted(" ".join(chain) for chain in written.values())


def test_a_function_has_its_maximal_intervals_and_hollows():
    function = DeficitFunction.of(np.array([10, 20, 50, 55]), np.array([30, 55, 70]))
    assert function.peak == 2
    assert function.maximal_intervals.tolist() == [[20, 30], [50, 70]]
    assert function.hollows.tolist() == [[-NEVER, 20], [30, 50], [70, NEVER]]
    assert np.c_[function.hollows_at(np.array([30, 55, 70]))].tolist() == [[30, 50], [55, 55], [70, NEVER]]


def test_the_reconstructed_example_gives_the_papers_chains_and_costs():
    run = ThreeStages(DeficitDay.of(read_instance(EIGHT_TRIPS)), Rule.LATEST_START).through(least_fleet=0)
    assert [(blocks.cost, chains(blocks)) for blocks in run.stages.values()] == [
        (24, ["1 3 DH 5 7", "2 4 DH 6 DH 8"]),
        (23, ["1 DH 4", "2 5 DH 8", "3 7", "6"]),
        (20, ["1 DH 4 DH 6", "2 5 DH 8", "3 7"]),
    ]
    assert run.steps().query("action == 'chain'")["terminal"].iloc[0] == "b"


@pytest.mark.parametrize("seed", range(20))
def test_without_deadheads_the_fleet_is_the_sum_of_the_maxima(seed):
    problem = random_problem(seed)
    problem = replace(problem, deadheads=problem.deadheads.iloc[:0])
    assert sum(function.peak for function in terminal_functions(problem).values()) == least_fleet(problem)


def test_each_bound_is_at_least_the_one_before_and_none_passes_the_least_fleet():
    problems = [random_problem(seed, size=8 + seed % 40) for seed in range(150)]
    steps = np.diff([[*vars(lower_bounds(problem)).values(), least_fleet(problem)] for problem in problems])
    assert (steps >= 0).all()
    assert (steps > 0).any(axis=0).all()  # each is sometimes strictly better


@pytest.mark.parametrize("rule", Rule)
def test_every_rule_reaches_the_least_fleet(rule):
    for seed in range(40):
        problem = random_problem(seed, size=60)
        assert ThreeStages(DeficitDay.of(problem), rule).through(least_fleet=0).best.buses == least_fleet(problem), seed


@pytest.mark.parametrize(("rule", "trip"), [(1, "t0"), (2, "t1"), (3, "t2")])
def test_each_rule_picks_its_own_deadhead(rule, trip):
    """Hollows: at a from 20 to 70, at b from 40 to 80, at c from 30 on. Only c's bus is not needed again."""
    rows = [("x", "a", 0, 20), ("x", "b", 0, 40), ("x", "c", 0, 30), ("a", "x", 0, 200), ("b", "x", 0, 200)]
    rows += [("a", "x", 70, 200), ("b", "x", 80, 200), ("k", "x", 90, 200)]
    drives = [("a", "k", 5), ("b", "k", 10), ("c", "k", 15), ("c", "a", 15), ("c", "b", 15)]
    steps = solve(listed(rows, drives), rule=Rule(rule)).steps
    assert steps.query("to == 'k'")["trip_id"].tolist() == [trip]


def test_an_overfull_garage_goes_before_the_longest_first_hollow():
    problem = listed([("x", "a", 0, 10), ("b", "x", 30, 90), ("c", "x", 40, 90)], [("a", "b", 5), ("a", "c", 5)])
    garage = pd.DataFrame({"depot": ["b"], "capacity": [0]})
    for depots, terminal in [(None, "c"), (garage, "b")]:
        run = ThreeStages(DeficitDay.of(replace(problem, depots=depots)), Rule.SHORTEST).through(least_fleet=0)
        assert run.steps()["terminal"].tolist() == ["", terminal]


@pytest.mark.parametrize(
    ("early", "late", "shifts"), [(0, 0, None), (1, 1, None), (3, 0, [-3, 0]), (0, 5, [0, 3]), (2, 2, [-2, 1])]
)
def test_shifts_stay_within_the_tolerances_and_move_no_more_than_saves_a_bus(early, late, shifts):
    problem = listed([("a", "b", 10, 40), ("c", "a", 47, 70)], [("b", "c", 10)])
    departure = problem.trips["departure"]
    trips = problem.trips.assign(earliest=departure - early * 60, latest=departure + late * 60)
    result = solve(replace(problem, trips=trips))
    assert result.days["buses"].item() == (1 if shifts else 2)
    assert ((result.moves.query("kind == 'trip'")["start"].to_numpy() - departure) // 60).tolist() == (shifts or [0, 0])


def with_rules(seed):
    problem, random = random_problem(seed, types=3), np.random.default_rng(seed)
    trips, size = problem.trips, len(problem.trips)
    places = sorted({*trips["from"], *trips["to"]})
    pulls = [(*pair, 600, 4.0) for place in places for pair in itertools.permutations([place, "yard"])]
    rush = problem.deadheads.assign(seconds=problem.deadheads["seconds"] + 600, start=7 * 3600, end=8 * 3600)
    only_its_own = random.random((size, 1)) < 0.1
    may_run = np.where(only_its_own, trips[["vehicle"]].to_numpy() == problem.names.to_numpy(), problem.allowed.T)
    return replace(
        problem,
        may_run=pd.DataFrame(may_run, trips["trip_id"], problem.names),
        trips=trips.assign(
            earliest=trips["departure"] - 300,
            latest=trips["departure"] + 300,
            operator=random.choice(["north", "south"], size),
            longest_wait=random.choice([900, np.inf], size),
            service_id=random.choice(["all", "all", "school"], size),
        ),
        deadheads=pd.concat([problem.deadheads, rush, pd.DataFrame(pulls, columns=problem.deadheads.columns)]),
        day_types=(DayType("term", frozenset({"all", "school"})), DayType("holiday", frozenset({"all"}))),
        depots=pd.DataFrame({"depot": ["yard"], "capacity": [size]}) if seed % 2 else None,
    )


@pytest.mark.parametrize("seed", range(12))
def test_blocks_keep_the_agencys_rules_on_every_day_type(seed):
    result = solve(with_rules(seed), rule=Rule(seed % 3 + 1))
    assert faults(with_rules(seed), result) == []
    assert result.moves.groupby("block")["vehicle"].nunique().max() == 1
    assert (result.days["lower_bound"] <= result.days["cost"]).all()


@pytest.mark.parametrize("seed", range(8))
def test_replaying_the_steps_gives_the_fleet_that_each_step_reports(seed):
    problem = random_problem(seed, size=25, types=3)
    trips = problem.trips.assign(earliest=problem.trips["departure"] - 300, latest=problem.trips["departure"] + 300)
    steps = solve(replace(problem, trips=trips), rule=Rule.SHORTEST).steps
    for _, rows in steps.groupby("step"):
        head = rows.iloc[0]
        if head["action"] == "start" and head["stage"] < 3:
            kind = trips["vehicle"] if head["stage"] == 2 else [""] * len(trips)
            leaves = dict(zip(trips["trip_id"], zip(trips["from"], kind, trips["departure"], strict=True), strict=True))
            ready = trips["arrival"] + trips["layover"]
            arrives = dict(zip(trips["trip_id"], zip(trips["to"], kind, ready, strict=True), strict=True))
            shifts = {}
        for row in rows[rows["action"] != "start"].itertuples():
            arrives[row.trip_id], shifts[row.trip_id] = (row.to, row.to_vehicle, row.end), row.shift
        events = [(*place, time + shifts.get(trip, 0), 1) for trip, (*place, time) in leaves.items()]
        functions = itertools.groupby(sorted(events + [(*each, -1) for each in arrives.values()]), lambda e: e[:2])
        assert head["buses"] == sum(max(0, *np.cumsum([event[3] for event in group])) for _, group in functions)


def test_linked_trips_and_frozen_blocks_stay_as_they_are():
    rows = [("a", "b", 0, 10), ("a", "b", 5, 15), ("b", "a", 20, 30), ("b", "a", 25, 35), ("a", "b", 40, 50)]
    problem = listed(rows, block_id=["", "", "", "", "7"], frozen=[False] * 4 + [True])
    result = solve(replace(problem, links=pd.DataFrame({"from_trip_id": ["t0"], "to_trip_id": ["t3"]})))
    assert sorted(result.moves.groupby("block")["trip_id"].agg(" ".join)) == ["t0 t3", "t1 t2", "t4"]


def test_a_larger_bus_stands_in_when_the_small_ones_run_out():
    fleet = (replace(FLEET[0], available=1), replace(FLEET[2], available=1))
    assert sorted(solve(listed([("a", "b", 0, 10)] * 2, vehicles=fleet)).moves["vehicle"]) == ["large", "small"]
    with pytest.raises(NoFeasiblePlan, match="needs 3 large or small buses and 2 are available"):
        solve(listed([("a", "b", 0, 10)] * 3, vehicles=fleet))


def test_it_says_when_a_rule_cost_it_buses():
    result = solve(listed([("a", "b", 0, 10), ("b", "a", 100, 110)], longest_wait=600))
    assert result.days["buses"].item() == 2 and "cannot plan for the longest wait" in result.notes[0]


def test_todays_blocks_stay_when_they_are_cheaper():
    """Today a large bus starts on a small trip, which no stage of the method would ask of it."""
    rows = [
        ("c", "a", 0, 10),
        ("c", "a", 0, 15),
        ("a", "b", 30, 40),
        ("a", "b", 35, 45),
        ("b", "a", 50, 60),
        ("b", "a", 55, 65),
    ]
    problem = listed(rows, vehicles=FLEET, vehicle=["small", "small", "large", "small", "small", "large"])
    today = solve(replace(problem, trips=problem.trips.assign(block_id=list("121221"))))
    assert sorted(today.moves.groupby("block")["trip_id"].agg(" ".join)) == ["t0 t2 t5", "t1 t3 t4"]
    assert today.days["cost"].item() < solve(problem).days["cost"].item()
    assert "no better than today" in today.notes[0]


def test_a_trip_keeps_its_block_on_a_day_type_that_only_drops_a_trip():
    problem = random_problem(1, types=3)
    last = problem.trips["departure"] == problem.trips["departure"].max()
    days = (DayType("friday", frozenset({"all", "late"})), DayType("monday", frozenset({"all"})))
    trips = problem.trips.assign(service_id=np.where(last, "late", "all"))
    moves = solve(replace(problem, trips=trips, day_types=days)).moves.query("kind == 'trip'")
    assert moves.groupby("trip_id")["block"].nunique().max() == 1


def test_a_trip_that_takes_no_time_does_not_follow_itself():
    result = solve(listed([("a", "a", 5, 5), ("a", "b", 6, 10)]))
    assert result.moves["block"].tolist() == [0, 0]
