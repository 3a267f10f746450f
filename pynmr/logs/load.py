"""From files and frames to a dataset."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pynmr.core.dataset import AXES, Dataset, Source
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.threads import single_threaded
from pynmr.logs.assemble import File, assemble
from pynmr.logs.formats.detect import read_file
from pynmr.logs.formats.table import log_of_frame
from pynmr.logs.formats.ulog import export_prefix, log_of_exports
from pynmr.logs.log import Log
from pynmr.logs.names import matches, printable
from pynmr.logs.selection import Selection


@single_threaded()
def load_dataset(sources: Sequence[Any], selection: Selection) -> Dataset:
    """Read paths or pandas frames, and take from them what `selection` asks for."""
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
        if isinstance(source, str | os.PathLike):
            paths += _expanded(Path(source))
        elif hasattr(source, "columns") and hasattr(source, "iloc"):
            name = f"frame {number}" if len(sources) > 1 else "frame"
            files.append((Source(name), [log_of_frame(source, name, selection)]))
        else:
            raise InputError(f"A log is a path or a pandas frame, not a {type(source).__name__}.")
    exports: dict[tuple[Path, str], list[File]] = {}
    names = [path.name for path in paths]
    for path in paths:
        prefix = export_prefix(names, path.name)
        logs = _read_topic(path) if prefix else read_file(path, selection)
        group = exports.setdefault((path.parent, prefix), []) if prefix else files
        group.append((_source(path), logs))
    for (_, prefix), topics in exports.items():
        log = log_of_exports(prefix, [logs[0] for _, logs in topics])
        if not log.signals:
            raise InputError(f"{log.name} holds no samples. Run ulog2csv again.")
        files.append((_joint_source(log.name, topics), [log]))
    if not files:
        raise InputError("Give at least one log.")
    # The same log twice would pass for independent evidence.
    files = list({each[0].sha256 or each[0].name: each for each in files}.values())
    files = [(source, [replace(log, name=source.name) for log in logs]) for source, logs in files]
    return _joined(files, selection)


def _read_topic(path: Path) -> list[Log]:
    """One of ulog2csv's files. Among so many, one without numbers is no reason to stop."""
    try:
        return read_file(path, Selection(time="timestamp", time_unit="us"))
    except InputError:
        if not os.access(path, os.R_OK):
            raise
        return [Log(path.name, "table", (), notes=(f"Skipped {path.name}: it holds no table.",))]


def _expanded(path: Path) -> list[Path]:
    """A folder stands for the CSV files in it."""
    try:
        paths = sorted(filter(Path.is_file, path.glob("*.csv"))) if path.is_dir() else [path]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if not paths:
        raise InputError(f"{path} is a folder without CSV files. Give the log itself.")
    return paths


def _source(path: Path) -> Source:
    with path.open("rb") as stream:
        return Source(printable(path.name), hashlib.file_digest(stream, "sha256").hexdigest())


def _joint_source(name: str, files: Sequence[File]) -> Source:
    """The source of a recording in several files: its hash is that of their sorted hashes."""
    hashes = "".join(sorted(source.sha256 for source, _ in files))
    return Source(printable(name), hashlib.sha256(hashes.encode()).hexdigest() if hashes else "")


def _joined(files: list[File], selection: Selection) -> list[File]:
    """Join tables that hold different signals of the same recording."""
    logs = [log for _, recordings in files for log in recordings]
    if len(files) < 2 or any(log.stack not in (None, "crazyflie") for log in logs):
        return files
    wanted = (*selection.command, *selection.measurement, *selection.setpoint)
    if wanted:
        apart = all(sum(bool(matches(log, name)) for log in logs) <= 1 for name in wanted)
        apart = apart and not any(all(matches(log, name) for name in wanted) for log in logs)
    else:
        headings = {tuple(signal.name for signal in log.signals) for log in logs}
        apart = len(headings) == len(logs) and all(log.stack for log in logs)
    if not apart:
        return files
    signals = {signal.name: signal for log in logs for signal in log.signals}
    joint: Log = replace(
        next((log for log in logs if log.stack), logs[0]),
        name=" + ".join(log.name for log in logs),
        signals=tuple(signals.values()),
        notes=tuple(note for log in logs for note in log.notes),
    )
    return [(_joint_source(joint.name, files), [joint])]
