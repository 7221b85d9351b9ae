"""Plans a study's scenarios side by side, and remembers those that are finished."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from engines.model.blocks import NoFeasiblePlan
from gtfs_io.feed.files import Feed, read_feed
from gtfs_io.findings import InputError
from pipeline.assets.run import RunContext
from pipeline.errors import explain
from pipeline.progress import log
from pipeline.releases.inputs import Inputs, check_places, gather_inputs
from pipeline.studies.claims import claimed
from pipeline.studies.helpers import Send
from pipeline.studies.orders import PlanOutcome, carry_out, outcome_of, write_order
from pipeline.studies.scenarios import Scenario, in_scenario
from pipeline.studies.shared_assets import PLAN, SharedAssets, with_local_inputs


@dataclass(frozen=True, eq=False)
class PlannedScenario:
    scenario: Scenario
    outcome: PlanOutcome

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def feasible(self) -> bool:
        return not self.outcome.why_not

    @property
    def today(self) -> dict[str, Any]:
        return self.outcome.comparison.get("before", {})

    @property
    def plan(self) -> dict[str, Any]:
        return self.outcome.comparison.get("after", {})

    @property
    def saving(self) -> float:
        """Against today, on the reference date."""
        return self.today["cost"] - self.plan["cost"]

    def required(self) -> "PlannedScenario":
        """Raises `NoFeasiblePlan` if there is no plan."""
        if not self.feasible:
            raise NoFeasiblePlan(self.outcome.why_not.removeprefix("No feasible plan: "))
        return self


@dataclass(eq=False)
class ScenarioPlanner:
    """`run` holds the folder's lock. Every order is offered to the `helpers`, and planned here if none has taken it."""

    run: RunContext
    helpers: list[Send]
    planned: dict[Scenario, PlannedScenario] = field(default_factory=dict)
    _inputs: dict[object, Inputs] = field(default_factory=dict)
    _checked: set[Path] = field(default_factory=set)

    def plan(self, scenarios: Sequence[Scenario]) -> list[PlannedScenario]:
        orders: dict[Scenario, Path] = {}
        to_do: dict[Path, Scenario] = {}
        for scenario in (each for each in scenarios if each not in self.planned):
            try:
                orders[scenario] = order = self._order(scenario)
            except NoFeasiblePlan as error:
                self.planned[scenario] = PlannedScenario(scenario, PlanOutcome(why_not=explain(error)))
                continue
            if order not in to_do and outcome_of(order) is None:
                to_do[order] = scenario
                self._offer(order)
        if finished := len(set(orders.values()) - set(to_do)):
            log.info("%d of %d plans were finished before", finished, finished + len(to_do))
        for wait in (False, True):
            for order, scenario in to_do.items():
                with claimed(order, wait=wait) as ours:
                    if ours and outcome_of(order) is None:
                        done = sum(outcome_of(each) is not None for each in to_do)
                        log.info("planning %r; %d of %d plans are finished", scenario.name, done, len(to_do))
                        self._carry_out(scenario, order)
        for scenario, order in orders.items():
            outcome = outcome_of(order)
            assert outcome is not None
            self.planned[scenario] = PlannedScenario(scenario, outcome)
        return [self.planned[scenario] for scenario in scenarios]

    @property
    def feed(self) -> Feed:
        """The first that was planned."""
        return read_feed(next(iter(self._inputs.values())).feed)

    def _order(self, scenario: Scenario) -> Path:
        settings = scenario.settings
        try:
            if (places := (settings.gtfs, settings.apc)) not in self._inputs:
                check_places(settings, unattended=False)
                self._inputs[places] = gather_inputs(settings, self.run.work)
            assets = SharedAssets.of(with_local_inputs(settings, self._inputs[places]), self.run.now)
            assets.prepare(PLAN, self._checked)
        except InputError as error:
            raise in_scenario(scenario.name, error) if scenario.changes else error from None
        return write_order(assets)

    def _carry_out(self, scenario: Scenario, order: Path) -> None:
        try:
            carry_out(order)
        except InputError as error:
            raise in_scenario(scenario.name, error) if scenario.changes else error from None

    def _offer(self, order: Path) -> None:
        for send in list(self.helpers):
            try:
                send(order)
            except Exception as error:  # each kind of broker has errors of its own
                log.warning("the workers cannot be reached (%s), so they get no more scenarios", type(error).__name__)
                self.helpers.remove(send)
