"""Parquet files, through pyarrow."""

from __future__ import annotations

from pathlib import Path

from pynmr.core.extras import require
from pynmr.logs.log import Log, check_rows, check_size
from pynmr.logs.selection import Selection
from pynmr.logs.tables.frames import log_of_frame

MAGIC = b"PAR1"


def read_parquet(path: Path, selection: Selection) -> list[Log]:
    parquet = require("pyarrow.parquet", "parquet", f"Reading {path.name}, a Parquet file,")
    with path.open("rb") as stream:
        file = parquet.ParquetFile(stream)
        check_rows(path.name, file.metadata.num_rows, selection)
        check_size(path.name, 8 * file.metadata.num_rows * file.metadata.num_columns)
        table = file.read(use_threads=False)
    while (flat := table.flatten()).column_names != table.column_names:
        table = flat
    return [log_of_frame(table, path.name, "Parquet", selection)]
