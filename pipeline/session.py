"""One run's hold on its output folder: what it was asked, what it found there, and what it does with its draft."""

import datetime as dt
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from gtfs_io.feed.files import Feed, read_feed
from gtfs_io.findings import InputError
from pipeline.errors import CheckFailed, explain
from pipeline.inputs import (
    Inputs,
    check_places,
    digest,
    gather_inputs,
    product,
    reads_own_feed,
    sha256,
    wait_until_still,
    without_credentials,
)
from pipeline.loop.baseline import Baseline, unattended_baseline
from pipeline.places.folders import LocalFolder
from pipeline.places.urls import PLACE_WRONG, shown
from pipeline.progress import log
from pipeline.releases.locking import locked, work_folder
from pipeline.releases.publishing import Publisher
from pipeline.releases.records import RECORD, LineStandard, Record, Verdict
from pipeline.releases.shelf import Kind
from pipeline.settings import Settings
from pipeline.settings.unattended import is_time_zone
from pipeline.webhook import notify

Outcome = tuple[Kind, Record]


@contextmanager
def open_session(settings: Settings, *, unattended: bool, now: dt.datetime | None = None) -> Iterator["Session"]:
    """Holds the lock throughout, and tells the webhook of any failure."""
    try:
        check_places(settings, unattended)
        with locked(settings) as shelf:
            if unattended:
                wait_until_still(settings)
            yield Session(settings, shelf, unattended, now or dt.datetime.now(dt.UTC))
    except Exception as error:
        notify(settings, "failure", explain(error))
        raise


class Session:
    """`asked` are the user's settings. `parent` is the release that was published when the run began."""

    def __init__(self, asked: Settings, shelf: Publisher, unattended: bool, now: dt.datetime) -> None:
        self.asked, self.shelf, self.unattended, self.now = asked, shelf, unattended, now
        self.work, self.parent = work_folder(asked), shelf.current()
        self.outcome: Outcome | None = None
        if reads_own_feed(asked) and (unattended or self.parent is None):
            message, cure = "The run would publish over its own input.", "Publish to a folder of its own."
            raise InputError(PLACE_WRONG.found(message, file=shown(asked.gtfs or ""), cure=cure))

    @cached_property
    def inputs(self) -> Inputs:
        return gather_inputs(self.asked, self.work)

    @cached_property
    def _source(self) -> Feed:
        return read_feed(self.inputs.feed)

    @cached_property
    def time_zone(self) -> str:
        return self.asked.unattended.time_zone or time_zone_of(self._source)

    @property
    def today(self) -> dt.date:
        return self.now.astimezone(ZoneInfo(self.time_zone)).date()

    @cached_property
    def baseline(self) -> Baseline:
        settings = without_credentials(self.asked)
        if not self.unattended:
            return Baseline(self._source, self._source, settings)
        return unattended_baseline(settings, self._source, self.shelf, self.parent, self.inputs.rules, self.today)

    @property
    def settings(self) -> Settings:
        """As the stages are to follow them."""
        return self.baseline.settings

    @property
    def basis(self) -> str:
        """A stage's stored result serves any run of the same basis."""
        loop = [self.parent and self.parent.id, str(self.now.date())] if self.unattended else None
        return digest([self.inputs.fingerprint, loop])

    def earlier_outcome(self) -> Outcome | None:
        """What came of these same inputs before, if that still stands."""
        fingerprint, parent = self.inputs.fingerprint, self.parent
        if parent and self.shelf.is_whole("releases", parent):
            if parent.fingerprint == fingerprint and (self.unattended or not parent.unattended):
                return "releases", parent
            # A release that a person has rolled back is not made again.
            made = [each.fingerprint for each in self.shelf.publications() if each.action == "release"]
            if self.unattended and made[-1:] == [fingerprint]:
                return "releases", parent
        wanted = fingerprint, self.unattended, parent and parent.id
        for draft in reversed(self.shelf.records("drafts")):
            waits = self.unattended if draft.failed else self.asked.publishing.approval
            in_time = not (
                draft.unattended and draft.effective_date and draft.effective_date < draft.local_date(self.now)
            )
            if waits and in_time and (draft.fingerprint, draft.unattended, draft.parent) == wanted:
                return "drafts", draft
        return None

    def record(self, files: Mapping[str, bytes], checks: dict[str, Verdict], standards: list[LineStandard]) -> Record:
        hashes, parent = {name: sha256(data) for name, data in files.items()}, self.parent and self.parent.id
        return Record(
            id=f"{self.now.astimezone(dt.UTC):%Y%m%dT%H%M%SZ}-{digest([hashes, self.basis, str(self.now)])[:8]}",
            created=self.now,
            unattended=self.unattended,
            product=product(),
            parent=parent,
            effective_date=self.settings.effective_date,
            time_zone=self.time_zone,
            source=self.baseline.source_hash,
            rules=self.inputs.rules,
            fingerprint=self.inputs.fingerprint,
            inputs=self.inputs.hashes,
            settings=self.settings.model_dump(mode="json", by_alias=True),
            checks=checks,
            standards=standards,
            files=hashes,
        )

    def hold(self, record: Record, files: Mapping[str, bytes]) -> None:
        self.shelf.hold(record, files, self.baseline.source_zip)
        self.outcome = "drafts", record

    def release(self, record: Record, files: Mapping[str, bytes]) -> Outcome:
        """Publish the draft, or keep it for approval. This refuses a failed draft, whether or not Dagster has."""
        self.require_passed(record)
        earlier, approval = self.earlier_outcome(), self.asked.publishing.approval
        if earlier:
            log.info("these inputs have been planned before, so there is no new release")
        elif approval:
            self.hold(record, files)
            notify(self.asked, "draft", f"draft {record.id} has passed its checks, and waits for approval.", record.id)
        else:
            self.shelf.publish(record, files, self.baseline.source_zip, self.now)
        self.outcome = earlier or ("drafts" if approval else "releases", record)
        return self.outcome

    def require_passed(self, record: Record) -> None:
        if record.failed:
            raise CheckFailed(self.why_held(record))

    def why_held(self, record: Record) -> str:
        lines = ["The plan failed its checks, so nothing was published."]
        lines += [f"{name}: {verdict.explanation}" for name, verdict in record.failed.items()]
        lines.append(f"The draft is in {self.shelf.folder.place(f'drafts/{record.id}')}.")
        if all(verdict.waivable for verdict in record.failed.values()):
            lines.append("`evenload diff` shows its changes, and `evenload publish` takes it as it is.")
        return "\n".join(lines)

    def local_folder(self, kind: Kind, record: Record) -> Path:
        """The release or draft; for one in a bucket, a copy."""
        if isinstance(self.shelf.folder, LocalFolder):
            return self.shelf.folder.root / kind / record.id
        copies, name = LocalFolder(self.work), f"copy/{kind}/{record.id}"
        if copies.read(f"{name}/{RECORD}") is None:
            copies.remove("copy")
            copies.write_folder(name, {**self.shelf.files(kind, record), RECORD: record.encoded()})
        return copies.root / name


def time_zone_of(feed: Feed) -> str:
    return next(filter(is_time_zone, feed.table("agency.txt", ("agency_timezone",)).agency_timezone), "UTC")
