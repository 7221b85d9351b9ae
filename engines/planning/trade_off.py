"""Compares whole plans: which are beaten on cost and waiting at once, and how small a difference is mere noise."""

import numpy as np
import pandas as pd

# No count tells demand this closely, so the plans that a search finds for these multiples of it differ only by noise.
NUDGES = (0.99, 1.01)


def undominated(cost: np.ndarray, wait: np.ndarray) -> np.ndarray:
    """Whether no other plan is as good on both and better on one. Of equal plans, only the first is."""
    order = np.lexsort((wait, cost))
    shortest_so_far = np.minimum.accumulate(np.append(np.inf, wait[order]))[:-1]
    return (wait[order] < shortest_so_far)[np.argsort(order)]


def backsliding(leeway: np.ndarray, made_least: np.ndarray) -> float:
    """The most by which a plan is worse than one that had no more `leeway[plan, limit]`. A perfect search has none."""
    is_freer = (leeway[:, None] >= leeway).all(axis=2)
    return float((made_least[:, None] - made_least)[is_freer].max(initial=0))


def search_noise(repeats: pd.DataFrame, unproved: pd.Series) -> pd.Series:
    """By measure, the range over plans of what is in effect one problem, and at least what the blocks left `unproved`.

    `repeats` has a row for each plan and a column for each measure.
    """
    return np.fmax(repeats.max() - repeats.min(), unproved.reindex(repeats.columns, fill_value=0))
