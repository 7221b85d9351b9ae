"""An output folder in a bucket, as the holder of its lock writes to it."""

from collections.abc import Mapping

from pipeline.places.bucket import BucketFolder, Refused
from pipeline.places.lease import Lease
from pipeline.progress import log
from pipeline.releases.output_folder import FEED, LATEST, LOCK
from pipeline.settings.publishing import S3Settings


class HeldBucket(BucketFolder):
    """Each change first makes sure of the lock.

    The two objects that riders' apps read are replaced only if they are as they were when the lock was taken, which
    stops a run that stalled between that look and its write. They keep their ACL and cache control.
    """

    def __init__(self, out: str, terms: S3Settings) -> None:
        super().__init__(out, terms.options, terms.checksums)
        self._terms, self._lease = terms, Lease(self, LOCK)
        self._tags: dict[str, str | None] = {}

    def acquire(self, seconds: float) -> bool:
        """Wait at most so long for the lock."""
        if taken := self._lease.acquire(seconds):
            self._tags = {name: self.tag(name) for name in (FEED, LATEST)}
        return taken

    def release(self) -> None:
        self._lease.release()

    def write(self, files: Mapping[str, bytes]) -> None:
        self._lease.renew()
        for name, data in files.items():
            if name not in self._tags:
                super().write({name: data})
            elif tag := self._lease.replace(self._tags[name], name, data, **self._serving(name)):
                self._tags[name] = tag
            else:
                raise self._lease.lost()

    def remove(self, name: str) -> None:
        self._lease.renew()
        super().remove(name)

    def _serving(self, name: str) -> dict[str, str]:
        """The ACL and cache control of the settings, or else those of the object that is replaced."""
        old, options = self.head(name), {}
        if cache_control := self._terms.cache_control or old.get("CacheControl"):
            options["CacheControl"] = cache_control
        if self._terms.acl:
            options["ACL"] = self._terms.acl
        elif old:
            try:
                options |= self.grants(name)
            except Refused as refusal:
                if refusal.code != "NotImplemented":  # a store with no ACLs has none to lose
                    log.warning("the ACL of %s cannot be read, so is not kept; set acl under [publishing.s3]", name)
        return options
