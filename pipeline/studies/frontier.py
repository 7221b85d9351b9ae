"""`--frontier`: the network's trade-off between paid cost and waiting."""

import numpy as np

from engines.planning.trade_off import backsliding, undominated
from gtfs_io.findings import InputError
from pipeline.studies.answers import StudyAnswer, StudyRow, against, within_noise
from pipeline.studies.charts import Plot
from pipeline.studies.noise import noise_of, nudged
from pipeline.studies.planner import PlannedScenario, ScenarioPlanner
from pipeline.studies.scenarios import STUDY_WRONG, Scenario

LEEWAY = (0, 0.1, 0.2)  # shares of today's wait that may be added to save money, or of its cost to save waiting
_AXES = ("cost", "mean_wait_minutes")


def frontier_study(planner: ScenarioPlanner, base: Scenario) -> StudyAnswer:
    def point(goal: str, wait: float, cost: float, name: str) -> Scenario:
        return base.varied(name, {"goal": goal, "timetable": {"max_wait_increase": wait, "max_cost_increase": cost}})

    saving = [point("save", x, 0, f"Least cost, {f'waits up to {x:.0%} longer' if x else 'same wait'}") for x in LEEWAY]
    serving = [
        point("serve", 0, x, f"Least wait, {f'cost up to {x:.0%} higher' if x else 'same cost'}") for x in LEEWAY
    ]
    repeats = [saving[0], *nudged(saving[0])]
    # Those that spend take longest, so they go first.
    plans = planner.plan([*serving, *saving, *repeats])[: 2 * len(LEEWAY)]
    reference, noise = planner.planned[saving[0]].required(), noise_of(planner.plan(repeats))
    today, feasible = reference.today, [each for each in plans if each.feasible]
    if today["mean_wait_minutes"] is None:
        message = "No line of the busiest day has enough counts, so there is no waiting to weigh against cost."
        raise InputError(STUDY_WRONG.found(message, cure="Give counts with --apc; `evenload check` shows their use."))
    for key, goal in zip(_AXES, (saving, serving), strict=True):
        own = {x: plan.plan[key] for x, plan in zip(LEEWAY, planner.plan(goal), strict=True) if plan.feasible}
        noise[key] = max(noise[key], backsliding(np.reshape([*own], (-1, 1)), np.array([*own.values()])))
    # Today comes last, so that it puts out only the plans that it beats.
    cost, wait = (np.array([*(each.plan[key] for each in feasible), today[key]]) for key in _AXES)
    best = undominated(cost, wait)[:-1]
    best = best if best.any() else undominated(cost[:-1], wait[:-1])
    points = sorted((feasible[n] for n in np.flatnonzero(best)), key=lambda each: each.plan["cost"])

    def row(each: PlannedScenario, cheaper: PlannedScenario | None) -> StudyRow:
        columns: dict[str, object] = {f"{key}_change": each.plan[key] - today[key] for key in _AXES}
        alike = cheaper and all(within_noise(each.plan[key] - cheaper.plan[key], noise[key]) for key in _AXES)
        return StudyRow(each, columns | {"within_noise": bool(alike)})

    def share(each: PlannedScenario, key: str) -> float:
        return each.plan[key] / max(today[key], 1e-9) - 1

    def gain(goal: Scenario, key: str) -> float:
        """Against today, as a share; 0 if it is only noise."""
        each = planner.planned[goal]
        clear = each.feasible and not within_noise(each.plan[key] - today[key], noise[key])
        return max(-share(each, key), 0) if clear else 0

    cheaper, quicker = gain(saving[0], "cost"), gain(serving[0], "mean_wait_minutes")
    gains = [f"today's wait can be had for {cheaper:.1%} less"] * bool(cheaper)
    gains += [f"today's money can cut waiting by {quicker:.1%}"] * bool(quicker)
    headline = f"{', or '.join(gains) or 'no plan is clearly better than today on both cost and waiting'}.".capitalize()
    lead = [
        f"{words} costs {against(share(each, 'cost'), 'less', 'more')}, and riders wait "
        f"{against(share(each, 'mean_wait_minutes'), 'less', 'longer')}."
        for words, each in (("The cheapest plan", points[0]), ("The one with least waiting", points[-1]))
    ][: len(points)]
    rows = list(map(row, points, [None, *points]))
    plot = Plot.of(*([today[key], *(each.plan[key] for each in points)] for key in _AXES))
    said = [
        f"{len(plans)} plans were made, and {len(plans) - len(points)} are left out because today or another is "
        "at least as good on both cost and waiting, or because they cannot be run. Others may lie between these.",
        "Every plan keeps crowding no worse than today, the policy headway, and each line's wait within "
        f"{base.settings.timetable.max_line_wait_increase:.0%} of today's. Those limits bound the cheap end.",
        "Riders are taken not to come or go as the wait changes, and fares are not counted.",
    ]
    question = "What waiting costs"
    return StudyAnswer("frontier", question, headline, lead, rows, reference, noise, {"plot": plot}, said)
