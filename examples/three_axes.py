"""Learn a rate controller for each axis of a multirotor, and write their C into generated/.

The flight is simulated. With a log of your own, learn each controller with
`pynmr.learn_log("flight.ulg", axis=axis)`.
"""

from pathlib import Path

import numpy as np
from scipy import signal

import pynmr

DT = 1 / 250  # s
AUTHORITY = {"roll": 120, "pitch": 100, "yaw": 25}  # rad/s² at full command
folder = Path("generated")
random = np.random.default_rng(0)

for axis, authority in AUTHORITY.items():
    vehicle = signal.lti([30 * authority], np.poly([-1, -30])).to_ss().to_discrete(DT)
    torque = np.repeat(random.uniform(-0.1, 0.1, 500), 10)
    rate = vehicle.output(torque, None)[1].ravel() + random.normal(0, 0.01, len(torque))

    controller = pynmr.learn(torque, rate, DT, limits=(-1, 1))
    controller.save(folder / f"{axis}.json")
    # Each name prefixes its controller's symbols, so the three link into one firmware.
    print(*pynmr.generate(controller, folder, name=axis))
