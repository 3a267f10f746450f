"""The header, source and CMake fragment of one controller."""

from __future__ import annotations

import os
from pathlib import Path

from pynmr.controller.controller import Controller, check_controller
from pynmr.controller.realisation import Precision
from pynmr.generation.context import template_context
from pynmr.generation.names import check_name
from pynmr.generation.output import write_generated
from pynmr.generation.templates import fill


def render(
    controller: Controller, name: str = "ctl", precision: Precision = "float32"
) -> dict[str, str]:
    """The text of each generated file, by its name."""
    check_controller(controller)
    check_name(name)
    context = template_context(controller, name, precision)
    return {
        f"{name}.{kind}": fill(f"controller.{kind}.j2", **context) for kind in ("h", "c", "cmake")
    }


def generate(
    controller: Controller,
    folder: str | os.PathLike[str],
    *,
    name: str = "ctl",
    precision: Precision = "float32",
) -> list[Path]:
    """Write NAME.h, NAME.c and NAME.cmake into `folder`, and return their paths.

    `name` prefixes every symbol. Only files that pynmr generated are overwritten.
    """
    return write_generated(Path(folder), render(controller, name, precision))
