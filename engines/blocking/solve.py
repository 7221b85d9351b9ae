"""Both blocking methods, behind one signature."""

from typing import Literal

import pandas as pd

from engines.blocking.deficit import solve as deficit
from engines.blocking.electric import solve as electric
from engines.blocking.exact import solve as exact
from engines.blocking.pricing import result_of
from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.vehicles import any_electric

BlockingMethod = Literal["exact", "deficit"]


def solve_blocks(problem: BlockingProblem, method: BlockingMethod, time_limit: float) -> BlockingResult:
    """Blocks for every day type, in about `time_limit` seconds. Raises `NoFeasiblePlan` if none keep the rules."""
    if method == "exact" and any_electric(problem.vehicles):
        return electric.solve(problem, time_limit)
    return (exact if method == "exact" else deficit).solve(problem, time_limit=time_limit)


def quick_blocks(problem: BlockingProblem, cheap_enough: float = 0.0) -> BlockingResult:
    """Good blocks for a fixed, small amount of work; or one day's given blocks, if those are `cheap_enough`."""
    if any_electric(problem.vehicles):
        return electric.solve(problem, None)
    given = exact.joined_as_given(problem) if cheap_enough else None
    return given if given and given.days["cost"].iloc[0] < cheap_enough else exact.quick(problem)


def price_chains(problem: BlockingProblem, chains: pd.DataFrame) -> BlockingResult:
    """`pricing.result_of` for one day's chains, with charging planned for any battery buses among them."""
    used = [each for each in problem.vehicles if (chains["vehicle"] == each.name).any()]
    return electric.with_charging(problem, chains) if any_electric(used) else result_of(problem, chains)
