"""One scenario to plan, as a file in the study's work folder that any process or worker can take up.

Whoever holds an order's lock plans it and stores the outcome beside it. So nothing is planned twice, and an order whose
process has died is free for the next.
"""

import datetime as dt
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from engines.model.blocks import NoFeasiblePlan
from engines.planning.purchases import YearlyCost
from engines.planning.repricing import CostParts
from pipeline.assets.draft import DraftSettings, assumptions
from pipeline.assets.plan import plan_findings
from pipeline.errors import RunFailed, explain
from pipeline.places.folders import LocalFolder
from pipeline.progress import log
from pipeline.settings import Settings
from pipeline.studies.claims import outcome_folder
from pipeline.studies.shared_assets import PLAN, SharedAssets
from pipeline.tables import store

ORDER_FORMAT = 1
_REMARKABLE = ("goal_not_met", "blocking_note", "time_limit_hit")


@dataclass(frozen=True, eq=False)
class PlanOutcome:
    """What a study keeps of a plan, or `why_not` there is one.

    comparison: the `before`, `after`, `baseline` and `forecast` of a release's summary, for the `reference_date`.
    calendar: the first and last planned dates. remarks: where the search fell short. warnings: on the input.
    """

    why_not: str = ""
    comparison: dict[str, Any] = field(default_factory=dict)
    year: YearlyCost = field(default_factory=lambda: YearlyCost(0, (), ()))
    reference_date: str = ""
    calendar: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    todays_cost: CostParts = field(default_factory=CostParts)
    planned_cost: CostParts = field(default_factory=CostParts)


def write_order(assets: SharedAssets) -> Path:
    """For the plan of these assets, whose earlier steps are up to date. Equal problems share an order."""
    order, run = assets.folder("blocks").with_suffix(".json"), assets.run
    settings = run.asked.model_dump(
        mode="json", by_alias=True, exclude_unset=True, exclude={"publishing", "unattended"}
    )
    text = json.dumps({"format": ORDER_FORMAT, "now": run.now.isoformat(), "settings": settings})
    LocalFolder(order.parent).write({order.name: text.encode()})
    return order


def outcome_of(order: Path) -> PlanOutcome | None:
    """None until it has been planned."""
    folder = outcome_folder(order)
    return None if store.saved_version(folder) is None else store.load(folder)


def carry_out(order: Path) -> None:
    """Plan it, and store the outcome. Only for the process that has `claimed` it."""
    asked = json.loads(order.read_text(encoding="utf-8"))
    assets = SharedAssets.of(Settings.model_validate(asked["settings"]), dt.datetime.fromisoformat(asked["now"]))
    if asked["format"] != ORDER_FORMAT or assets.folder("blocks").name != order.stem:
        raise RunFailed("An input, or evenload itself, changed during the study. Run it again.")
    try:
        outcome = _planned(assets)
    except NoFeasiblePlan as error:
        outcome = PlanOutcome(why_not=explain(error))
    store.save(outcome, outcome_folder(order))


def _planned(assets: SharedAssets) -> PlanOutcome:
    settings, given = assets.run.settings, assets.given_to(PLAN)
    with _without_progress():
        made = dict(zip(PLAN.assets, PLAN.make(PLAN.settings(assets.run), **given), strict=True))
    account, blocks, schedule, network = made["timetables"], made["blocks"], given["schedule"], given["network"]
    dates = pd.to_datetime(schedule.between(settings.since).dates.index)
    planning = plan_findings(account, blocks)
    remarks = [each for each in planning if each.code in _REMARKABLE]
    findings = [*schedule.findings, *network.findings, *given["counts"].counts.findings]
    findings += [*given["running_times"].findings, *planning]
    said = assumptions(DraftSettings.of(settings), blocks.problem, [each for each in findings if each not in remarks])
    warnings = (each for each in findings if each.severity == "warning" and each not in remarks)
    return PlanOutcome(
        comparison=account.comparison,
        todays_cost=account.todays_cost,
        planned_cost=account.planned_cost,
        year=YearlyCost.of(blocks.problem, blocks.result, (dates.max() - dates.min()).days + 1),
        reference_date=f"{pd.Timestamp(network.reference_date):%Y-%m-%d}",
        calendar=(f"{dates.min():%Y-%m-%d}", f"{dates.max():%Y-%m-%d}"),
        assumptions=tuple(said),
        remarks=tuple(each.message for each in remarks),
        warnings=tuple(each.message for each in warnings if each.message not in said),
    )


@contextmanager
def _without_progress() -> Iterator[None]:
    """A study reports scenarios, and not the rounds of each."""
    level = log.level
    log.setLevel(max(level, logging.WARNING))
    try:
        yield
    finally:
        log.setLevel(level)
