"""Whole studies of a small town, against plain runs."""

import json

import pandas as pd
import pytest

from pipeline import api
from pipeline.definitions import definitions_for
from pipeline.orchestration import workers
from pipeline.studies import helpers, noise, orders, planner

pytestmark = pytest.mark.slow
MEASURES = ["cost", "buses", "mean_wait_minutes", "crowded_share"]
NAME = "=<b>Fuller</b> ../A"
SCENARIOS = f"""
[[scenarios]]
name = "{NAME}"
vehicles.mini.available = 2
timetable.rules = [{{ routes = ["A"], demand_factor = 1.5 }}]

[[scenarios]]
name = "One bus"
vehicles.standard.available = 1
blocking.pull_minutes = 10
"""


@pytest.fixture(scope="module", autouse=True)
def without_repeats():
    """They would double the plans. The ready studies' tests cover the noise."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(noise, "NUDGES", ())
        yield


@pytest.fixture(scope="module")
def stopped_and_resumed(town, tmp_path_factory):
    """The folder and table of a study that was stopped in its third plan, and the plans that each attempt finished."""
    out, attempts, real = tmp_path_factory.mktemp("study"), [[], []], orders._planned
    (town.folder / "scenarios.toml").write_text(SCENARIOS)
    asked = {"scenarios": town.folder / "scenarios.toml", "config": town.config, "out": out, "jobs": 1}

    def planned(assets):
        if len(attempts[0]) == 2 and not stopped:
            stopped.append(True)
            raise KeyboardInterrupt
        attempts[len(stopped)].append(assets.folder("blocks").name)
        return real(assets)

    with pytest.MonkeyPatch.context() as patch:
        stopped = []
        patch.setattr(orders, "_planned", planned)
        with pytest.raises(KeyboardInterrupt):
            api.study(**asked)
        return out, api.study(**asked), attempts


def test_a_stopped_study_repeats_no_plan_and_reads_its_inputs_once(stopped_and_resumed):
    out, _, (first, second) = stopped_and_resumed
    assert (len(first), len(second), len({*first, *second})) == (2, 1, 3)
    assert [len(list(out.glob(f"work/study/{asset}-*"))) for asset in ("counts", "network", "demand")] == [1, 2, 1]
    assert {path.name for path in out.iterdir()} == {"study.html", "study.csv", "plans.csv", "scenarios", "work"}


def test_a_row_equals_a_plain_run_of_its_settings(stopped_and_resumed, tmp_path):
    out, table, _ = stopped_and_resumed
    release = api.run(config=out / table.settings[0], out=tmp_path)
    summary = json.loads((release / "summary.json").read_text())
    assert table.loc[0, MEASURES].tolist() == [summary["after"][key] for key in MEASURES]
    # 34 and 9 riders were counted on each trip, and only route A has more.
    trips = pd.read_csv(release / "trips.csv")
    assert trips.groupby("route_id").expected_load.sum().to_dict() == pytest.approx({"A": 20 * 51, "B": 14 * 9}, 0.03)


def test_an_infeasible_scenario_is_a_row_that_says_why(stopped_and_resumed):
    out, table, _ = stopped_and_resumed
    assert table.feasible.tolist() == [True, False]
    assert "available" in table.note[1]
    assert "1 of the 2 scenarios cannot be run" in (out / "study.html").read_text(encoding="utf-8")


def test_a_scenarios_name_stays_text(stopped_and_resumed):
    out, table, _ = stopped_and_resumed
    assert pd.read_csv(out / "study.csv").scenario[0] == f"'{NAME}"
    assert "<b>Fuller" not in (out / "study.html").read_text(encoding="utf-8")
    assert (out / table.settings[0]).resolve().parent == (out / "scenarios").resolve()


def test_the_dagster_job_makes_the_same_study(stopped_and_resumed, town):
    out, _, _ = stopped_and_resumed
    table = (out / "study.csv").read_bytes()
    (out / "study.csv").unlink()
    asked = {"out": str(out), "scenarios": str(town.folder / "scenarios.toml"), "jobs": 1}
    job = definitions_for(town.config).resolve_job_def("evenload_study")
    assert job.execute_in_process({"ops": {"plan_scenarios": {"config": asked}}}).success
    assert (out / "study.csv").read_bytes() == table


def test_a_worker_finds_that_two_minis_replace_the_quiet_routes_buses(town, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "celery_workers", lambda: helpers.help_with)
    monkeypatch.delattr(planner, "carry_out")  # so the study itself plans nothing
    table = api.study("fleet", config=town.config, out=tmp_path, offer=["mini"], buy=2, jobs=1)
    assert table.yearly_cost.is_monotonic_decreasing
    assert (table.buy_mini.iloc[-1], table.sell.iloc[-1]) == (2, "4 standard buses")
    # Every day is alike. A mini costs 110 a day less, and 0.4 a km on route B's 14 trips and two pulls of each bus.
    assert table.yearly_saving.iloc[-1] == pytest.approx(365 * (2 * 110 + 0.4 * (14 * 6.29 + 4 * 7.5)), rel=0.001)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([], "Give one of --fleet"),
        (["--fleet", "--frontier"], "Give one of --fleet"),
        (["--frontier", "--buy", "2"], "are for --fleet"),
        (["--fleet", "--offer", "tram", "--jobs", "1"], "the vehicles are standard, mini"),
        (["--scenarios", "absent.toml", "--jobs", "1"], "absent.toml"),
    ],
)
def test_wrong_flags_are_explained(town, evenload, tmp_path, flags, said):
    status, printed = evenload("study", "--config", town.config, "--out", tmp_path, *flags)
    assert (status, said in printed) == (2, True)
