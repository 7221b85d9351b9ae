"""The hot loop of the exact method: the cheapest path through one pattern's possible departures."""

from typing import NamedTuple

import numpy as np

from engines.jit import compiled
from engines.model.headways import GATHERING, LONG_BREAK
from engines.model.regularity import CLOCK_FACE
from engines.timetable.prices import BREACH
from engines.timetable.replay import normal_loss

_REACH, _STEPS = 8.0, 512  # the normal loss function is tabled this far out, so many times to a deviation
_LOSS = normal_loss(np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS)


class Slots(NamedTuple):
    """A pattern's possible departures, in order. Row 0 stands for "none yet"; columns are the pattern's points."""

    departure: np.ndarray
    is_todays: np.ndarray
    on_clock: np.ndarray  # bound to the clock face
    clock_start: float
    min_headway: np.ndarray
    spread: np.ndarray
    desired: np.ndarray  # [slot, vehicle]
    time: np.ndarray
    riders: np.ndarray  # so far
    boardings: np.ndarray


class Neighbours(NamedTuple):
    """For each slot and point, the trips of other patterns just before and just after."""

    time_before: np.ndarray
    riders_before: np.ndarray
    boardings_before: np.ndarray
    time_after: np.ndarray  # infinite if there is none
    boardings_after: np.ndarray
    deadline: np.ndarray  # for the pattern's next departure
    relieved: np.ndarray  # [slot, n]: other trips from which it takes riders, or -1
    relief: np.ndarray  # what that changes in their price


@compiled(inline="always")
def _wait(gap: float) -> float:
    return (gap if gap <= LONG_BREAK else GATHERING) / 120


@compiled()
def cheapest_steps(
    slots: Slots,
    near: Neighbours,
    last: np.ndarray,
    costs: np.ndarray,
    prices: tuple[float, float, float, float, float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each slot: the least price of a timetable up to it, the departure before it there, and its vehicle.

    Slot `i` may be followed by those up to `last[i]`. `prices` are for waiting, crowding and misfit; then the margin
    of the crowding risk, and the highest load factor. Column 0 is the pattern's first point.
    """
    wait_price, crowding_price, misfit_price, margin, max_load_factor = prices
    time, riders, boardings = slots.time, slots.riders, slots.boardings
    count, points = time.shape
    best = np.full(count, np.inf)
    came_from, vehicle = np.zeros(count, np.int64), np.zeros(count, np.int64)
    best[0] = 0.0
    for i in range(count):
        if best[i] == np.inf:
            continue
        for j in range(i + 1, last[i] + 1):
            may_overtake = slots.is_todays[i] and slots.is_todays[j]
            load, waited = 0.0, 0.0
            for k in range(points):
                now, before, gone, boarded = time[j, k], time[i, k], riders[i, k], boardings[i, k]
                if now > near.deadline[i, k] or (now <= before and not may_overtake):
                    waited = np.inf
                    break
                if near.time_before[j, k] > before:
                    before, gone, boarded = (
                        near.time_before[j, k],
                        near.riders_before[j, k],
                        near.boardings_before[j, k],
                    )
                load = max(load, riders[j, k] - gone)
                waited += (boardings[j, k] - boarded) * _wait(now - before)
                after = near.time_after[j, k]
                if after < np.inf:  # the bus after it now gathers riders for less long
                    waited += (near.boardings_after[j, k] - boardings[j, k]) * _wait(after - now)
                    waited -= (near.boardings_after[j, k] - boarded) * _wait(after - before)
            if waited == np.inf:
                continue
            price = best[i] + wait_price * waited

            for a in range(near.relieved.shape[1]):
                price += near.relief[j, a]
                for b in range(near.relieved.shape[1]):
                    if near.relieved[j, a] == near.relieved[i, b]:
                        price -= near.relief[i, b]

            before, least = max(time[i, 0], near.time_before[j, 0]), slots.min_headway[j]
            now, after = time[j, 0], near.time_after[j, 0]
            price += BREACH * (int(now - before < least) + int(after - now < least) - int(after - before < least))
            headway = slots.departure[j] - slots.departure[i]
            if slots.on_clock[i] and slots.on_clock[j] and headway <= LONG_BREAK:
                on_face = False
                for allowed in CLOCK_FACE:
                    on_face |= headway == allowed and (slots.departure[j] - slots.clock_start) % allowed == 0
                price += 0 if on_face else BREACH

            deviation = np.sqrt(load + (slots.spread[j] * load) ** 2)
            for size in range(costs.shape[1]):
                room = slots.desired[j, size] - load
                place = (min(max(room / max(deviation, 1e-6), -_REACH), _REACH) + _REACH) * _STEPS
                n = int(place)
                crowded = max(deviation * (_LOSS[n] + (place - n) * (_LOSS[n + 1] - _LOSS[n])), -room)
                total = price + costs[j, size] + crowding_price * crowded + misfit_price * (2 * crowded + room)
                if margin * (deviation + 1e-3) > room or load > max_load_factor * slots.desired[j, size]:
                    total += BREACH * (1 + load / slots.desired[j, size])
                if total < best[j]:
                    best[j], came_from[j], vehicle[j] = total, i, size
    return best, came_from, vehicle
