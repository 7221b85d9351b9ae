"""What is said before any routing, and so also where the engine is not installed."""

import sys
from types import SimpleNamespace

import pytest

from gtfs_io.findings import InputError
from gtfs_io.streets.graph import StreetMap
from gtfs_io.streets.router import open_router
from tests.streets.small_maps import SmallMap


def one_street():
    drawn = SmallMap()
    drawn.way((0, 0), (1, 0))
    return drawn.pbf()


def error_of(path, content):
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError) as raised, open_router(StreetMap(path)):
        pytest.fail("The map was opened.")
    return str(raised.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot be read"),
        (b"", "It is empty"),
        (SmallMap().pbf(), "It is empty"),
        (one_street()[:-1], "cut short"),
        (one_street()[:20], "cut short"),
        (one_street()[: len(SmallMap().pbf()) + 6], "cut short"),
        (b'<?xml version="1.0"?><osm version="0.6"></osm>', "not in the PBF format"),
        (b"<html>Too many requests</html>", "not in the PBF format"),
    ],
    ids=["missing", "no bytes", "no data", "cut in data", "cut in the first block", "cut in a header", "xml", "page"],
)
def test_a_bad_map_is_named_with_its_fault_and_the_cure(tmp_path, content, words):
    said = error_of(tmp_path / "city.osm.pbf", content)
    assert "city.osm.pbf" in said and words in said and "blocking.streets" in said


@pytest.mark.parametrize("installed", [None, SimpleNamespace(__version__="3.2.0")], ids=["none", "too old"])
def test_without_the_engine_the_error_names_the_extra_and_its_python(tmp_path, monkeypatch, installed):
    monkeypatch.setitem(sys.modules, "valhalla", installed)
    said = error_of(tmp_path / "city.osm.pbf", one_street())
    assert "evenload[streets]" in said and "Python 3.12" in said
