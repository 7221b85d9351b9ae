"""`[blocking]`: how trips are chained into blocks."""

from typing import Literal

from pydantic import Field

from pipeline.settings.section import Section


class BlockingSettings(Section):
    method: Literal["exact", "deficit"] = "exact"
    time_limit_seconds: float = Field(120, gt=0)
    layover_minutes: float | None = Field(None, ge=0, le=240)
    terminal_metres: float = Field(300, ge=0, le=1000)
    deadhead_detour: float = Field(1.3, ge=1, le=5)
    deadhead_speed_kmh: float = Field(30, ge=5, le=90)
