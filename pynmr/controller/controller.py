"""The controller: everything that generation needs, and where it came from."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from pynmr.assessment.verdict import Assessment
from pynmr.controller import storage
from pynmr.controller.realisation import Precision, realise
from pynmr.controller.reference import Reference
from pynmr.controller.validation import validate
from pynmr.dataset import Channel, Source
from pynmr.errors import InputError
from pynmr.extras import require
from pynmr.learning.law import Law
from pynmr.linear import Array, System


@dataclass(frozen=True, eq=False)
class Controller:
    """A learned feedback law with its sample period, operating point and limits.

    It cannot be changed: its arrays are read-only copies.
    """

    law: Law
    model: System  # the learned plant at the controller's period, about the operating point
    trim: Array  # the command at the operating point
    level: Array  # the measurement at the operating point
    command_scale: Array  # each command's standard deviation in the log
    measurement_scale: Array  # each measurement's
    commands: tuple[Channel, ...]
    measurements: tuple[Channel, ...]
    limits: tuple[tuple[float, float], ...] | None = None
    axis: str | None = None
    stack: str | None = None
    method: str = "projected"
    sources: tuple[Source, ...] = ()
    assessment: Assessment = field(default_factory=Assessment)

    def __post_init__(self) -> None:
        frozen = _read_only_arrays(self)
        for name in ("law", "model"):
            frozen[name] = replace(getattr(self, name), **_read_only_arrays(getattr(self, name)))
        for name in ("commands", "measurements", "sources"):
            frozen[name] = tuple(getattr(self, name))
        if self.limits is not None:
            frozen["limits"] = tuple((float(low), float(high)) for low, high in self.limits)
        for name, value in frozen.items():
            object.__setattr__(self, name, value)
        validate(self)

    @property
    def dt(self) -> float:
        """The period, in seconds, at which the controller must run."""
        return self.model.dt

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the controller as JSON. Only another controller file is overwritten."""
        storage.write(self, Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Controller:
        """Read and validate a file that `save` or `pynmr learn` wrote."""
        document = storage.read(Path(path))
        try:
            return cls(**storage.decode(document))
        except InputError as error:
            raise InputError(
                f"{path} is damaged. {error} Restore the file, or learn the controller again."
            ) from None

    def reference(self, precision: Precision = "float64") -> Reference:
        """A running copy in Python, with the methods and the bits of the generated C."""
        return Reference(realise(self, precision))

    def to_control(self) -> Any:
        """The law as a python-control `StateSpace`, from [y; r] to u.

        Signals are deviations from the operating point, and the command is within its limits.
        The feedback is in the system's sign: close the loop with `sign=1`, or by name with
        `control.interconnect`.
        """
        outputs = range(len(self.measurements))
        inputs = [f"{signal}[{index}]" for signal in "yr" for index in outputs]
        return _state_space(self.law.system(self.dt), inputs, "u")

    def model_to_control(self) -> Any:
        """The learned plant as a python-control `StateSpace` from u to y, its delay included."""
        inputs = [f"u[{index}]" for index in range(len(self.commands))]
        return _state_space(self.model.without_delay(), inputs, "y")


def check_controller(given: object) -> None:
    """For public functions, which are easily handed the file's path instead."""
    if not isinstance(given, Controller):
        raise InputError(
            f"Expected a Controller, not a {type(given).__name__}. To read one from its file, "
            "use Controller.load(path)."
        )


def _read_only_arrays(owner: Any) -> dict[str, Any]:
    arrays = {}
    for member in fields(owner):
        if member.type == "Array":
            arrays[member.name] = np.array(getattr(owner, member.name), dtype=float)
            arrays[member.name].flags.writeable = False
    return arrays


def _state_space(system: System, inputs: list[str], output: str) -> Any:
    control = require("control", "control", "Conversion to a StateSpace")
    outputs = [f"{output}[{index}]" for index in range(system.outputs)]
    matrices = system.a, system.b, system.c, system.d
    return control.ss(*matrices, system.dt, inputs=inputs, outputs=outputs)
