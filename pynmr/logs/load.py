"""From files and frames to a dataset."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pynmr.dataset import Dataset, Source
from pynmr.logs.assemble import assemble
from pynmr.logs.formats.columns import Column, clocked, time_column
from pynmr.logs.formats.matlab import read_matlab
from pynmr.logs.log import Log
from pynmr.logs.selection import Selection


def load_dataset(sources: Sequence[Any], selection: Selection) -> Dataset:
    """Read the logs and take from them what `selection` asks for."""
    files = []
    for path in map(Path, sources):
        if path.suffix == ".mat":
            logs = read_matlab(path, selection)
        else:
            with path.open() as stream:
                names = stream.readline().strip().split(",")
                table = np.loadtxt(stream, delimiter=",")
            columns = [Column(name, values) for name, values in zip(names, table.T, strict=True)]
            clock = time_column(columns, selection, path.name)
            signals, notes = clocked(columns, clock, selection, path.name)
            logs = [Log(path.name, "table", tuple(signals), notes=tuple(notes))]
        files.append((Source(path.name, hashlib.sha256(path.read_bytes()).hexdigest()), logs))
    return assemble(files, selection)
