"""Unpacking gzip, bzip2, xz and zip files, within the limit on size."""

from __future__ import annotations

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from pynmr.core.errors import InputError
from pynmr.logs.formats import workbook
from pynmr.logs.log import check_size

ZIP_MAGIC = b"PK\x03\x04"

_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ENDINGS = (".gz", ".bz2", ".xz")
_BLOCK = 1 << 20
_MOST_MEMBERS = 1000

Member = tuple[PurePosixPath, IO[bytes]]


def is_packed(head: bytes) -> bool:
    return head.startswith((ZIP_MAGIC, *_STREAMS))


def zip_content(path: Path) -> str:
    """What a zip file is: "arrays", a "workbook", or an "archive" of other files."""
    with zipfile.ZipFile(path) as archive:
        check_size(path.name, sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
    if any(name in names for name in workbook.MEMBERS):
        return "workbook"
    return "arrays" if all(name.endswith(".npy") for name in names) else "archive"


def unpack(path: Path, head: bytes, folder: Path) -> list[Path] | None:
    """The files that `path` holds, written under `folder`, or None if it is no archive."""
    try:
        if head.startswith(ZIP_MAGIC) and zip_content(path) == "archive":
            return _written(_zip_members(path), path.name, folder)
        for magic, opener in _STREAMS.items():
            if head.startswith(magic):
                return _written(_stream_members(path, opener), path.name, folder)
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as error:
        raise InputError(
            f"{path.name} is a compressed file, but damaged or cut short. Copy it again."
        ) from error
    except (OSError, NotImplementedError) as error:
        raise InputError(f"Cannot unpack {path.name}: {error}. Unpack it yourself.") from error
    return None


def _zip_members(path: Path) -> Iterator[Member]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise InputError(f"{path.name} has a password. Unpack it first.")
            if not member.is_dir():
                with archive.open(member) as stream:
                    yield PurePosixPath(member.filename.replace("\\", "/")), stream


def _stream_members(path: Path, opener: Callable[[Path], Any]) -> Iterator[Member]:
    with opener(path) as stream:
        is_tar = stream.read(512)[257:262] == b"ustar"
        stream.seek(0)
        if not is_tar:
            yield PurePosixPath(path.stem if path.suffix.lower() in _ENDINGS else path.name), stream
            return
        with tarfile.open(fileobj=stream, mode="r|") as archive:
            for member in archive:
                if member.isfile() and (content := archive.extractfile(member)):
                    yield PurePosixPath(member.name), content


def _written(members: Iterator[Member], origin: str, folder: Path) -> list[Path]:
    """Members keep their own names, but their folders are numbered: none can lead outside."""
    paths: list[Path] = []
    folders: dict[PurePosixPath, int] = {}
    size = 0
    for name, stream in members:
        if not name.name.strip(".") or name.name.startswith("._") or name.name == ".DS_Store":
            continue
        if len(paths) == _MOST_MEMBERS:
            raise InputError(f"{origin} holds over {_MOST_MEMBERS:,} files. Unpack those you need.")
        home = folder / str(folders.setdefault(name.parent, len(folders)))
        home.mkdir(parents=True, exist_ok=True)
        paths.append(home / name.name.replace(":", "_"))
        with paths[-1].open("wb") as target:
            while block := stream.read(_BLOCK):
                size += len(block)
                check_size(origin, size)
                target.write(block)
    return sorted(set(paths))
