"""Files that each hold some signals of one recording."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from pynmr.core.dataset import Source
from pynmr.core.errors import InputError
from pynmr.logs.assemble import File
from pynmr.logs.log import Log
from pynmr.logs.names import matches, printable, qualified
from pynmr.logs.selection import Selection


def joint_source(name: str, sources: Sequence[Source]) -> Source:
    """The source of a recording in several files: its hash is that of their sorted hashes."""
    hashes = "".join(sorted(source.sha256 for source in sources))
    return Source(printable(name), hashlib.sha256(hashes.encode()).hexdigest() if hashes else "")


def joined(files: list[File], selection: Selection) -> list[File]:
    """One log of tables that hold different signals, else the files as they are.

    Where they share a column's name, it goes by the file's as well: `motor.field.data`.
    """
    logs = [log for _, recordings in files for log in recordings]
    if len(files) < 2 or any(log.stack not in (None, "crazyflie") for log in logs):
        return files
    wanted = selection.names
    by_file = [qualified(log, PurePath(log.name).stem) for log in logs]
    for name in wanted:
        if not any(matches(log, name) for log in logs) and any(matches(x, name) for x in by_file):
            logs = by_file
    for name in set(selection.command) & set(selection.measurement):
        if len(found := [each[0].name for log in by_file if (each := matches(log, name))]) > 1:
            raise InputError(
                f"{name} is in several of the files. Say which is meant, as in -u {found[0]} "
                f"-y {found[1]}."
            )
    if wanted:
        apart = all(sum(bool(matches(log, name)) for log in logs) <= 1 for name in wanted)
        apart = apart and not any(all(matches(log, name) for name in wanted) for log in logs)
    else:
        headings = {tuple(signal.name for signal in log.signals) for log in logs}
        apart = len(headings) == len(logs) and all(log.stack for log in logs)
    if not (apart or logs is by_file):
        return files
    signals = {signal.name: signal for log in logs for signal in log.signals}
    joint: Log = replace(
        next((log for log in logs if log.stack), logs[0]),
        name=" + ".join(log.name for log in logs),
        signals=tuple(signals.values()),
        notes=tuple(note for log in logs for note in log.notes),
    )
    return [(joint_source(joint.name, [source for source, _ in files]), [joint])]
