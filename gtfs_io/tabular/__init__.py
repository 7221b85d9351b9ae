"""Users' tables as people save them: CSV in any dress, gzip, Excel and Parquet, with the file's own row numbers.

table = read_table(path, ["from", "to", "minutes"])
table.require("from", "to", "minutes")
origin, minutes = table.text("from"), table.numbers("minutes", least=0)
"""

from gtfs_io.tabular.header import fold
from gtfs_io.tabular.reader import read_table, read_tables
from gtfs_io.tabular.sources import Source, find_sources
from gtfs_io.tabular.spelling import Spelling
from gtfs_io.tabular.table import Table

__all__ = ["Source", "Spelling", "Table", "find_sources", "fold", "read_table", "read_tables"]
