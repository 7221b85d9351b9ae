"""The search's own noise: how far apart its plans are for what is in effect one problem."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from engines.planning.trade_off import NUDGES, search_noise
from pipeline.studies.planner import PlannedScenario
from pipeline.studies.scenarios import Scenario

MEASURES = ("cost", "buses", "mean_wait_minutes", "crowded_share")


def more_riders(scenario: Scenario, factor: float) -> dict[str, Any]:
    """The overrides that multiply its demand."""
    settings = scenario.settings
    counts = {"demand_factor": scaled(settings.counts.demand_factor, factor)}
    return {"counts": counts, **scaled_rules(scenario, "demand_factor", factor)}


def scaled_rules(scenario: Scenario, key: str, factor: float) -> dict[str, Any]:
    """The overrides that multiply a key in each timetable rule that has it."""
    rules = [rule.model_dump(by_alias=True, exclude_unset=True) for rule in scenario.settings.timetable.rules]
    changed = [rule | {key: scaled(rule[key], factor)} if rule.get(key) else rule for rule in rules]
    return {"timetable": {"rules": changed}} if changed != rules else {}


def scaled(value: Any, factor: float) -> Any:
    """A number or a table of them, without the digits that only rounding makes."""
    if isinstance(value, dict):
        return {key: scaled(each, factor) for key, each in value.items()}
    return float(f"{value * factor:.10g}")


def nudged(scenario: Scenario) -> list[Scenario]:
    return [scenario.varied(f"Noise test: riders {each - 1:+.0%}", more_riders(scenario, each)) for each in NUDGES]


def noise_of(repeats: Sequence[PlannedScenario]) -> pd.Series:
    """Of the `MEASURES`, the `saving` and the `yearly_cost`. `repeats` are a scenario and its `nudged` ones."""
    plans = [each for each in repeats if each.feasible]
    years = [each.outcome.year for each in plans]
    table = pd.DataFrame([each.plan for each in plans], columns=list(MEASURES), dtype=float).assign(
        saving=[each.saving for each in plans],
        yearly_cost=[year.total(year.fleet, year.needs(year.fleet)) for year in years],
    )
    gaps = [each.plan["objective"] - (each.plan["objective_lower_bound"] or each.plan["objective"]) for each in plans]
    gap, share = max(gaps, default=0), max(gaps, default=0) / max(table.cost.mean(), 1e-9)
    unproved = pd.Series({"cost": gap, "saving": gap, "yearly_cost": share * table.yearly_cost.mean()})
    return search_noise(table, unproved).fillna(0)
