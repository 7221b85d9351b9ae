"""The steps' values in a study's work folder, where scenarios share all that their settings leave the same."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gtfs_io.findings import InputError
from pipeline.assets.graph import STEPS, StoredAssets
from pipeline.assets.run import RunContext, open_run
from pipeline.assets.step import AssetStep
from pipeline.errors import keeping_secrets
from pipeline.places.folders import LocalFolder
from pipeline.redaction import shown
from pipeline.releases.inputs import Inputs
from pipeline.releases.publishing import Publisher
from pipeline.releases.records import RECORD
from pipeline.settings import Settings
from pipeline.studies.scenarios import STUDY_WRONG
from pipeline.urls import is_url

STEP_OF = {asset: step for step in STEPS for asset in step.assets}
PLAN = STEP_OF["blocks"]


class SharedAssets(StoredAssets):
    """Each value has a folder named by its basis, so that those of many settings lie side by side."""

    @classmethod
    def of(cls, settings: Settings, now: dt.datetime) -> "SharedAssets":
        """For work on behalf of whoever holds the lock of `settings.out`."""
        output = Publisher(settings.destination, LocalFolder(settings.destination.out))
        return cls(RunContext(settings, output, None, False, now))

    def basis(self, step: AssetStep) -> str:
        """On the feed's own running times, one fit of demand serves every network."""
        if step.name == "demand" and self.run.settings.timetable.running_times == "scheduled":
            step = replace(step, unaffected_by=(*step.unaffected_by, "running_times"))
        return super().basis(step)

    def folder(self, asset: str) -> Path:
        return self.run.work / "study" / f"{asset}-{self.basis(STEP_OF[asset])[:20]}"

    def given_to(self, step: AssetStep) -> dict[str, Any]:
        return {asset: self.load(asset) for asset in step.upstream}

    def prepare(self, step: AssetStep, checked: set[Path]) -> None:
        """Bring all that the step is made from up to date. `checked` has the folders that are, and gains these."""
        for asset in step.upstream:
            self.prepare(STEP_OF[asset], checked)
            self.bring_up_to_date(asset, checked)

    def bring_up_to_date(self, asset: str, checked: set[Path]) -> None:
        """What it is made from must be already."""
        if self.folder(asset) not in checked:
            self.make(STEP_OF[asset], self.given_to(STEP_OF[asset]))
            checked.add(self.folder(asset))


@contextmanager
def open_study(settings: Settings) -> Iterator[RunContext]:
    """Holds the lock of `settings.out`. The run has no terms of publishing, so it tells no webhook."""
    require_own_folder(settings.required("out"), settings.apc)
    with keeping_secrets(), open_run(unpublished(settings), unattended=False) as run:
        yield run


def require_own_folder(out: str, counts: Sequence[str]) -> None:
    """Results must not land in a release, nor among `counts` that would be read with them the next time."""
    if is_url(out):
        message = "It is not a local folder."
    elif Path(out, RECORD).exists():
        message = "It is a release, which never changes."
    elif any(Path(out).resolve().is_relative_to(Path(place).resolve()) for place in counts):
        message = "It lies among the counts."
    else:
        return
    raise InputError(STUDY_WRONG.found(message, file=shown(out), cure="Give --out a local folder of its own."))


def unpublished(settings: Settings) -> Settings:
    usual = Settings()
    return settings.model_copy(update={"publishing": usual.publishing, "unattended": usual.unattended})


def with_local_inputs(settings: Settings, inputs: Inputs) -> Settings:
    """With the copies that were fetched in place of any URLs, so that nothing is fetched twice and no secret stored."""
    return unpublished(settings).model_copy(update={"gtfs": inputs.feed, "apc": inputs.counts})
