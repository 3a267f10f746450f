"""A dataset from arrays that are already evenly sampled."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pynmr.core.dataset import MAX_CHANNELS, Channel, Dataset, Source
from pynmr.core.errors import InputError
from pynmr.core.lti import Array
from pynmr.logs.assemble import assemble
from pynmr.logs.log import Log, Signal
from pynmr.logs.selection import Selection, pairs

Arrays = ArrayLike | Sequence[ArrayLike]
Labels = Sequence[str | Channel] | str | None


def dataset_from_arrays(
    u: Arrays,
    y: Arrays,
    dt: float,
    *,
    setpoint: Arrays | None = None,
    rate: float | None = None,
    command_between: str | None = None,
    limits: ArrayLike | None = None,
    commands: Labels = None,
    measurements: Labels = None,
    axis: str | None = None,
    stack: str | None = None,
    schedule: Arrays | None = None,
) -> Dataset:
    """Arrays are indexed [sample] or [sample, channel]; lists of them are separate segments."""
    optional = {"setpoint": setpoint, "schedule": schedule}
    given = {"u": u, "y": y} | {role: data for role, data in optional.items() if data is not None}
    pieces = {role: _segments(role, data) for role, data in given.items()}
    lengths = {role: [len(piece) for piece in each] for role, each in pieces.items()}
    if any(each != lengths["u"] for each in lengths.values()):
        found = "; ".join(f"{role} has {', '.join(map(str, n))}" for role, n in lengths.items())
        raise InputError(f"The signals need the same number of samples (rows), but {found}.")
    labels = {"u": commands, "y": measurements, "setpoint": None, "schedule": None}
    if schedule is not None and pieces["schedule"][0].shape[1] > 1:
        raise InputError("schedule must be one signal, indexed [sample].")
    channels = {role: _channels(role, labels[role], pieces[role][0].shape[1]) for role in given}
    names = {role: tuple(channel.name for channel in each) for role, each in channels.items()}
    selection = Selection(
        names["u"],
        names["y"],
        names.get("setpoint", ()),
        axis=axis,
        stack=stack,
        dt=_number("dt", dt),
        rate=None if rate is None else _number("rate", rate),
        command_between=command_between,
        limits=pairs(limits, "limits"),
        schedule=None if schedule is None else "schedule",
    )
    logs = []
    for index, length in enumerate(lengths["u"]):
        time = np.arange(length, dtype=float) * float(dt)
        signals = tuple(
            Signal(channel.name, time, column, channel.unit)
            for role in given
            for channel, column in zip(channels[role], pieces[role][index].T, strict=True)
        )
        name = "arrays" if len(lengths["u"]) == 1 else f"segment {index + 1}"
        logs.append((Source(name), [Log(name, "arrays", signals)]))
    return replace(assemble(logs, selection), logging_advice="Sample the signals faster.")


def _segments(role: str, data: Any) -> list[Array]:
    try:
        # A list of short lists is one array, written row by row.
        several = isinstance(data, list | tuple) and len(data) > 0 and np.ndim(data[0]) > 0
        pieces = list(data) if several and len(data[0]) > MAX_CHANNELS else [data]
        if any(np.iscomplexobj(piece) for piece in pieces):
            raise ValueError("it is complex")
        arrays: list[Array] = [
            np.ma.filled(np.ma.asarray(piece, dtype=float), np.nan) for piece in pieces
        ]
    except (TypeError, ValueError) as error:
        raise InputError(f"{role} must be an array of real numbers: {error}.") from error
    arrays = [array[:, None] if array.ndim == 1 else array for array in arrays]
    for array in arrays:
        if array.ndim != 2 or not 0 < array.shape[1] <= len(array):
            raise InputError(
                f"{role} must be indexed [sample] or [sample, channel], with more samples than "
                f"channels, but its shape is {array.shape}."
            )
        if array.shape[1] != arrays[0].shape[1]:
            raise InputError(f"Every segment of {role} needs the same number of channels.")
    return arrays


def _channels(role: str, labels: Labels, count: int) -> list[Channel]:
    if not labels:
        return [Channel(role if count == 1 else f"{role}{index}") for index in range(count)]
    labels = [labels] if isinstance(labels, str) else labels
    if not isinstance(labels, Sized):
        raise InputError(f"The names of {role} must be a list of strings, not {labels!r}.")
    if len(labels) != count:
        raise InputError(f"{role} has {count} channels but {len(labels)} names. Give one each.")
    return [label if isinstance(label, Channel) else Channel(str(label)) for label in labels]


def _number(name: str, value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number, not {value!r}.") from error
