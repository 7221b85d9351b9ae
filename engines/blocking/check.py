"""Checks a result's movements against the rules of `engines.model`. It trusts nothing that a solver worked out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from engines.model.block_limits import without_space
from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.connections import deadhead_between, share_a_bus, waits_too_long
from engines.model.energy import ROUNDING_KWH, Batteries, chargers_of, charges_by_night, plugs_held, state_of_charge
from engines.model.garage import DAY
from engines.model.tasks import Stands, Tasks, depot_serves, longest_blocks
from engines.model.times import clock, most_at_once
from engines.model.vehicles import any_electric, buses_available, large_enough

BLOCK = ["day_type", "block"]


def faults(problem: BlockingProblem, result: BlockingResult) -> list[str]:
    """One sentence for each kind of fault in any block of any day type, with a count and an example."""
    moves = result.moves.reset_index(drop=True)
    if found := list(_coverage(problem, moves)):
        return found
    if moves.empty:
        return []
    moves = moves.assign(bus=moves.groupby(BLOCK, sort=False).ngroup()).sort_values("bus", kind="stable")
    trips = _served(problem, moves)
    return [
        *_trips(problem, trips),
        *_driving(problem, moves, trips),
        *_connections(problem, moves, trips),
        *_depots(problem, moves, trips),
        *_fleet(problem, moves),
        *_block_limits(problem, moves, trips),
        *(_energy(problem, moves, result.nights) if any_electric(problem.vehicles) else ()),
    ]


def _report(rows: pd.DataFrame, tests: dict[str, pd.Series | np.ndarray]) -> Iterator[str]:
    for fault, bad in tests.items():
        if bad.any():
            row = rows[bad].iloc[0]
            subject = f"trip {row['trip_id']}" if row["trip_id"] else f"the {row['kind']} from {row['from']}"
            block = f" in block {row['block']}" if "block" in row else ""
            more = f" (and {bad.sum() - 1} more like it)" if bad.sum() > 1 else ""
            yield f"On {row['day_type']}, {subject}{block} {fault}{more}."


def _coverage(problem: BlockingProblem, moves: pd.DataFrame) -> Iterator[str]:
    ids = problem.trips["trip_id"]
    due = pd.concat(
        pd.DataFrame({"day_type": day, "trip_id": ids.iloc[rows]}) for day, rows in problem.running().items()
    )
    served = moves.loc[moves["kind"] == "trip", ["day_type", "trip_id"]]
    both = due.merge(served, how="outer", indicator="side")
    tests = {
        "is in no block": both["side"] == "left_only",
        "is in a block, but does not run that day": both["side"] == "right_only",
        "is run twice": both.duplicated(),
    }
    return _report(both, tests)


def _served(problem: BlockingProblem, moves: pd.DataFrame) -> pd.DataFrame:
    """The moves that are trips, each with its `row` in the problem and the trip that its bus ran `before`."""
    trips = moves[moves["kind"] == "trip"]
    before = trips.groupby("bus")["trip_id"].shift()
    return trips.assign(row=pd.Index(problem.trips["trip_id"]).get_indexer(trips["trip_id"]), before=before)


def _trips(problem: BlockingProblem, trips: pd.DataFrame) -> Iterator[str]:
    def asked(column: pd.Series) -> np.ndarray:
        return column.to_numpy()[trips["row"]]

    given, vehicle = problem.trips, problem.names.get_indexer(trips["vehicle"])
    forbidden = ~problem.allowed[vehicle, trips["row"]]
    too_small = ~large_enough(problem.vehicles)[problem.names.get_indexer(asked(given["vehicle"])), vehicle]
    window = (asked(problem.column(end, given["departure"])) for end in ("earliest", "latest"))
    tests = {
        "has an unknown vehicle type": vehicle < 0,
        "has too small a vehicle": too_small,
        "has a vehicle type that it may not use": forbidden & ~too_small,
        "runs between other terminals than its own": (trips["from"] != asked(given["from"]))
        | (trips["to"] != asked(given["to"])),
        "departs at a time that it may not": ~trips["start"].between(*window),
        "has another running time": trips["end"] - trips["start"] != asked(given["arrival"] - given["departure"]),
    }
    return _report(trips, tests)


def _driving(problem: BlockingProblem, moves: pd.DataFrame, trips: pd.DataFrame) -> Iterator[str]:
    """Each move starts where and after the one before it ends, and takes as long as the deadhead table says."""
    layover = pd.Series(problem.trips["layover"].to_numpy()[trips["row"]], trips.index)
    moves = moves.assign(ready=moves["end"] + layover.reindex(moves.index, fill_value=0))
    before = moves.groupby("bus")[["to", "end", "ready", "vehicle"]].shift()
    follows, ends_day = before["end"].notna(), moves["bus"] != moves["bus"].shift(-1)
    electric = moves["vehicle"].isin([each.name for each in problem.vehicles if each.battery_kwh is not None])
    free = before["ready"].mask(electric | (ends_day & (moves["kind"] == "pull_in")), before["end"])
    table, empty = problem.deadhead_table, ~moves["kind"].isin(["trip", "charge"])
    # An electric bus may have its layover at a charger on the way.
    driven = ((moves["end"] - moves["start"]) * empty).cumsum()[trips.index]
    stood = trips["start"] - driven - (trips["end"] - driven).groupby(trips["bus"]).shift()
    rushed = (stood < layover.groupby(trips["bus"]).shift()).reindex(moves.index, fill_value=False) & electric
    origin, destination = (table.places.get_indexer(moves[end]) for end in ("from", "to"))
    deadhead, pull = table.drive(origin, destination, moves["start"].to_numpy()), table.slowest(origin, destination)
    needed = np.where(moves["kind"] == "deadhead", deadhead[0], pull[0])
    listed = np.isfinite(needed) & (origin >= 0) & (destination >= 0)
    if problem.depots is None:
        is_pull = moves["kind"].isin(["pull_out", "pull_in"]).to_numpy()
        needed, listed = np.where(is_pull, problem.garage.pull, needed), listed | is_pull
    tests = {
        "starts where the bus is not": follows & (moves["from"] != before["to"]),
        "starts before the bus has arrived and had its layover": (moves["start"] < free) | rushed,
        "changes the block's vehicle type": follows & (moves["vehicle"] != before["vehicle"]),
        "is not a drive that the deadhead table allows": empty & ~listed,
        "is quicker than the deadhead table allows": empty & listed & (moves["end"] - moves["start"] < needed),
    }
    return _report(moves, tests)


def _connections(problem: BlockingProblem, moves: pd.DataFrame, trips: pd.DataFrame) -> Iterator[str]:
    """Each trip may follow the one before it, and frozen blocks and links hold."""
    tasks = Tasks.of(problem).take(trips["row"].to_numpy())
    shift, after = trips["start"].to_numpy() - tasks.departure, np.arange(len(trips))
    follows, before = trips["before"].notna().to_numpy(), np.roll(after, 1)
    operator = problem.column("operator", "").to_numpy()[trips["row"]]
    frozen_block = problem.frozen_blocks.to_numpy()[trips["row"]]
    frozen = frozen_block != ""
    must_stay = _tied_to_the_one_before(problem, trips)
    from_depot = (moves["kind"].shift() == "pull_out")[trips.index].to_numpy()
    deadhead = deadhead_between(tasks, before, after, shift)
    too_long = waits_too_long(tasks, after, deadhead)
    apart = follows & ~share_a_bus(tasks, before, after)
    other_operator, thawed = operator != operator[before], frozen_block != frozen_block[before]
    split = trips.groupby(["day_type", frozen_block])["bus"].transform("first") != trips["bus"]
    tests = {
        "cannot be reached in time": follows & (deadhead.spare < 0) & from_depot & (problem.depots is None),
        "comes after too long a wait": follows & too_long & ~from_depot & ~must_stay,
        "shares a bus with another operator": apart & other_operator,
        "shares a bus with a route that it may not interline with": apart & ~other_operator & ~thawed,
        "changes a frozen block": (apart & thawed) | (frozen & (split | (shift != 0))),
    }
    yield from _report(trips, tests)
    if problem.links is not None and len(problem.links):
        due = problem.links.merge(trips[["day_type", "trip_id"]].rename(columns={"trip_id": "from_trip_id"}))
        due = due.merge(trips, left_on=["day_type", "to_trip_id"], right_on=["day_type", "trip_id"])
        yield from _report(due, {"does not follow the trip that it is linked to": due["before"] != due["from_trip_id"]})


def _tied_to_the_one_before(problem: BlockingProblem, trips: pd.DataFrame) -> np.ndarray:
    """By a link or a frozen block."""
    links = [] if problem.links is None else list(problem.links[["from_trip_id", "to_trip_id"]].itertuples(False, None))
    frozen = problem.frozen_blocks.to_numpy()[trips["row"]] != ""
    return frozen | pd.MultiIndex.from_frame(trips[["before", "trip_id"]]).isin(links)


def _block_limits(problem: BlockingProblem, moves: pd.DataFrame, trips: pd.DataFrame) -> Iterator[str]:
    tasks, bus = Tasks.of(problem), trips["bus"]
    length = trips["end"] - trips["start"].groupby(bus).transform("min")
    longest = trips["day_type"].map(longest_blocks(problem, tasks.fleet))
    could_be_cut = (trips["before"].notna() & ~_tied_to_the_one_before(problem, trips)).groupby(bus).transform("any")
    yield from _report(trips, {"makes its block too long": could_be_cut & (length > longest)})
    moves = moves[moves["kind"] != "charge"]
    leaves = moves.groupby("bus")["start"].shift(-1)
    stops = moves[leaves.notna() & (moves["kind"] != "pull_in")].assign(leaves=leaves)
    for day, own in stops.groupby("day_type", sort=False) if problem.standing_spaces is not None else ():
        place = tasks.deadheads.places.get_indexer(own["to"])
        full = without_space(Stands(place, own["end"].to_numpy(), own["leaves"].to_numpy("int64")), tasks.spaces)
        if full.any():
            first = own[full].sort_values("end").iloc[0]
            yield f"On {day} at {clock(first['end'])}, more buses stand at {first['to']} than it has spaces."


def _energy(problem: BlockingProblem, moves: pd.DataFrame, nights: pd.DataFrame | None) -> Iterator[str]:
    """No bus runs out, none waits for a plug, and each is full again in time."""
    chargers, level, charge = chargers_of(problem), state_of_charge(problem, moves), moves["kind"] == "charge"
    tests = {
        "empties the battery": level.min(axis=1) < -ROUNDING_KWH,
        "has no charger": charge & ~moves["from"].isin(chargers.index),
        "starts before the bus is plugged in": charge
        & (moves["start"] - moves["end"].shift() < moves["from"].map(chargers["connect"])),
    }
    yield from _report(moves, tests)
    if charges_by_night(problem):
        last = moves.assign(level=level["at_end"], leaves=moves.groupby("bus")["start"].transform("first") + DAY)
        last = last.drop_duplicates("bus", keep="last").dropna(subset="level")
        planned = moves[:0] if nights is None else nights
        night = last[BLOCK].merge(planned[[*BLOCK, "start", "end"]], how="left").set_axis(last.index)
        plug = chargers.reindex(last["to"]).set_axis(last.index)
        in_time = (night["start"] >= last["end"] + plug["connect"]) & (night["end"] <= last["leaves"])
        gained = (plug["kw"] * (night["end"] - night["start"]) / 3600).where(in_time, 0)
        full = Batteries.of(problem.vehicles).kwh[problem.names.get_indexer(last["vehicle"])]
        yield from _report(
            last, {"leaves too short a night to fill the bus": last["level"] + gained < full - ROUNDING_KWH}
        )
    for (day, place), own in plugs_held(problem, moves, nights).groupby(["day_type", "place"], sort=False):
        buses, when = most_at_once(own["start"].to_numpy(), own["end"].to_numpy())
        if buses > chargers["plugs"].get(place, np.inf):
            yield f"On {day} at {clock(when)}, more buses charge at {place} than it has plugs."


def _depots(problem: BlockingProblem, moves: pd.DataFrame, trips: pd.DataFrame) -> Iterator[str]:
    if problem.depots is None:
        return
    depots = problem.depots.set_index("depot")
    home = moves.groupby("bus")["from"].transform("first")
    first, last = moves["bus"] != moves["bus"].shift(), moves["bus"] != moves["bus"].shift(-1)
    tests = {
        "starts a block, but is no pull-out from a depot": first
        & ((moves["kind"] != "pull_out") | ~home.isin(depots.index)),
        "ends a block, but is no pull-in": last & (moves["kind"] != "pull_in"),
        "goes to another depot than the block's own": (moves["kind"] == "pull_in") & (moves["to"] != home),
    }
    yield from _report(moves, tests)
    depot = depots.index.get_indexer(home[trips.index])
    foreign = (depot >= 0) & ~depot_serves(problem)[depot, trips["row"]]
    yield from _report(trips, {"runs from another operator's depot": foreign})
    for (day, depot), buses in moves[first].groupby(["day_type", "from"]).size().items():
        if buses > (capacity := depots["capacity"].get(depot, np.inf)):
            yield f"On {day}, depot {depot} has {buses} buses and room for {capacity:g}."


def _fleet(problem: BlockingProblem, moves: pd.DataFrame) -> Iterator[str]:
    available = dict(zip(problem.names, buses_available(problem.vehicles), strict=True))
    for (day, name), buses in moves.groupby(["day_type", "vehicle"])["bus"].nunique().items():
        if buses > available.get(name, np.inf):
            yield f"On {day}, {buses} {name} buses are used and {available[name]:g} are available."
