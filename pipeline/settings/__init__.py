"""`evenload.toml`. Every key is optional, and an unknown key is an error."""

import datetime
from typing import Self

from pydantic import model_validator

from engines.planning.goal import GoalName
from engines.vehicles import VehicleType
from gtfs_io.feed.schedule import BUS_ROUTE_TYPES
from pipeline.settings.blocking import BlockingSettings
from pipeline.settings.counts import CountSettings
from pipeline.settings.publishing import PublishingSettings
from pipeline.settings.section import Place, Section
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

    @property
    def fleet(self) -> tuple[VehicleType, ...]:
        return fleet_of(self.vehicles)

    @property
    def since(self) -> str:
        """The first date that is planned, as YYYYMMDD; "" for the whole calendar."""
        return f"{self.effective_date:%Y%m%d}" if self.effective_date else ""
