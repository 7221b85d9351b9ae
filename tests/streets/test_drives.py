"""Distances that can be read off the map by eye."""

import numpy as np
import pytest

from gtfs_io.findings import InputError
from gtfs_io.streets import router as routing
from gtfs_io.streets.graph import StreetMap
from gtfs_io.streets.router import open_router
from tests.streets.small_maps import STREET, SmallMap, position

pytest.importorskip("valhalla", reason="needs the extra `streets`")


def square(city, x, tags):
    """Both stops are on the south side, which has the tags."""
    city.way((x, 0), (x + 1, 0), tags=STREET | tags)
    city.way((x + 1, 0), (x + 1, 1), (x, 1))
    city.way((x, 1), (x, 0))
    return (x + 0.25, 0), (x + 0.75, 0)


def junction(city, x, tags):
    """The second stop is up the left turn. The other way there is straight on, and round the block."""
    west, north = city.way((x, 0), (x + 1, 0)), city.way((x + 1, 0), (x + 1, 1))
    city.way((x + 1, 0), (x + 2, 0), (x + 2, 1), (x + 1, 1))
    city.turn(west, (x + 1, 0), north, tags)
    return (x + 0.5, 0), (x + 1, 0.5)


def river(city, x, tags):
    """The stops face each other beside a crossing that has the tags. The road bridge is 2 km downstream."""
    city.way((x, 0.2), (x + 3, 0.2), tags={"waterway": "river"})
    for bank in (0, 0.4):
        city.way((x, bank), (x + 2, bank), (x + 3, bank))
    city.way((x + 2, 0), (x + 2, 0.4), tags=STREET | {"bridge": "yes"})
    city.way((x, 0), (x, 0.4), tags=tags | {"bridge": "yes"})
    return (x + 0.25, 0), (x + 0.25, 0.4)


NO_LEFT = {"restriction": "no_left_turn"}
DISTRICTS = {
    "one-way": (square, {"oneway": "yes"}, [0.5, 3.5]),
    "one-way but for buses": (square, {"oneway": "yes", "oneway:bus": "no"}, [0.5, 0.5]),
    "one-way but for public transport": (square, {"oneway": "yes", "oneway:psv": "no"}, [0.5, 0.5]),
    "banned turn": (junction, NO_LEFT, [4, 1]),
    "turn banned to buses": (junction, {"restriction:bus": "no_left_turn"}, [4, 1]),
    "turn banned but to buses": (junction, NO_LEFT | {"except": "bus"}, [1, 1]),
    "turn banned but to public transport": (junction, NO_LEFT | {"except": "psv;bicycle"}, [1, 1]),
    "one road bridge": (river, {"highway": "footway"}, [3.9, 3.9]),
    "bridge for buses": (river, STREET | {"access": "no", "bus": "yes"}, [0.9, 0.9]),
    "busway": (river, {"highway": "busway"}, [0.9, 0.9]),
    "low bridge": (river, STREET | {"maxheight": "2.2"}, [3.9, 3.9]),
}


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """The map, whose districts are not joined, and the two stops of each."""
    folder, drawn = tmp_path_factory.mktemp("map"), SmallMap()
    stops = {name: draw(drawn, 5 * n, tags) for n, (name, (draw, tags, _)) in enumerate(DISTRICTS.items())}
    stops["island"] = square(drawn, 200, {})
    (folder / "city.osm.pbf").write_bytes(drawn.pbf())
    points = {name: np.array([position(*stop) for stop in own]) for name, own in stops.items()}
    return StreetMap(folder / "city.osm.pbf", folder / "cache", "first"), points


@pytest.mark.parametrize("name", DISTRICTS)
def test_a_bus_keeps_the_rules_of_the_road(city, name):
    streets, stops, there_and_back = city[0], city[1][name], DISTRICTS[name][2]
    with open_router(streets) as router:
        km = router.matrix(stops, stops)[1]
        assert [km[0, 1], km[1, 0]] == pytest.approx(there_and_back, abs=0.02)
        assert router.drives(stops, stops[::-1])[1] == pytest.approx(there_and_back, abs=0.02)


def test_a_drive_is_drawn_along_its_streets(city):
    with open_router(city[0]) as router:
        way = router.way(*city[1]["one-way"][::-1])
    corners = [(0.75, 0), (1, 0), (1, 1), (0, 1), (0, 0), (0.25, 0)]
    assert way == pytest.approx(np.array([position(*corner) for corner in corners]), abs=1e-5)


def test_there_is_no_drive_off_the_map_or_between_streets_that_do_not_meet(city):
    stops = np.array([*city[1]["one-way"], city[1]["banned turn"][0], city[1]["island"][0]])
    with open_router(city[0]) as router:
        assert router.on_the_map(np.array([position(0.5, -0.1), position(0.5, -0.2), (0, 0)])).tolist() == [1, 0, 0]
        assert np.isnan(router.matrix(stops, stops)[:, 0]).tolist() == [[False, False, True, True]] * 2
        assert np.isnan(router.drives(stops, stops[::-1])).all()


def test_a_matrix_is_kept_until_the_map_or_the_places_change(city, monkeypatch, tmp_path):
    (streets, stops), opened, real = city, [], routing.open_graph
    monkeypatch.setattr(routing, "open_graph", lambda *given: opened.append(1) or real(*given))

    def routes_again(content, name):
        before = len(opened)
        with open_router(StreetMap(streets.path, tmp_path, content)) as router:
            assert router.matrix(stops[name], stops[name])[1, 0, 1] == pytest.approx(DISTRICTS[name][2][0], abs=0.02)
        return len(opened) > before

    asked = [("first", "one-way"), ("first", "one-way"), ("first", "busway"), ("second", "busway")]
    assert [routes_again(*each) for each in asked] == [True, False, True, True]
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("fault", ["no streets", "damaged"])
def test_a_whole_file_that_gives_no_streets_is_an_error(tmp_path, fault):
    drawn, path = SmallMap(), tmp_path / "city.osm.pbf"
    drawn.way((0, 0), (1, 0), tags={"waterway": "river"} if fault == "no streets" else STREET)
    path.write_bytes(drawn.pbf() if fault == "no streets" else drawn.pbf()[:-12] + bytes(12))
    with (
        pytest.raises(InputError, match=r"city\.osm\.pbf.*No streets could be read"),
        open_router(StreetMap(path)) as router,
    ):
        router.on_the_map(np.array([position(0, 0)]))
