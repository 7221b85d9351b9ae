"""The ready studies' reasoning and pages, on plans that come from a formula and so have known answers."""

from itertools import product

import pandas as pd
import pytest

from engines.planning.purchases import YearlyCost
from engines.planning.repricing import CostParts
from gtfs_io.feed.files import Feed
from pipeline.settings import Settings
from pipeline.studies.fleet import fleet_study
from pipeline.studies.frontier import frontier_study
from pipeline.studies.orders import PlanOutcome
from pipeline.studies.planner import PlannedScenario
from pipeline.studies.scenarios import Scenario
from pipeline.studies.sensitivity import sensitivity_study
from pipeline.studies.study_files import write_study

FEED = Feed({"agency.txt": b"agency_name\n<i>Town</i>\n"})
A_DAY = {"articulated": 420, "standard": 300, "mini": 190}


class Formula:
    """Stands in for the planner. `plan_of` gives a plan's cost a day, wait and buses by type, or None."""

    def __init__(self, plan_of):
        self.plan_of, self.planned = plan_of, {}

    def plan(self, scenarios):
        for each in scenarios:
            self.planned.setdefault(each, PlannedScenario(each, self.outcome(each.settings)))
        return [self.planned[each] for each in scenarios]

    def outcome(self, settings):
        if (plan := self.plan_of(settings)) is None:
            return PlanOutcome(why_not="No feasible plan: too few buses.")
        sides = {"before": figures(10_000, 10, (0, 6, 0)), "after": figures(*plan)}
        owning = sum(count * each.cost_per_day for count, each in zip(plan[2], settings.fleet, strict=True))
        year = YearlyCost(365 * (plan[0] - owning), plan[2], tuple(365 * price for price in A_DAY.values()))
        parts = {
            "todays_cost": CostParts(1800, 1000, 7200),
            "planned_cost": CostParts(owning, 1000, plan[0] - owning - 1000),
        }
        return PlanOutcome("", sides, year, "2027-03-01", ("2027-03-01", "2027-03-31"), **parts)


def figures(cost, wait, fleet):
    riders = {"mean_wait_minutes": wait, "crowded_share": 0.01, "trips": 40}
    proof = {"objective": cost, "objective_lower_bound": cost - 5}
    return {"cost": cost, "buses": sum(fleet), "vehicles": dict(zip(A_DAY, fleet, strict=True)), **riders, **proof}


def owning(standard):
    types = [{"name": name, "available": standard if name == "standard" else 0} for name in A_DAY]
    return Scenario("Base settings", Settings.model_validate({"vehicles": types}))


def written(folder, answer, planner):
    write_study(folder, answer, list(planner.planned.values()), FEED)
    page = (folder / "study.html").read_text(encoding="utf-8")
    assert "<i>Town" not in page
    return pd.read_csv(folder / "study.csv"), page


def six_buses(articulated, standard, mini):
    """Six buses run. An articulated one gains 150 a day only as one of a pair; the first two minis are of use."""
    large, small = min(articulated // 2 * 2, 2), min(mini, 2)
    fleet = (large, 6 - large - small, small)
    if fleet[1] > standard:
        return None
    return (
        5000 - 150 * large + sum(count * price for count, price in zip(fleet, A_DAY.values(), strict=True)),
        10,
        fleet,
    )


def within_the_fleet(settings):
    return six_buses(*(99 if each.available is None else each.available for each in settings.fleet))


@pytest.mark.parametrize("owned", [6, 5])
def test_the_fleet_study_equals_a_search_of_every_mix(owned, tmp_path):
    planner = Formula(within_the_fleet)
    table, page = written(tmp_path, fleet_study(planner, owning(owned), (), 4), planner)

    def year(bought):
        if (plan := six_buses(bought[0], owned + bought[1], bought[2])) is None:
            return float("inf")
        held = (bought[0], min(owned, plan[2][1]) + bought[1], bought[2])
        idle = sum((has - used) * price for has, used, price in zip(held, plan[2], A_DAY.values(), strict=True))
        return 365 * (plan[0] + idle)

    least = [min(year(mix) for mix in product(range(5), repeat=3) if sum(mix) <= most) for most in range(5)]
    assert table.yearly_cost.fillna(float("inf")).tolist() == pytest.approx(least)
    assert table.feasible.tolist() == [owned == 6, True, True, True, True]
    if owned == 6:  # a seventh standard bus is of no use, and so is worth minus its cost
        assert pd.read_csv(tmp_path / "plans.csv", index_col=0).yearly_saving["Buy 1 standard bus"] == -300 * 365
    assert "Buy 2 articulated buses and 2 mini buses and sell" in page


def test_a_purchase_that_saves_less_than_the_noise_is_not_advised():
    def barely(settings):
        mini = min(99 if settings.fleet[2].available is None else settings.fleet[2].available, 1)
        return 7000 - 3 * mini, 10, (0, 6 - mini, mini)

    answer = fleet_study(Formula(barely), owning(6), ["mini"], None)
    assert answer.headline.startswith("Buy nothing")
    assert [(row.columns["yearly_saving"], row.columns["within_noise"]) for row in answer.rows] == [(0, 1), (1095, 1)]


def test_the_noise_is_the_range_of_plans_for_nearly_the_same_riders():
    answer = frontier_study(Formula(lambda own: (9000 * own.counts.demand_factor, 10, (0, 6, 0))), owning(6))
    assert answer.noise.cost == pytest.approx(180)


def test_the_frontier_leaves_out_what_another_plan_beats(tmp_path):
    plans = {
        ("save", 0): (9500, 10),
        ("save", 0.1): (9000, 11),
        ("save", 0.2): (9100, 11.5),  # beaten by the one before, which only noise can explain
        ("serve", 0): (9990, 9.5),
        ("serve", 0.1): (9990, 9.5),  # the same plan again
        ("serve", 0.2): (11_000, 9),
    }

    def plan_of(settings):
        plan = plans.get((settings.goal, settings.timetable.max_wait_increase + settings.timetable.max_cost_increase))
        return plan and (*plan, (0, 6, 0))

    planner = Formula(plan_of)
    table, page = written(tmp_path, frontier_study(planner, owning(6)), planner)
    points = list(zip(table.cost, table.mean_wait_minutes, strict=True))
    assert points == [(9000, 11), (9500, 10), (9990, 9.5), (11_000, 9)]
    assert "can be had for 5.0% less, or today&#39;s money can cut waiting by 5.0%" in page
    assert ">Today</text>" in page
    assert "100 a day in cost" in page


def test_the_tornado_has_the_widest_swing_first_and_marks_what_is_noise(tmp_path):
    def plan_of(settings):
        """Where buses are cheaper, the search misses the base plan by 50 and finds nothing better."""
        standard, more = settings.fleet[1], settings.counts.demand_factor - 1
        cost = 9000 + 50 * (standard.cost_per_day < 300) + 2000 * more + 4 * (settings.blocking.pull_minutes - 15)
        cost += 6 * (standard.cost_per_day - 300)
        return cost, 10, (0, 6 + (standard.desired_load < 39), 0)

    planner = Formula(plan_of)
    table, page = written(tmp_path, sensitivity_study(planner, owning(6)), planner)
    moves = table.set_index("scenario")
    assert table.assumption[1:7:2].tolist() == [
        "Number of riders",
        "Cost of a paid hour",
        "Estimated empty running time",
    ]
    # The plan saves 1,000 of paid time, and nothing else.
    assert table.saving_change[1:7].tolist() == pytest.approx([400, -400, -200, 200, 12, -12])
    assert table.within_noise[1:7].tolist() == [False] * 4 + [True] * 2
    assert moves.loc["Cost of a bus for a day -20%", ["saving", "priced_from"]].tolist() == [1000, "Base settings"]
    assert moves.buses_change[moves.buses_change != 0].to_dict() == {"Desired load -20%": 1}
    assert "saves 1,000 a day, and at least 600" in page
    assert "50 a day in the saving" in page
