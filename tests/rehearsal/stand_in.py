"""A simulator without firmware: an attitude loop and a rate PID, in Python."""

import math

from pynmr.rehearsal.simulator import Simulator, Sticks
from pynmr.rehearsal.vehicle import MIX


class StandIn(Simulator):
    """Its 'pynmr' is the same PID with `boost` times the gain."""

    full_stick_tilt = 30.0
    log_suffix = ".txt"
    period = 0.005
    boost = 2.5

    def start(self):
        self.hover_throttle = self.vehicle.airframe.hover
        self.held, self.gain = Sticks(), 1.0
        self.integrals, self.last = [0.0] * 3, (0.0,) * 3

    def arm(self):
        self.step()

    def sticks(self, sticks):
        self.held = sticks

    def engage(self, pynmr):
        self.gain = self.boost if pynmr else 1.0

    def step(self):
        vehicle, held = self.vehicle, self.held
        angle_gain, full = 6.0 if self.setup.stiff else 4.0, math.radians(self.full_stick_tilt)
        wanted = [angle_gain * (full * held[n] - vehicle.euler[n]) for n in (0, 1)] + [held.yaw]
        torques = []
        for axis, scale in enumerate((1, 1, 2)):
            error = wanted[axis] - vehicle.gyro[axis]
            change = (vehicle.gyro[axis] - self.last[axis]) / self.period * (axis < 2)
            if not vehicle.on_ground:
                self.integrals[axis] += self.gain * 0.1 * error * self.period
            torque = self.gain * (0.05 * scale * error - 0.001 * change) + self.integrals[axis]
            torques.append(max(-0.25 / scale, min(0.25 / scale, torque)))
        self.last = vehicle.gyro
        shares = [sum(m * t for m, t in zip(mix, torques, strict=True)) for mix in MIX]
        throttle = max(-min(shares), min(1 - max(shares), held.throttle))
        vehicle.step([throttle + share for share in shares], self.period)

    def disarm(self):
        self.log().write_text(f"{self.vehicle.time} {dict(self.setup.parameters)}")

    def stop(self):
        pass

    def fallback(self):
        return None

    def log(self):
        return self.setup.folder / "log.txt"
