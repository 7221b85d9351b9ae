"""What the network would pay for its riders' time and room, by which each route weighs its own plans."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class RiderPrices:
    """In money: of a minute waited; of a rider by each measure of `fullness`; and of one more bus of each type."""

    wait: float
    fullness: np.ndarray
    scarcity: np.ndarray
