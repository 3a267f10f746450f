"""Building generated code, for the tests and the benchmarks."""

from pathlib import Path

import numpy as np

from pynmr.core.dataset import Channel
from pynmr.core.schedule import Schedule
from pynmr.generation import generate
from pynmr.verification.program import Program
from pynmr.verification.scenario import closed_loop
from pynmr.verification.sources import Code
from pynmr.verification.toolchain import find_toolchain

THROTTLE = Schedule(Channel("throttle"), 0.4, 0.1, 0.9, slope=2.0, curvature=0.5, lag=0.03)


def built(controller, folder, precision="float32", target="host", compiler=None):
    folder = Path(folder) / precision
    generate(controller, folder, precision=precision)
    return Program(Code(folder, "ctl", precision), find_toolchain(target, compiler), folder)


def float32_error(controller, folder, steps):
    """How far the float32 C is from the float64 C in closed loop, over the command's range.

    The result holds the largest difference in each tenth of the run. The setpoint or the load
    changes every second.
    """
    script = closed_loop(controller, steps, dwell=round(1 / controller.dt))
    single, double = (
        built(controller, folder, precision).play(controller, script).rows[1:, -1]
        for precision in ("float32", "float64")
    )
    return np.abs(single - double).reshape(10, -1).max(axis=1) / np.ptp(double)
