from dataclasses import replace

import pytest

from engines.planning.forecast import Overfit
from engines.planning.goal import EvenLoad, Save, Serve, Yardstick
from engines.planning.search import least_price
from engines.timetable.replay import Figures

RIDERS = Figures(boardings=100, waited=500, load=200, crowded=10, desired=400, misfit=120, headways=50, unevenness=1)
TODAY = Yardstick(RIDERS, cost=1000, budget=990)


@pytest.mark.parametrize(
    ("goal", "changes", "cost", "missed"),
    [
        (Save(), {}, 1000, ""),
        (Save(), {"waited": 510}, 900, "mean wait would be 2.0% above its limit"),
        (Save(), {"crowded": 11}, 900, "crowded share would be 10.0% above its limit"),
        (Serve(), {"waited": 400}, 1000, "cost would be 1.0% above its limit"),
        (EvenLoad(), {"waited": 900, "misfit": 60}, 2000, ""),
        (EvenLoad(), {"unevenness": 7}, 900, "headway deviation would be 100.0% above its limit"),
    ],
)
def test_a_goal_names_the_limit_that_a_plan_passes(goal, changes, cost, missed):
    assert goal.missed(TODAY, replace(RIDERS, **changes), cost) == missed


def test_an_outgrown_network_may_spend_to_save_but_not_to_serve():
    outgrown = replace(TODAY, outgrown=True)
    assert (Save().missed(outgrown, RIDERS, 1100), bool(Serve().missed(outgrown, RIDERS, 1100))) == ("", True)


def test_overfit_is_pooled_over_lines_and_never_flatters():
    worse, better = replace(RIDERS, waited=560, crowded=16), replace(RIDERS, waited=460, crowded=8)
    overfit = Overfit.pooled([(RIDERS, worse), (RIDERS, better)])
    assert (overfit.wait, overfit.crowding) == pytest.approx((0.02, 0.01))
    assert Overfit.pooled([(RIDERS, better)]) == Overfit()


def test_the_least_price_is_found_from_above():
    assert 3.7 <= least_price(lambda price: price >= 3.7, around=1, reach=30) <= 3.702
