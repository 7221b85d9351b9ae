"""The study of a user's own scenarios: each against the base settings."""

from pathlib import Path

from pipeline.studies.answers import StudyAnswer, StudyRow, within_noise
from pipeline.studies.charts import BarScale
from pipeline.studies.noise import MEASURES, noise_of, nudged
from pipeline.studies.planner import PlannedScenario, ScenarioPlanner
from pipeline.studies.scenarios import Scenario, read_scenarios


def scenario_study(planner: ScenarioPlanner, base: Scenario, file: Path) -> StudyAnswer:
    """If the base has no plan, the first scenario that has one stands in for it."""
    base, scenarios = read_scenarios(file, base)
    repeats = nudged(base)
    reference, *plans = planner.plan([base, *scenarios, *repeats])[: len(scenarios) + 1]
    feasible = [each for each in plans if each.feasible]
    lead = [f"{len(plans) - len(feasible)} of the {len(plans)} scenarios cannot be run."] * (len(feasible) < len(plans))
    against = "the base settings"
    if not reference.feasible and feasible:
        reference, against = feasible[0], f"“{feasible[0].name}”"
        lead.append(f"The base settings have no feasible plan, so each scenario is compared with {against}.")
        repeats = nudged(reference.scenario)
    noise = noise_of(planner.plan([reference.scenario, *repeats]))

    def row(each: PlannedScenario) -> StudyRow:
        known = [key for key in MEASURES if None not in (each.plan.get(key), reference.plan.get(key))]
        changes = {key: each.plan[key] - reference.plan[key] for key in known}
        noisy = within_noise(changes["cost"], noise.cost) if known else None
        return StudyRow(each, {f"{key}_change": changes.get(key) for key in MEASURES} | {"within_noise": noisy})

    rows = [row(each) for each in plans]
    clear = sorted(
        (row for row in rows if row.columns["within_noise"] is False), key=lambda row: row.planned.plan["cost"]
    )
    cheaper, dearer = ([row for row in clear if sign * row.columns["cost_change"] > 0] for sign in (-1, 1))

    def sentence(row: StudyRow) -> str:
        change, wait = row.columns["cost_change"], row.columns["mean_wait_minutes_change"] or 0
        share = abs(change) / max(reference.plan["cost"], 1e-9)
        words = f"“{row.planned.name}” costs {abs(change):,.0f} a day {'less' if change < 0 else 'more'} ({share:.1%})"
        if within_noise(wait, max(noise.mean_wait_minutes, 0.005)):
            return f"{words}."
        return f"{words}, and riders wait {abs(wait):.2f} min {'less' if wait < 0 else 'longer'}."

    said = [sentence(row) for row in (*cheaper[:1], *dearer[-1:])]
    headline = said[0] if said else "No scenario changes the cost by more than the search's own noise."
    if said:
        first = f"That is against {against}, and is the {'greatest saving' if cheaper else 'greatest rise'}."
        lead = [first, *(f"At the other end, {words}" for words in said[1:]), *lead]
    scale = BarScale.around(0, [row.columns["cost_change"] or 0 for row in rows], noise.cost)
    headline = headline if feasible else "No scenario has a feasible plan."
    shown = {"scale": scale, "against": against}
    return StudyAnswer("scenarios", "What each scenario costs", headline, lead, rows, reference, noise, shown)
