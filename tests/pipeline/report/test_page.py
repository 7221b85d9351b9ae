import json
from urllib.parse import urlencode

import pandas as pd
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

VIEWS = {
    "Lines": "lines",
    "Blocks": "blocks, with",
    "Why this many buses": "The plan uses",
    "Data": "count",
    "Summary": "The plan",
}


def moves_on(release, day_type):
    moves = pd.read_csv(release / "blocks.csv", dtype=str, keep_default_na=False)
    routes = pd.read_csv(release / "trips.csv", dtype=str)[["trip_id", "route_id"]]
    return moves[moves["day_types"].str.split().map(lambda days: day_type in days)].merge(routes, how="left")


def expect_blocks(page, moves):
    expect(page.locator(".gantt .name b")).to_have_count(moves["block_id"].nunique())
    assert set(page.locator(".gantt .name b").all_text_contents()) == set(moves["block_id"])


def test_each_view_of_the_demo_opens(open_report, demo_release):
    page = open_report(demo_release)
    for tab, words in VIEWS.items():
        page.get_by_role("navigation").get_by_text(tab).click()
        expect(page.locator("h1:visible")).to_contain_text(words)
        assert not any(word in page.locator("main").inner_html() for word in ("NaN", "undefined", "[object"))


def test_a_line_has_its_charts_and_both_timetables(open_report, demo_release):
    page = open_report(demo_release, "lines")
    page.get_by_role("link", name="2 to East Works").click()
    for chart in ("Riders by stop and period", "Cumulative load curve", "Mean wait, min against Cost of the line"):
        expect(page.get_by_role("img", name=chart)).to_be_visible()
    trips = moves_on(demo_release, "weekday").query("route_id == '2' and `from` == 'west_hill'")
    assert page.locator("a.chip").all_text_contents() == [time[3:5] for time in sorted(trips["start"])]
    page.locator("a.chip").first.click()
    expect_blocks(page, trips.sort_values("start").head(1))


def test_the_gantt_chart_filters_by_day_type_route_and_vehicle(open_report, demo_release):
    page, saturday = open_report(demo_release, "blocks"), moves_on(demo_release, "saturday")
    expect_blocks(page, moves_on(demo_release, "weekday"))
    page.get_by_label("Day type").select_option(label="Saturday")
    expect_blocks(page, saturday)
    page.get_by_label("Route", exact=True).select_option(label="2 Crosstown")
    expect_blocks(page, saturday.query("route_id == '2'"))
    page.go_back()
    page.get_by_label("Vehicle type").select_option(label="mini")
    expect_blocks(page, saturday.query("vehicle == 'mini'"))


def test_the_gantt_chart_filters_by_depot(open_report, awkward):
    page = open_report(awkward.release, "blocks")
    page.get_by_label("Depot").select_option(label="=North")
    expect_blocks(page, moves_on(awkward.release, "weekday").query("kind == 'pull_out' and `from` == '=North'"))


def test_the_search_finds_a_trip_even_on_another_day_type(open_report, demo_release):
    page, trip = open_report(demo_release, "blocks"), moves_on(demo_release, "sunday").query("kind == 'trip'").tail(1)
    page.get_by_label("Find a trip or block").fill(trip["trip_id"].item())
    page.get_by_role("button", name="It runs on Sunday").click()
    expect_blocks(page, trip)
    expect(page.locator("tr.found")).to_contain_text(trip["start"].item()[:5])
    expect(page.locator(".trip.found")).to_have_count(1)


def test_the_page_shows_the_figures_of_summary_json(open_report, demo_release):
    page, summary = open_report(demo_release), json.loads((demo_release / "summary.json").read_text())
    figures = pd.json_normalize({side: summary[side] for side in ("before", "after")}).iloc[0].dropna()
    for key in ("objective", "objective_lower_bound"):
        assert f"{figures.pop(f'after.{key}'):,.0f}" in page.locator(".lead:visible").inner_text()
    figures.pop("after.lower_bound")
    for key, value in figures.items():
        shown = page.locator(f"[data-figure='{key}']").inner_text()
        number = shown.replace(",", "").removesuffix(" min").removesuffix("%")
        scale, digits = (100 if shown.endswith("%") else 1), len(number.partition(".")[2])
        assert float(number) == pytest.approx(value * scale, abs=0.501 * 10**-digits), key
    page.get_by_role("link", name="Blocks").click()
    after = summary["after"]
    expect(page.locator("h1:visible")).to_have_text(f"{after['buses']:,} blocks, with {after['trips']:,} trips.")


def test_the_terminals_maxima_add_up_to_the_fleet_between_its_bounds(open_report, awkward):
    page, summary = open_report(awkward.release, "fleet"), json.loads((awkward.release / "summary.json").read_text())
    rungs = [int(text) for text in page.locator(".ladder .number").all_text_contents()]
    needs = [int(text.split()[1]) for text in page.locator("figure small").all_text_contents()]
    assert rungs[:-1] == sorted(rungs[:-1]) and rungs[-1] == summary["before"]["buses"]
    assert sum(needs) == rungs[3] == rungs[4] == summary["after"]["buses"]


def test_a_step_of_the_deficit_method_lowers_one_function_by_one(open_report, awkward):
    page = open_report(awkward.release, "fleet")
    page.get_by_role("button", name="Next step").click()
    expect(page.locator(".step > h3")).to_contain_text("needs one bus fewer")
    before, after = page.locator(".step figure small").first.inner_text().split(": ")[1].split(" → ")
    assert int(before) - int(after) == 1


def test_names_that_look_like_code_are_shown_as_typed(open_report, awkward):
    page = open_report(awkward.release, "blocks?" + urlencode({"find": awkward.trip}))
    for text in (awkward.route, awkward.trip, awkward.stop):
        expect(page.locator("tr.found")).to_contain_text(text)
    for tab, words in VIEWS.items():
        page.get_by_role("navigation").get_by_text(tab).click()
        expect(page.locator("h1:visible")).to_contain_text(words.removesuffix("s"))
    expect(page.get_by_role("rowheader", name="<i>bus</i>")).to_be_visible()
    assert page.locator("img").count() == 0


def test_running_times_have_a_view_and_their_cost_is_apart_from_planning(open_report, retimed_release):
    page = open_report(retimed_release)
    expect(page.get_by_role("heading", name="What the new running times cost")).to_be_visible()
    page.get_by_role("navigation").get_by_text("Running times").click()
    expect(page.locator("h1:visible")).to_contain_text("wrong running times on 1 of 2")
    worst = page.locator("tbody tr:visible").first
    expect(worst).to_contain_text("+4.0")
    worst.get_by_role("link").click()
    expect(page.get_by_role("img", name="Running times through the day")).to_be_visible()
    expect(page.locator("tr:visible", has_text="to centre")).to_contain_text("+2.0")
