"""A study from start to end. The command line, the Python function and the Dagster job all come here."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from engines.cores import cores
from gtfs_io.findings import InputError
from pipeline.progress import log
from pipeline.settings import Settings
from pipeline.studies.answers import StudyAnswer
from pipeline.studies.fleet import fleet_study
from pipeline.studies.frontier import frontier_study
from pipeline.studies.helpers import Send, helping_processes
from pipeline.studies.own_scenarios import scenario_study
from pipeline.studies.planner import ScenarioPlanner
from pipeline.studies.scenarios import STUDY_WRONG, Scenario
from pipeline.studies.sensitivity import sensitivity_study
from pipeline.studies.shared_assets import open_study
from pipeline.studies.study_files import PAGE, write_study

READY = ("fleet", "frontier", "sensitivity")
USUAL_JOBS = 4  # at most: a large city's plan takes some GB of memory


@dataclass(frozen=True)
class StudyRequest:
    """One of the `READY` studies, or that of a file of `scenarios`. The rest is as the command's flags."""

    kind: str | None = None
    scenarios: Path | None = None
    offer: tuple[str, ...] = ()
    buy: int | None = None
    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in ((None,) if self.scenarios else READY):
            message, cure = (
                "A study answers one question.",
                "Give one of --fleet, --frontier, --sensitivity and --scenarios.",
            )
        elif self.kind != "fleet" and (self.offer or self.buy is not None):
            message, cure = "--offer and --buy are for --fleet.", "Leave them out."
        elif any(count is not None and count < 1 for count in (self.buy, self.jobs)):
            message, cure = "--buy and --jobs are counts.", "Give 1 or more."
        else:
            return
        raise InputError(STUDY_WRONG.found(message, cure=cure))


@dataclass(frozen=True, eq=False)
class FinishedStudy:
    headline: str
    table: pd.DataFrame
    page: Path


def run_study(settings: Settings, request: StudyRequest, workers: Send | None = None) -> FinishedStudy:
    """Writes to `settings.out`, where finished scenarios are kept for the next time. `workers` are asked to help."""
    jobs = request.jobs or min(cores(), USUAL_JOBS)
    with open_study(settings) as run, helping_processes(jobs - 1, max(cores() // jobs, 1)) as processes:
        log.info("reading the feed")
        planner, out = ScenarioPlanner(run, [processes, *filter(None, [workers])]), Path(settings.required("out"))
        answer = _answer(planner, Scenario("Base settings", run.asked), request)
        table = write_study(out, answer, list(planner.planned.values()), planner.feed)
    return FinishedStudy(answer.headline, table, out / PAGE)


def _answer(planner: ScenarioPlanner, base: Scenario, request: StudyRequest) -> StudyAnswer:
    if request.scenarios:
        return scenario_study(planner, base, request.scenarios)
    if request.kind == "fleet":
        return fleet_study(planner, base, request.offer, request.buy)
    return (frontier_study if request.kind == "frontier" else sensitivity_study)(planner, base)
