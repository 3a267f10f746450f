"""Instructions a step on emulated microcontrollers, and float32 against float64.

python -m benchmarks.step_cost        (needs arm-none-eabi-gcc and the extra "targets")
"""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import jinja2
import numpy as np

from pynmr.generation.templates import initialiser
from pynmr.verification.program import Program
from pynmr.verification.scenario import closed_loop, costly_calls
from pynmr.verification.script import play
from pynmr.verification.sources import Code
from pynmr.verification.toolchain import CORES, find_toolchain
from tests.controller import designs, learned
from tests.verification.rig import THROTTLE, built, float32_error

HERE = Path(__file__).parent


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else cell for cell in cells) + " |"
    )


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def baseline_tables(law):
    """The gains of each baseline. The signals are [r; y; u]."""
    phi, g = law.filter.all_pass.a, law.filter.all_pass.b[:, 0]
    gains = np.hstack([law.shaping_gain, -law.gain]).reshape(3, -1)
    direct = np.array([law.setpoint_gain.item(), -law.measurement_gain.item()])
    # The filter's states are z = Z g, so the gain on column j of a signal's block is g[j] K.
    on_z = (gains[:, None, :] * g[:, None]).ravel()
    return {
        "PID": {"gain": np.zeros(3)},
        "DENSE": {"gain": g, "direct": direct, "phi": phi.T, "drive": gains.T},
        "FULL_Z": {"gain": on_z, "direct": direct, "phi": phi},
    }


def baseline_cost(controller, form, work):
    controller = replace(controller, trim=[0], level=[0])
    tables, folder = baseline_tables(controller.law)[form], Path(tempfile.mkdtemp(dir=work))
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
    environment.filters["initialiser"] = initialiser
    header = environment.from_string((HERE / "baselines.h.j2").read_text()).render(
        form=form, tables=tables, order=controller.law.filter.order, states=len(tables["gain"])
    )
    (folder / "ctl.h").write_text(header + "\n")
    shutil.copy(HERE / "baselines.c", folder / "ctl.c")
    program = Program(Code(folder, "ctl", "float32"), find_toolchain("cortex-m4f"), folder)
    script = closed_loop(controller, 120)
    if form != "PID":  # a baseline must be the same controller
        got, wanted = program.play(controller, script).rows, play(controller, "float64", script)
        np.testing.assert_allclose(got[1:, -1], wanted[1:, -1], atol=1e-3 * np.ptp(wanted[:, -1]))
    return program.cost(controller, script)


def cost(controller, work, target="cortex-m4f", compiler=None):
    program = built(controller, tempfile.mkdtemp(dir=work), target=target, compiler=compiler)
    return program.cost(controller, costly_calls(controller, "float32"))


def cost_row(label, cost):
    instructions = f"{cost.instructions:,} ({cost.most_instructions:,})"
    row(label, instructions, cost.flash_bytes, cost.ram_bytes, cost.stack_bytes)


def main(work):
    columns = "Instructions (most)", "Flash", "RAM", "Stack"
    multirotor = learned.multirotor(1000)
    heading("Cortex-M4F, gcc -O2", *columns)
    cost_row("Multirotor, order 3, 1 kHz", cost(multirotor, work))
    scheduled = cost(replace(multirotor, schedule=THROTTLE), work)
    cost_row("Multirotor, scheduled on throttle", scheduled)
    row("Its call of `schedule`", scheduled.schedule_instructions, "", "", "")
    cost_row("F-16, order 3, 1 kHz", cost(learned.f16(1000), work))
    cost_row("Multirotor, 10 ms of delay, 8 kHz", cost(learned.multirotor(8000, 0.01), work))
    large = designs.random_controller(0, 8, 8, np.linspace(0.5, 0.99, 16))
    cost_row("8 × 8 signals, 16 poles", cost(large, work))

    heading("The multirotor's step", "Instructions", "RAM")
    labels = {"PID": "A PID axis", "DENSE": "Plain dense loops", "FULL_Z": "The paper's full Z"}
    for form, label in labels.items():
        found = baseline_cost(multirotor, form, work)
        row(label, found.instructions, found.ram_bytes)

    heading("The multirotor on other builds, -O2", *columns)
    for target, core in CORES.items():
        for compiler in ("arm-none-eabi-gcc", "zig")[not core.is_arm :]:
            if (target, compiler) != ("cortex-m4f", "arm-none-eabi-gcc"):
                cost_row(f"{target}, {compiler}", cost(multirotor, work, target, compiler))

    rates = (100, 500, 1000, 8000)
    heading("float32 error (in the last tenth)", *(f"{hz:,} Hz" for hz in rates))
    for label, design in (("Multirotor", learned.multirotor), ("F-16", learned.f16)):
        errors = [float32_error(design(hz), tempfile.mkdtemp(dir=work), 10**6) for hz in rates]
        row(label, *(f"{error.max():.1e} ({error[-1]:.1e})" for error in errors))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
