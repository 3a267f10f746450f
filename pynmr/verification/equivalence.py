"""Is the C in a folder the controller? Build it, run it and compare it with the reference."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pynmr.controller.controller import Controller, check_controller
from pynmr.controller.realisation import Precision
from pynmr.controller.reference import Status
from pynmr.core.errors import InputError
from pynmr.core.lti import Array
from pynmr.generation.context import fingerprint
from pynmr.verification.comparison import Phase
from pynmr.verification.constants import check_constants
from pynmr.verification.program import Program
from pynmr.verification.result import TOLERANCE, Verification
from pynmr.verification.scenario import CLOSED_LOOP, costly_calls, scenario
from pynmr.verification.script import Call, Outcome, play
from pynmr.verification.sources import Code, find_code
from pynmr.verification.stability import divergence, run_caveat
from pynmr.verification.toolchain import CodeFailure, Toolchain, find_toolchain, split_words


def verify(
    controller: Controller,
    folder: str | os.PathLike[str],
    *,
    name: str | None = None,
    target: str = "host",
    cflags: str = "",
    compiler: str | None = None,
) -> Verification:
    """Compile the C that is in `folder`, run it, and compare it with the Python reference.

    It also fails if the controller's loop diverges on its own model.
    A failure is not an exception: check `passed`, and print the result for the details.

    `name` chooses among several controllers in the folder; by default, all the code generated
    from `controller` is checked. `target` is "host", or "cortex-m4f", "cortex-m7", "cortex-m0" or
    "rv32imfc", which run in an emulator. The bits must be identical at -O2. With `cflags` there
    is a second build, which may differ by 1e-4 of the command's range (1e-10 in float64).
    `compiler` is "zig", or a command that takes gcc's flags.
    """
    check_controller(controller)
    found = find_code(controller, Path(folder), name)
    toolchain, flags = find_toolchain(target, compiler), split_words(cflags, "The compiler's flags")
    if any(flag.startswith("-fsanitize=") and flag != "-fsanitize=undefined" for flag in flags):
        raise InputError(
            "Of the sanitizers, only -fsanitize=undefined can run inside Python. Leave out the "
            "others here, and use them in a test program of your own."
        )
    diverges = divergence(controller)
    for code in found:
        result = Verification(
            code.name, code.precision, target, f"{toolchain.name} {cflags}".strip()
        )
        if diverges:
            return replace(result, failure=diverges)
        try:
            with tempfile.TemporaryDirectory(prefix="pynmr-") as work:
                result = _compare(result, controller, code, toolchain, flags, Path(work))
        except CodeFailure as failure:
            foreign = code.fingerprint not in ("", fingerprint(controller))
            hint = "\n  It was generated from another controller: generate it again." * foreign
            return replace(result, failure=f"{failure}{hint}")
    return result


def _compare(
    result: Verification,
    controller: Controller,
    code: Code,
    toolchain: Toolchain,
    flags: Sequence[str],
    work: Path,
) -> Verification:
    program = Program(code, toolchain, work)
    phases = {
        name: Phase(name, script, play(controller, code.precision, script), controller)
        for name, script in scenario(controller, code.precision).items()
    }
    script = np.vstack([phase.script for phase in phases.values()])

    def difference(program: Program, tolerance: float) -> float:
        outcome = program.play(controller, script)
        _check_header(outcome, controller, code)
        ends = np.cumsum([len(phase.script) for phase in phases.values()])
        parts = zip(phases.values(), np.split(outcome.rows, ends[:-1]), strict=True)
        return max(phase.check(played, tolerance) for phase, played in parts)

    # Bits come first even with flags, or their tolerance could hide an altered coefficient.
    largest = difference(program, 0)
    check_constants(controller, code)
    if flags:
        program = Program(code, toolchain, work, flags)
        largest = difference(program, TOLERANCE[code.precision])
    _check_self_test(Program(code, toolchain, work, flags, self_test=True), controller, script)
    loop_steps = len(phases[CLOSED_LOOP].script) - 1
    return replace(
        result,
        calls=len(script),
        saturated_steps=sum(
            int((phase.expected[:, 0] == Status.SATURATED).sum()) for phase in phases.values()
        ),
        difference=largest,
        scheduled=code.scheduled,
        loop_seconds=loop_steps * controller.dt,
        loop_caveat=run_caveat(controller, loop_steps),
        float32_error=_float32_error(phases[CLOSED_LOOP], code.precision),
        cost=program.cost(controller, costly_calls(controller, code.precision)),
    )


def _check_header(outcome: Outcome, controller: Controller, code: Code) -> None:
    if code.scheduled != bool(controller.schedule):
        state, has = ("defined", "no") if code.scheduled else ("missing", "a")
        raise CodeFailure(
            f"{code.name.upper()}_SCHEDULED is {state}, but the controller has {has} schedule."
        )
    macros = {
        "NU": (outcome.commands, len(controller.commands)),
        "NY": (outcome.measurements, len(controller.measurements)),
        "DT": (outcome.dt, float(np.dtype(code.precision).type(controller.dt))),
    }
    for macro, (found, expected) in macros.items():
        if found != expected:
            raise CodeFailure(
                f"{code.name.upper()}_{macro} is {found:.9g}, and should be {expected:.9g}."
            )


def _check_self_test(program: Program, controller: Controller, script: Array) -> None:
    call = script[:1].copy()
    call[0, 0] = Call.SELF_TEST
    if not program.play(controller, call).rows[0, 0]:
        raise CodeFailure("The embedded self-test returned false.")


def _float32_error(loop: Phase, precision: Precision) -> float | None:
    other: Precision = "float64" if precision == "float32" else "float32"
    try:
        return float(loop.differences(play(loop.controller, other, loop.script)).max())
    except InputError:  # the controller does not fit in float32
        return None
