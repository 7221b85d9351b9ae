"""What the output folder remembers: `release.json` in each release and draft, and the log of publications."""

import datetime as dt
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel

RECORD = "release.json"
ID = r"\d{8}T\d{6}Z-[0-9a-f]{8}"


class Stored(BaseModel, frozen=True):
    format: Literal[1] = 1

    def encoded(self) -> bytes:
        return self.model_dump_json(indent=2).encode() + b"\n"


class Verdict(BaseModel, frozen=True):
    """One gate's answer. A person may publish a draft that failed only gates that are `waivable`."""

    passed: bool
    explanation: str
    waivable: bool = False


class LineStandard(BaseModel, frozen=True):
    """What a line's riders were given when it was first planned, which later plans are held to."""

    route_id: str
    direction: str
    kind: str
    mean_wait_minutes: float
    crowded_share: float


class Record(Stored, frozen=True):
    """`parent` was published when this was made. `source` is the hash of the agency's feed; `files`, of this release's.

    `inputs`, `rules` and `fingerprint` are as in `pipeline.releases.inputs.Inputs`.
    """

    id: str
    created: dt.datetime
    unattended: bool
    product: dict[str, str]
    parent: str | None
    effective_date: dt.date | None
    time_zone: str
    source: str
    rules: str
    fingerprint: str
    inputs: dict[str, Any]
    settings: dict[str, Any]
    checks: dict[str, Verdict]
    standards: list[LineStandard]
    files: dict[str, str]

    @property
    def failed(self) -> dict[str, Verdict]:
        return {name: verdict for name, verdict in self.checks.items() if not verdict.passed}

    @property
    def made_on(self) -> dt.date:
        return self.local_date(self.created)

    def local_date(self, moment: dt.datetime) -> dt.date:
        return moment.astimezone(ZoneInfo(self.time_zone)).date()


class Publication(Stored, frozen=True):
    """From `date`, in the agency's time zone, riders had this release's feed. It outlives the release."""

    release: str
    action: Literal["release", "rollback"]
    at: dt.datetime
    date: dt.date
    feed: str
    source: str
    fingerprint: str


class Log(Stored, frozen=True):
    publications: list[Publication] = []
