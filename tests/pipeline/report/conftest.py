import os
import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import Error, sync_playwright

from gtfs_io.times import to_seconds, to_times
from pipeline.api import run
from pipeline.demo.city import city_feed
from pipeline.orchestration.running import run_job
from pipeline.settings.load import load_settings
from tests.pipeline.test_blocking_rules import feed_of

BUS = '[[vehicles]]\nname = "battery"\nseats = 39\nbattery_kwh = 30\nkwh_per_km = 0\nkw_while_out = 12\n'
AT_B = '[[blocking.chargers]]\nplace = "B"\nkw = 90\nplugs = 1\n'
# 12 kW for 1.5 hours, for 2.5 with a layover at B, and for 4 with none; the pulls come on top.
TRIPS = (
    "a 1 A B 06:00 06:30 short", "b 1 B A 06:45 07:30 short",
    "c 1 A B 06:10 07:10 medium", "d 1 B A 07:40 08:40 medium",
    "e 2 A A 06:20 08:15 long", "f 2 A A 08:25 10:20 long",
)  # fmt: skip
AWKWARD_SETTINGS = """
[[vehicles]]
name = "<i>bus</i>"
seats = 39

[blocking]
method = "deficit"
depots = [{ name = "=North", lat = 45.05, lon = -30 }, { name = "South", lat = 44.97, lon = -30.06 }]
"""


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A release by the deficit method, with depots, no counts, no blocks today, and names that look like code."""
    names = SimpleNamespace(
        route="</script><img src=x onerror=alert(1)>", trip="=2+2", padded="007", stop="<r>&amp;</r>"
    )
    feed, folder = city_feed(), tmp_path_factory.mktemp("awkward")
    trips, routes, stops, calls = (feed.table(f"{name}.txt") for name in ("trips", "routes", "stops", "stop_times"))
    ids = {"trip_id": dict(zip(trips["trip_id"], [names.trip, names.padded], strict=False))}
    lopsided = trips[(trips["route_id"] != "4") | (trips["direction_id"] == "0")]  # so that buses must run back empty
    night = calls["trip_id"] == trips["trip_id"].iloc[1]  # leaves at midnight, so its pull-out is the day before
    for column in ("arrival_time", "departure_time"):
        seconds = to_seconds(calls.loc[night, column])
        calls.loc[night, column] = to_times(seconds - seconds.min())
    tables = {
        "trips.txt": lopsided.replace(ids).drop(columns="block_id"),
        "stop_times.txt": calls[calls["trip_id"].isin(lopsided["trip_id"])].replace(ids),
        "routes.txt": routes.replace({"route_short_name": {"1": names.route}}),
        "stops.txt": stops.replace({"stop_name": {"Harbour": names.stop}}),
    }
    (folder / "gtfs.zip").write_bytes(feed.with_tables(tables).zipped())
    (folder / "evenload.toml").write_text(AWKWARD_SETTINGS)
    settings = load_settings(folder / "evenload.toml", gtfs=str(folder / "gtfs.zip"), out=str(folder / "out"))
    names.release = run_job(settings)
    return names


@pytest.fixture(scope="module")
def browser(demo_release, awkward, electric, retimed_release):
    """The releases come first: Dagster cannot tidy up while Playwright holds the event loop."""
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("needs Chromium: install it, or run `playwright install chromium`")
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser):
    """Opens a release's report. The test fails on any console message, dialog, or request for another file."""
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.stack))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def opened(release, view=""):
        page.goto(f"{(release / 'report.html').as_uri()}#{view}")
        return page

    yield opened
    page.close()
    assert trouble == []


@pytest.fixture(scope="session")
def electric(tmp_path_factory):
    folder, feed = tmp_path_factory.mktemp("electric"), feed_of(*TRIPS)
    lat, lon = feed.table("stops.txt").set_index("stop_id").loc["A", ["stop_lat", "stop_lon"]]
    depot = f'[[blocking.depots]]\nname = "yard"\nlat = {float(lat) + 0.004}\nlon = {lon}\n'
    by_night = '[[blocking.chargers]]\nplace = "yard"\nkw = 10\n'
    diesel = '[[vehicles]]\nname = "diesel"\nseats = 39\ncost_per_km = 3\n'
    (folder / "gtfs.zip").write_bytes(feed.zipped())
    (folder / "evenload.toml").write_text(BUS + diesel + depot + by_night + AT_B)
    return run(gtfs=folder / "gtfs.zip", config=folder / "evenload.toml", out=folder / "out")
