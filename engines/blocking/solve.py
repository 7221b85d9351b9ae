"""Both blocking methods, behind one signature."""

from typing import Literal

from engines.blocking.deficit import solve as deficit
from engines.blocking.exact import solve as exact
from engines.model.blocks import BlockingProblem, BlockingResult

BlockingMethod = Literal["exact", "deficit"]


def solve_blocks(problem: BlockingProblem, method: BlockingMethod, time_limit: float) -> BlockingResult:
    """Blocks for every day type, in about `time_limit` seconds. Raises `NoFeasiblePlan` if none keep the rules."""
    return (exact if method == "exact" else deficit).solve(problem, time_limit=time_limit)
