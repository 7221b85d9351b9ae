"""Where the marks of a study's charts go. Positions are percentages of the chart's width or height."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor, log10

MOST_TICKS = 7


@dataclass(frozen=True)
class BarScale:
    """For bars that start at a `centre`, which has a band of `noise` on either side."""

    centre: float
    noise: float
    low: float
    high: float

    @classmethod
    def around(cls, centre: float, values: Sequence[float], noise: float) -> "BarScale":
        low, high = min([*values, centre - noise]), max([*values, centre + noise])
        margin = (high - low) / 50 or 1
        return cls(centre, noise, low - margin, high + margin)

    def span(self, one: float, other: float) -> str:
        """The CSS that lays an element between two values."""
        left, right = sorted(100 * (value - self.low) / (self.high - self.low) for value in (one, other))
        return f"left:{left:.2f}%;width:{right - left:.2f}%"


@dataclass(frozen=True)
class Axis:
    """Round `ticks`, of which the first and last enclose the values, with the `digits` that they need."""

    ticks: tuple[float, ...]
    digits: int

    @classmethod
    def of(cls, values: Sequence[float]) -> "Axis":
        margin = (max(values) - min(values)) / 25 or abs(max(values)) / 100 or 1
        low, high = min(values) - margin, max(values) + margin
        power = floor(log10((high - low) / MOST_TICKS))
        step = next(n * 10.0**power for n in (1, 2, 5, 10) if (high - low) / (n * 10.0**power) <= MOST_TICKS)
        ticks = tuple(n * step for n in range(floor(low / step), ceil(high / step) + 1))
        return cls(ticks, max(-floor(log10(step) + 1e-9), 0))

    def at(self, value: float) -> float:
        return round(100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)

    def label(self, tick: float) -> str:
        return f"{tick:,.{self.digits}f}"


@dataclass(frozen=True)
class Plot:
    x: Axis
    y: Axis

    @classmethod
    def of(cls, x: Sequence[float], y: Sequence[float]) -> "Plot":
        return cls(Axis.of(x), Axis.of(y))
