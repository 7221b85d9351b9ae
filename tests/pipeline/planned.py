"""Plans a feed with the assets' own functions, and without Dagster or any output."""

from types import SimpleNamespace

from engines.blocking.check import faults
from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.schedule import read_schedule
from pipeline.assets.demand import DemandSettings, find_demand
from pipeline.assets.network import NetworkSettings, derive_network
from pipeline.assets.plan import PlanSettings, make_plan
from pipeline.replanning.counts import Observed
from pipeline.settings.load import load_settings
from pipeline.tables.observations import observe


def planned(folder, feed, text, counts=None):
    """`text` is the settings file, and `counts` a table in the layout of board_alight.txt."""
    (folder / "evenload.toml").write_text(text)
    settings, schedule = load_settings(folder / "evenload.toml"), read_schedule(feed)
    if counts is not None:
        counts.to_csv(folder / "board_alight.txt", index=False)
    counted = load_counts([] if counts is None else [folder / "board_alight.txt"], feed, schedule, CountOptions())
    observed = Observed(counted, observe(schedule, counted.loads))
    network = derive_network(NetworkSettings.of(settings), feed, schedule)
    demand = find_demand(DemandSettings.of(settings), schedule, network, observed)
    account, blocks = make_plan(PlanSettings.of(settings), schedule, network, observed, demand)
    assert faults(blocks.problem, blocks.result) == []
    inputs = schedule, network, observed, demand
    sides = {side: account.comparison[side] for side in ("before", "after")}
    return SimpleNamespace(account=account, blocks=blocks, network=network, schedule=schedule, inputs=inputs, **sides)
