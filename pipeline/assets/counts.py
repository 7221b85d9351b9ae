"""The asset `counts`: passenger counts, matched to the feed that was in force on their date, and cleaned."""

from gtfs_io.feed.schedule import Schedule
from pipeline.assets.inputs import COUNT_FILES
from pipeline.assets.run import RunContext
from pipeline.assets.step import AssetStep, Metadata
from pipeline.progress import reached
from pipeline.replanning.counts import CountSources, Observed, observed_counts, same_feeds_in_force


def matched_counts(sources: CountSources, schedule: Schedule) -> Observed:
    reached(0.1, "reading the counts")
    return observed_counts(sources, schedule)


def _sources(run: RunContext) -> CountSources:
    window_days = run.settings.unattended.window_days if run.unattended else None
    return CountSources(run.settings.counts, window_days, run.inputs, run.start, run.output, run.work, run.today)


def _basis(run: RunContext) -> object:
    """The window moves with the date, and today's vehicles are those of the release that is followed."""
    window = run.unattended and (run.settings.unattended.window_days, run.today, run.parent and run.parent.id)
    return run.settings.counts, run.inputs.counts, run.inputs.hashes["apc"], run.inputs.hashes["gtfs"], window


def _described(_: CountSources, found: Observed) -> list[Metadata]:
    ledger = found.counts.ledger
    dates = sorted(set(ledger.service_date) - {""})
    about = {"trips_counted": len(ledger), "trips_used": int(ledger.used.sum())}
    return [{**about, "dates": f"{dates[0]} to {dates[-1]}" if dates else "none"}]


STEP = AssetStep(
    "counts",
    "reading",
    {"counts": "Passenger counts, matched to the feed that was in force on their date and cleaned."},
    settings=_sources,
    make=matched_counts,
    describe=_described,
    basis=_basis,
    still_holds=lambda sources, found, schedule: same_feeds_in_force(sources, schedule, found),
    sources=(COUNT_FILES,),
)
