"""From files and frames to a dataset."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pynmr.core.dataset import AXES, Dataset, Source
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.threads import single_threaded
from pynmr.logs.align import MIN_SEGMENT
from pynmr.logs.assemble import File, assemble
from pynmr.logs.formats.archive import is_packed, unpack
from pynmr.logs.formats.detect import first_bytes, read_file
from pynmr.logs.formats.ros import is_recording
from pynmr.logs.formats.ulog import export_prefix, log_of_exports
from pynmr.logs.formats.variables import log_of_variables
from pynmr.logs.joining import joined, joint_source
from pynmr.logs.log import Log
from pynmr.logs.names import listing, printable
from pynmr.logs.selection import Selection
from pynmr.logs.tables.frames import is_frame, log_of_frame, variables_of


@single_threaded()
def load_dataset(sources: Sequence[Any], selection: Selection) -> Dataset:
    """Read paths, frames or dicts, and take from them what `selection` asks for."""
    return assemble(read_sources(sources, selection), selection)


@single_threaded()
def load_axes(sources: Sequence[Any], selection: Selection) -> dict[str, Dataset | InadequateData]:
    """Read flight logs once, and give each axis's dataset or the reason why it has none."""
    files = read_sources(sources, selection)
    found: dict[str, Dataset | InadequateData] = {}
    for axis in AXES:
        try:
            found[axis] = assemble(files, replace(selection, axis=axis))
        except InadequateData as refusal:
            found[axis] = refusal
    return found


def read_sources(sources: Sequence[Any], selection: Selection) -> list[File]:
    """Each source with its recordings. Files that are parts of one recording are joined."""
    files: list[File] = []
    paths: list[Path] = []
    for number, source in enumerate(sources, 1):
        name = f"frame {number}" if len(sources) > 1 else "frame"
        if isinstance(source, str | os.PathLike):
            paths += _expanded(Path(source))
        elif is_frame(source):
            files.append((Source(name), [log_of_frame(source, name, "frame", selection)]))
        elif isinstance(source, Mapping):
            variables = variables_of(source, name)
            log = log_of_variables(variables, name, "dict", "[{index}]", selection)
            files.append((Source(name), [log]))
        else:
            raise InputError(
                "A log is a path, a pandas or polars frame, or a dict of columns, not a "
                f"{type(source).__name__}."
            )
    files += _read_paths(paths, selection)
    if not files:
        raise InputError("Give at least one log.")
    # The same log twice would pass for independent evidence.
    files = list({each[0].sha256 or each[0].name: each for each in files}.values())
    files = [(source, [replace(log, name=source.name) for log in logs]) for source, logs in files]
    return joined(files, selection)


def _read_paths(paths: Sequence[Path], selection: Selection, packed: bool = False) -> list[File]:
    """With `packed`, the paths are an archive's members, and need not all be logs."""
    files: list[File] = []
    exports: dict[tuple[Path, str], list[File]] = {}
    names, failures = [path.name for path in paths], {}
    for path in paths:
        prefix = export_prefix(names, path.name)
        if not (packed or prefix) and (members := _read_archive(path, selection)):
            files += members
            continue
        try:
            logs = _read_topic(path) if prefix else read_file(path, selection)
            if packed and not prefix and not any(map(_has_samples, logs)):  # such as a README
                raise InputError(f"{path.name} holds under {MIN_SEGMENT} samples. Record more.")
        except InputError as error:
            if not packed:
                raise
            failures[path] = error
            continue
        group = exports.setdefault((path.parent, prefix), []) if prefix else files
        group.append((_source(path), logs))
    for (_, prefix), topics in exports.items():
        log = log_of_exports(prefix, [logs[0] for _, logs in topics])
        if not log.signals:
            raise InputError(f"{log.name} holds no samples. Run ulog2csv again.")
        files.append((joint_source(log.name, [source for source, _ in topics]), [log]))
    if failures and not files:
        raise failures[max(failures, key=lambda path: path.stat().st_size)]
    if failures:
        source, (first, *others) = files[0]
        note = printable(f"Skipped as unreadable: {listing([path.name for path in failures], 8)}.")
        files[0] = source, [replace(first, notes=(*first.notes, note)), *others]
    return files


def _has_samples(log: Log) -> bool:
    return any(len(signal.values) >= MIN_SEGMENT for signal in log.signals)


def _read_archive(path: Path, selection: Selection) -> list[File] | None:
    """The logs in it, as if each had been given itself, or None if it is no archive."""
    if path.is_dir() or not is_packed(head := first_bytes(path)):
        return None
    with tempfile.TemporaryDirectory(prefix="pynmr-") as folder:
        members = unpack(path, head, Path(folder))
        if members == []:
            raise InputError(f"{path.name} holds no files. Pack it again.")
        return _read_paths(members, selection, packed=True) if members else None


def _read_topic(path: Path) -> list[Log]:
    """One of ulog2csv's files. Among so many, one without numbers is no reason to stop."""
    try:
        return read_file(path, Selection(time="timestamp", time_unit="us"))
    except InputError:
        if not os.access(path, os.R_OK):
            raise
        return [Log(path.name, "table", (), notes=(f"Skipped {path.name}: it holds no table.",))]


def _expanded(path: Path) -> list[Path]:
    """A folder stands for the CSV files in it, unless it is a ROS 2 recording."""
    try:
        whole = not path.is_dir() or is_recording(path)
        paths = [path] if whole else sorted(filter(Path.is_file, path.glob("*.csv")))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if not paths:
        raise InputError(f"{path} is a folder without CSV files. Give the log itself.")
    return paths


def _source(path: Path) -> Source:
    if path.is_dir():
        parts = [_source(part) for part in path.iterdir() if part.is_file()]
        return joint_source(path.resolve().name, parts)
    with path.open("rb") as stream:
        return Source(printable(path.name), hashlib.file_digest(stream, "sha256").hexdigest())
