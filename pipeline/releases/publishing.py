"""Changes the output folder, in steps after any of which it is sound.

A publication writes its intention, then the release, and then replaces gtfs.zip. That one step decides: `tidy`
finishes a publication that got past it, and undoes one that did not.
"""

import datetime as dt
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal

from pipeline.errors import RunFailed
from pipeline.hashing import sha256
from pipeline.places.folders import Folder
from pipeline.progress import log
from pipeline.releases.output_folder import FEED, FEEDS, KINDS, LATEST, LOG, PENDING, Kind, OutputFolder
from pipeline.releases.records import RECORD, Log, Publication, Record
from pipeline.releases.webhook import notify
from pipeline.settings.publishing import Destination

DRAFTS_KEPT = 5
LATE_COUNTS = dt.timedelta(days=60)  # how long after the window counts may still need the feed of their date


class Publisher(OutputFolder):
    """Only for the holder of the folder's lock."""

    def __init__(self, destination: Destination, folder: Folder) -> None:
        super().__init__(folder)
        self.destination = destination

    def tell(self, event: str, text: str, release: str) -> None:
        notify(self.destination.terms.webhook, self.destination.out, event, text, release)

    def hold(self, record: Record, files: Mapping[str, bytes], source: bytes) -> None:
        """Keep a draft. `source` is the agency's feed."""
        self._archive(source)
        self._remove("drafts", record.id)
        self.folder.write_folder(f"drafts/{record.id}", {**files, RECORD: record.encoded()})
        for old in self.records("drafts")[:-DRAFTS_KEPT]:
            self._remove("drafts", old.id)

    def publish(self, record: Record, files: Mapping[str, bytes], source: bytes | None, now: dt.datetime) -> None:
        """`source` is the agency's feed, unless `hold` has already kept it."""
        self._switch(record, "release", now, files, source)

    def roll_back(self, record: Record, now: dt.datetime) -> None:
        self._switch(record, "rollback", now, {FEED: self.file("releases", record, FEED)}, None)

    def tidy(self) -> bool:
        """Deal with whatever a killed run left. Says whether that finished a publication."""
        self.folder.sweep()
        finished = False
        if pending := self.stored(PENDING, Publication):
            whole = self.record("releases", pending.release) is not None
            if finished := whole and sha256(self.folder.read(FEED) or b"") == pending.feed:
                self.folder.write(self._pointers(pending))
                self._finish(pending)
            else:
                if pending.action == "release" and pending.release != self.latest():
                    self._remove("releases", pending.release)
                self.folder.remove(PENDING)
        published = "releases", self.latest()
        for kind in KINDS:
            for release in self.ids(kind):
                if RECORD not in self.folder.names(f"{kind}/{release}") and (kind, release) != published:
                    self.folder.discard(f"{kind}/{release}")
        return finished

    def _switch(
        self,
        record: Record,
        action: Literal["release", "rollback"],
        now: dt.datetime,
        files: Mapping[str, bytes],
        source: bytes | None,
    ) -> None:
        pending = Publication(
            release=record.id,
            action=action,
            at=now,
            date=record.local_date(now),
            feed=record.files[FEED],
            source=record.source,
            fingerprint=record.fingerprint,
        )
        try:
            self.folder.write({PENDING: pending.encoded()})
            self._archive(files[FEED], source)
            if action == "release":
                self.folder.write_folder(f"releases/{record.id}", {**files, RECORD: record.encoded()})
            self.folder.write({FEED: files[FEED], **self._pointers(pending)})
        except (OSError, RunFailed):
            with suppress(OSError, RunFailed):
                if self.tidy():
                    return
            raise
        self._finish(pending)

    def _pointers(self, pending: Publication) -> dict[str, bytes]:
        earlier = [publication for publication in self.publications() if publication != pending]
        return {
            LATEST: json.dumps({"release": pending.release}).encode() + b"\n",
            LOG: Log(publications=[*earlier, pending]).encoded(),
        }

    def _finish(self, pending: Publication) -> None:
        """The feed is out, so nothing here may fail the run."""
        done = "is published" if pending.action == "release" else "is published again"
        self.tell(pending.action, f"release {pending.release} {done}.", pending.release)
        try:
            if pending.action == "release":
                self._remove("drafts", pending.release)
                self._prune(pending)
            self.folder.remove(PENDING)
        except (OSError, RunFailed) as error:
            log.warning("old releases are left for the next run to delete: %s", error)

    def _prune(self, pending: Publication) -> None:
        publications = self.publications()
        last_used = {publication.release: n for n, publication in enumerate(publications)}
        releases = sorted(self.ids("releases"), key=lambda release: (last_used.get(release, -1), release))
        keep = self.destination.terms.keep_releases
        for release in releases[:-keep]:
            self._remove("releases", release)

        oldest = pending.date - dt.timedelta(days=self.destination.window_days) - LATE_COUNTS
        ends = [publication.date for publication in publications[1:]] + [dt.date.max]
        needed = {draft.source for draft in self.records("drafts")}
        for publication, end in zip(publications, ends, strict=True):
            if publication.release in releases[-keep:] or end > max(oldest, publication.date):
                needed |= {publication.feed, publication.source}
        for name in self.folder.names(FEEDS):
            if name.removesuffix(".zip") not in needed:
                self.folder.discard(f"{FEEDS}/{name}")

    def _archive(self, *feeds: bytes | None) -> None:
        kept, named = self.folder.names(FEEDS), {f"{sha256(feed)}.zip": feed for feed in feeds if feed}
        self.folder.write({f"{FEEDS}/{name}": feed for name, feed in named.items() if name not in kept})

    def _remove(self, kind: Kind, release: str) -> None:
        # The record goes first: without it, what is left is known to be litter.
        self.folder.remove(f"{kind}/{release}/{RECORD}")
        self.folder.discard(f"{kind}/{release}")
