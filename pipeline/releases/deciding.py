"""A person's decisions: to publish a draft, or to go back to an earlier release."""

import datetime as dt

from gtfs_io.findings import InputError
from pipeline.errors import CheckFailed, RunFailed
from pipeline.releases.locking import locked
from pipeline.releases.output_folder import RELEASE_UNKNOWN
from pipeline.settings.publishing import Destination


def publish_draft(destination: Destination, name: str | None, now: dt.datetime | None = None) -> list[str]:
    """Returns what to tell the person."""
    now = now or dt.datetime.now(dt.UTC)
    with locked(destination) as output:
        _, draft = output.find(name, "drafts") if name else output.newest("drafts")
        if unsafe := [f"{gate}: {each.explanation}" for gate, each in draft.failed.items() if not each.waivable]:
            raise CheckFailed("\n".join([f"Draft {draft.id} is not safe to publish.", *unsafe]))
        told = [f"Waived {gate}: {verdict.explanation}" for gate, verdict in draft.failed.items()]
        if draft.unattended and draft.effective_date:
            # It keeps its parent's trips until its effective date, so it fits only that parent, and only until then.
            current, notice = output.current(), (draft.effective_date - draft.local_date(now)).days
            if draft.parent != (current and current.id):
                raise RunFailed(f"Another release has been published since draft {draft.id} was made. Run again.")
            if notice < 0:
                raise RunFailed(f"Draft {draft.id} was to take effect on {draft.effective_date}. Run again.")
            told.append(f"It takes effect on {draft.effective_date}, in {notice} day(s).")
        output.publish(draft, output.files("drafts", draft), None, now)
    return [f"Published {draft.id}.", *told]


def roll_back(destination: Destination, name: str | None, now: dt.datetime | None = None) -> str:
    """Returns what to tell the person."""
    with locked(destination) as output:
        if name:
            record = output.find(name, "releases")[1]
        else:
            latest = output.record("releases", output.latest() or "")
            if not (latest and latest.parent and (parent := output.record("releases", latest.parent))):
                message = "No release from before the published one is kept."
                raise InputError(RELEASE_UNKNOWN.found(message, file=output.folder.place("")))
            record = parent
        if record == output.current():
            return f"{record.id} is already the published release."
        output.roll_back(record, now or dt.datetime.now(dt.UTC))
    return f"Published {record.id} again. Unattended runs will plan from it once an input changes."
