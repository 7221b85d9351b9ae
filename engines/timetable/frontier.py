"""The exact frontier: every timetable that is best for some weighting of the criteria."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.spatial import HalfspaceIntersection

Solution = TypeVar("Solution")
TOLERANCE = 1e-6


def frontier(
    best_at: Callable[[np.ndarray], tuple[Solution, np.ndarray]], criteria: int, most: int | None = None
) -> list[tuple[Solution, np.ndarray]]:
    """The corners of the trade-off, from a solver that minimises a weighted sum and gives the criteria's values.

    The solutions found so far give, for each weighting, a price that can be had. That surface has corners; if the
    solver does no better at any of them it does no better anywhere. With `most`, stop after so many solver calls.
    """
    found = [best_at(np.full(criteria, 1 / criteria))]
    asked: set[tuple[float, ...]] = set()
    while True:
        values = np.array([value for _, value in found])
        corners = [w for w in _corners(values) if tuple(w.round(9)) not in asked]
        if not corners:
            return found
        for weights in corners:
            if most is not None and len(asked) + 1 >= most:
                return found
            asked.add(tuple(weights.round(9)))
            solution, value = best_at(weights + 1e-7)  # a weight of nothing would accept a needlessly bad value
            known = min(weights @ other for _, other in found)
            if weights @ value < known - TOLERANCE * max(abs(known), 1):
                found.append((solution, value))


def _corners(values: np.ndarray) -> np.ndarray:
    """Weightings, summing to one, at which the least weighted sum of these rows bends."""
    free = values.shape[1] - 1
    values = (values - values.min()) / max(np.ptp(values), 1e-9)
    # Variables: all weights but the last, then the price. Each row says: these, times the variables, plus this <= 0.
    under = np.column_stack([values[:, -1:] - values[:, :-1], np.ones(len(values)), -values[:, -1]])
    positive = np.column_stack([-np.eye(free), np.zeros((free, 2))])
    at_most_one, floor = [*np.ones(free), 0, -1], [*np.zeros(free), -1, -1]
    inside = np.array([*np.full(free, 1 / (free + 1)), -0.5])
    corners = HalfspaceIntersection(np.vstack([under, positive, at_most_one, floor]), inside).intersections
    weights = corners[corners[:, -1] > -0.5, :-1]
    weights = np.column_stack([weights, 1 - weights.sum(axis=1)]).clip(min=0)
    return weights[np.unique(weights.round(9), axis=0, return_index=True)[1]]
