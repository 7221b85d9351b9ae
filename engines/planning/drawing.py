"""The first half of a round: draw each line's timetable at the current prices, and choose among all drawn so far."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engines.planning.bus_values import bus_values
from engines.planning.candidates import Candidate
from engines.planning.forecast import FOLDS, Overfit, seen_and_unseen
from engines.planning.search import SearchState, least_price

MANY_LINES = 40  # with more, one fold of each line measures the overfit well enough
TIE = 1e-6  # in money: at an equal price, today's timetable stays


def redrawn(state: SearchState) -> SearchState:
    """Value the buses, draw, choose, and correct the prices by what was drawn."""
    terminals = pd.Index(state.day.terminals)
    values, frequencies = bus_values(state.lines, state.todays_blocking, terminals, state.steering)
    prices = replace(state.steering.prices, buses=values)
    lines = tuple(state.threads.map(lambda line, hint: line.redrawn(prices, hint), state.lines, frequencies))
    state = replace(state, lines=lines, steering=replace(state.steering, prices=prices))
    drawn = state.total(line.last_drawn if line.exact else chosen for line, chosen in state.pairs)
    chosen, ration_price = _best_within_ration(state)
    prices = state.goal.after_drawing(state.yardstick, state.steering, drawn, ration_price)
    return replace(state.choosing(chosen), steering=replace(state.steering, prices=prices))


def with_overfit_measured(state: SearchState) -> SearchState:
    def pair(line: int, fold: int) -> tuple:
        evidence, prices = state.day.evidence[line], state.steering.prices
        return seen_and_unseen(state.lines[line], state.chosen[line], evidence, prices, line + fold)

    lines, folds = np.indices((len(state.lines), 1 if len(state.lines) > MANY_LINES else FOLDS)).reshape(2, -1)
    return replace(state, overfit=Overfit.pooled(list(state.threads.map(pair, lines, folds))))


def _best_within_ration(state: SearchState) -> tuple[list[Candidate], float]:
    """Each line's best candidate at the least price on the goal's rationed amount that meets the network's limit."""
    goal, prices = state.goal, state.steering.prices
    rationing, offers = goal.rationing(prices), []
    for line in state.lines:
        own = line.within_allowance()
        waited = [state.expected(each).waited - each.figures.waited + each.played.waited.sum() for each in own]
        rest = np.array([line.price(each, prices)[0] for each in own]) + rationing.wait_price * np.array(waited)
        used = np.array([goal.rationed(each.figures, minutes) for each, minutes in zip(own, waited, strict=True)])
        offers.append((line, own, rest, used))

    def picks(price: float) -> list[Candidate]:
        chosen = []
        for line, own, rest, used in offers:
            total = rest + price * used
            total[0] -= (abs(total[0]) * line.allowance.least_gain + TIE) * (own[0] is line.today)
            chosen.append(own[int(total.argmin())])
        return chosen

    def holds(price: float) -> bool:
        return goal.within_ration(state.total(picks(price)), state.steering)

    price = least_price(holds, rationing.around, rationing.reach)
    return picks(price), price
