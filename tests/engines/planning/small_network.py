"""A route between two terminals, as a planning problem. Trips take 20 minutes, and riders come at a steady rate."""

import numpy as np
import pandas as pd

from engines.demand.sample import CountEvidence, Sample
from engines.model.line import Line, NamedLine
from engines.model.line_rules import LineRules
from engines.model.network import Network, TodaysLink
from engines.model.vehicles import VehicleType
from engines.planning.goal import Save
from engines.planning.problem import PlanningProblem

FLEET = (VehicleType("large", 40, 40, 300, 1.5, 50), VehicleType("small", 20, 20, 200, 0.9, 50))
PLACES = pd.Index(["a", "b"], name="place")
RUNNING, LAYOVER, KM = 1200, 300, 8.0


def shuttle(riders=(1.0, 1.0), headway=10, hours=4, goal=None, vehicles=FLEET):
    """`riders` a minute, in the first half of the day and in the second. Today a bus is back after an hour."""
    tables, lines, evidence = [], [], {}
    for direction in (0, 1):
        departure = 6 * 3600 + 1800 * direction + np.arange(0, hours * 3600 + 1, 60 * headway)
        count, zeros = len(departure), np.zeros(len(departure), int)
        ids = pd.Index([f"{direction}-{n}" for n in range(count)])
        columns = {"from": PLACES[direction], "to": PLACES[1 - direction], "departure": departure}
        tables.append(pd.DataFrame({**columns, "block_id": (np.arange(count) % (60 // headway)).astype(str)}, ids))
        line = Line(
            departure, zeros, zeros + RUNNING, zeros + LAYOVER, zeros + KM, zeros + direction, zeros + 1 - direction,
            np.zeros((count, 1)), np.ones(1, bool),
        )  # fmt: skip
        points = pd.MultiIndex.from_tuples([(PLACES[direction],)], names=["stop_id"])
        lines.append(NamedLine("r", str(direction), "weekday", ("weekday",), ids, points, zeros[:, None], line))
        load = headway * np.where(np.arange(count) < count / 2, *riders)[:, None]
        gap = np.full((count, 1), 60.0 * headway)
        day = np.full(count, "20270104"), departure, departure[:, None] * 1.0, gap, gap, load, load
        evidence[lines[-1].name] = CountEvidence(Sample(*day), 20)
    trips = pd.concat(tables).rename_axis("trip_id")
    trips = trips.assign(route_id="r", service_id="all", running=RUNNING, km=KM, layover=LAYOVER, pinned=False, shift=0)
    trips = trips.assign(
        usual_layover=LAYOVER, connects=False, frozen=False, operator="", interline_group="", longest_wait=np.nan
    )
    ordered = trips.sort_values(["block_id", "departure"]).reset_index()
    links = ordered.assign(day_type="weekday", next_trip_id=ordered.groupby("block_id").trip_id.shift(-1), fault="")
    links = links.assign(**{"from": links["to"]}, gap=600, km=0.0).dropna(subset="next_trip_id")
    day_type = {"services": [["all"]], "kind": "weekday", "dates": 5, "first_date": "20270104", "trips": len(trips)}
    network = Network(
        day_types=pd.DataFrame({**day_type, "longest_block": 72000}, pd.Index(["weekday"], name="day_type")),
        trips=trips,
        allowed=pd.DataFrame(True, ["r"], [each.name for each in vehicles]),
        places=pd.DataFrame({"name": PLACES, "lat": 0.0, "lon": 0.0}, PLACES),
        deadheads=pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "seconds": 900, "km": KM}),
        depots=None,
        links=pd.DataFrame({"from_trip_id": [], "to_trip_id": []}, dtype="str"),
        todays_links=links[list(TodaysLink.__annotations__)],
        calls=None,
    )
    rules = LineRules.all_day(vehicles, 1800)
    return PlanningProblem(
        network, vehicles, goal or Save(), lambda *_: rules, tuple(lines), evidence, 6, pd.Series(dtype=float)
    )
