"""A flight on the sticks, in light gusts, saved as the ULog that PX4 would write."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks.multirotor.autopilot import Autopilot
from benchmarks.multirotor.crafts import Craft
from pynmr.core.dataset import AXES
from pynmr.rehearsal.manoeuvres import learning_flight
from pynmr.rehearsal.pilot import Pilot
from pynmr.rehearsal.vehicle import Quadrotor
from tests.logs.writers import write_ulog

_LIGHT_GUSTS = 0.007  # RMS, as a share of the craft's authority
_STATUS_PERIOD = 0.2  # s


class _Logging(Autopilot):
    def __init__(self, vehicle: Quadrotor, parameters: dict[str, float]) -> None:
        super().__init__(vehicle, parameters, {})
        self.rows: list[list[float]] = []

    def step(self) -> None:
        super().step()
        vehicle = self.vehicle
        signals = *self.setpoint, *self.rate, *self.command, *self.shortfall, *vehicle.accelerometer
        self.rows.append([*signals, vehicle.time, self.throttle, vehicle.on_ground])


def record(craft: Craft, path: Path, seed: int, seconds: float) -> Path:
    vehicle = Quadrotor(craft.airframe, seed)
    vehicle.turbulence = _LIGHT_GUSTS * craft.airframe.roll_authority
    autopilot = _Logging(vehicle, craft.parameters)
    learning_flight(Pilot(autopilot, False, seed), seconds)

    rows = np.array(autopilot.rows)
    setpoint, rate, command, shortfall, force, rest = np.split(rows, 6, axis=1)
    time, throttle, landed = rest.T
    fast = {"timestamp": time, "timestamp_sample": time}
    slow = slice(None, None, round(_STATUS_PERIOD / autopilot.period))
    topics = {
        "vehicle_angular_velocity": fast | {"xyz": rate},
        "vehicle_torque_setpoint": fast | {"xyz": command},
        "vehicle_thrust_setpoint": fast | {"xyz": np.outer(throttle, [0, 0, -1])},
        "vehicle_rates_setpoint": {"timestamp": time} | dict(zip(AXES, setpoint.T, strict=True)),
        "control_allocator_status": {
            "timestamp": time[slow],
            "unallocated_torque": shortfall[slow],
        },
        "sensor_combined": {"timestamp": time[::2], "accelerometer_m_s2": force[::2]},
        "vehicle_land_detected": {"timestamp": time[slow], "landed": landed[slow]},
        "vehicle_imu_status": {"timestamp": time[:1], "gyro_rate_hz": [1 / autopilot.period]},
        "actuator_armed": {"timestamp": time[:1], "armed": [True]},
    }
    return write_ulog(path, topics, craft.parameters)
