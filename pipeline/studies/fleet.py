"""`--fleet`: the best buses to buy as the number of purchases grows, and the worth of one more of each type."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engines.model.vehicles import any_electric
from engines.planning.purchases import DAYS_A_YEAR, Mix, best_mix, is_every_mix, mixes_to_plan, worth_buying
from engines.planning.trade_off import backsliding
from gtfs_io.findings import InputError
from pipeline.report.tables import long_date
from pipeline.studies.answers import StudyAnswer, StudyRow, buses, listed, within_noise
from pipeline.studies.charts import BarScale
from pipeline.studies.noise import noise_of, nudged
from pipeline.studies.planner import PlannedScenario, ScenarioPlanner
from pipeline.studies.scenarios import STUDY_WRONG, Scenario


@dataclass(frozen=True, eq=False)
class _Purchases:
    """The `plans` of the mixes that have been tried on top of the buses `owned`, with the types in order of `names`."""

    base: Scenario
    names: list[str]
    owned: Mix
    plans: dict[Mix, PlannedScenario] = field(default_factory=dict)

    def scenario(self, name: str, bought: Sequence[int | None]) -> Scenario:
        """None is any number. Today's figures stay those of the buses owned, so every mix has the same goal."""
        types = {
            each: {"owned": own, "available": None if more is None else own + more}
            for each, own, more in zip(self.names, self.owned, bought, strict=True)
        }
        return self.base.varied(name, {"vehicles": types})

    def plan(self, planner: ScenarioPlanner, mixes: Sequence[Mix], beside: Sequence[Scenario] = ()) -> None:
        new = [mix for mix in dict.fromkeys(mixes) if mix not in self.plans]
        scenarios = [self.scenario(f"Buy {self.in_words(mix) or 'nothing'}", mix) for mix in new]
        self.plans.update(zip(new, planner.plan([*scenarios, *beside]), strict=False))

    def in_words(self, mix: Sequence[int]) -> str:
        return listed([buses(int(count), name) for name, count in zip(self.names, mix, strict=True) if count])

    @property
    def costs(self) -> dict[Mix, float]:
        """A year of each mix that has a plan."""
        return {mix: each.outcome.year.total(self.owned, mix) for mix, each in self.plans.items() if each.feasible}


def fleet_study(planner: ScenarioPlanner, base: Scenario, offer: Sequence[str], most: int | None) -> StudyAnswer:
    """`offer` names the types on offer (all, if none), and `most` is by default what a plan with no limit would buy."""
    names = [each.name for each in base.settings.fleet]
    if unknown := [name for name in offer if name not in names]:
        message = f"--offer names {unknown[0]!r}, but the vehicles are {', '.join(names)}."
        raise InputError(STUDY_WRONG.found(message, cure="Add it to [[vehicles]], with available = 0."))
    on_offer, saving = np.isin(names, offer or names), Scenario(base.name, base.varied("", {"goal": "save"}).settings)
    given = {v.vehicle_type().name: v.available if v.owned is None else v.owned for v in base.settings.vehicles}
    purchases = _Purchases(saving, names, tuple(given.get(name) or 0 for name in names))
    assumed, unlimited = (
        not any(given.values()) and (None in given.values() or not given),
        Scenario("No limit", saving.settings),
    )
    if not assumed:
        unlimited = purchases.scenario(unlimited.name, [None if each else 0 for each in on_offer])
    elif lacking := [name for name in given if given[name] == 0 and on_offer[names.index(name)]]:
        types = {name: {"owned": 0, "available": None} for name in lacking}
        unlimited = saving.varied(unlimited.name, {"vehicles": types})
    repeats = [unlimited, *nudged(unlimited)]
    free = planner.plan(repeats[:2])[0].required()
    if assumed:
        purchases = _Purchases(saving, names, tuple(free.today["vehicles"][name] for name in names))

    wanted = tuple(map(int, np.multiply(free.outcome.year.needs(purchases.owned), on_offer)))
    most = max(sum(wanted), 1) if most is None else most
    mixes, lot = mixes_to_plan(on_offer, np.greater(wanted, 0), most, free.today["trips"])
    singles = [tuple(map(int, one)) for one in np.eye(len(names))[on_offer]]
    purchases.plan(planner, [*mixes, *singles, *[wanted] * (sum(wanted) <= most)], repeats)
    # A lot may be larger than its plan has a use for.
    used = [purchases.plans[mix].outcome.year.needs(purchases.owned) for mix in _bests(purchases, most).values()]
    purchases.plan(planner, used)

    every = is_every_mix(mixes, on_offer, most)
    said = _assumptions(purchases, free, assumed=assumed, every=every, lot=lot, most=most)
    if base.settings.goal != "save":
        said.append(f"Every plan has the goal save, in place of the settings' {base.settings.goal}.")
    return _answer(purchases, most, singles, planner.plan(repeats), said)


def _bests(purchases: _Purchases, most: int) -> dict[int, Mix]:
    """By each number of purchases that was tried and is enough for a plan, the best mix of no more."""
    numbers = sorted({sum(mix) for mix in purchases.plans if sum(mix) <= most})
    return {number: mix for number in numbers if (mix := best_mix(purchases.costs, number)) is not None}


def _answer(
    purchases: _Purchases, most: int, singles: list[Mix], repeats: list[PlannedScenario], said: list[str]
) -> StudyAnswer:
    bests, costs, owned, noise = _bests(purchases, most), purchases.costs, purchases.owned, noise_of(repeats)
    tried = sorted({sum(mix) for mix in purchases.plans if sum(mix) <= most})
    failed = {sum(mix): each for mix, each in purchases.plans.items() if not each.feasible}
    if not bests:
        failed[tried[-1]].required()
    years = [purchases.plans[mix].outcome.year for mix in costs]
    as_used = np.array([year.total(owned, year.needs(owned)) for year in years])
    noise["yearly_cost"] = max(noise.yearly_cost, backsliding(np.array([*costs]), as_used))
    start = next(iter(bests.values()))
    reference = purchases.plans[start]

    def columns(mix: Mix) -> dict[str, Any]:
        year, first = purchases.plans[mix].outcome.year, reference.outcome.year
        return {
            "buy": purchases.in_words(mix),
            "sell": purchases.in_words(year.freed(owned)),
            "yearly_cost": round(costs[mix], 2),
            "yearly_saving": round(costs[start] - costs[mix], 2),
            "yearly_saving_unsold": round(first.total_unsold(owned, start) - year.total_unsold(owned, mix), 2),
            "within_noise": within_noise(costs[start] - costs[mix], noise.yearly_cost),
            **{f"buy_{name}": count for name, count in zip(purchases.names, mix, strict=True)},
        }

    def row(number: int) -> StudyRow:
        own = {"scenario": f"Up to {buses(number)}" if number else "Buy nothing", "purchases": number}
        if number not in bests:
            return StudyRow(failed[number], own)
        return StudyRow(purchases.plans[bests[number]], own | columns(bests[number]))

    def worth(mix: Mix) -> dict[str, Any]:
        year = purchases.plans[mix].outcome.year
        own = {"type": purchases.names[mix.index(1)], "costs": reference.outcome.year.a_bus[mix.index(1)]}
        return own | {"used": any(year.needs(owned)), **columns(mix)}

    rows, choice = list(map(row, tried)), worth_buying({mix: costs[mix] for mix in bests.values()}, noise.yearly_cost)
    headline, lead = _in_words(purchases, start, choice, columns(choice), most)
    worths = [worth(mix) for mix in singles if mix in costs and not any(start)]
    shown = {
        "choice": columns(choice) | {"planned": purchases.plans[choice], "purchases": sum(choice)},
        "worths": worths,
        "scale": BarScale.around(0, [row.columns.get("yearly_saving", 0) for row in rows], noise.yearly_cost),
        "worth_scale": BarScale.around(0, [each["yearly_saving"] for each in worths], noise.yearly_cost),
        "against": "buying nothing" if not any(start) else f"buying {purchases.in_words(start)}",
        "others": [columns(mix) for mix in sorted(costs, key=costs.__getitem__)],
    }
    every = {purchases.plans[mix]: columns(mix) for mix in costs}
    return StudyAnswer("fleet", "Which buses to buy", headline, lead, rows, reference, noise, shown, said, every)


def _in_words(
    purchases: _Purchases, start: Mix, choice: Mix, figures: dict[str, Any], most: int
) -> tuple[str, list[str]]:
    """The headline and what follows it. `start` is the least purchase that has a plan."""
    lead = [f"The fleet is taken to be {purchases.in_words(purchases.owned) or 'empty'}."]
    if any(start):
        lead.append(f"It cannot run the service: that takes at least {buses(sum(start))} more.")
    if not any(choice):
        lead.append(f"No purchase of up to {buses(most)} saves more than the search's own noise, once it is paid for.")
        lead += [f"The plan has no use for {figures['sell']} of those owned."] * bool(figures["sell"])
        return "Buy nothing: no bus on offer pays for itself.", lead
    if choice == start:
        return f"Buy {figures['buy']}: the service cannot be run with fewer.", lead
    lead.append("The saving is after each new bus's cost a day, on every day of the year, which must cover its price.")
    if any_electric([each for each, count in zip(purchases.base.settings.fleet, choice, strict=True) if count]):
        lead.append("Chargers and their connection are not counted, and have to be paid for out of it.")
    if figures["sell"] and (unsold := figures["yearly_saving_unsold"]) < figures["yearly_saving"]:
        kept = f"the saving is {unsold:,.0f}" if unsold > 0 else f"the purchase loses {-unsold:,.0f}"
        lead.append(f"It rests on selling {figures['sell']}. If every bus is kept, {kept} a year.")
    if anyway := purchases.in_words(purchases.plans[start].outcome.year.freed(purchases.owned)):
        lead.append(f"It leaves out what is saved by selling {anyway}, for which there is no use in any case.")
    sold = f" and sell {figures['sell']}" * bool(figures["sell"])
    return f"Buy {figures['buy']}{sold}, to save {figures['yearly_saving']:,.0f} a year.", lead


def _assumptions(
    purchases: _Purchases, free: PlannedScenario, *, assumed: bool, every: bool, lot: int, most: int
) -> list[str]:
    first, last = map(long_date, free.outcome.calendar)
    source = (
        "The settings do not say how many buses are owned, so they are taken to be those out on today's busiest day."
        if assumed
        else "The buses owned are the settings' owned, or else available. A type with neither is not owned."
    )
    search = (
        f"Every mix of up to {buses(most)} on offer was planned."
        if every
        else f"There are too many mixes of up to {buses(most)} to plan each. Those tried are of the types that a plan "
        f"with no limit buys{f', in lots of {lot}' * (lot > 1)}, so a better mix may lie between them."
    )
    return [
        source,
        f"A year is the feed's calendar from {first} to {last}, with all its day types, scaled to {DAYS_A_YEAR} days. "
        "One fleet serves them all.",
        f"Counted: distance and paid time on the days that they are driven, and the cost a day of every bus in the "
        f"fleet on all {DAYS_A_YEAR} days. An owned bus that no day needs is taken to be sold, which ends that cost.",
        "Not counted, unless the cost a day includes them: the price of a bus and the proceeds of a sale, finance, "
        "spare buses, depot space, chargers and training. Nor are fares.",
        search,
    ]
