"""Checks tables against their declared schemas.

A dataclass declares one as `Annotated[pd.DataFrame, Row]`, where `Row` is a `TypedDict` with a key for each column. A
named index counts as a column, `NotRequired` marks one that may be absent, and `| None` one that may have blanks. In
place of `Row`, a plain type says that every column, whatever its name, is of that type.
"""

import dataclasses
import typing
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from pandas.api import types

_HOLDS: dict[type, Callable[[Any], bool]] = {
    str: types.is_string_dtype,
    int: types.is_integer_dtype,
    float: lambda dtype: types.is_float_dtype(dtype) or types.is_integer_dtype(dtype),
    bool: types.is_bool_dtype,
    list: types.is_object_dtype,
}


class SchemaError(TypeError):
    """A table is not as it was declared. That is a fault of evenload's, and never of the input."""


def check_tables(value: object, name: str) -> None:
    """Raise `SchemaError` with every fault in the tables that `value` holds, however deep."""
    if faults := [fault for path, table, row in declared_tables(value, name) for fault in _faults(path, table, row)]:
        raise SchemaError("; ".join(faults))


def declared_tables(value: object, name: str) -> Iterator[tuple[str, pd.DataFrame, Any]]:
    """Each table in a dataclass, with its dotted name and its schema (None if it has none)."""
    if dataclasses.is_dataclass(value):
        for field, hint in typing.get_type_hints(type(value), include_extras=True).items():
            inner = getattr(value, field)
            if isinstance(inner, pd.DataFrame | pd.Series):
                yield f"{name}.{field}", pd.DataFrame(inner), getattr(hint, "__metadata__", [None])[0]
            else:
                yield from declared_tables(inner, f"{name}.{field}")


def _faults(name: str, table: pd.DataFrame, row: Any) -> Iterator[str]:
    if row is None:
        yield f"{name} has no declared schema"
        return
    columns, declared = dict(table.items()), dict.fromkeys(table.columns, row)
    if typing.is_typeddict(row):
        declared = typing.get_type_hints(row)
        if table.index.name is not None:
            columns[table.index.name] = table.index.to_series()
        yield from (f"{name} lacks the column {column}" for column in sorted(row.__required_keys__ - set(columns)))
    for column, values in columns.items():
        if column not in declared:
            yield f"{name} has the undeclared column {column}"
            continue
        may_be_blank = type(None) in typing.get_args(declared[column])
        kind = typing.get_args(declared[column])[0] if may_be_blank else declared[column]
        blank = values.isna()
        if blank.any() and not may_be_blank:
            yield f"{name}.{column} has blanks"
        elif not blank.all() and not _HOLDS[typing.get_origin(kind) or kind](values.dtype):
            yield f"{name}.{column} holds {values.dtype}, not {kind.__name__}"
