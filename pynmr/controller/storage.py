"""The controller file. The classes here are its layout, which docs/file-format.md describes."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pynmr.controller.parameters import ControllerParameters
from pynmr.controller.strict_json import dumps, from_plain, to_plain
from pynmr.core.dataset import Channel, Source
from pynmr.core.errors import InputError
from pynmr.core.files import FileKind
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, StateSpace
from pynmr.core.schedule import Schedule
from pynmr.core.verdict import Assessment

FORMAT = "pynmr-controller"
VERSION = 2
MAX_BYTES = 32_000_000
CONTROLLER_FILE = FileKind("a controller file", f'"{FORMAT}"'.encode(), MAX_BYTES)

_Matrix = tuple[tuple[float, ...], ...]
_GAINS = ("gain", "measurement_gain", "shaping_gain", "setpoint_gain")
_VECTORS = ("trim", "level", "command_scale", "measurement_scale")
_UNCHANGED = ("axis", "stack", "commands", "measurements", "limits", "method", "sources")
_SINCE_VERSION_2 = ("leak", "schedule", "attitude_gain")


@dataclass
class _Law:
    filter_poles: tuple[tuple[float, float], ...]
    gain: _Matrix
    measurement_gain: _Matrix
    shaping_gain: _Matrix
    setpoint_gain: _Matrix
    integrated: tuple[int, ...]


@dataclass
class _Model:
    a: _Matrix
    b: _Matrix
    c: _Matrix
    d: _Matrix
    delay: int


@dataclass
class _File:
    dt: float
    axis: str | None
    stack: str | None
    commands: tuple[Channel, ...]
    measurements: tuple[Channel, ...]
    limits: tuple[tuple[float, float], ...] | None
    method: str
    sources: tuple[Source, ...]
    trim: tuple[float, ...]
    level: tuple[float, ...]
    command_scale: tuple[float, ...]
    measurement_scale: tuple[float, ...]
    law: _Law
    model: _Model
    assessment: Assessment
    leak: float | None = None
    schedule: Schedule | None = None
    attitude_gain: float | None = None


def encode(controller: ControllerParameters) -> dict[str, Any]:
    """The file's content, in JSON's own types.

    A controller of version 1 stays one, so that the C generated from it is still known as its own.
    """
    law, model = controller.law, controller.model
    poles = tuple((float(pole.real), float(pole.imag)) for pole in law.filter.sections)
    content = _File(
        dt=float(controller.dt),
        law=_Law(poles, integrated=law.integrated, **_take(law, _GAINS)),
        model=_Model(**_take(model, ("a", "b", "c", "d", "delay"))),
        assessment=controller.assessment,
        **_take(controller, _UNCHANGED + _VECTORS + _SINCE_VERSION_2),
    )
    document = {"format": FORMAT, "version": VERSION, **to_plain(content)}
    if any(document[key] is not None for key in _SINCE_VERSION_2):
        return document
    return {key: document[key] for key in document if key not in _SINCE_VERSION_2} | {"version": 1}


def decode(document: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Controller`."""
    content = from_plain(_File, document, "")
    law, model = content.law, content.model
    poles = tuple(complex(*pole) for pole in law.filter_poles)
    gains = {name: _array(getattr(law, name), f"law.{name}") for name in _GAINS}
    a, b, c, d = (_array(getattr(model, name), f"model.{name}") for name in "abcd")
    return {
        "law": ControlLaw(KreisselmeierFilter(poles), integrated=law.integrated, **gains),
        "model": StateSpace(a, b, c, d, content.dt, model.delay),
        "assessment": content.assessment,
        **_take(content, _UNCHANGED + _VECTORS + _SINCE_VERSION_2),
    }


def write(controller: ControllerParameters, path: Path) -> None:
    CONTROLLER_FILE.write({path: dumps(encode(controller)) + "\n"})


def read(path: Path) -> dict[str, Any]:
    """The JSON in `path`, once it is known to be a controller file of a version that we read."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    remedy = "Give the JSON file that `pynmr learn` wrote."
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES // 10**6} MB, which no controller is. {remedy}"
        )
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        cause = f" ({error})" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path} is not valid JSON{cause}. {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a pynmr controller. {remedy}")
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= VERSION:
        raise InputError(
            f"{path} has format version {version!r:.20}, and this pynmr reads versions 1 to "
            f"{VERSION}. Upgrade pynmr, or learn the controller again."
        )
    return document


def _take(owner: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names}


def _array(rows: _Matrix, name: str) -> Array:
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"The rows of {name} must have the same length.")
    return np.array(rows, dtype=float)
