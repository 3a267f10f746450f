"""ROS 1 bags, and ROS 2 recordings in SQLite or MCAP, through rosbags."""

from __future__ import annotations

import dataclasses
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pynmr.core.errors import InputError
from pynmr.core.extras import require
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import listing, printable
from pynmr.logs.selection import Selection

ENDINGS = {b"#ROSBAG V2": ".bag", b"\x89MCAP0": ".mcap", b"SQLite format 3": ".db3"}

_LARGEST_MESSAGE = 1 << 14  # bytes; larger ones are images, scans and maps
_LONGEST_ARRAY = 32  # more than a robot's joints, fewer than a pose's covariances


def is_recording(folder: Path) -> bool:
    return (folder / "metadata.yaml").is_file()


def read_ros(path: Path, selection: Selection) -> list[Log]:
    """Each numeric field of each topic, stamped when the recorder received it.

    A controller's node receives it then too, and a command often has no header of its own.
    """
    purpose = f"Reading {path.name}, a ROS recording,"
    highlevel, types = (require(f"rosbags.{m}", "ros", purpose) for m in ("highlevel", "typesys"))
    if path.is_file() and path.suffix not in ENDINGS.values():
        raise InputError(f"Give {path.name} its own ending again: {', '.join(ENDINGS.values())}.")
    topics: dict[str, dict[str, tuple[array[float], array[float]]]] = defaultdict(
        lambda: defaultdict(lambda: (array("d"), array("d")))
    )
    standard = types.get_typestore(types.Stores.LATEST)  # for recordings without definitions
    try:
        with highlevel.AnyReader([path], default_typestore=standard) as reader:
            known = [c for c in reader.connections if c.msgtype in reader.typestore.fielddefs]
            unknown = sorted({c.topic for c in reader.connections if c not in known})
            wanted = [str(name).lstrip("/") for name in selection.names]
            chosen = [c for c in known if any(n.startswith(c.topic.lstrip("/")) for n in wanted)]
            named = all(any(n.startswith(c.topic.lstrip("/")) for c in known) for n in wanted)
            connections = chosen if named and selection.command and selection.measurement else known
            for connection, stamp, data in reader.messages(connections) if connections else ():
                if len(data) <= _LARGEST_MESSAGE:
                    for field, value in _fields(reader.deserialize(data, connection.msgtype), ""):
                        times, values = topics[connection.topic][field]
                        times.append(stamp / 1e9)
                        values.append(value)
    except highlevel.AnyReaderError as error:
        raise InputError(
            f"{path.name} cannot be read as a ROS recording ({printable(str(error))[:150]}). If "
            "the recorder was cut off, reindex it; an MCAP file must hold ROS 2 messages."
        ) from error
    signals = tuple(s for topic, fields in topics.items() for s in _signals(topic, fields))
    skipped = f"Skipped topics whose type the recording does not define: {listing(unknown, 8)}."
    notes = (printable(skipped),) if unknown else ()
    if not signals:
        raise InputError(" ".join([f"{path.name} holds no messages with numbers.", *notes]))
    return [Log(path.name, "ROS recording", signals, notes=notes)]


def _fields(value: Any, name: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, int | float):
        yield name, value
    elif isinstance(value, list | np.ndarray) and len(value) <= _LONGEST_ARRAY:
        for index, item in enumerate(value if isinstance(value, list) else value.tolist()):
            yield from _fields(item, f"{name}[{index}]")
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            # Constants have defaults; fields have none.
            if field.default is dataclasses.MISSING and field.name not in ("header", "layout"):
                yield from _fields(getattr(value, field.name), f"{name}.{field.name}")


def _signals(topic: str, fields: dict[str, tuple[array[float], array[float]]]) -> Iterator[Signal]:
    clock = np.empty(0)
    for field, (times, values) in fields.items():
        clock = clock if np.array_equal(clock, times) else np.array(times)
        name = printable(topic + field)
        spellings = (name.replace(".", "/"), *[topic] * (len(fields) == 1))
        aliases = (*spellings, *(each.lstrip("/") for each in (name, *spellings)))
        yield Signal(name, clock, np.array(values), aliases=aliases)
