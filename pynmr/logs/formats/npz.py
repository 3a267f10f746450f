"""NumPy's .npz archives. Pickled objects in them are never loaded."""

from __future__ import annotations

import contextlib
from pathlib import Path

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.formats.variables import log_of_variables
from pynmr.logs.log import Log, check_size
from pynmr.logs.selection import Selection


def read_npz(path: Path, selection: Selection) -> list[Log]:
    variables = {}
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        members = archive.zip.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError(
                f"{path.name} is a spreadsheet or a zip archive. Save the sheet as CSV, or unpack "
                "the archive."
            )
        check_size(path.name, sum(member.file_size for member in members))
        for key in archive.files:
            with contextlib.suppress(ValueError):  # an array of objects
                array = archive[key]
                fields = array.dtype.names
                variables.update({name: array[name] for name in fields} if fields else {key: array})
    return [log_of_variables(variables, path.name, "NumPy archive", "[{index}]", selection)]
