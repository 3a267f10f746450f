"""Tune roll, pitch and yaw from one flight, and write their verified C into generated/.

    python examples/three_axes.py [LOG...]

Without a log it simulates a short flight, and saves it as a Crazyflie's client would.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import signal

import pynmr

DT = 1 / 500  # s
FOLDER = Path("generated")
AUTHORITY = {"roll": 0.4, "pitch": 0.35, "yaw": 0.1}  # deg/s² for a count of command


def simulated_log(path, seconds=15):
    """Each axis follows random stick movements under a proportional controller."""
    random, steps = np.random.default_rng(0), round(seconds / DT)
    columns = {"Timestamp": 1000 * DT * np.arange(steps)}
    for axis, authority in AUTHORITY.items():
        # Drag of 1 /s, and motors that lag by 1/30 s.
        craft = signal.lti([30 * authority], np.poly([-1, -30])).to_ss().to_discrete(DT)
        setpoint = np.repeat(random.uniform(-100, 100, steps // 100), 100)
        state, gyro, command = np.zeros(2), random.normal(0, 0.5, steps), np.zeros(steps)
        for k in range(steps):
            gyro[k] += craft.C[0] @ state
            command[k] = 15 / authority * (setpoint[k] - gyro[k])
            state = craft.A @ state + craft.B[:, 0] * command[k]
        columns[f"controller.{axis}Rate"] = setpoint
        columns[f"controller.r_{axis}"] = np.radians(gyro)
        columns[f"controller.cmd_{axis}"] = -command if axis == "yaw" else command
    table = np.column_stack(list(columns.values()))
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, table, "%.6g", ",", header=",".join(columns), comments="")
    return path


tuning = pynmr.tune(sys.argv[1:] or simulated_log(FOLDER / "simulated.csv"), FOLDER)

for each in tuning.axes:
    if not each.controller:  # a refused axis stays with its PID, and does not stop the others
        print(f"{each.axis}: refused. {pynmr.Refusal(each.assessment)}")
        continue
    margins = each.assessment.worst
    print(f"{each.axis}: peak sensitivity at most {margins.peak_sensitivity:.2f}")
print(*tuning.verifications, f"Open {tuning.report} for the next step.", sep="\n")
