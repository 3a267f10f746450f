"""NumPy's .npz archives. Pickled objects in them are never loaded."""

from __future__ import annotations

import contextlib
from pathlib import Path

import numpy as np

from pynmr.logs.formats.variables import log_of_variables
from pynmr.logs.log import Log
from pynmr.logs.selection import Selection


def read_npz(path: Path, selection: Selection) -> list[Log]:
    variables = {}
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        for key in archive.files:
            with contextlib.suppress(ValueError):  # an array of objects
                array = archive[key]
                fields = array.dtype.names
                variables.update({name: array[name] for name in fields} if fields else {key: array})
    return [log_of_variables(variables, path.name, "NumPy archive", "[{index}]", selection)]
