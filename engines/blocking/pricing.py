"""Turns chains of trips into the movements that a bus drives, and prices them."""

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.connections import deadhead_between, link_between, penalties_as_driven
from engines.model.costs import Rates
from engines.model.garage import UNPLACED_DEPOT
from engines.model.lateness import late_departures
from engines.model.tasks import Tasks, todays_next

MOVE_COLUMNS = ["day_type", "block", "vehicle", "kind", "trip_id", "from", "to", "start", "end", "km", "standing"]


def result_of(problem: BlockingProblem, chains: pd.DataFrame, stops: pd.DataFrame | None = None) -> BlockingResult:
    """Price `chains`: `day_type`, `block`, `vehicle`, `trip_id`; optional `shift` (seconds), `depot`, and `visit`:
    whether the bus goes to its depot after the trip, which it otherwise does if that is cheaper. `stops` has
    `ChargingStop`s.

    Rows may come in any order. A block with no `depot` gets the nearest. Nothing is checked: a deadhead that the
    problem does not list is left out, and `check.faults` finds it.
    """
    trips, tasks = _in_driving_order(problem, chains)
    legs = [trips.assign(kind="trip", step=0), *_empty_legs(problem, trips, tasks)]
    if stops is not None:
        legs, trips = _with_stops(problem, pd.concat(legs), trips, tasks, stops)
    moves = pd.concat(legs).rename_axis("trip").sort_values(["trip", "step"])
    moves = moves[np.isfinite(moves["end"] - moves["start"])].astype({"start": "int64", "end": "int64"})
    places = problem.deadhead_table.places.append(pd.Index([UNPLACED_DEPOT]))
    out = (moves["kind"] != "pull_in") & ~(moves["last"] & (moves["kind"] == "trip"))
    driven = (moves["kind"] != "charge").to_numpy()
    moves["standing"], stands = 0, moves["start"][driven].shift(-1, fill_value=0) - moves["end"][driven]
    moves.loc[driven, "standing"] = (stands.clip(lower=0) * out[driven]).to_numpy()
    moves["from"], moves["to"] = places[moves["origin"]], places[moves["destination"]]
    moves = moves[MOVE_COLUMNS].reset_index(drop=True)
    return BlockingResult(moves, _day_totals(problem, moves, trips, tasks))


def move_costs(moves: pd.DataFrame, rates: Rates) -> np.ndarray:
    """What each movement and the standing after it cost at those rates, without the bus's day."""
    seconds, km = (moves["end"] - moves["start"]).to_numpy(), moves["km"].to_numpy()
    driving = np.where((moves["kind"] == "trip").to_numpy(), rates.trip(seconds, km), rates.empty_drive(seconds, km))
    return driving * (moves["kind"] != "charge").to_numpy() + rates.standing(moves["standing"].to_numpy())


def as_driven_between_terminals(problem: BlockingProblem, moves: pd.DataFrame) -> pd.DataFrame:
    """The movements without those from and to a depot of unknown place. A visit to it becomes the direct deadhead."""
    if problem.depots is not None:
        return moves
    table, onward = problem.deadhead_table, moves[["day_type", "block", "to"]].shift(-1)
    same_block = (onward["day_type"] == moves["day_type"]) & (onward["block"] == moves["block"])
    direct = moves[(moves["kind"] == "pull_in") & same_block & (moves["from"] != onward["to"])]
    direct = direct.assign(kind="deadhead", to=onward["to"][direct.index])
    origin, destination = (table.places.get_indexer(direct[end]) for end in ("from", "to"))
    seconds, km = table.drive(origin, destination, direct["start"].to_numpy())
    direct = direct.assign(end=direct["start"] + seconds.astype("int64"), km=km)
    return pd.concat([moves[moves["kind"].isin(["trip", "deadhead", "charge"])], direct]).sort_index(ignore_index=True)


def _in_driving_order(problem: BlockingProblem, chains: pd.DataFrame) -> tuple[pd.DataFrame, Tasks]:
    """Each trip of each day type, as a row and as a task."""
    given, tasks = problem.trips, Tasks.of(problem)
    row = pd.Index(given["trip_id"]).get_indexer(chains["trip_id"])
    if (row < 0).any():
        raise ValueError(f"The problem has no trip {chains['trip_id'][row < 0].iloc[0]!r}.")
    shift = chains["shift"].to_numpy("int64") if "shift" in chains else np.zeros(len(chains), "int64")
    trips = chains.filter(["day_type", "block", "vehicle", "trip_id", "depot", "visit"]).assign(
        row=row,
        shift=shift,
        day=pd.Index(list(problem.running())).get_indexer(chains["day_type"]),
        origin=tasks.origin[row],
        destination=tasks.destination[row],
        start=given["departure"].to_numpy()[row] + shift,
        end=given["arrival"].to_numpy()[row] + shift,
        km=given["km"].to_numpy(float)[row],
        ready=(given["arrival"] + given["layover"]).to_numpy()[row] + shift,
    )
    trips = trips.sort_values(["day", "block", "start", "end", "ready", "row"], ignore_index=True)
    trips["first"] = (trips["day"] != trips["day"].shift()) | (trips["block"] != trips["block"].shift())
    trips["last"] = trips["first"].shift(-1, fill_value=True)
    tasks = tasks.take(trips["row"].to_numpy()).moved(trips["shift"].to_numpy())
    following = np.array([todays_next(problem, name) for name in problem.running()])[trips["day"], trips["row"]]
    depot = np.full(len(trips), -1) if problem.depots is None else _depots(problem.depots, trips, tasks)
    layer = tasks.fleet.layer_of(problem.names.get_indexer(trips["vehicle"]), depot)
    each = np.arange(len(trips))
    visit = trips["visit"] if "visit" in trips else link_between(tasks, layer, each, np.roll(each, -1)).via_depot
    return trips.assign(depot=depot, layer=layer, visit=visit & ~trips["last"], detour=0.0), tasks.following_today(
        following
    )


def _empty_legs(problem: BlockingProblem, trips: pd.DataFrame, tasks: Tasks) -> list[pd.DataFrame]:
    """Deadheads, pull-outs and pull-ins, each indexed by the trip that it comes before or after."""
    start, end, ready, first, last = (trips[name].to_numpy() for name in ("start", "end", "ready", "first", "last"))

    def legs(kind: str, where: np.ndarray, ends: tuple[np.ndarray, np.ndarray], **columns: np.ndarray) -> pd.DataFrame:
        about = {"kind": kind, "trip_id": "", "step": -1 if kind == "pull_out" else 1, **columns}
        return trips[["day_type", "block", "vehicle", "last"]].assign(**about, origin=ends[0], destination=ends[1])[
            where
        ]

    each = np.arange(len(trips))
    following, visit, garage = np.roll(each, -1), trips["visit"].to_numpy(), problem.garage
    opens, closes = first | np.roll(visit, 1), last | visit
    if problem.depots is None:
        home = np.full(len(trips), len(tasks.deadheads.places))
        out_seconds, out_km = in_seconds, in_km = np.full(len(trips), garage.pull), np.full(len(trips), garage.pull_km)
        if not garage.pull:
            opens, closes = opens & ~first, visit
    else:
        home = tasks.deadheads.places.get_indexer(problem.depots["depot"])[trips["depot"]]
        out_seconds, out_km = tasks.deadheads.slowest(home, tasks.origin)
        in_seconds, in_km = tasks.deadheads.slowest(tasks.destination, home)
    leave = np.where(last, end, ready)
    pulls = [
        legs("pull_out", opens, (home, tasks.origin), start=start - out_seconds, end=start, km=out_km),
        legs("pull_in", closes, (tasks.destination, home), start=leave, end=leave + in_seconds, km=in_km),
    ]
    deadhead, onward = deadhead_between(tasks, each, following), (tasks.destination, tasks.origin[following])
    driven = ~last & ~visit & (onward[0] != onward[1])
    return [legs("deadhead", driven, onward, start=ready, end=ready + deadhead.seconds, km=deadhead.km), *pulls]


def _with_stops(
    problem: BlockingProblem, legs: pd.DataFrame, trips: pd.DataFrame, tasks: Tasks, stops: pd.DataFrame
) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """The legs, with each drive that goes by a charger in two parts; and the trips, with the seconds of `detour`."""
    table, own = tasks.deadheads, trips.reset_index(names="trip").drop(columns=["start", "end"])
    stops = stops.merge(own, on=["day_type", "trip_id"]).set_index("trip")
    trip, after, place = stops.index.to_numpy(), stops["after"].to_numpy(), table.places.get_indexer(stops["place"])
    about = stops[["day_type", "block", "vehicle", "last"]].assign(trip_id="")
    home = place if problem.depots is None else table.places.get_indexer(problem.depots["depot"])[stops["depot"]]
    ending, following = after & stops["last"].to_numpy(), (trip + 1) % len(trips)
    left = np.where(after, tasks.destination[trip], home)
    reached = np.where(ending, home, tasks.origin[np.where(after, following, trip)])
    there = about.assign(kind=np.where(after, "deadhead", "pull_out"), origin=left, destination=place)
    there = there.assign(start=stops["sets_off"], end=stops["arrives"], km=table.slowest(left, place)[1])
    onward = about.assign(kind=np.where(ending, "pull_in", "deadhead"), origin=place, destination=reached)
    onward = onward.assign(start=stops["leaves"], end=stops["reaches"], km=table.slowest(place, reached)[1])
    charges = about.assign(
        kind="charge", origin=place, destination=place, start=stops["start"], end=stops["end"], km=0.0
    )
    step, by_way = np.where(after, 1, -3), ~(after & stops["visit"].to_numpy())
    replaced = np.isin(3 * legs.index + legs["step"], (3 * trip + np.sign(step))[by_way])
    parts = [
        there.assign(step=step)[by_way & ((left != place) | ~after)],
        charges.assign(step=np.where(by_way, step + 1, 2))[stops["end"] > stops["start"]],
        onward.assign(step=step + 2)[by_way & ((place != reached) | ending)],
    ]
    driving = (stops["arrives"] - stops["sets_off"] + stops["reaches"] - stops["leaves"]).to_numpy()
    detour, between = np.zeros(len(trips)), by_way & after & ~ending
    detour[trip[between]] = (driving - deadhead_between(tasks, trip, following).seconds)[between]
    return [legs[~replaced], *parts], trips.assign(detour=detour)


def _depots(depots: pd.DataFrame, trips: pd.DataFrame, tasks: Tasks) -> np.ndarray:
    """For each trip, its block's row of `depots`."""
    if "depot" in trips:
        return pd.Index(depots["depot"]).get_indexer(trips["depot"])
    out = tasks.fleet.out_seconds[: len(depots), tasks.origin[trips["first"]]]
    back = tasks.fleet.in_seconds[: len(depots), tasks.destination[trips["last"]]]
    return (out + back).argmin(axis=0)[trips["first"].cumsum() - 1]


def _day_totals(problem: BlockingProblem, moves: pd.DataFrame, trips: pd.DataFrame, tasks: Tasks) -> pd.DataFrame:
    days = pd.Index(list(problem.running()), name="day_type")

    def by_day(table: pd.DataFrame, values: np.ndarray | pd.Series) -> np.ndarray:
        return np.bincount(days.get_indexer(table["day_type"]), np.asarray(values, float), len(days)).astype(float)

    first, vehicle = trips["first"].to_numpy(bool), problem.names.get_indexer(trips["vehicle"])
    opens, each = first | np.roll(trips["visit"].to_numpy(bool), 1), np.arange(len(trips))
    driving = move_costs(moves, problem.rates[problem.names.get_indexer(moves["vehicle"])])
    hours, empty = (moves["end"] - moves["start"]) / 3600 * (moves["kind"] != "charge"), moves["kind"] != "trip"
    length = (trips["end"] - trips["start"].where(first).ffill()).astype(float) / 3600
    layover, spare = tasks.ready - tasks.arrival, deadhead_between(tasks, each, np.roll(each, -1)).spare
    recovery, successor = layover + spare - trips["detour"].to_numpy(), np.where(trips["last"], -1, each + 1)
    standing = layover + (spare - trips["detour"].to_numpy()).clip(min=0)
    late = by_day(trips, late_departures(tasks.overruns, recovery.clip(min=0), opens))
    columns = {
        "buses": by_day(trips, first).astype("int64"),
        "cost": by_day(moves, driving) + by_day(trips, first * problem.rates[vehicle].bus()),
        "deadhead_km": by_day(moves, moves["km"] * empty),
        "lower_bound": np.nan,
        "extra_cost": by_day(trips, problem.extra_costs[vehicle, trips["row"]]),
        "penalties": by_day(
            trips,
            penalties_as_driven(tasks, trips["layer"].to_numpy(), successor, standing, trips["visit"].to_numpy(bool)),
        ),
        "objective_bound": np.nan,
        "service_hours": by_day(moves, hours * ~empty),
        "empty_hours": by_day(moves, hours * empty),
        "paid_hours": by_day(moves, hours + moves["standing"] / 3600),
        "spells": by_day(trips, opens).astype("int64"),
        "route_changes": by_day(trips, ~opens & (tasks.route != np.roll(tasks.route, 1))).astype("int64"),
        "longest_block_hours": length.groupby(trips["day_type"]).max().reindex(days, fill_value=0.0),
        "late_departures": late / by_day(trips, each >= 0).clip(min=1) if tasks.overruns.size else np.nan,
    }
    return pd.DataFrame(columns, index=days)
