"""Learn a speed controller for a motor from NumPy arrays, and try it in Python."""

import numpy as np
from scipy import signal

import pynmr

DT = 0.005  # s
motor = signal.lti([5000], [1, 45, 200]).to_ss().to_discrete(DT)  # pynmr never sees this

# The experiment: random steps in the voltage, and a noisy tachometer.
random = np.random.default_rng(0)
volts = np.repeat(random.uniform(-3, 3, 300), 20)
speed = motor.output(volts, None)[1].ravel() + random.normal(0, 0.2, len(volts))

controller = pynmr.learn(volts, speed, DT, limits=(-12, 12))
margins = controller.assessment.nominal
print(f"peak sensitivity {margins.peak_sensitivity:.2f}, phase margin {margins.phase_deg:.0f} deg")

# The reference runs just as the generated C will. Ask for 100 rad/s against a load of 1 V.
loop, state = controller.reference("float32"), np.zeros(2)
for _ in range(round(1 / DT)):
    state = motor.A @ state + motor.B @ (loop.step([100.0], motor.C @ state) - 1.0)
print(f"speed after 1 s: {(motor.C @ state).item():.1f} rad/s")
