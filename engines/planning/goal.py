"""What a plan must achieve against today's, for the network and for each line."""

from dataclasses import dataclass
from typing import Literal

from engines.timetable.heuristic import Heuristic
from engines.timetable.replay import Figures

GoalName = Literal["save", "serve", "even_load"]
MOST_HEADWAY_DEVIATION = 0.07
ROUNDING = 1 + 1e-6


@dataclass(frozen=True)
class Goal:
    """`line_wait_increase` is a share of a line's mean wait; `line_crowding_increase` is added to its crowded share.

    `least_gain`: a line changes only if that lowers its price by this share, and a day only if its measure falls so.
    """

    name: GoalName = "save"
    method: Literal["exact"] | Heuristic = "exact"
    line_wait_increase: float = 0.25
    line_crowding_increase: float = 0.05
    least_gain: float = 0.0
    period_minutes: int = 60

    def missed(self, before: Figures, after: Figures, cost_before: float, cost_after: float) -> str:
        """How a plan misses the goal; "" if it does not."""
        limits = {
            "cost": (cost_after, cost_before),
            "mean wait": (after.mean_wait_minutes, before.mean_wait_minutes),
            "crowded share": (after.crowded_share, before.crowded_share),
        }
        if self.name == "even_load":
            limits = {
                "load discrepancy": (after.load_discrepancy, before.load_discrepancy),
                "headway deviation": (after.headway_deviation, MOST_HEADWAY_DEVIATION),
            }
        over = [(name, now, most) for name, (now, most) in limits.items() if now > most * ROUNDING + 1e-9]
        return " and ".join(
            f"{name} would be {now / max(most, 1e-9) - 1:.1%} above its limit" for name, now, most in over
        )

    def measure(self, figures: Figures, cost: float) -> float:
        """What the goal makes least."""
        return {"save": cost, "serve": figures.mean_wait_minutes, "even_load": figures.load_discrepancy}[self.name]
