"""The settings that an evaluation goes by."""

from pathlib import Path

from pipeline.settings import Settings
from pipeline.settings.load import load_settings, overridden, read_toml
from pipeline.studies.evaluation.subjects import Subject

_OF_ONE_RUN = ("gtfs", "apc", "out", "publishing", "unattended")
_OF_ITS_COUNTS = ("from", "until")


def settings_for(subject: Subject, config: Path | None) -> Settings:
    """A release's own, but for the dates of its counts, and those of `config` over them.

    Keys that name trips or blocks are left out, since those ids belong to one feed. So is the effective date.
    """
    settings = load_settings(config if subject.release is None else None)
    if subject.release:
        own = {key: value for key, value in subject.release.record.settings.items() if key not in _OF_ONE_RUN}
        own["counts"] = {key: value for key, value in own["counts"].items() if key not in _OF_ITS_COUNTS}
        settings = overridden(settings, own, Path("release.json"))
        settings = overridden(settings, read_toml(config), config) if config else settings
    blocking = settings.blocking.model_copy(update={"frozen_blocks": (), "linked_trips": ()})
    timetable = settings.timetable.model_copy(update={"pinned_trips": ()})
    return settings.model_copy(update={"blocking": blocking, "timetable": timetable, "effective_date": None})
