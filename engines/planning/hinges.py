"""The best shifts of some trips, where each cost is convex in the difference between two of them."""

from collections.abc import Sequence

import numpy as np

from engines.blocking.simplex import UNLIMITED, min_cost_flow

# (a, b, limit, weight): each costs `weight` for every minute by which shift[b] - shift[a] is above `limit`.
# Trips are numbered from 1, and 0 does not move. Weights are rounded up to whole numbers.
Hinges = tuple[np.ndarray | int, np.ndarray | int, np.ndarray | int, np.ndarray | float]


def least_cost_shifts(hinges: Sequence[Hinges], slope: np.ndarray) -> np.ndarray:
    """Whole minutes, by trip. `slope` is what each minute of a trip's own shift costs besides.

    The dual of this problem is a flow, whose node prices are the shifts.
    """
    tail, head, limit, weight = (
        np.concatenate(column) for column in zip(*(np.broadcast_arrays(*each) for each in hinges), strict=True)
    )
    capacity, supply = np.ceil(weight).clip(1, UNLIMITED).astype(int), np.r_[0, slope].round().astype(int)
    _, potential = min_cost_flow(tail, head, limit.astype(float), capacity, supply, np.flatnonzero(limit <= 0))
    return np.round(potential[1:] - potential[0]).astype(int)
