"""`--sensitivity`: how the saving and the fleet move when each assumption moves by a fifth."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from engines.planning.repricing import CostParts, Part, RateChange, regret
from gtfs_io.findings import InputError
from pipeline.studies.answers import StudyAnswer, StudyRow, buses, signed, within_noise
from pipeline.studies.charts import BarScale
from pipeline.studies.noise import more_riders, noise_of, nudged, scaled, scaled_rules
from pipeline.studies.orders import PlanOutcome
from pipeline.studies.planner import PlannedScenario, ScenarioPlanner
from pipeline.studies.scenarios import Scenario

MOVE = 0.2
Overrides = dict[str, Any]
Move = tuple[str, float]  # an assumption, and the share by which it changes


def _of_vehicles(*keys: str) -> Callable[[Scenario, float], Overrides]:
    def overrides(base: Scenario, factor: float) -> Overrides:
        fleet = base.settings.fleet
        return {"vehicles": {v.name: {key: scaled(getattr(v, key), factor) for key in keys} for v in fleet}}

    return overrides


def _desired_loads(base: Scenario, factor: float) -> Overrides:
    """No more riders are desired than fit."""
    loads = {
        each.name: {"desired_load": min(scaled(each.desired_load, factor), each.capacity), "capacity": each.capacity}
        for each in base.settings.fleet
    }
    return {"vehicles": loads, **scaled_rules(base, "desired_load", factor)}


def _empty_running(base: Scenario, factor: float) -> Overrides:
    own = base.settings.blocking
    speed = scaled(own.deadhead_speed_kmh, 1 / factor)
    return {"blocking": {"pull_minutes": scaled(own.pull_minutes, factor), "deadhead_speed_kmh": speed}}


def _energy_use(base: Scenario, factor: float) -> Overrides:
    keys, electric = ("kwh_per_km", "kw_while_out"), (v for v in base.settings.fleet if v.battery_kwh is not None)
    types = {v.name: {key: scaled(getattr(v, key), factor) for key in keys} for v in electric}
    return {"vehicles": types} if types else {}


ASSUMPTIONS: dict[str, Callable[[Scenario, float], Overrides]] = {
    "Number of riders": more_riders,
    "Desired load": _desired_loads,
    "Estimated empty running time": _empty_running,
    "Cost of a paid hour": _of_vehicles("cost_per_hour", "cost_per_standing_hour"),
    "Cost of a bus for a day": _of_vehicles("cost_per_day"),
    "Cost of a km": _of_vehicles("cost_per_km"),
    "Energy use of battery buses": _energy_use,
}
RATES: dict[str, Part] = {"Cost of a paid hour": "time", "Cost of a bus for a day": "buses", "Cost of a km": "distance"}


def _moves(base: Scenario) -> tuple[dict[Move, Scenario], list[str]]:
    """Those of the assumptions that the settings have, and a sentence on each that they do not allow."""
    moves, refused = {}, []
    for (assumption, overrides_for), change in product(ASSUMPTIONS.items(), (-MOVE, MOVE)):
        try:
            if overrides := overrides_for(base, 1 + change):
                moves[assumption, change] = base.varied(f"{assumption} {change:+.0%}", overrides)
        except InputError as error:
            refused.append(f"Not tried, as the settings do not allow it. {error.findings[0].message}")
    return moves, refused


def _priced_again(
    scenario: Scenario, change: RateChange, plans: Mapping[PlannedScenario, CostParts]
) -> tuple[PlannedScenario, PlannedScenario]:
    """The cheapest of the plans at the scenario's rates: priced at those, and as it was made.

    `plans` has each one's cost at the base rates, the base plan first.
    """
    base, best = next(iter(plans)), min(plans, key=lambda each: round(plans[each].total(change), 2))
    sides = {
        "before": base.today | {"cost": round(base.outcome.todays_cost.total(change), 2)},
        "after": best.plan | {"cost": round(plans[best].total(change), 2)},
    }
    return PlannedScenario(scenario, PlanOutcome(comparison=sides)), best


def sensitivity_study(planner: ScenarioPlanner, base: Scenario) -> StudyAnswer:
    """Where cost is made least, plans at other prices of a bus serve every move of a rate, and show the noise."""
    moves, said = _moves(base)
    probes: dict[Scenario, RateChange] = {
        replace(scenario, name=f"Planned for buses {abs(change):.0%} {'dearer' if change > 0 else 'cheaper'}"): (
            "buses",
            change,
        )
        for (assumption, change), scenario in moves.items()
        if RATES.get(assumption) == "buses" and base.settings.goal == "save"
    }
    repeats = [base] if probes else [base, *nudged(base)]
    planner.plan([*repeats, *probes, *(scenario for key, scenario in moves.items() if key[0] not in RATES)])
    reference, noise = planner.planned[base].required(), noise_of(planner.plan(repeats))
    made_for: dict[Scenario, RateChange] = {base: ("buses", 0), **probes}
    made = (each for each in planner.plan([*made_for]) if each.feasible)
    pool = {each: each.outcome.planned_cost.before(made_for[each.scenario]) for each in made}
    missed = regret([(parts, made_for[each.scenario]) for each, parts in pool.items()])
    noise["saving"], priced_from = max(noise.saving, missed), dict[Scenario, PlannedScenario]()
    for (assumption, change), scenario in moves.items():
        if assumption in RATES:
            again = _priced_again(scenario, (RATES[assumption], change), pool)
            planner.planned[scenario], priced_from[scenario] = again
    plans = {key: planner.planned[scenario] for key, scenario in moves.items()}

    def row(each: PlannedScenario, assumption: str = "", change: float = 0) -> StudyRow:
        columns: dict[str, Any] = {"assumption": assumption, "change": change}
        if each.feasible:
            moved, source = each.saving - reference.saving, priced_from.get(each.scenario)
            columns |= {"saving_change": moved, "buses_change": each.plan["buses"] - reference.plan["buses"]}
            columns["within_noise"] = within_noise(moved, 0 if source is reference else noise.saving)
            columns["priced_from"] = source.name if source else ""
        return StudyRow(each, columns)

    def swing(assumption: str) -> float:
        own = [each.saving for (name, _), each in plans.items() if name == assumption and each.feasible]
        return max([*own, reference.saving]) - min([*own, reference.saving])

    order = sorted(dict.fromkeys(name for name, _ in plans), key=swing, reverse=True)
    pairs = {name: [row(each, *key) for key, each in plans.items() if key[0] == name] for name in order}
    rows = [row(reference), *(each for own in pairs.values() for each in own)]
    feasible = [each.planned for each in rows if each.planned.feasible]
    savings, fleets = [each.saving for each in feasible], [each.plan["buses"] for each in feasible]
    least, most = min(savings), max(savings)
    # Noise is a cheaper plan that was missed. It takes nothing from a saving that was found.
    if least >= 1:
        moved = f"when any one assumption moves by {MOVE:.0%}"
        headline = f"The plan saves {reference.saving:,.0f} a day, and at least {least:,.0f} {moved}."
    elif reference.saving >= 1:
        headline = (
            f"The plan saves {reference.saving:,.0f} a day, but one assumption moved by {MOVE:.0%} can undo that."
        )
    else:
        headline = f"The plan makes no saving: its cost is {signed(-reference.saving)} a day against today."
    lead = [f"The saving runs from {least:,.0f} to {most:,.0f}."]
    lead += [f"The {order[0].lower()} moves it most."] * (not within_noise(swing(order[0]), noise.saving))
    spread = f"between {min(fleets):,} and {max(fleets):,}" if min(fleets) < max(fleets) else "as many"
    lead.append(f"The plan needs {buses(reference.plan['buses'])}, and {spread} as the assumptions move.")
    lead += [f"{len(rows) - len(feasible)} of the moves leave no feasible plan."] * (len(feasible) < len(rows))
    lead += [f"Its goal is {base.settings.goal}, which does not aim to save."] * (base.settings.goal != "save")
    shown = {
        "pairs": pairs,
        "saving_scale": BarScale.around(reference.saving, savings, noise.saving),
        "bus_scale": BarScale.around(reference.plan["buses"], fleets, noise.buses),
        "move": MOVE,
        "probed": bool(probes),
    }
    priced = f"the cheapest of {len(pool)} plans, made for different costs of a bus," if probes else "the same plan"
    said += [
        "One assumption moves at a time, for today and for the plan alike. Where today's vehicles are assumed from "
        "their loads, they move with the riders and the desired load.",
        f"For a move of a cost, {priced} is priced at the new rates. For any other move, the plan is made afresh.",
        "Empty running is the pull-outs and pull-ins where no depot is set, and the deadheads estimated from distance.",
    ]
    return StudyAnswer("sensitivity", "How sure the saving is", headline, lead, rows, reference, noise, shown, said)
