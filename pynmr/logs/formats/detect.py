"""Choosing a file's reader by its content, since names and endings mislead."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from pynmr.core.errors import InputError, PynmrError
from pynmr.logs.formats import (
    archive,
    blackbox,
    dataflash,
    dataflash_text,
    parquet,
    ros,
    sysid,
    ulog,
    workbook,
)
from pynmr.logs.formats.matlab import read_matlab, read_matlab_hdf5
from pynmr.logs.formats.npz import read_npz
from pynmr.logs.log import Log, check_size
from pynmr.logs.selection import Selection
from pynmr.logs.tables.delimited import read_delimited, text_encoding

Reader = Callable[[Path, Selection], list[Log]]


def _read_zip(path: Path, selection: Selection) -> list[Log]:
    content = archive.zip_content(path)
    if content == "archive":
        raise InputError(f"{path.name} is an archive within an archive. Unpack it first.")
    return (read_npz if content == "arrays" else workbook.read_workbook)(path, selection)


_HDF5 = b"\x89HDF"
_ROS = ("a ROS recording", ros.read_ros)
_READERS: dict[bytes, tuple[str, Reader]] = {
    ulog.MAGIC: ("a ULog", ulog.read_ulog),
    dataflash.MAGIC: ("a DataFlash log", dataflash.read_dataflash),
    b"MATLAB 7.3": ("a MATLAB 7.3 file", read_matlab_hdf5),
    _HDF5: ("an HDF5 file", read_matlab_hdf5),
    b"MATLAB 5.0": ("a MATLAB file", read_matlab),
    archive.ZIP_MAGIC: ("a zip file", _read_zip),
    workbook.OLD_MAGIC: ("a workbook", workbook.read_workbook),
    parquet.MAGIC: ("a Parquet file", parquet.read_parquet),
    **dict.fromkeys(ros.ENDINGS, _ROS),
}
_FOREIGN = {
    b"\x1f\x8b": "is an archive within an archive. Unpack it first",
    b"7z\xbc\xaf": "is a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "is a RAR archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard. Unpack it first",
    b"\x93NUMPY": "holds one unnamed array. Save the signals by name with numpy.savez",
    b"ULogEnc": "is an encrypted ULog. Decrypt it first",
    b"WPILOG": "is a WPILib data log. Export it as CSV, with a column for each signal",
}


def first_bytes(path: Path) -> bytes:
    """The start of a file that is there, readable and not too large."""
    try:
        if not path.is_file():
            problem = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Give the path of a log.")
        check_size(path.name, path.stat().st_size)
        with path.open("rb") as stream:
            return stream.read(1 << 16)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_file(path: Path, selection: Selection) -> list[Log]:
    """The recordings in a file, or in the folder of a ROS 2 recording."""
    kind, reader = _ROS if path.is_dir() else _reader(path, first_bytes(path))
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
    if head[512:516] == _HDF5:  # behind a header that not every writer marks as 7.3
        return "a MATLAB 7.3 file", read_matlab_hdf5
    for magic, known in _READERS.items():
        if head.startswith(magic):
            return known
    if blackbox.MAGIC in head:  # a flash chip's dump may start with the end of an older log
        return "a blackbox log", blackbox.read_blackbox
    for magic, problem in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{path.name} {problem}.")
    if dataflash_text.MARK.search(head):
        return "an ArduPilot text log", dataflash_text.read_dataflash_text
    if sysid.is_json(head):
        return "a SysId log", sysid.read_sysid
    if text_encoding(head):
        return "a text table", read_delimited
    if path.suffix.lower() == ".mat":  # version 4 has no mark
        return "a MATLAB file", read_matlab
    raise InputError(
        f"{path.name} is in no format that pynmr reads, or its start is damaged. Give a flight "
        "log (.ulg, .bin, .bbl), a ROS recording, a table (text, Excel, Parquet), .mat or .npz."
    )
