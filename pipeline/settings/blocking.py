"""`[blocking]`: how trips are chained into blocks, and the agency's rules for them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipeline.settings.periods import TimedRule
from pipeline.settings.section import Id, Place, Section

Layover = Annotated[float, Field(ge=0, le=240)]
Share = Annotated[float, Field(ge=0, le=1)]
Penalty = Annotated[float, Field(ge=0, le=10_000)]
Wait = Annotated[float, Field(ge=0, le=2880)]
Shift = Annotated[int, Field(ge=0, le=15)]
Name = Annotated[Id, Field(min_length=1)]


class Depot(Section):
    name: Name
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)
    capacity: int | None = Field(None, ge=0)
    operator: Name | None = None


class Charger(Section):
    place: Name
    kw: float = Field(gt=0, le=5000)
    plugs: int | None = Field(None, ge=1)
    connect_minutes: float = Field(1, ge=0, le=60)


class BlockingRule(TimedRule):
    """Applies to the listed routes at the listed terminals (all, if none are listed). Later rules win."""

    routes: tuple[Id, ...] = ()
    terminals: tuple[Id, ...] = ()
    layover_minutes: Layover | None = None
    longest_wait_minutes: Wait | None = None
    shift_minutes: Shift | None = None
    vehicles: tuple[str, ...] | None = Field(None, min_length=1)
    operator: Name | None = None
    interline_group: Name | None = None
    layover_share: Share | None = None
    standing_spaces: int | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        keys = self.model_fields_set - {"routes", "terminals", "start", "until"}
        if not keys:
            raise ValueError("the rule sets nothing")
        by_route = keys & {"vehicles", "operator", "interline_group"}
        if by_route and (self.terminals or not self.all_day):
            raise ValueError(f"{min(by_route)} holds for whole routes, so its rule cannot list terminals or times")
        if self.standing_spaces is not None and (self.routes or not self.terminals or not self.all_day):
            raise ValueError("standing_spaces holds for all routes all day: its rule lists terminals, and no more")
        return self


class BlockingSettings(Section):
    method: Literal["exact", "deficit"] = "exact"
    time_limit_seconds: float = Field(120, gt=0)
    layover_minutes: Layover | None = None
    longest_wait_minutes: Wait | None = None
    shift_minutes: Shift = 0
    interline: bool = True
    frozen_blocks: tuple[Name, ...] = ()
    linked_trips: tuple[Annotated[tuple[Id, ...], Field(min_length=2)], ...] = ()
    terminal_metres: float = Field(300, ge=0, le=1000)
    deadheads: Place | None = None
    estimate_deadheads: bool = True
    deadhead_detour: float = Field(1.3, ge=1, le=5)
    deadhead_speed_kmh: float = Field(30, ge=5, le=90)
    depots: tuple[Depot, ...] = ()
    rules: tuple[BlockingRule, ...] = ()
    layover_share: Share | None = None
    pull_minutes: float = Field(15, ge=0, le=120)
    route_change_minutes: Penalty = 30
    relink_minutes: Penalty = 2
    lateness_minutes: Penalty = 15
    max_block_hours: float | None = Field(None, ge=1, le=24)
    chargers: tuple[Charger, ...] = ()
    streets: Place | None = None

    @model_validator(mode="after")
    def _depots_differ(self) -> Self:
        if len({depot.name for depot in self.depots}) < len(self.depots):
            raise ValueError("two depots have the same name")
        return self
