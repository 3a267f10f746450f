"""Writing what tuning found: controller files, verified C and the stock PID's parameters."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from pynmr.controller.storage import CONTROLLER_FILE
from pynmr.core.dataset import AXES
from pynmr.core.errors import InputError
from pynmr.firmware.adapters import render_firmware
from pynmr.firmware.known import firmware_named
from pynmr.generation import render
from pynmr.generation.output import write_generated
from pynmr.pipeline.identify import Progress
from pynmr.pipeline.tuning import Tuning
from pynmr.stock.files import check_parameter_files, parameter_files, write_parameter_files
from pynmr.stock.flown import flown_pid
from pynmr.verification import verify
from pynmr.verification.toolchain import find_toolchain


def controller_path(folder: Path, axis: str) -> Path:
    return folder / f"{axis}.json"


def check_destination(folder: Path, stack: str | None, firmware: str | None) -> None:
    """Find out before the long work whether its results can be written."""
    for axis in AXES:
        CONTROLLER_FILE.check(controller_path(folder, axis))
    check_parameter_files(stack or "", folder)
    if firmware and firmware_named(firmware) and stack and stack != firmware:
        raise InputError(
            f"The log is from {stack}, whose signs and units are not those of {firmware}. "
            f"Give --firmware {stack}, or a log that was flown on {firmware}."
        )


def deliver(tuning: Tuning, folder: Path, firmware: str | None, progress: Progress) -> Tuning:
    """The tuning with the paths that were written, and the outcome of verifying its C."""
    controllers, written = tuning.controllers, []
    texts: dict[str, str] = {}
    if controllers and firmware:
        # The log's own rate is the firmware's, even where that is not the stock one.
        rate = round(1 / next(iter(controllers.values())).dt)
        settable = rate in firmware_named(firmware).settable_rates
        texts = render_firmware(list(controllers.values()), firmware, rate if settable else None)
    elif controllers:
        for axis, controller in controllers.items():
            texts |= render(controller, axis)
    code = write_generated(folder, texts)
    for axis, controller in controllers.items():
        written.append(controller_path(folder, axis))
        controller.save(written[-1])
    parameters = _write_parameters(tuning, folder)
    tuning = replace(
        tuning,
        folder=folder,
        firmware=firmware if controllers else None,
        parameter_file=parameters[0] if parameters else None,
        restore_file=parameters[1] if parameters else None,
        files=(*written, *code, *parameters),
    )
    return _verified(tuning, code, progress) if controllers else tuning


def _write_parameters(tuning: Tuning, folder: Path) -> tuple[Path, ...]:
    flown, tuned = {}, {}
    for each in tuning.axes:
        dataset = each.assessment.evidence and each.assessment.evidence.dataset
        if each.stock_gains and dataset and (pid := flown_pid(dataset)):
            flown[each.axis], tuned[each.axis] = pid, pid.with_gains(each.stock_gains)
    return write_parameter_files(parameter_files(tuned, flown), folder)


def _verified(tuning: Tuning, code: list[Path], progress: Progress) -> Tuning:
    """A pilot who wants only the PID's gains needs no compiler, so a missing one stops nothing."""
    try:
        find_toolchain("host", None)
    except InputError as missing:
        return replace(tuning, unverified=str(missing))
    progress("Verifying the C")
    folder = next(path.parent for path in code if path.suffix == ".c")
    # Most of the time is the compiler's, which threads can overlap.
    with ThreadPoolExecutor() as pool:
        results = pool.map(partial(verify, folder=folder), tuning.controllers.values())
        return replace(tuning, verifications=tuple(results))
