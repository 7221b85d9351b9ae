"""The asset `release`: the published feed and its reports. Its value is the release's id."""

import dagster as dg

from pipeline.assets.checked_draft import record_of
from pipeline.assets.draft import Draft
from pipeline.assets.run import RunContext
from pipeline.assets.step import AssetStep, Metadata
from pipeline.releases.outcomes import publish_or_hold
from pipeline.releases.output_folder import FEED
from pipeline.releases.records import RECORD


def release(run: RunContext, checked_draft: Draft) -> str:
    files = {name: data for name, data in checked_draft.files.items() if name != RECORD}
    return publish_or_hold(run.output, record_of(checked_draft), files, run.start.source_zip, run.now)[1].id


def _described(run: RunContext, release_id: str) -> list[Metadata]:
    kind, place = run.output.outcome(release_id)[0], run.output.folder.place
    about = {
        "release": release_id,
        "state": "published" if kind == "releases" else "waits for approval",
        "feed": dg.MetadataValue.path(place(FEED if kind == "releases" else f"drafts/{release_id}/{FEED}")),
        "report": dg.MetadataValue.path(place(f"{kind}/{release_id}/report.html")),
    }
    return [about]


STEP = AssetStep(
    "release",
    "publishing",
    {"release": "The published feed and its reports; or a draft that waits for approval by `evenload publish`."},
    settings=lambda run: run,
    make=release,
    describe=_described,
    basis=lambda _: None,
    reusable=False,
)
