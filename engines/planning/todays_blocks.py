"""The blocks that a plan is measured against, priced by the same rules as its own."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from engines.blocking.check import faults
from engines.blocking.pricing import result_of
from engines.blocking.solve import price_chains, quick_blocks
from engines.model.blocks import BlockingProblem, BlockingResult, NoFeasiblePlan
from engines.model.connections import deadhead_between
from engines.model.network import Network
from engines.model.tasks import Tasks
from engines.model.times import most_at_once
from engines.model.vehicles import VehicleType, without_batteries
from engines.planning.agency_rules import Rules, rules_in_force, without
from engines.planning.planned_trips import blocking_problem

UNBLOCKED_SHARE = 0.02  # with more trips than this outside blocks, the feed does not show today's fleet


@dataclass(frozen=True, eq=False)
class TodaysBlocks:
    """One day type. `trips` are `BaselineTrip`s, in the blocks and on the vehicles of `priced`.

    basis: the feed's own blocks; or today's timetable blocked afresh, since it has none or they break the rules.
    budget: the part of the cost that does not rest on a guess.
    as_run: the feed's own blocks, where they break the rules. `broken` then names those rules by their settings.
    """

    trips: pd.DataFrame
    priced: BlockingResult
    budget: float
    basis: Literal["todays_blocks", "no_blocks", "rules_broken"]
    as_run: BlockingResult | None = None
    broken: tuple[str, ...] = ()

    @property
    def cost(self) -> float:
        return float(self.priced.days.cost.iloc[0])


def todays_blocks(
    network: Network, vehicles: tuple[VehicleType, ...], today: pd.DataFrame, *, types_assumed: bool
) -> TodaysBlocks:
    """Raises `NoFeasiblePlan` only if it has nothing to price: no blocks in the feed, and none that keep the rules."""
    rules = network, vehicles
    if today.block_id.eq("").mean() > UNBLOCKED_SHARE:
        try:
            return _blocked_afresh(rules, today)
        except NoFeasiblePlan:  # a rebuilt timetable may yet fit the fleet
            return _blocked_afresh(without(rules, ["available", "capacity"]), today)
    if types_assumed and any(vehicle.available is not None for vehicle in vehicles):
        today = _within_fleet(rules, today)
    in_force = rules_in_force(rules)
    problem, chains = _chained(without(rules, in_force), today)
    as_run, budget = _priced(problem, chains)

    def faults_under(rule: list[str]) -> list[str]:
        kept = without(rules, [name for name in in_force if name not in rule])
        ruled = _as_today(kept, today)
        return faults(ruled, price_chains(ruled, chains))

    anyway = faults_under([]) if in_force else []
    broken = tuple(name for name in in_force if faults_under([name]) != anyway)
    if broken and _keeps_rules_if_chained_under_them(rules, today):
        as_run, budget = _priced(*_chained(rules, today))
    elif broken:
        try:
            return replace(_blocked_afresh(rules, today), basis="rules_broken", as_run=as_run, broken=broken)
        except NoFeasiblePlan:
            pass
    elif "battery_kwh" in in_force:  # a feed lists no charges, but its buses have to drive to them
        as_run, budget = _priced(_as_today(without(rules, set(in_force) - {"battery_kwh"}), today), chains)
    return TodaysBlocks(_in_blocks_of(as_run, today), as_run, budget, "todays_blocks")


def rule_costs(
    network: Network, vehicles: tuple[VehicleType, ...], today: pd.DataFrame, blocks: TodaysBlocks
) -> dict[str, pd.Series]:
    """For each rule that today's blocks break, the `cost` and `buses` that today's timetable would save without it."""
    ruled, saved = blocks.priced.days[["cost", "buses"]].iloc[0], {}
    for name in blocks.broken:
        try:
            free = _blocked_afresh(without((network, vehicles), [name]), today).priced
        except NoFeasiblePlan:
            continue
        saved[name] = ruled - free.days[["cost", "buses"]].iloc[0]
    return saved


def as_they_are(
    network: Network, vehicles: tuple[VehicleType, ...], today: pd.DataFrame
) -> tuple[BlockingProblem, pd.DataFrame]:
    """One day's blocks, under none of the agency's rules, as chains that have today's `block_id` and no vehicle."""
    lifted = [name for name in rules_in_force((network, vehicles)) if name != "battery_kwh"]
    problem = blocking_problem(*without((network, vehicles), lifted), today)[0]
    trips = _in_pieces(network, problem)
    return problem, trips[["trip_id", "block_id"]].assign(
        day_type=today.day_type.iloc[0], block=trips.piece.astype(int)
    )


def _blocked_afresh(rules: Rules, today: pd.DataFrame) -> TodaysBlocks:
    result = quick_blocks(blocking_problem(*rules, today)[0])
    return TodaysBlocks(_in_blocks_of(result, today), result, float(result.days.cost.iloc[0]), "no_blocks")


def _in_blocks_of(result: BlockingResult, today: pd.DataFrame) -> pd.DataFrame:
    own = result.trips.set_index("trip_id").loc[today.source_trip_id].set_axis(today.index)
    return today.assign(block_id=today.day_type + " " + own.block.astype("str"), todays_vehicle=own.vehicle)


def _as_today(rules: Rules, today: pd.DataFrame) -> BlockingProblem:
    return blocking_problem(*rules, today.assign(vehicle=today.todays_vehicle))[0]


def _chained(rules: Rules, today: pd.DataFrame, *, any_larger: bool = False) -> tuple[BlockingProblem, pd.DataFrame]:
    """Today's blocks as chains, each `piece` of which is one of them.

    Agencies give one bus several block ids, so its blocks are chained into buses; one that no bus could drive is first
    cut there. `any_larger` lets larger buses stand in.
    """
    network, problem = rules[0], _as_today(rules, today)
    trips = _in_pieces(network, problem)
    first = dict.fromkeys(
        ["from", "departure", "vehicle", "service_id", "operator", "interline_group", "longest_wait"], "first"
    )
    last = dict.fromkeys(["to", "arrival", "layover"], "last")
    pieces = trips.groupby("piece").agg(first | last | {"km": "sum"}).reset_index(names="trip_id")
    may_run = pd.DataFrame(
        pieces.vehicle.to_numpy()[:, None] == problem.names.to_numpy(), pieces.trip_id, problem.names
    )
    if any_larger:
        may_run = pd.DataFrame(problem.allowed.T, columns=problem.names).groupby(trips.piece).all()
    garage = replace(problem.garage, route_change=0, relink=0, lateness=0)
    whole = BlockingProblem(
        pieces,
        problem.deadheads,
        without_batteries(problem.vehicles),
        problem.day_types,
        problem.depots,
        None,
        may_run,
        garage=garage,
    )
    chained = quick_blocks(whole)
    buses = chained.trips[["day_type", "block", "vehicle"]].assign(piece=chained.trips.trip_id)
    if problem.depots is not None:
        buses["depot"] = buses.block.map(chained.moves.groupby("block")["from"].first())
    return problem, trips[["trip_id", "piece"]].merge(buses)


def _in_pieces(network: Network, problem: BlockingProblem) -> pd.DataFrame:
    """One day's trips in order, each with its `piece`: today's block, or a part of it that a bus can drive."""
    order = problem.trips.sort_values(["block_id", "departure", "arrival", "trip_id"]).index.to_numpy()
    trips, links = problem.trips.iloc[order], network.sound_links
    linked = trips.trip_id.isin(links.next_trip_id[links.day_type == problem.day_types[0].name])
    tasks = Tasks.of(problem)
    in_time = (
        deadhead_between(
            replace(tasks, ready=tasks.arrival + _usual_layover(network, problem)), np.roll(order, 1), order
        ).spare
        >= 0
    )
    return trips.assign(piece=(~(linked & in_time)).cumsum().astype("str"))


def _usual_layover(network: Network, problem: BlockingProblem) -> np.ndarray:
    return np.minimum(problem.trips.trip_id.map(network.trips.usual_layover), problem.trips.layover).to_numpy()


def _priced(problem: BlockingProblem, chains: pd.DataFrame) -> tuple[BlockingResult, float]:
    """The chains' figures, and their cost without the buses that are only a guess of how blocks follow each other."""
    result, apart = (
        price_chains(problem, chains),
        result_of(problem, chains.assign(block=pd.factorize(chains.piece)[0])),
    )
    spans = apart.trips.groupby("block").agg(vehicle=("vehicle", "first"), start=("start", "min"), end=("end", "max"))
    budget = float(result.days.cost.iloc[0])
    for name, own in spans.groupby("vehicle"):
        out_at_once, _ = most_at_once(own.start.to_numpy(), own.end.to_numpy())
        guessed = chains.block[chains.vehicle == name].nunique() - out_at_once
        budget -= float(problem.rates[problem.names.get_loc(name)].bus()) * guessed
    # How today's blocks are joined is a guess, so what happens within a block is measured on the blocks themselves.
    own_measures = apart.days[["route_changes", "longest_block_hours", "late_departures"]]
    return replace(result, days=result.days.assign(**own_measures)), budget


def _keeps_rules_if_chained_under_them(rules: Rules, today: pd.DataFrame) -> bool:
    """A rule may be broken only by the way in which today's blocks were put end to end."""
    try:
        problem, chains = _chained(rules, today)
    except NoFeasiblePlan:
        return False
    return not faults(problem, price_chains(problem, chains))


def _within_fleet(rules: Rules, today: pd.DataFrame) -> pd.DataFrame:
    """With other types on some blocks if more of one were assumed than are available."""
    network, (largest, *others) = without(rules, [name for name in rules_in_force(rules) if name != "available"])
    try:
        chains = _chained((network, (replace(largest, available=None), *others)), today, any_larger=True)[1]
    except NoFeasiblePlan:
        return today
    return today.assign(todays_vehicle=today.source_trip_id.map(chains.set_index("trip_id").vehicle))
