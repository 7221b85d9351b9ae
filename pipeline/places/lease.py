"""A lock that is an object in a bucket. Its holder keeps rewriting it, and one that stays still may be taken over."""

import json
import socket
import threading
import time
import uuid
from contextlib import suppress

from pipeline.errors import RunFailed, Unreachable
from pipeline.places.bucket import BucketFolder, Refused
from pipeline.progress import log

RENEW_SECONDS: float = 15
STALE_SECONDS: float = 180  # by the watcher's own clock, so that the machines' clocks need not agree
POLL_SECONDS: float = 2
SETTLE_SECONDS: float = 3  # with no conditional writes, the time for a rival's write to show itself


class Lease:
    def __init__(self, bucket: BucketFolder, name: str) -> None:
        self.bucket, self.name = bucket, name
        self.conditional = _honours_conditions(bucket, f"{name}.{uuid.uuid4().hex}")
        if not self.conditional:
            log.warning("%s has no conditional writes, so two runs that start at once may both publish", bucket.url)
        self._tag: str | None = None
        self._seen: tuple[str | None, float] = None, 0
        self._renewing, self._ended = threading.Lock(), threading.Event()
        self._keeper = threading.Thread(target=self._keep, daemon=True)

    def acquire(self, seconds: float) -> bool:
        """Wait at most so long for it."""
        deadline = time.monotonic() + seconds
        while not self._take():
            if time.monotonic() >= deadline:
                return False
            time.sleep(POLL_SECONDS)
        self._keeper.start()
        return True

    def renew(self) -> None:
        """Raises `RunFailed` if another run has taken it over."""
        with self._renewing:
            self._tag = self._tag and self.replace(self._tag, self.name, _note())
        if not self._tag:
            raise self.lost()

    def release(self) -> None:
        """If it is held. One that cannot be removed goes stale."""
        if not self._keeper.is_alive():
            return
        self._ended.set()
        self._keeper.join()
        with suppress(RunFailed):
            self.renew()
            self.bucket.delete(self.name)

    def replace(self, tag: str | None, name: str, data: bytes, **options: str) -> str | None:
        """As `BucketFolder.put_if`. With no conditional writes, a look and then a write are the nearest to it."""
        if self.conditional:
            return self.bucket.put_if(tag, name, data, **options)
        return self.bucket.put(name, data, **options) if self.bucket.tag(name) == tag else None

    def lost(self) -> RunFailed:
        return RunFailed(f"Something else is publishing to {self.bucket.url}, so this run has stopped. Run again.")

    def _take(self) -> bool:
        tag = self.bucket.tag(self.name)
        if tag != self._seen[0]:
            self._seen = tag, time.monotonic()
        if tag and time.monotonic() - self._seen[1] < STALE_SECONDS:
            return False
        self._tag = self.replace(tag, self.name, _note())
        if self._tag and not self.conditional:
            time.sleep(SETTLE_SECONDS)
            return self.bucket.tag(self.name) == self._tag
        return bool(self._tag)

    def _keep(self) -> None:
        while not self._ended.wait(RENEW_SECONDS):
            with suppress(RunFailed):  # the holder finds out before its next write
                self.renew()


def _note() -> bytes:
    """Never the same twice, so that each renewal changes the tag."""
    return json.dumps({"format": 1, "host": socket.gethostname(), "token": uuid.uuid4().hex}).encode()


def _honours_conditions(bucket: BucketFolder, trial: str) -> bool:
    """Found by trial, since some stores refuse conditions, and some take them and pay no heed."""
    first = bucket.put(trial, b"1")
    try:
        return bool(
            not bucket.put_if(None, trial, b"2")
            and bucket.put_if(first, trial, b"3")
            and not bucket.put_if(first, trial, b"4")
        )
    except Refused as refusal:
        if refusal.code in ("NotImplemented", "InvalidArgument", "InvalidRequest", "BadRequest", "400", "501"):
            return False
        raise
    finally:
        with suppress(Unreachable):
            bucket.delete(trial)
