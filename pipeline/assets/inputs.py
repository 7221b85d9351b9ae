"""The asset `inputs`: the feed, the counts and the files that settings name, fetched and hashed."""

from pipeline.assets.run import RunContext
from pipeline.assets.step import AssetStep, Metadata
from pipeline.progress import log
from pipeline.releases.inputs import Inputs
from pipeline.releases.outcomes import require_passed

GTFS_FEED, COUNT_FILES = "gtfs_feed", "count_files"
SOURCES = {
    GTFS_FEED: "The agency's own GTFS feed: the setting gtfs.",
    COUNT_FILES: "The files of passenger counts: the setting apc.",
}


def changed_inputs(run: RunContext) -> Inputs | None:
    """None if an unattended run has nothing to do."""
    if run.unattended and (earlier := run.earlier_outcome()):
        require_passed(run.output, earlier[1])
        log.info("Nothing has changed since %s, so there is nothing to do.", earlier[1].id)
        return None
    return run.inputs


def _described(run: RunContext, inputs: Inputs) -> list[Metadata]:
    settings = run.settings
    about = {
        "feed": settings.gtfs,
        "counts": ", ".join(settings.apc) or "none",
        "count_files": sum(map(len, inputs.hashes["apc"])),
        "goal": settings.goal,
        "effective_date": str(settings.effective_date or "the whole calendar"),
        "started_by": "the schedule or the sensor" if run.unattended else "a person",
    }
    return [about]


STEP = AssetStep(
    "inputs",
    "reading",
    {"inputs": "The input files, fetched and hashed. An unattended run stops here if nothing has changed."},
    settings=lambda run: run,
    make=changed_inputs,
    describe=_described,
    basis=lambda run: run.inputs.hashes,
    reusable=False,
    sources=tuple(SOURCES),
)
