"""What headway a rider is owed. Times are seconds.

At each point of a line, the next bus is due within the policy headway, or by the time of today's next bus if that is
later. So a longer gap lies within a gap that there is today, and the first and the last bus stay. Nor is service
invented in a long break.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

LONG_BREAK = 7200  # a gap longer than this is a break in service, not a headway
BREAK_EDGE = 1800  # a bus this near to either end of a long break does not count as running in it
GATHERING = 1800  # riders gather at most this long for the first bus, and for the first after a break
_FAR = 2**20  # beyond any time of a service day

Policy = Callable[[np.ndarray], np.ndarray]  # the policy headway at each of some times


@dataclass(frozen=True, eq=False)
class Service:
    """When buses pass each of some numbered points.

    `times` are sorted point after point, with an infinity at either end of each. `keys` put them all on one axis.
    """

    times: np.ndarray
    keys: np.ndarray

    @classmethod
    def of(cls, point: np.ndarray, time: np.ndarray, points: int) -> "Service":
        """From a pair for each pass; NaN is no pass. Points are numbered below `points`."""
        passes = ~np.isnan(time)
        point = np.r_[point[passes], :points, :points]
        time = np.r_[time[passes], np.repeat([-np.inf, np.inf], points)]
        keys = time.clip(-_FAR, _FAR) + 4 * _FAR * point
        order = keys.argsort(kind="stable")
        return cls(time[order], keys[order])

    def around(self, times: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The last bus at or before each time, and the first after it; infinite where there is none."""
        wanted = np.fmin(times, _FAR - 1).clip(min=-_FAR) + 4 * _FAR * points
        after = np.searchsorted(self.keys, wanted.T, "right").T
        return self.times[after - 1], self.times[after]

    def gaps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The point, start and end of each time without a bus, those before the first and after the last included."""
        gap = np.flatnonzero(self.times < np.inf)
        return np.round(self.keys[gap] / (4 * _FAR)).astype(int), self.times[gap], self.times[gap + 1]


def next_bus_due(today: Service, policy: Policy, times: np.ndarray, points: np.ndarray) -> np.ndarray:
    """After a bus at each time and point, by when the next must come; infinite if none has to."""
    return np.maximum(times + policy(times), today.around(times, points)[1])


def out_of_service(today: Service, times: np.ndarray, points: np.ndarray, edge: float = 0) -> np.ndarray:
    """Whether each time is more than `edge` into one of today's long breaks, of which the night is one."""
    before, after = today.around(times, points)
    return (after > before + LONG_BREAK) & (times > before + edge) & (times < after - edge)
