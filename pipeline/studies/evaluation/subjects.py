"""What is evaluated: a release, with the vehicles and the forecast that it records, or a bare feed."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.findings import InputError
from pipeline.errors import RunFailed
from pipeline.hashing import sha256
from pipeline.redaction import shown
from pipeline.releases.agency_feed import read_agency_feed
from pipeline.releases.inputs import local_feed
from pipeline.releases.output_folder import FEED, KINDS, Kind, OutputFolder
from pipeline.releases.records import RECORD, Record
from pipeline.settings import Settings
from pipeline.studies.scenarios import STUDY_WRONG
from pipeline.urls import is_url, is_web


@dataclass(frozen=True, eq=False)
class StoredRelease:
    """A release or a draft in its own `folder`. `output` is the folder around it, which may hold no history."""

    record: Record
    folder: OutputFolder
    output: OutputFolder

    def file(self, name: str) -> bytes:
        data = self.folder.folder.read(name)
        if data is None or sha256(data) != self.record.files.get(name):
            raise RunFailed(f"{self.folder.folder.place(name)} is missing, or has been changed since it was made.")
        return data

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(io.BytesIO(self.file(name)), dtype="str", keep_default_na=False)

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads(self.file("summary.json"))

    @property
    def since(self) -> str:
        """The first date that it plans, as YYYYMMDD; "" for the whole calendar."""
        return f"{self.record.effective_date:%Y%m%d}" if self.record.effective_date else ""

    @property
    def fitted_dates(self) -> set[str]:
        """Of the counts that it was planned from."""
        if "counts.csv" not in self.record.files:
            return set()
        ledger = self.table("counts.csv")
        return set(ledger.service_date[ledger.used == "True"]) - {""}


@dataclass(frozen=True, eq=False)
class Subject:
    """`label` names it for a reader."""

    label: str
    feed: Feed
    release: StoredRelease | None = None

    @classmethod
    def of(cls, release: StoredRelease) -> "Subject":
        return cls(f"release {release.record.id}", Feed.unzipped(release.file(FEED)), release)

    @property
    def since(self) -> str:
        return self.release.since if self.release else ""


def open_subject(place: str, work: Path) -> Subject:
    """`place` is a release's folder, an output folder, the feed in either, or any other feed."""
    if release := _release_at(place):
        return Subject.of(release)
    return Subject(f"the feed {shown(place)}", read_agency_feed(local_feed(place, work), Settings())[0])


def replaced_by(subject: Subject) -> Subject | None:
    """What a release's own report calls today. A bare feed has none."""
    if (release := subject.release) is None:
        return None
    output, record = release.output, release.record
    followed = any(finding["code"] == "planned_from_release" for finding in release.summary["findings"])
    if followed and record.parent and (parent := output.record("releases", record.parent)):
        return Subject.of(_stored(output, "releases", parent))
    if not followed and (source := output.old_feed(record.source)):
        return Subject("the agency's own feed", Feed.unzipped(source))
    message = f"What release {record.id} replaced is not kept beside it."
    raise InputError(STUDY_WRONG.found(message, cure="Name that feed with --against."))


def _release_at(place: str) -> StoredRelease | None:
    if is_web(place):
        return None
    if _name(place) == FEED:
        beside = _release_at(_parent(place))
        data = beside and OutputFolder(_parent(place)).folder.read(FEED)
        return beside if beside and data and sha256(data) == beside.record.files[FEED] else None
    folder = OutputFolder(place)
    if record := folder.stored(RECORD, Record):
        return StoredRelease(record, folder, OutputFolder(_parent(_parent(place))))
    if record := folder.current():
        return _stored(folder, "releases", record)
    return _stored(folder, *kept[-1]) if (kept := folder.every(*KINDS)) else None


def _stored(output: OutputFolder, kind: Kind, record: Record) -> StoredRelease:
    return StoredRelease(record, OutputFolder(output.folder.place(f"{kind}/{record.id}")), output)


def _name(place: str) -> str:
    return place.rstrip("/").rpartition("/")[2] if is_url(place) else Path(place).name


def _parent(place: str) -> str:
    return place.rstrip("/").rpartition("/")[0] if is_url(place) else str(Path(place).resolve().parent)
