"""Lowers a schedule's fleet one bus at a time: the next-terminal rule, and who chooses among the deadheads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from engines.blocking.deficit.schedule import DeficitSchedule, Placement
from engines.blocking.deficit.urdhc import ChainSearch, Link, Need, Rule

MOST_OPTIONS = 12


@dataclass(frozen=True)
class Question:
    """R=0: which of `options` shall meet `need`? `chain` holds the links chosen so far. No option is a dead end."""

    search: ChainSearch
    need: Need
    chain: tuple[Link, ...]
    options: tuple[Link, ...]


Answer = Link | Literal["skip", "auto"]  # an option; leave this terminal as it is; let the rule finish this chain
Scheduler = Callable[[Question], Answer]


class Change(NamedTuple):
    """One step that has been made. `function` is the one it lowered; None where needless changes were taken back."""

    function: int | None
    placements: list[Placement]


def reduce_fleet(
    schedule: DeficitSchedule, rule: Rule, floor: int, scheduler: Scheduler | None = None
) -> Iterator[Change]:
    """Inserts chains until none is left or the fleet is down to `floor`; then chains with shifts; then tidies up."""
    skipped = np.zeros(len(schedule.peak), dtype=bool)
    yield from _insert_chains(ChainSearch(schedule, rule, shifting=False), floor, scheduler, skipped)
    if schedule.day.may_shift:
        yield from _insert_chains(ChainSearch(schedule, rule, shifting=True), 0, scheduler, skipped)
    if needless := _take_back_needless(schedule):
        yield Change(None, needless)


def next_terminal(schedule: DeficitSchedule, open_functions: np.ndarray) -> int:
    """NT: a terminal that holds more buses than its garage allows, else the one with the longest first hollow."""
    garages = schedule.day.garages
    overfull = (np.bincount(schedule.terminal, schedule.peak, len(garages)) > garages)[schedule.terminal]
    functions = np.flatnonzero(open_functions & overfull if (open_functions & overfull).any() else open_functions)
    return int(functions[schedule.first_peak_at[functions].argmax()])


def _insert_chains(
    search: ChainSearch, floor: int, scheduler: Scheduler | None, skipped: np.ndarray
) -> Iterator[Change]:
    schedule = search.schedule
    dead_ends, settled = search.nothing_tried(), skipped.copy()  # a dead end stays one, whatever is inserted elsewhere
    while schedule.buses > floor and (open_functions := (schedule.peak > 0) & ~settled).any():
        function = next_terminal(schedule, open_functions)
        need, tried = Need(function, int(schedule.first_peak_at[function])), dead_ends.copy()
        chains = _ask(search, need, tried, scheduler) if scheduler else search.chains(need, tried)
        if chains is None:
            settled[function] = skipped[function] = True
        elif placements := next(filter(None, map(search.insert, chains)), None):
            yield Change(function, placements)
        else:
            settled[function], dead_ends = True, tried


def _ask(search: ChainSearch, need: Need, tried: np.ndarray, scheduler: Scheduler) -> Iterator[list[Link]] | None:
    """The chain that the scheduler builds, or the rule's endings to it; None if the terminal is to be left alone."""
    chain: list[Link] = []
    while options := _options(search, need, tried):
        answer = scheduler(Question(search, need, tuple(chain), options))
        if answer == "skip":
            return None
        if not isinstance(answer, Link):
            break
        chain.append(answer)
        if (refill := search.refill(answer)) is None:
            return iter([chain])
        need = refill
    return (chain + ending for ending in search.chains(need, tried))


def _options(search: ChainSearch, need: Need, tried: np.ndarray) -> tuple[Link, ...]:
    """The best bus of each hollow from which the chain can be completed."""
    schedule, options, hollows = search.schedule, [], set()
    for link in search.candidates(need, tried):
        hollow = (schedule.target[link.trip], schedule.hollow_end[link.trip])
        if hollow in hollows:
            continue
        hollows.add(hollow)
        refill = search.refill(link)
        if refill is None or any(search.chains(refill, tried.copy())):
            options.append(link)
            if len(options) == MOST_OPTIONS:
                break
    return tuple(options)


def _take_back_needless(schedule: DeficitSchedule) -> list[Placement]:
    """Later chains can leave an earlier deadhead or shift with nothing to do."""
    day, taken_back = schedule.day, []
    away = np.flatnonzero(schedule.target != schedule.home)
    for trip in away[np.argsort(-day.seconds[schedule.terminal[schedule.target[away]], away], kind="stable")]:
        if schedule.from_last_hollow(trip):
            taken_back.append(schedule.placement(trip)._replace(target=int(schedule.home[trip])))
            schedule.place(taken_back[-1:])
    for trip in np.flatnonzero(schedule.shift).tolist():
        before, on_time = schedule.peak.copy(), schedule.placement(trip)._replace(shift=0)
        undo = schedule.place([on_time])
        if (schedule.peak > before).any():
            schedule.place(undo)
        else:
            taken_back.append(on_time)
    return taken_back
