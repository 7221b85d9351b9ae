"""`evenload.toml`. Every key is optional, and an unknown key is an error."""

import datetime
from typing import Self

from pydantic import model_validator

from engines.model.vehicles import VehicleType
from engines.planning.goal import GOALS, Goal, GoalName
from gtfs_io.feed.schedule import BUS_ROUTE_TYPES
from gtfs_io.findings import InputError
from pipeline.settings.blocking import BlockingSettings
from pipeline.settings.counts import CountSettings
from pipeline.settings.publishing import Destination, PublishingSettings
from pipeline.settings.section import SETTING_WRONG, Place, Section
from pipeline.settings.timetable import TimetableSettings
from pipeline.settings.unattended import UnattendedSettings
from pipeline.settings.vehicles import VehicleSettings, fleet_of


class Settings(Section):
    gtfs: Place | None = None
    apc: tuple[Place, ...] = ()
    out: Place | None = None
    goal: GoalName = "save"
    effective_date: datetime.date | None = None
    route_types: tuple[int, ...] = BUS_ROUTE_TYPES
    vehicles: tuple[VehicleSettings, ...] = ()
    counts: CountSettings = CountSettings()
    timetable: TimetableSettings = TimetableSettings()
    blocking: BlockingSettings = BlockingSettings()
    publishing: PublishingSettings = PublishingSettings()
    unattended: UnattendedSettings = UnattendedSettings()

    @model_validator(mode="after")
    def _vehicles_agree(self) -> Self:
        names = [vehicle.name for vehicle in fleet_of(self.vehicles)]
        for name in (name for rule in self.timetable.rules for name in rule.desired_load if name not in names):
            raise ValueError(f"a timetable rule names the vehicle {name!r}, but the vehicles are {', '.join(names)}")
        return self

    def required(self, key: str) -> str:
        """A path without which a run cannot start."""
        if not (value := getattr(self, key)):
            cure = f"Pass --{key}, or set {key} in the settings."
            raise InputError(SETTING_WRONG.found(f"No {key} is given.", cure=cure))
        return value

    @property
    def destination(self) -> Destination:
        return Destination(self.required("out"), self.publishing, self.unattended.window_days)

    @property
    def named_files(self) -> list[str]:
        """The files that shape a plan, beside the feed and the counts."""
        return [place for place in (self.blocking.deadheads, self.blocking.streets) if place]

    @property
    def planning_goal(self) -> Goal:
        own = self.timetable
        limits = own.max_line_wait_increase, own.max_line_crowding_increase
        leeway = own.max_wait_increase, own.max_cost_increase
        return GOALS[self.goal](own.method, *limits, own.min_gain, own.period_minutes, *leeway)

    @property
    def fleet(self) -> tuple[VehicleType, ...]:
        return fleet_of(self.vehicles)

    @property
    def since(self) -> str:
        """The first date that is planned, as YYYYMMDD; "" for the whole calendar."""
        return f"{self.effective_date:%Y%m%d}" if self.effective_date else ""
