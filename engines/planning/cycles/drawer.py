"""Draws the plans that routes ask for: on all cores, and never one that an earlier run has already drawn."""

import hashlib
import io
import pickle
from collections.abc import Callable, Iterator, MutableMapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from engines.model.line import Timetable
from engines.planning.cycles.offers import may_be_offered
from engines.planning.cycles.periods import Periods
from engines.planning.cycles.prices import CyclePrices
from engines.planning.cycles.route import CycledRoute, RoutePlan

Drawing = Callable[[Periods, np.ndarray, CyclePrices, int], Iterator[RoutePlan]]
# Spacing hardly depends on the exact prices. Rounded to these factors, they mostly stay when another route changes.
WAIT_STEP, FULLNESS_STEP = 1.1, 1.5
ROUTES_KEPT = 64  # by a process that draws, with what it has worked out from them


@dataclass(frozen=True, eq=False)
class PlanOrder:
    """The plans to `draw` from `base`, with a `choice` of options for its periods, on buses of one type."""

    base: RoutePlan
    draw: Drawing
    choice: np.ndarray
    prices: CyclePrices
    vehicle: int


@dataclass(frozen=True, eq=False)
class RouteDrawer:
    """`drawn` holds plans under a hash of everything that they were drawn from."""

    workers: Executor
    drawn: MutableMapping[str, bytes]
    _routes: dict[CycledRoute, tuple[bytes, bytes]] = field(default_factory=dict)

    def of_routes(self, routes: Sequence[CycledRoute]) -> "RouteDrawer":
        """To be called before anything is worked out from them, so that equal routes have equal bytes."""
        sent = {route: pickle.dumps(replace(route, numbers=())) for route in routes}
        return replace(self, _routes={route: (data, hashlib.sha256(data).digest()) for route, data in sent.items()})

    def order(self, route: CycledRoute, orders: Sequence[PlanOrder]) -> Callable[[], list[list[RoutePlan]]]:
        """Starts the work. Gives a function that waits for each order's plans."""
        data, digest = self._routes[route]
        jobs = [_job(order) for order in orders]
        keys = [hashlib.sha256(digest + pickle.dumps(job)).hexdigest() for job in jobs]
        new = {key: job for key, job in zip(keys, jobs, strict=True) if key not in self.drawn}
        working: Future[list[bytes]] | None = (
            self.workers.submit(_drawn, _SentRoute(digest, data), list(new.values())) if new else None
        )

        def plans() -> list[list[RoutePlan]]:
            self.drawn.update(zip(new, working.result() if working else (), strict=True))
            return [_unpacked(route, self.drawn[key]) for key in keys]

        return plans


@dataclass(unsafe_hash=True)
class _SentRoute:
    digest: bytes
    data: bytes = field(compare=False)


_Job = tuple[bytes, Drawing, list[int], list[float], int]


def _job(order: PlanOrder) -> _Job:
    prices = np.r_[order.prices.wait, order.prices.fullness].clip(min=1e-12)
    step = np.r_[WAIT_STEP, [FULLNESS_STEP] * len(order.prices.fullness)]
    rounded = step ** np.round(np.log(prices) / np.log(step))
    base = [] if order.base is order.base.route.today else [order.base]
    return _packed(base), order.draw, order.choice.tolist(), rounded.tolist(), order.vehicle


def _drawn(sent: _SentRoute, jobs: list[_Job]) -> list[bytes]:
    route, results = _route(sent), []
    for base, draw, choice, (wait, *fullness), vehicle in jobs:
        periods = Periods.of((_unpacked(route, base) or [route.today])[0], route.period_seconds)
        plans = draw(periods, np.array(choice), CyclePrices(wait, np.array(fullness), np.zeros(0)), vehicle)
        results.append(_packed([plan for plan in plans if may_be_offered(plan)]))
    return results


@lru_cache(ROUTES_KEPT)
def _route(sent: _SentRoute) -> CycledRoute:
    data, sent.data = sent.data, b""  # the cache keeps its key
    return pickle.loads(data)  # made by this run, and never stored


def _packed(plans: Sequence[RoutePlan]) -> bytes:
    """Whole numbers: each array's length, and then its values."""
    arrays = [
        np.asarray(array).ravel()
        for plan in plans
        for array in (
            plan.even_spans,
            plan.schedule.successor,
            *(each for own in plan.timetables for each in vars(own).values()),
        )
    ]
    return b"".join(np.r_[len(array), array].astype("<i4").tobytes() for array in arrays)


def _unpacked(route: CycledRoute, data: bytes) -> list[RoutePlan]:
    stream, plans = io.BytesIO(data), []

    def array() -> np.ndarray:
        return np.frombuffer(stream.read(4 * int.from_bytes(stream.read(4), "little")), "<i4").astype("int64")

    while stream.tell() < len(data):
        spans, successor = tuple(map(tuple, array().reshape(-1, 2).tolist())), array()
        plans.append(
            RoutePlan(route, tuple(Timetable(array(), array(), array()) for _ in route.lines), spans, successor)
        )
    return plans
