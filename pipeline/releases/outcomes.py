"""What comes of a run: a release, or a draft that a gate has held or that waits for approval."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path

from pipeline.errors import CheckFailed
from pipeline.places.folders import LocalFolder
from pipeline.progress import log
from pipeline.releases.locking import work_folder
from pipeline.releases.output_folder import Kind, OutputFolder
from pipeline.releases.publishing import Publisher
from pipeline.releases.records import RECORD, Record

Outcome = tuple[Kind, Record]


def earlier_outcome(output: Publisher, fingerprint: str, unattended: bool, now: dt.datetime) -> Outcome | None:
    """What came of these same inputs before, if that still stands."""
    parent = output.current()
    if parent and output.is_whole("releases", parent):
        if parent.fingerprint == fingerprint and (unattended or not parent.unattended):
            return "releases", parent
        # A release that a person has rolled back is not made again.
        made = [each.fingerprint for each in output.publications() if each.action == "release"]
        if unattended and made[-1:] == [fingerprint]:
            return "releases", parent
    wanted = fingerprint, unattended, parent and parent.id
    for draft in reversed(output.records("drafts")):
        waits = unattended if draft.failed else output.destination.terms.approval
        in_time = not (draft.unattended and draft.effective_date and draft.effective_date < draft.local_date(now))
        if waits and in_time and (draft.fingerprint, draft.unattended, draft.parent) == wanted:
            return "drafts", draft
    return None


def publish_or_hold(
    output: Publisher, record: Record, files: Mapping[str, bytes], source: bytes, now: dt.datetime
) -> Outcome:
    """Publish a draft, or keep it for approval. `source` is the agency's feed. A failed draft is refused."""
    require_passed(output, record)
    if earlier := earlier_outcome(output, record.fingerprint, record.unattended, now):
        log.info("these inputs have been planned before, so there is no new release")
        return earlier
    if output.destination.terms.approval:
        output.hold(record, files, source)
        output.tell("draft", f"draft {record.id} has passed its checks, and waits for approval.", record.id)
        return "drafts", record
    output.publish(record, files, source, now)
    return "releases", record


def held_draft(output: OutputFolder, made_at: dt.datetime) -> Record | None:
    """The draft of the run that began then, if a gate stopped it."""
    return next((each for each in reversed(output.records("drafts")) if each.created == made_at and each.failed), None)


def require_passed(output: OutputFolder, record: Record) -> None:
    if record.failed:
        raise CheckFailed(why_held(output, record))


def why_held(output: OutputFolder, record: Record) -> str:
    lines = ["The plan failed its checks, so nothing was published."]
    lines += [f"{name}: {verdict.explanation}" for name, verdict in record.failed.items()]
    lines.append(f"The draft is in {output.folder.place(f'drafts/{record.id}')}.")
    if all(verdict.waivable for verdict in record.failed.values()):
        lines.append("`evenload diff` shows its changes, and `evenload publish` takes it as it is.")
    return "\n".join(lines)


def local_folder(output: Publisher, kind: Kind, record: Record) -> Path:
    """The folder of a release or a draft; for one in a bucket, a copy."""
    if isinstance(output.folder, LocalFolder):
        return output.folder.root / kind / record.id
    copies, name = LocalFolder(work_folder(output.destination)), f"copy/{kind}/{record.id}"
    if copies.read(f"{name}/{RECORD}") is None:
        for old in copies.root.glob("copy/*/*"):
            copies.discard(old.relative_to(copies.root).as_posix())
        copies.write_folder(name, {**output.files(kind, record), RECORD: record.encoded()})
    return copies.root / name
