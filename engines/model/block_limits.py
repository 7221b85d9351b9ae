"""Limits on whole blocks and on terminals: a block's length, and the spaces for standing buses. Times are seconds."""

import numpy as np

from engines.model.tasks import Stands, Tasks

_FAR = 2**20  # beyond any time of a service day


def overtime(tasks: Tasks, first: np.ndarray, last: np.ndarray, shift: np.ndarray | None = None) -> np.ndarray:
    """By how much a block from one task to another is too long. A block of one task cannot be cut, and is excused."""
    length = tasks.arrival[last] - tasks.departure[first] + (0 if shift is None else shift[last] - shift[first])
    return np.where(first == last, 0, (length - tasks.longest_block).clip(min=0))


def standing_at(stands: Stands, place: np.ndarray, time: np.ndarray) -> np.ndarray:
    """How many buses stand at each place and time."""
    come, gone = (np.sort(stands.place * _FAR + times) for times in (stands.start, stands.end))
    return np.searchsorted(come, place * _FAR + time, "right") - np.searchsorted(gone, place * _FAR + time, "right")


def without_space(stands: Stands, spaces: np.ndarray) -> np.ndarray:
    """Whether each bus, on coming to stand, finds more buses there than `spaces` (by place), itself included."""
    return (stands.start < stands.end) & (standing_at(stands, stands.place, stands.start) > spaces[stands.place])
