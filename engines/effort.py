"""A clock that runs by the work done, so that a search takes the same turns on every machine.

Each costly step is charged the seconds that it takes on a usual core. Deadlines are times on this clock. Real time is
only a guard: when most of the limit has really passed, the clock catches up with it.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

UNHURRIED = 0.8  # of the limit: until so much has really passed, real time changes nothing


@dataclass
class TimeGuard:
    """`hit` says that real time has hurried the search, which may then not repeat."""

    seconds: float
    began: float
    patience: float  # real seconds for each of the limit's
    hit: bool = False

    @property
    def left(self) -> float:
        """Of the limit's seconds."""
        return self.seconds - (time.monotonic() - self.began) / self.patience


@dataclass
class _Clock:
    guard: TimeGuard
    spent: float = 0.0


_clock: ContextVar[_Clock | None] = ContextVar("clock", default=None)
_patience: ContextVar[float] = ContextVar("patience", default=1.0)


@contextmanager
def patient(factor: float) -> Iterator[None]:
    """Searches within may really take so many times their limit."""
    token = _patience.set(factor)
    try:
        yield
    finally:
        _patience.reset(token)


@contextmanager
def guarded(seconds: float) -> Iterator[TimeGuard]:
    """Starts a clock at 0. Outside this, it stands still."""
    guard = TimeGuard(seconds, time.monotonic(), _patience.get())
    token = _clock.set(_Clock(guard))
    try:
        yield guard
    finally:
        _clock.reset(token)


def now() -> float:
    if (clock := _clock.get()) is None:
        return 0.0
    guard = clock.guard
    if (hurried := guard.seconds - guard.left / (1 - UNHURRIED)) > clock.spent:
        guard.hit, clock.spent = True, hurried
    return clock.spent


def spend(seconds: float) -> None:
    if clock := _clock.get():
        clock.spent += seconds


def excuse(seconds: float) -> None:
    """Real time that is no part of the search, such as compiling."""
    if clock := _clock.get():
        clock.guard.began += seconds


def real_seconds_left() -> float:
    """For a solver that keeps its own time. Should it use them up, `now` will say that the guard was hit."""
    clock = _clock.get()
    return min(max(clock.guard.left * clock.guard.patience, 0.01), 1e6) if clock else 1e6


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Each in a thread, with a clock of its own. The caller's then shows the latest of them."""
    own, items = _clock.get(), list(items)
    clocks = [own and _Clock(own.guard, own.spent) for _ in items]

    def timed(item: Item, clock: _Clock | None) -> Result:
        _clock.set(clock)
        return function(item)

    with ThreadPoolExecutor(len(items)) as threads:
        results = list(threads.map(timed, items, clocks))
    if own:
        own.spent = max(clock.spent for clock in clocks if clock)
    return results
