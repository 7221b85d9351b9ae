"""Reads the output folder. Anything that changes it is in `publishing`, and needs the lock."""

import io
import json
import re
from typing import Literal, TypeVar

import pandas as pd
from pydantic import ValidationError

from gtfs_io.findings import Code, InputError
from pipeline.errors import RunFailed
from pipeline.hashing import sha256
from pipeline.places.folders import Folder, folder_at
from pipeline.progress import log
from pipeline.releases.records import ID, RECORD, Log, Publication, Record, Stored

RELEASE_UNKNOWN = Code(
    "release_unknown", "error", "The output folder has no such release or draft.",
    "`evenload releases` lists them; the start or the end of an id is enough.",
)  # fmt: skip

FEED, LATEST, LOG, PENDING = "gtfs.zip", "latest.json", "history/log.json", "history/pending.json"
FEEDS, LOCK = "history/feeds", "work/evenload.lock"

Kind = Literal["releases", "drafts"]
KINDS: tuple[Kind, ...] = ("releases", "drafts")
Model = TypeVar("Model", bound=Stored)


class OutputFolder:
    def __init__(self, out: str | Folder) -> None:
        self.folder = folder_at(out) if isinstance(out, str) else out

    def ids(self, kind: Kind) -> list[str]:
        return [name for name in self.folder.names(kind) if re.fullmatch(ID, name)]

    def record(self, kind: Kind, release: str) -> Record | None:
        return self.stored(f"{kind}/{release}/{RECORD}", Record)

    def records(self, kind: Kind) -> list[Record]:
        """Oldest first."""
        found = (self.record(kind, release) for release in self.ids(kind))
        return sorted(filter(None, found), key=lambda record: record.created)

    def latest(self) -> str | None:
        try:
            release = str(json.loads(self.folder.read(LATEST) or "")["release"])
        except (ValueError, KeyError, TypeError):
            return None
        return release if re.fullmatch(ID, release) else None

    def current(self) -> Record | None:
        """The release that is published, unless its feed has been replaced or removed by other means."""
        record = self.record("releases", release) if (release := self.latest()) else None
        return record if record and sha256(self.folder.read(FEED) or b"") == record.files[FEED] else None

    def publications(self) -> list[Publication]:
        return (self.stored(LOG, Log) or Log()).publications

    def every(self, *kinds: Kind) -> list[tuple[Kind, Record]]:
        """Oldest first."""
        return sorted(((kind, each) for kind in kinds for each in self.records(kind)), key=lambda pair: pair[1].created)

    def newest(self, *kinds: Kind) -> tuple[Kind, Record]:
        if not (found := self.every(*kinds)):
            raise InputError(RELEASE_UNKNOWN.found(f"It has no {' or '.join(kinds)}.", file=self.folder.place("")))
        return found[-1]

    def find(self, name: str, *kinds: Kind) -> tuple[Kind, Record]:
        found = [pair for pair in self.every(*kinds) if pair[1].id.startswith(name) or pair[1].id.endswith(name)]
        if len(found) != 1:
            message = f"{len(found) or 'None'} of its {' and '.join(kinds)} have an id like {name!r}."
            raise InputError(RELEASE_UNKNOWN.found(message, file=self.folder.place("")))
        return found[0]

    def outcome(self, release: str) -> tuple[Kind, Record]:
        """The release with exactly that id, or else the draft."""
        record = self.record("releases", release)
        return ("releases", record) if record else self.find(release, "drafts")

    def file(self, kind: Kind, record: Record, name: str) -> bytes:
        data = self.folder.read(f"{kind}/{record.id}/{name}")
        if data is None or sha256(data) != record.files.get(name):
            place = self.folder.place(f"{kind}/{record.id}/{name}")
            raise RunFailed(f"{place} is missing, or has been changed since it was made. Run again to make it anew.")
        return data

    def table(self, kind: Kind, record: Record, name: str) -> pd.DataFrame:
        """One of a release's CSV files, as text."""
        return pd.read_csv(io.BytesIO(self.file(kind, record, name)), dtype="str", keep_default_na=False)

    def files(self, kind: Kind, record: Record) -> dict[str, bytes]:
        return {name: self.file(kind, record, name) for name in record.files}

    def is_whole(self, kind: Kind, record: Record) -> bool:
        return set(record.files) <= set(self.folder.names(f"{kind}/{record.id}"))

    def old_feed(self, feed_hash: str) -> bytes | None:
        """A feed that was published, or planned from, lately."""
        return self.folder.read(f"{FEEDS}/{feed_hash}.zip")

    def stored(self, name: str, model: type[Model]) -> Model | None:
        if (data := self.folder.read(name)) is None:
            return None
        try:
            return model.model_validate_json(data)
        except ValidationError as error:
            if any(problem["loc"] == ("format",) for problem in error.errors()):
                raise RunFailed(f"{self.folder.place(name)} was written by a later evenload. Upgrade.") from None
            log.warning("%s is damaged, and is ignored", self.folder.place(name))
            return None


def require_used(out: str) -> None:
    output = OutputFolder(out)
    if not output.ids("releases") and not output.ids("drafts"):
        cure = "Give the folder that `evenload run` published to."
        raise InputError(RELEASE_UNKNOWN.found("It has no release or draft.", file=output.folder.place(""), cure=cure))
