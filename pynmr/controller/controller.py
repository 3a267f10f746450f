"""The controller: everything that generation needs, and where it came from."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pynmr.controller import storage
from pynmr.controller.parameters import ControllerParameters
from pynmr.controller.realisation import Precision, realise
from pynmr.controller.reference import Reference
from pynmr.core.errors import InputError
from pynmr.core.extras import require
from pynmr.core.lti import StateSpace


@dataclass(frozen=True, eq=False)
class Controller(ControllerParameters):
    """A learned feedback law with its sample period, operating point and limits.

    It cannot be changed: its arrays are read-only copies.
    """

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


def _state_space(system: StateSpace, inputs: list[str], output: str) -> Any:
    control = require("control", "control", "Conversion to a StateSpace")
    outputs = [f"{output}[{index}]" for index in range(system.outputs)]
    matrices = system.a, system.b, system.c, system.d
    return control.ss(*matrices, system.dt, inputs=inputs, outputs=outputs)
