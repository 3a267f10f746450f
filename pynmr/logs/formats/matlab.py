"""MATLAB files: to version 7 through SciPy, 7.3 through h5py, and objects through mat-io."""

from __future__ import annotations

import struct
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from pynmr.core.errors import InputError
from pynmr.core.extras import require
from pynmr.logs.formats.matlab_values import Unread, plain_value
from pynmr.logs.formats.variables import log_of_variables
from pynmr.logs.log import Log, check_size
from pynmr.logs.names import listing, printable
from pynmr.logs.selection import Selection

_ELEMENT = "({number})"
_HEADER = 128  # bytes
_OBJECTS = slice(116, 124)  # of the header: where the objects' contents lie, if there are any
_COMPRESSED = 15  # a variable's type


def read_matlab(path: Path, selection: Selection) -> list[Log]:
    def load() -> dict[str, Any]:
        with path.open("rb") as stream:
            return dict(scipy.io.loadmat(stream))

    with path.open("rb") as stream:
        header = stream.read(_HEADER)
    marked = header.startswith(b"MATLAB")  # version 4 has no header, compression or objects
    if marked:
        check_size(path.name, _unpacked_size(path, "<" if header.endswith(b"IM") else ">"))
    has_objects = marked and bool(header[_OBJECTS].strip(b"\0 "))
    return [_log(path, "MATLAB", load, has_objects, selection)]


def read_matlab_hdf5(path: Path, selection: Selection) -> list[Log]:
    h5py = require("h5py", "hdf5", f"Reading {path.name}, a MATLAB 7.3 file,")
    variables: dict[str, Any] = {}
    size = 0

    def take(name: str, item: Any) -> None:
        nonlocal size
        is_array = isinstance(item, h5py.Dataset) and not item.external
        size += item.nbytes if is_array else 0
        check_size(path.name, size)
        kind = item.attrs.get("MATLAB_class", b"")
        if not is_array or name[0] == "#" or kind == b"char":
            return
        *groups, key = name.split("/")
        scope = variables
        for group in groups:
            scope = scope.setdefault(group, {})
        opaque = "MATLAB_object_decode" in item.attrs
        scope[key] = Unread(kind.decode(errors="replace")) if opaque else np.asarray(item)

    with h5py.File(path, "r") as file:
        file.visititems(take)
        has_objects, names = "#subsystem#" in file, [key for key in file if key[0] != "#"]
    return [_log(path, "MATLAB 7.3", lambda: variables, has_objects, selection, names)]


def _log(
    path: Path,
    kind: str,
    load: Callable[[], dict[str, Any]],
    has_objects: bool,
    selection: Selection,
    names: list[str] | None = None,
) -> Log:
    """`load` gives the variables with their objects unopened."""
    remedy = "Save their numbers as plain arrays."
    with warnings.catch_warnings(action="ignore"):
        content = None
        if has_objects:
            try:
                matio = require("matio", "matlab", "Opening them")
                content = matio.load_from_mat(str(path), variable_names=names)
            except InputError as missing:
                remedy = str(missing)
            except MemoryError:
                raise
            except Exception:  # the format is undocumented: the plain variables may still serve
                content = None
        content = load() if content is None else content
    unread: list[str] = []
    named = {key: value for key, value in content.items() if key[:2] != "__"}
    variables = plain_value(named, "", unread)
    notes = [printable(f"Skipped MATLAB objects: {listing(unread, 6)}. {remedy}")] if unread else []
    return log_of_variables(variables, path.name, kind, _ELEMENT, selection, notes)


def _unpacked_size(path: Path, order: str) -> int:
    """The sum of the sizes that the variables state for themselves."""
    total = 0
    with path.open("rb") as stream:
        stream.seek(_HEADER)
        while len(tag := stream.read(8)) == 8 and any(tag):
            kind, size = struct.unpack(order + "II", tag)
            end = stream.tell() + size
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(stream.read(1024), 8)
            total += struct.unpack(order + "II", tag)[1]
            stream.seek(end)
    return total
