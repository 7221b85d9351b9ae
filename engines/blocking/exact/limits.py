"""Brings a schedule within the limits that a flow of buses cannot hold: a block's length, and standing spaces."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from engines import effort
from engines.blocking.exact.late_buses import bound_with_late_buses
from engines.blocking.exact.link_program import best_links
from engines.blocking.exact.mending import allowance, retyped
from engines.blocking.exact.schedule import VehicleSchedule, cheapest
from engines.model.block_limits import overtime
from engines.model.connections import joined, link_cost, link_stands

# Days of so many tasks, each counted once for each time at which it may leave, are solved exactly; in a quick search,
# only the tiny ones.
SMALL_DAY, TINY_DAY = 24, 12
CUT_EVERY = 3600  # seconds between the times at which blocks swap their ends
# Of a bus, for an hour of overtime. Cheap swaps are tried through the whole day before a dear one is taken.
OVERTIME_PRICES = (0.01, 0.03, 0.1, 0.4)
SWEEPS = 12  # at full price; one cuts each block at least once, so this is ample
POLISHING_SWEEPS = 4
LARGE_DAY, WORTH_A_SWEEP = 2500, 3e-4  # tasks; and the share of its cost that a sweep has to save for another to follow
SECONDS_A_PAIR = 3e-7  # of a morning and an afternoon
MOST_TOGETHER, GROUP = 450, 100  # blocks: the work grows with their square
MOST_ACROSS = 1000  # blocks
CLEARED_AT_ONCE = 1800  # seconds of a terminal's day
PARTNERS = 4  # other blocks that each bus without a space may swap with


def within_block_limits(plan: VehicleSchedule, thorough: bool, deadline: float) -> tuple[VehicleSchedule, float]:
    """A schedule that keeps the limits if any is found, and a lower bound on its cost (minus infinity if none)."""
    day = plan.day
    if not day.has_block_limits:
        return plan, -np.inf
    mended = _with_spaces_cleared(_shortened(plan, thorough, deadline))
    small = ((day.late - day.early) // 60 + 1).sum() <= (SMALL_DAY if thorough else min(TINY_DAY, SMALL_DAY))
    if small and (mended is not plan or np.isfinite(day.spaces).any()):
        best, bound = best_links(day)
        return cheapest(mended, best or mended), bound
    return mended, bound_with_late_buses(day) if thorough and mended is not plan else -np.inf


def _shortened(plan: VehicleSchedule, thorough: bool, deadline: float) -> VehicleSchedule:
    if not plan.overtime.any():
        return plan
    day = plan.day
    bus = day.penalty / 100 if not day.fleet.rates.bus().any() else float(day.fleet.rates.bus().mean())
    cuts = np.arange(day.departure.min(), day.departure.max(), min(CUT_EVERY, day.longest_block / 2))
    for price in (*(share * bus / 3600 for share in OVERTIME_PRICES), *[day.penalty / 60] * SWEEPS):
        was = plan
        for cut in cuts[np.argsort(np.abs(cuts - cuts.mean()), kind="stable")]:  # midday has most to swap with
            if plan.overtime.any():
                plan = _swapped_at(plan, cut, price)
        if not plan.overtime.any() or (plan is was and price > bus):
            break
    plan = _cut_where_too_long(plan)
    across = np.count_nonzero(plan.buses) > 1 and plan.buses.sum() <= MOST_ACROSS and not len(day.fleet.limits)
    for sweep in range(POLISHING_SWEEPS if thorough else 0):
        was = plan
        for cut in cuts + CUT_EVERY * (sweep + 1) / (POLISHING_SWEEPS + 1):
            if effort.now() < deadline:
                plan = _swapped_across_layers(plan, cut) if across else _swapped_at(plan, cut, day.penalty)
        if plan.cost >= was.cost * (1 - WORTH_A_SWEEP * (len(day) > LARGE_DAY)):
            break
    return cheapest(plan, retyped(plan))


def _swapped_at(plan: VehicleSchedule, cut: float, overtime_price: float) -> VehicleSchedule:
    """Each block is cut at that time, and the mornings and afternoons of each layer are matched at least cost."""
    day, shift, (block, first, last) = plan.day, plan.shift, plan.chains
    early, successor = day.departure + shift <= cut, plan.successor.copy()
    ends = np.flatnonzero(early & ((successor < 0) | ~early[successor]))
    starts = np.setdiff1d(np.flatnonzero(~early), successor[~early])
    spare, group = allowance(plan) - plan.buses, _groups(plan, np.r_[starts, ends], cut)
    for number in np.unique(group[plan.overtime > 0] if plan.overtime.any() else group):
        before, after = ends[group[block[ends]] == number], starts[group[block[starts]] == number]
        layer, buses = plan.layer[first[group == number][0]], np.count_nonzero(group == number)
        successor[before] = -1
        opens, closes = first[block[before]], last[block[after]]
        ending = day.end_cost(layer, day.destination[before]) + overtime_price * overtime(day, opens, before, shift)
        starting = day.start_cost(layer, day.origin[after]) + overtime_price * overtime(day, after, closes, shift)
        added = link_cost(day, layer, before[:, None], after, shift) - ending[:, None] - starting
        added += overtime_price * overtime(day, opens[:, None], closes, shift)
        # A morning may also stay alone, but only as many as leave the layer within its buses.
        alone = np.zeros(len(before))
        if day.fleet.limited[:, layer].any():
            alone[max(buses + spare[layer] - len(after), 0) :] = day.penalty
        rows, columns = linear_sum_assignment(np.c_[added, np.tile(alone, (len(before), 1))])
        successor[before[rows[columns < len(after)]]] = after[columns[columns < len(after)]]
        spare[layer] -= max(len(after) + np.count_nonzero(columns >= len(after)) - buses, 0)
        effort.spend(SECONDS_A_PAIR * added.size)
    swapped = VehicleSchedule(day, successor, plan.layer, shift)

    def price(each: VehicleSchedule) -> float:
        return each.cost + overtime_price * each.overtime.sum() - day.penalty * np.count_nonzero(each.overtime)

    return swapped if price(swapped) < price(plan) - 1e-6 else plan


def _swapped_across_layers(plan: VehicleSchedule, cut: float) -> VehicleSchedule:
    """The same for blocks that are not too long, where each new block takes the layer that is cheapest for it."""
    day, shift, early = plan.day, plan.shift, plan.day.departure + plan.shift <= cut
    pieces = VehicleSchedule(day, np.where(early & ~early[plan.successor], -1, plan.successor), plan.layer, shift)
    (_, first, last), costs = pieces.chains, pieces.block_costs
    mornings, afternoons = np.flatnonzero(early[first]), np.flatnonzero(~early[first])
    before, after = last[mornings], first[afternoons]
    added = np.full((len(before), len(after)), np.inf)
    for layer in np.unique(plan.layer):
        rows, columns = (np.flatnonzero(np.isfinite(costs[layer, own])) for own in (mornings, afternoons))
        until_then = costs[layer, mornings[rows]] - day.end_cost(layer, day.destination[before[rows]])
        from_then = costs[layer, afternoons[columns]] - day.start_cost(layer, day.origin[after[columns]])
        whole = link_cost(day, layer, before[rows, None], after[columns], shift) + until_then[:, None] + from_then
        added[np.ix_(rows, columns)] = np.minimum(added[np.ix_(rows, columns)], whole)
        effort.spend(SECONDS_A_PAIR * whole.size)
    added -= costs.min(axis=0)[mornings, None] + costs.min(axis=0)[afternoons]
    added[overtime(day, first[mornings, None], last[afternoons], shift) > 0] = 0
    rows, columns = linear_sum_assignment(added.clip(max=0))
    successor, worth = pieces.successor.copy(), added[rows, columns] < 0
    successor[before[rows[worth]]] = after[columns[worth]]
    return cheapest(plan, retyped(VehicleSchedule(day, successor, plan.layer, shift)))


def _groups(plan: VehicleSchedule, at_the_cut: np.ndarray, cut: float) -> np.ndarray:
    """By block, the group that it may swap within: its layer or, in a large one, those on routes near its own."""
    day, (block, first, _) = plan.day, plan.chains
    layer, route = plan.layer[first], np.zeros(len(first), int)
    route[block[at_the_cut]] = day.route[at_the_cut]
    place = np.argsort(np.lexsort((route, day.pool[first], layer)))
    part = (place + int(cut) // 97) // GROUP  # so that each cut has other borders
    return np.where(plan.buses[layer] > MOST_TOGETHER, len(day.fleet) * (part + 1), 0) + layer


def _cut_where_too_long(plan: VehicleSchedule) -> VehicleSchedule:
    """The last resort: a block ends before its first task that would make it too long."""
    while plan.overtime.any():
        block, first, _ = plan.chains
        each = np.arange(len(block))
        over = overtime(plan.day, first[block], each, plan.shift) > 0
        plan = replace(plan, successor=np.where(~over & over[plan.successor], -1, plan.successor), best_links=False)
    return plan


def _with_spaces_cleared(plan: VehicleSchedule) -> VehicleSchedule:
    """Clears the earliest half hour in which a terminal is too full, and so on through the day."""
    cleared = np.full(len(plan.day.spaces), -np.inf)
    while (waiting := plan.without_space & (plan.stands.start >= cleared[plan.stands.place])).any():
        at = np.where(waiting, plan.stands.start, np.inf).argmin()
        place, since = plan.stands.place[at], plan.stands.start[at]
        plan, cleared[place] = _cleared(plan, place, since, since + CLEARED_AT_ONCE), since + CLEARED_AT_ONCE
    return plan


def _cleared(plan: VehicleSchedule, place: int, since: int, until: int) -> VehicleSchedule:
    """The links that stand at the place in that time are made again, with those that could best swap with them."""
    day, before = plan.day.moved(plan.shift), np.flatnonzero(plan.successor >= 0)
    stands = link_stands(day, plan.layer[before], before, plan.successor[before])
    in_the_way = np.unique(np.tile(before, 2)[(stands.place == place) & (stands.start < until) & (stands.end > since)])
    if not len(in_the_way):
        return plan
    each, layer = np.arange(len(day)), plan.layer[in_the_way, None]
    own, others = np.broadcast_arrays(in_the_way[:, None], each)
    elsewhere = np.where((plan.layer == layer) & ~np.isin(each, plan.successor[in_the_way]), 0, np.inf)
    onward = link_cost(day, layer, own, others) + elsewhere
    elsewhere = np.where((plan.layer == layer) & ~np.isin(each, in_the_way), 0, np.inf)
    toward = link_cost(day, layer, others, plan.successor[own]) + elsewhere
    next_tasks, last_tasks = (
        np.argsort(cost, axis=1, kind="stable")[:, :PARTNERS].ravel() for cost in (onward, toward)
    )
    freed = np.isin(each, np.r_[in_the_way, last_tasks]) | np.isin(plan.successor, next_tasks)
    kept = np.where(freed, -1, plan.successor)

    pieces, piece = joined(replace(day, cost=np.where(plan.layer == np.c_[: len(day.fleet)], day.cost, np.inf)), kept)
    block = plan.chains[0]
    involved = np.isin(block, block[np.r_[np.flatnonzero(freed), next_tasks]])
    chosen = np.unique(piece[involved])
    buses_elsewhere = np.bincount(plan.layer[~involved & (plan.successor < 0)], minlength=len(day.fleet))
    fleet = replace(day.fleet, limits=day.fleet.limits - day.fleet.limited @ buses_elsewhere)
    # Spaces need to hold only until then; no later time may get fuller than it is.
    best, _ = best_links(replace(pieces.take(chosen), fleet=fleet), excused=plan.stands, at=(place, until))
    if best is None:
        return plan
    successor = np.full(len(pieces), -1)
    successor[chosen] = np.where(best.successor >= 0, chosen[best.successor], -1)
    whole = VehicleSchedule(pieces, successor, np.zeros(len(pieces), int), np.zeros(len(pieces), np.int64))
    return VehicleSchedule(plan.day, whole.spread(day, piece, kept).successor, plan.layer, plan.shift)
