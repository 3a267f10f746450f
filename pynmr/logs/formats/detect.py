"""Choosing a file's reader by its content, since names and endings mislead."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from pynmr.core.errors import InputError, PynmrError
from pynmr.logs.formats import blackbox, dataflash, ulog
from pynmr.logs.formats.delimited import read_delimited, text_encoding
from pynmr.logs.formats.matlab import read_matlab, read_matlab_hdf5
from pynmr.logs.formats.npz import read_npz
from pynmr.logs.log import Log, check_size
from pynmr.logs.selection import Selection

Reader = Callable[[Path, Selection], list[Log]]

_READERS: dict[bytes, tuple[str, Reader]] = {
    ulog.MAGIC: ("a ULog", ulog.read_ulog),
    dataflash.MAGIC: ("a DataFlash log", dataflash.read_dataflash),
    b"MATLAB 7.3": ("a MATLAB 7.3 file", read_matlab_hdf5),
    b"\x89HDF": ("an HDF5 file", read_matlab_hdf5),
    b"MATLAB 5.0": ("a MATLAB file", read_matlab),
    b"PK\x03\x04": ("a NumPy archive", read_npz),
}
_FOREIGN = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "is an Office document. Save the sheet as CSV",
    b"\x93NUMPY": "holds one unnamed array. Save the signals by name with numpy.savez",
    b"FMT, ": "is an ArduPilot log converted to text. Give the .bin file that it was made from",
    b"ULogEnc": "is an encrypted ULog. Decrypt it first",
}


def read_file(path: Path, selection: Selection) -> list[Log]:
    """The recordings in a file."""
    try:
        if not path.is_file():
            problem = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Give the path of a log.")
        check_size(path.name, path.stat().st_size)
        with path.open("rb") as stream:
            head = stream.read(1 << 16)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    kind, reader = _reader(path, head)
    try:
        return reader(path, selection)
    except PynmrError:
        raise
    except MemoryError as error:
        raise InputError(f"{path.name} does not fit in memory. Cut it down.") from error
    except Exception as error:  # parsers fail on damaged files in ways that they do not list
        raise InputError(
            f"{path.name} starts like {kind} but is damaged ({type(error).__name__}: "
            f"{str(error)[:100]!r}). Copy or export it again."
        ) from error


def _reader(path: Path, head: bytes) -> tuple[str, Reader]:
    if not head.strip():
        raise InputError(f"{path.name} is empty. Copy or export it again.")
    for magic, known in _READERS.items():
        if head.startswith(magic):
            return known
    if blackbox.MAGIC in head:  # a flash chip's dump may start with the end of an older log
        return "a blackbox log", blackbox.read_blackbox
    for magic, problem in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{path.name} {problem}.")
    if text_encoding(head):
        return "a text table", read_delimited
    if path.suffix.lower() == ".mat":  # version 4 has no mark
        return "a MATLAB file", read_matlab
    raise InputError(
        f"{path.name} is in no format that pynmr reads, or its start is damaged. Give a PX4 .ulg, "
        "an ArduPilot .bin, a Betaflight .bbl, a text table, a .mat or a .npz file."
    )
