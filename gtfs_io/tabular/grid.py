"""A file's cells, header and all, before anything is made of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfs_io.findings import Finding

_BLANKS = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"
# What spreadsheets and people put round a value to keep it text: ="007", '007, or quotes after a space.
_WRAPPED = r"""^(?:=?"([^"]*)"|'([0-9][^']*))$"""


@dataclass(frozen=True)
class Grid:
    """`body` has the rows below the header, indexed by row number. `separator` is "" unless the file is text."""

    name: str
    header: list[str]
    body: pd.DataFrame
    separator: str = ""
    findings: tuple[Finding, ...] = ()


def trimmed(values: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(pc.utf8_trim(values.fill_null(""), _BLANKS), _WRAPPED, r"\1\2")


def to_body(columns: list[pa.ChunkedArray], rows: np.ndarray) -> pd.DataFrame:
    """Trimmed text as categories, so that each distinct value is stored and parsed once."""
    body = {}
    for at, column in enumerate(columns):
        raw = column.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
        clean = trimmed(raw.dictionary).dictionary_encode()
        codes = clean.indices.to_numpy()[raw.indices.to_numpy()]
        body[at] = pd.Categorical.from_codes(codes, pd.Index(clean.dictionary.to_pandas(), dtype="str"))
    return pd.DataFrame(body, index=rows)


def rows_to_body(rows: list[list[str]], first_row: int) -> pd.DataFrame:
    columns = [pa.chunked_array([cells], pa.string()) for cells in zip(*rows, strict=True)]
    return to_body(columns, np.arange(len(rows)) + first_row)
