"""Publishes a made-up release to the output folder for each line that it reads: `python publisher.py OUT NAME`."""

import datetime as dt
import sys

from pipeline.hashing import sha256
from pipeline.places import lease
from pipeline.releases.locking import locked
from pipeline.releases.records import Record
from pipeline.settings.publishing import Destination, PublishingSettings


def publish(output, text):
    """Gives the release's record. Its feed is the text."""
    now, feed, parent = dt.datetime.now(dt.UTC), text.encode(), output.current()
    record = Record(
        **dict.fromkeys(["source", "rules", "fingerprint"], sha256(feed)),
        **{key: {} for key in ("product", "inputs", "settings", "checks")},
        id=f"{now:%Y%m%dT%H%M%SZ}-{sha256(feed)[:8]}",
        created=now,
        unattended=False,
        parent=parent and parent.id,
        effective_date=None,
        time_zone="UTC",
        standards=[],
        files={"gtfs.zip": sha256(feed)},
    )
    output.publish(record, {"gtfs.zip": feed}, None, now)
    return record


def destination(out):
    return Destination(out, PublishingSettings(keep_releases=1), 28)


if __name__ == "__main__":
    lease.POLL_SECONDS = 0.2
    print("ready", flush=True)
    for line in sys.stdin:
        with locked(destination(sys.argv[1]), working=True) as held:
            made = publish(held, f"{sys.argv[2]} {line}")
        print(made.id, made.parent, flush=True)
