"""The engine against a search of every schedule, written from the rules' definitions alone."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise, product
from math import inf, isnan

import numpy as np
import pandas as pd
import pytest

from engines.blocking.check import faults
from engines.blocking.exact import search
from engines.blocking.exact.schedule import SHIFT_PRICE
from engines.blocking.exact.solve import solve
from engines.model.blocks import BlockingProblem, NoFeasiblePlan
from engines.model.vehicles import VehicleType

pytestmark = pytest.mark.slow

RULES = [
    "depots", "available", "types", "extra", "operators", "interlining", "wait", "bands", "links", "frozen", "shifts",
    "today",
]  # fmt: skip
NAMES = ["large", "medium", "small"]


def random_problem(seed, rules):
    random, size = np.random.default_rng(seed), 6 if "shifts" in rules else 7
    departure = np.sort(random.integers(0, 70 if "shifts" in rules else 150, size)) * 60 + np.arange(size)
    trips = pd.DataFrame(
        {
            "trip_id": [f"t{n}" for n in range(size)],
            "from": random.choice(list("ABC"), size),
            "to": random.choice(list("ABC"), size),
            "departure": departure,
            "arrival": departure + random.integers(4, 20, size) * 60,
            "layover": random.integers(0, 4, size) * 60,
            "km": random.integers(2, 40, size).astype(float),
            "vehicle": random.choice(NAMES, size, p=[0.2, 0.3, 0.5]),
        }
    )
    # Times and distances are drawn apart, and some pairs are missing, so no triangle inequality helps.
    pairs = [(a, b) for a, b in product("ABCXY", repeat=2) if a != b and random.random() < 0.9]
    deadheads = pd.DataFrame(pairs, columns=["from", "to"])
    deadheads = deadheads.assign(seconds=random.integers(1, 15, len(pairs)) * 60, km=random.integers(1, 60, len(pairs)))
    vehicles = [VehicleType(name, 60 - n, 60, 120 - 35 * n, 1.6 - 0.4 * n, 30) for n, name in enumerate(NAMES)]
    depots = links = may_run = extra = None
    if "depots" in rules:
        depots = pd.DataFrame({"depot": ["X", "Y"], "capacity": random.integers(1, 6, 2)})
    if "available" in rules:
        vehicles = [replace(each, available=[1, 2, 3, None][random.integers(4)]) for each in vehicles]
    if "types" in rules:
        needs = trips["vehicle"].map(NAMES.index).to_numpy()[:, None]
        larger = (np.arange(3) < needs) & (random.random((size, 3)) < 0.6)
        may_run = pd.DataFrame(larger | (np.arange(3) == needs), trips["trip_id"], NAMES)
    if "extra" in rules:
        extra = pd.DataFrame({"small": random.integers(0, 40, size)}, trips["trip_id"])
    if "operators" in rules:
        trips["operator"] = random.choice(["p", "q"], size, p=[0.7, 0.3])
        depots = depots if depots is None else depots.assign(operator=["", "p"])
    if "interlining" in rules:
        trips["interline_group"] = random.choice(["", "g"], size, p=[0.7, 0.3])
    if "wait" in rules:
        trips["longest_wait"] = random.choice([0, 600, 600, 1500, inf], size)
    if "bands" in rules:
        band = deadheads.sample(frac=0.6, random_state=seed).assign(start=1800, end=4200)
        deadheads = pd.concat([deadheads, band.assign(seconds=random.integers(1, 40, len(band)) * 60)])
    if "links" in rules:
        links = pd.DataFrame({"from_trip_id": ["t1"], "to_trip_id": [f"t{size - 2}"]})
        trips.loc[size - 2, "from"] = trips.loc[1, "to"]
    if "today" in rules:
        trips["block_id"] = random.choice(["", "1", "2", "3"], size)
    if "frozen" in rules:
        trips["frozen"] = trips.index.isin([0, size - 1])
        trips["block_id"] = np.where(trips["frozen"], "ice", trips.get("block_id", ""))
    if "shifts" in rules:
        moves = random.random(size) < 0.7
        moves[[1, size - 2]] &= "links" not in rules
        trips["earliest"], trips["latest"] = departure - 60 * moves, departure + 120 * moves
    return BlockingProblem(
        trips, deadheads, tuple(vehicles), depots=depots, links=links, may_run=may_run, extra_cost=extra
    )


class BruteForce:
    def __init__(self, problem):
        self.problem, self.trips, self.drives = problem, problem.trips.to_dict("records"), {}
        for row in problem.deadheads.to_dict("records"):
            self.drives.setdefault((row["from"], row["to"]), []).append(row)
        self.depots = [None] if problem.depots is None else problem.depots.to_dict("records")
        self.may_run, self.extra = (
            {} if table is None else table.to_dict("index") for table in (problem.may_run, problem.extra_cost)
        )
        self.links = [] if problem.links is None else list(problem.links.itertuples(index=False, name=None))

    def drive(self, vehicle, a, b, at=None):
        """Seconds and money; with no time given, in the slowest band."""
        rows = self.drives.get((a, b), [])
        if at is not None:
            banded = [row for row in rows if row.get("start", inf) <= at < row.get("end", inf)]
            rows = banded or [row for row in rows if isnan(row.get("start", np.nan))]
        if a == b or not rows:
            return (0, 0) if a == b else (inf, inf)
        row = max(rows, key=lambda row: row["seconds"])
        return row["seconds"], vehicle.cost_per_km * row["km"] + vehicle.cost_per_hour * row["seconds"] / 3600

    def link(self, vehicle, depot, a, b, shift_a, shift_b):
        ready, leaves = a["arrival"] + a["layover"] + shift_a, b["departure"] + shift_b
        limit, (seconds, money) = b.get("longest_wait", inf), self.drive(vehicle, a["to"], b["from"], ready)
        options = [money] if 0 <= leaves - ready - seconds <= limit else []
        if depot and limit < inf:
            back, out = self.drive(vehicle, a["to"], depot["depot"]), self.drive(vehicle, depot["depot"], b["from"])
            options += [back[1] + out[1]] if ready + back[0] + out[0] <= leaves else []
        if a.get("frozen") or (a["trip_id"], b["trip_id"]) in self.links:
            return min(options, default=money) if ready + seconds <= leaves else inf
        return min(options, default=inf)

    def may_share(self, block):
        ids, frozen = [trip["trip_id"] for trip in block], sum(trip.get("frozen", False) for trip in block)
        return (
            frozen in (0, len(block))
            and frozen in (0, sum(trip.get("frozen", False) for trip in self.trips))
            and len({trip.get("operator") for trip in block}) == 1
            and (frozen or len({trip.get("interline_group") for trip in block}) == 1)
            and all(link in pairwise(ids) for link in self.links if set(link) & set(ids))
        )

    def block_cost(self, block, size, depot):
        vehicle = self.problem.vehicles[size]
        cost = vehicle.cost_per_day
        for trip in block:
            if size > NAMES.index(trip["vehicle"]) or not self.may_run.get(trip["trip_id"], {}).get(vehicle.name, True):
                return inf
            if depot and depot.get("operator") and depot["operator"] != trip["operator"]:
                return inf
            cost += vehicle.cost_per_km * trip["km"] + self.extra.get(trip["trip_id"], {}).get(vehicle.name, 0)
            cost += vehicle.cost_per_hour * (trip["arrival"] - trip["departure"]) / 3600
        if depot:
            cost += self.drive(vehicle, depot["depot"], block[0]["from"])[1]
            cost += self.drive(vehicle, block[-1]["to"], depot["depot"])[1]
        best = {shift: SHIFT_PRICE * abs(shift) for shift in self.shifts(block[0])}
        for a, b in pairwise(block):
            best = {
                now: SHIFT_PRICE * abs(now) + min(best[was] + self.link(vehicle, depot, a, b, was, now) for was in best)
                for now in self.shifts(b)
            }
        return cost + min(best.values())

    def shifts(self, trip):
        if "earliest" not in trip or trip.get("frozen"):
            return [0]
        return range(trip["earliest"] - trip["departure"], trip["latest"] - trip["departure"] + 1, 60)

    def optimum(self):
        """Every trip takes longer than any shift, so a block's trips run in the order of their departures."""
        blocks = {}
        for count in range(1, len(self.trips) + 1):
            for members in combinations(range(len(self.trips)), count):
                if self.may_share(block := [self.trips[n] for n in members]):
                    for size, depot in product(range(3), self.depots):
                        if (cost := self.block_cost(block, size, depot)) < inf:
                            uses = (NAMES[size], depot and depot["depot"])
                            blocks.setdefault(members[0], []).append((set(members), uses, cost))
        limits = {each.name: each.available for each in self.problem.vehicles if each.available is not None}
        limits |= {depot["depot"]: depot["capacity"] for depot in self.depots if depot}
        known = {}

        def cover(left, used):
            if not left:
                return 0
            if (left, used) not in known:
                full = {name for name, count in Counter(used).items() if count == limits[name]}
                known[left, used] = min(
                    (
                        cost + cover(left - members, tuple(sorted([*used, *(limits.keys() & uses)])))
                        for members, uses, cost in blocks.get(min(left), [])
                        if members <= left and full.isdisjoint(uses)
                    ),
                    default=inf,
                )
            return known[left, used]

        return cover(frozenset(range(len(self.trips))), ())


def compare(problem):
    """Whether the problem has a schedule, having held the engine to the best one."""
    optimum = BruteForce(problem).optimum()
    if optimum == inf:
        with pytest.raises(NoFeasiblePlan):
            solve(problem, time_limit=60)
        return False
    result = solve(problem, time_limit=60)
    day, moves = result.days.iloc[0], result.moves.merge(problem.trips[["trip_id", "departure"]])
    steering = day["extra_cost"] + SHIFT_PRICE * (moves["start"] - moves["departure"]).abs().sum()
    assert faults(problem, result) == []
    assert day["cost"] + steering == pytest.approx(optimum, abs=0.01)
    if "earliest" not in problem.trips and problem.extra_cost is None:
        assert day["lower_bound"] == pytest.approx(optimum, abs=0.01)
    elif problem.extra_cost is not None:
        money_alone = replace(problem, extra_cost=None)
        assert day["lower_bound"] <= BruteForce(money_alone).optimum() + 1e-6
    return True


@pytest.mark.parametrize("rules", ["", *RULES, "depots wait", "depots operators", "depots available", "shifts wait"])
def test_each_rule_gives_the_optimum(rules):
    assert sum(compare(random_problem(seed, rules.split())) for seed in range(6)) >= 2


@pytest.mark.parametrize("batch", range(4))
def test_rules_together_give_the_optimum(batch, monkeypatch):
    monkeypatch.setattr(search, "TINY", 0)  # take the way of large days
    seeds = range(100 + 12 * batch, 112 + 12 * batch)
    chosen = [[rule for rule in RULES if random.random() < 0.4] for random in map(np.random.default_rng, seeds)]
    assert sum(compare(random_problem(seed, rules)) for seed, rules in zip(seeds, chosen, strict=True)) >= 3


@pytest.mark.parametrize("rule", [rule for rule in RULES if rule != "today"])
def test_each_rule_changes_some_optimum(rule):
    """Otherwise the tests above would prove nothing about it."""
    problems = (random_problem(seed, [rule]) for seed in range(6))
    columns = ["trip_id", "from", "to", "departure", "arrival", "layover", "km", "vehicle"]

    def without_rules(problem):
        deadheads = problem.deadheads.drop_duplicates(["from", "to"])
        vehicles = tuple(replace(each, available=None) for each in problem.vehicles)
        return BlockingProblem(problem.trips[columns], deadheads, vehicles)

    assert any(BruteForce(each).optimum() != BruteForce(without_rules(each)).optimum() for each in problems)
