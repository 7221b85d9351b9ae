"""What the network would pay for its riders' time and room and for its buses, by which each route weighs its plans."""

from dataclasses import dataclass

import numpy as np

from engines.model.times import DAY_MINUTES

# Buses are counted at these times. Routes whose peaks differ share buses, by way of the depot.
MOMENTS = np.arange(0, 60 * DAY_MINUTES, 900) + 450


@dataclass(frozen=True, eq=False)
class CyclePrices:
    """In money: of a minute waited, and of a rider by each measure of `fullness`.

    `buses[type, moment]` is for having a bus out then. Over the day it adds up to the cost of a bus, or to more if the
    type is scarce.
    """

    wait: float
    fullness: np.ndarray
    buses: np.ndarray
