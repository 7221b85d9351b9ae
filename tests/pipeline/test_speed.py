"""What makes a run quick must not change its result."""

import errno
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.cities import scattered
from engines.model import deadheads
from engines.planning import timetables
from engines.planning.cycles import drawer
from gtfs_io.feed.schedule import read_schedule
from pipeline.assets.network import NetworkSettings, derive_network
from pipeline.assets.plan import PlanSettings, make_plan
from pipeline.cli import main
from pipeline.cli.terminal import showing_progress
from pipeline.demo import COUNT_DATES
from pipeline.demo.city import city_feed
from pipeline.demo.riders import count_riders
from pipeline.orchestration import running
from pipeline.progress import log, reached
from pipeline.settings.load import load_settings
from pipeline.tables import deadheads as deadhead_rows
from tests.pipeline.planned import planned


@pytest.fixture(scope="module")
def mornings(tmp_path_factory):
    """Two of the demo's routes, on weekday mornings."""
    city = city_feed()
    trips, calls = city.table("trips.txt"), city.table("stop_times.txt")
    early = calls.groupby("trip_id").departure_time.min() < "10"
    trips = trips[(trips.service_id == "weekday") & trips.route_id.isin(["1", "2"]) & trips.trip_id.map(early)]
    feed = city.with_tables({"trips.txt": trips, "stop_times.txt": calls[calls.trip_id.isin(trips.trip_id)]})
    return planned(tmp_path_factory.mktemp("mornings"), feed, "", count_riders(read_schedule(feed), COUNT_DATES[:5]))


@pytest.mark.slow
def test_other_routes_plans_are_reused_and_the_result_is_that_of_a_run_from_nothing(mornings, tmp_path, monkeypatch):
    (tmp_path / "rule.toml").write_text('[[timetable.rules]]\nroutes = ["2"]\nmax_headway_minutes = 20\n')
    jobs, draw = [], drawer._drawn
    monkeypatch.setattr(drawer, "_drawn", lambda route, own: jobs.extend(own) or draw(route, own))

    def plan(config, work):
        jobs.clear()
        return make_plan(replace(PlanSettings.of(load_settings(config)), work=work), *mornings.inputs)[1], len(jobs)

    plan(None, tmp_path)
    (again, drawn_again), (afresh, drawn_afresh) = (
        plan(tmp_path / "rule.toml", tmp_path),
        plan(tmp_path / "rule.toml", None),
    )
    assert 0 < drawn_again < drawn_afresh
    assert again.trips.equals(afresh.trips) and again.result.moves.equals(afresh.result.moves)


@pytest.mark.slow
def test_several_processes_give_the_plan_of_one_even_from_a_damaged_cache(mornings, tmp_path, monkeypatch):
    monkeypatch.setattr(timetables, "MANY_TRIPS", 0)
    monkeypatch.setenv("EVENLOAD_CORES", "2")
    (tmp_path / "route_plans.parquet").write_bytes(b"PAR1 cut short")
    _, blocks = make_plan(replace(PlanSettings.of(load_settings()), work=tmp_path), *mornings.inputs)
    assert (blocks.trips.status != "kept").any()
    assert blocks.trips.equals(mornings.blocks.trips)


def test_with_many_terminals_only_the_nearer_deadheads_are_kept(tmp_path, monkeypatch):
    feed = scattered(60, 100)
    (tmp_path / "far.csv").write_text("from,to,minutes\ns0,s119,200\n")
    (tmp_path / "evenload.toml").write_text('[blocking]\ndeadheads = "far.csv"\n')
    own, schedule = NetworkSettings.of(load_settings(tmp_path / "evenload.toml")), read_schedule(feed)
    every = derive_network(own, feed, schedule).deadheads
    for module in (deadheads, deadhead_rows):
        monkeypatch.setattr(module, "MOST_PAIRS", 600)
    network = derive_network(own, feed, schedule)
    assert (
        "only to the 10 nearest" in next(each for each in network.findings if each.code == "deadheads_limited").message
    )
    assert len(network.deadheads.merge(every)) == len(network.deadheads) < len(every) / 10
    assert (network.deadheads.source == "agency").sum() == 1

    trips = network.trips.assign(arrival=network.trips.departure + network.trips.running)
    pairs = every.merge(trips[["to", "arrival"]].rename(columns={"to": "from"}))
    pairs = pairs.merge(trips[["from", "departure"]].rename(columns={"from": "to"}))
    nearest = pairs[pairs.arrival + pairs.seconds <= pairs.departure].sort_values("km").drop_duplicates("from")
    kept = pd.MultiIndex.from_frame(network.deadheads[["from", "to"]])
    assert np.all(pd.MultiIndex.from_frame(nearest[["from", "to"]]).isin(kept)) and len(nearest) > 40


@pytest.mark.parametrize(
    ("error", "words"),
    [(MemoryError(), "ran out of memory"), (OSError(errno.ENOSPC, "No space left"), "Free some space")],
)
def test_running_out_is_a_clear_error(monkeypatch, capsys, tmp_path, error, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(running, "run_job", fail)
    with pytest.raises(SystemExit, match="1"):
        main(["run", "--gtfs", "feed.zip", "--out", str(tmp_path)])
    said = capsys.readouterr().err
    assert words in said and "Traceback" not in said


@pytest.mark.parametrize("terminal", [False, True])
def test_steps_show_only_on_a_terminal_and_warnings_always(monkeypatch, capsys, terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(terminal)))
    with showing_progress(verbose=False):
        log.warning("the [bold]webhook was not told")
        reached(0.5, "drawing [routes]")
    said = capsys.readouterr().err
    assert "the [bold]webhook was not told\n" in said
    assert ("drawing [routes]" in said, "s left" in said) == (terminal, terminal)
