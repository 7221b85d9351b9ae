from dataclasses import dataclass
from typing import Annotated, NotRequired, TypedDict

import pandas as pd
import pytest

from pipeline.tables import store
from pipeline.tables.schemas import SchemaError, check_tables


class Row(TypedDict):
    trip_id: str
    departure: int
    load: NotRequired[float | None]


@dataclass
class Value:
    trips: Annotated[pd.DataFrame, Row]


GOOD = pd.DataFrame({"trip_id": ["a", "b"], "departure": [1, 2], "load": [3.0, None]})


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        (GOOD.drop(columns="departure"), "lacks the column departure"),
        (GOOD.assign(colour="red"), "undeclared column colour"),
        (GOOD.assign(trip_id=["a", None]), "trip_id has blanks"),
        (GOOD.assign(departure=["07:00", "08:00"]), "departure holds str, not int"),
    ],
)
def test_a_table_that_is_not_as_declared_does_not_pass_to_the_next_asset(tmp_path, table, fault):
    for good in (GOOD, GOOD.drop(columns="load"), GOOD.set_index("trip_id")):
        check_tables(Value(good), "plan")
    with pytest.raises(SchemaError, match=fault):
        store.save(Value(table), tmp_path / "plan")
    assert store.saved_version(tmp_path / "plan") is None


def test_a_table_needs_a_schema():
    @dataclass
    class Bare:
        trips: pd.DataFrame

    with pytest.raises(SchemaError, match="no declared schema"):
        check_tables(Bare(GOOD), "plan")
