"""Writing rate controllers, their supervisor and the adapter for one firmware."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from pynmr.controller.controller import Controller, check_controller
from pynmr.core.errors import InputError
from pynmr.firmware.conventions import RADIANS_PER_SECOND, Axis, adapt, shared_rate
from pynmr.firmware.known import firmware_named
from pynmr.firmware.manifest import BANNER, MANIFEST, RATE_LOOP, SUPERVISOR, Manifest
from pynmr.generation.c_code import render
from pynmr.generation.output import write_generated
from pynmr.generation.templates import fill


def generate_firmware(
    controllers: Sequence[Controller],
    folder: str | os.PathLike[str],
    firmware: str,
    *,
    loop_rate: float | None = None,
) -> list[Path]:
    """Write one to three rate controllers, and the adapter that flies them in `firmware`.

    That is "ardupilot", "px4", "betaflight" or "crazyflie". `loop_rate` is the firmware's, in Hz,
    if it is not the stock one. Raises `InputError`, and writes nothing, if a controller's stack,
    axis, units, signs or period do not fit.
    """
    return write_generated(Path(folder), render_firmware(controllers, firmware, loop_rate))


def render_firmware(
    controllers: Sequence[Controller], name: str, loop_rate: float | None = None
) -> dict[str, str]:
    """The text of each file, by its path within the generated folder."""
    firmware = firmware_named(name)
    if isinstance(controllers, Controller) or not controllers:
        raise InputError("Give a list of at least one controller: one for each axis to fly.")
    axes: list[Axis] = []
    texts: dict[str, str] = {}
    for controller in controllers:
        check_controller(controller)
        axis = adapt(controller, firmware)
        if any(axis.name == other.name for other in axes):
            raise InputError(f"Two controllers are for {axis.name}. Give one for each axis.")
        axes.append(axis)
        texts |= render(controller, axis.prefix)
    axes.sort(key=lambda axis: axis.index)
    manifest = Manifest(firmware, [axis.name for axis in axes])
    context = {
        "banner": BANNER,
        "firmware": firmware,
        "axes": axes,
        "mask": sum(axis.bit for axis in axes),
        "rate": shared_rate(controllers, firmware, loop_rate),
        "dt": min(controller.dt for controller in controllers),
        "degree": RADIANS_PER_SECOND["deg/s"] / RADIANS_PER_SECOND[firmware.rate_unit],
        "sources": manifest.sources,
    }
    for file in SUPERVISOR:
        texts[file] = (resources.files("pynmr.csrc") / file).read_text(encoding="utf-8")
    for file in RATE_LOOP:
        texts[file] = fill(f"firmware/{file}.j2", **context)
    for file in firmware.sources + firmware.extras:
        texts[file] = fill(f"firmware/{name}/{file}.j2", **context)
    files = {file: texts[file] for file in (*manifest.sources, *firmware.extras)}
    return files | {MANIFEST: manifest.text()}
