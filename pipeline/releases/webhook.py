"""Tells the webhook, if there is one, what became of a run. Its failure is never the run's."""

from gtfs_io.findings import InputError
from pipeline.errors import Unreachable
from pipeline.progress import log
from pipeline.redaction import redacted, shown

FORMAT = 1


def notify(webhook: str | None, out: str, event: str, text: str, release: str | None = None) -> None:
    """`event` is release, rollback, draft or failure. `out` is the output folder."""
    if not webhook:
        return
    from pipeline.places.web import post

    out, text = redacted(shown(out)), redacted(text)
    body = {"format": FORMAT, "event": event, "out": out, "release": release, "text": f"evenload, {out}: {text}"}
    try:
        post(webhook, "publishing.webhook", body)
    except (Unreachable, InputError) as error:
        log.warning("the webhook was not told of this %s. %s", event, error)
