import numpy as np
import pandas as pd
import pytest

from engines.model.blocks import BlockingProblem
from engines.model.vehicles import VehicleType

FLEET = (
    VehicleType("large", 60, 60, 420, 1.6, 60),
    VehicleType("medium", 39, 39, 300, 1.2, 55),
    VehicleType("small", 25, 25, 190, 0.8, 50),
)


@pytest.fixture
def problem_of():
    """Trips as "id from to departure arrival [vehicle]", in minutes; 10 minutes and 5 km between any two places."""

    def build(*lines, places="ABD", vehicles=FLEET, columns=None, **rest):
        rows = [[*line.split(), "medium"][:6] for line in lines]
        trips = pd.DataFrame(rows, columns=["trip_id", "from", "to", "departure", "arrival", "vehicle"])
        trips[["departure", "arrival"]] = trips[["departure", "arrival"]].astype(int) * 60
        trips = trips.assign(**{"layover": 0, "km": 10.0, **(columns or {})})
        pairs = [(a, b, 600, 5.0) for a in places for b in places if a != b]
        rest.setdefault("deadheads", pd.DataFrame(pairs, columns=["from", "to", "seconds", "km"]))
        return BlockingProblem(trips, vehicles=vehicles, **rest)

    return build


@pytest.fixture
def town():
    """Out-and-back routes from one hub, all day, with larger buses in the morning peak."""

    def build(routes=5, seed=0):
        random, rows = np.random.default_rng(seed), []
        for route in range(routes):
            running, headway = random.integers(15, 45), random.integers(20, 40)
            for ends in (("hub", f"end{route}"), (f"end{route}", "hub")):
                for start in range(360 + random.integers(20), 1200, headway):
                    size = FLEET[max(1 + route % 2 - (420 < start < 540), 0)].name
                    rows.append((f"r{route}", *ends, start * 60, (start + running) * 60, running / 3, size))
        trips = pd.DataFrame(rows, columns=["route_id", "from", "to", "departure", "arrival", "km", "vehicle"])
        trips = trips.assign(trip_id=[f"t{n}" for n in range(len(trips))], layover=300)
        places = trips["from"].unique()
        pairs = [(a, b, 60 * (m := random.integers(10, 30)), m / 2) for a in places for b in places if a != b]
        return BlockingProblem(trips, pd.DataFrame(pairs, columns=["from", "to", "seconds", "km"]), FLEET)

    return build
