"""MATLAB files: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from pynmr.core.extras import require
from pynmr.logs.formats.variables import log_of_variables
from pynmr.logs.log import Log, check_size
from pynmr.logs.selection import Selection

_ELEMENT = "({number})"


def read_matlab(path: Path, selection: Selection) -> list[Log]:
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        shapes = [shape for _, shape, _ in scipy.io.whosmat(stream)]
        check_size(path.name, 8 * sum(map(math.prod, shapes)))
        content = scipy.io.loadmat(stream, simplify_cells=True)
    variables = {key: _nested(value) for key, value in content.items() if key[:2] != "__"}
    return [log_of_variables(variables, path.name, "MATLAB", _ELEMENT, selection)]


def read_matlab_hdf5(path: Path, selection: Selection) -> list[Log]:
    h5py = require("h5py", "hdf5", f"Reading {path.name}, a MATLAB 7.3 file,")
    variables: dict[str, Any] = {}
    size = 0

    def take(name: str, item: Any) -> None:
        nonlocal size
        if not isinstance(item, h5py.Dataset) or name[0] == "#" or item.external:
            return
        if item.attrs.get("MATLAB_class") == b"char" or "MATLAB_object_decode" in item.attrs:
            return
        size += item.nbytes
        check_size(path.name, size)
        *groups, key = name.split("/")
        scope = variables
        for group in groups:
            scope = scope.setdefault(group, {})
        scope[key] = np.asarray(item)

    with h5py.File(path, "r") as file:
        file.visititems(take)
    return [log_of_variables(variables, path.name, "MATLAB 7.3", _ELEMENT, selection)]


def _nested(value: Any) -> Any:
    """Turn arrays of structs and cells into mappings, so that `runs(2).u` has a name."""
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
        value = list(value)
    if isinstance(value, list):
        return {str(number): _nested(item) for number, item in enumerate(value, 1)}
    if isinstance(value, dict):
        return {key: _nested(item) for key, item in value.items()}
    return value
