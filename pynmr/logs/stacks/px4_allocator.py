"""The torque that PX4's motors were really given, where the allocator could not give it all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import resample
from pynmr.logs.log import Log, Signal
from pynmr.logs.stacks.states import ordered

SHORTFALL = 0.01  # of full torque: less is not worth splitting a stretch for
_EXACT = 1e-3  # of a motor's range: the mixing is linear, so only rounding is left
_FEWEST = 10  # samples on which to believe a fit


@dataclass(frozen=True, eq=False)
class Allocation:
    """Indexed [sample, axis], at the stamps of the torque setpoint."""

    time: Array
    asked: Array
    applied: Array
    doubtful: np.ndarray  # where it fell short by an amount that the log does not give


def allocation(log: Log, torque: Sequence[Signal], throttle: Signal) -> Allocation | None:
    """Fit motors = [torque, throttle] M to the unsaturated samples, and invert it at the others.

    Between the samples of a slower motor topic, `_desaturated` stands in if it agrees with them.
    None if the log has no motors, or they are not a linear mix of these commands.
    """
    outputs = (log.first(f"actuator_motors.control[{k}]") for k in range(12))
    fitted = [motor for motor in outputs if motor and np.nansum(np.abs(motor.values)) > 0]
    if len(fitted) < 4:
        return None
    (time, asked), (motor_time, motors), thrust = map(ordered, (torque, fitted, [throttle]))
    if not len(thrust[0]):
        return None
    wanted = np.hstack([asked, resample.latest(*thrust, time)])
    _, rows, motor_rows = np.intersect1d(time, motor_time, return_indices=True)
    mix = _mix(wanted[rows], motors[motor_rows])
    if mix is None:
        return None
    given = (motors[motor_rows] @ np.linalg.pinv(mix))[:, :3]
    applied = _desaturated(wanted, mix)
    error, missing = applied[rows] - given, asked[rows] - given
    short = np.abs(missing) > SHORTFALL
    agrees = np.sum(error**2, axis=0) < 0.1 * np.sum(missing**2, axis=0)
    agrees &= short.sum(axis=0) >= _FEWEST
    doubtful = ~agrees & (np.abs(asked - applied) > SHORTFALL)
    applied = np.where(agrees, applied, asked)
    applied[rows] = np.where(np.abs(missing) > _EXACT, given, asked[rows])
    doubtful[rows] = False
    return Allocation(time, asked, applied, doubtful)


def _mix(wanted: Array, motors: Array) -> Array | None:
    free = np.all((motors > _EXACT) & (motors < 1 - _EXACT), axis=1)
    wanted, motors = wanted[free], motors[free]
    if len(wanted) < 4 * _FEWEST:
        return None
    rows = np.ones(len(wanted), bool)
    for _ in range(3):  # desaturation can leave every motor in range: drop the worst each time
        mix, _, rank, _ = np.linalg.lstsq(wanted[rows], motors[rows], rcond=1e-6)
        error = np.abs(wanted @ mix - motors).max(axis=1)
        rows = error <= np.percentile(error, 80)
    return mix if rank == 4 and np.mean(error < _EXACT) > 0.8 else None


def _desaturated(wanted: Array, mix: Array) -> Array:
    """Torque without airmode: thrust gives way only downward, then tilt, and yaw comes last."""
    tilt, yaw, lift = wanted[:, :2] @ mix[:2], wanted[:, 2:3] * mix[2], wanted[:, 3:] * mix[3]

    def share(part: Array, below: Array, above: Array) -> Array:
        room = np.where(part > 0, above, below) / np.maximum(np.abs(part), 1e-12)
        return np.asarray(room.min(axis=1, keepdims=True).clip(0, 1))

    tilt_share = share(tilt, np.minimum(lift, 0.5), np.ones_like(lift))
    motors = lift + tilt_share * tilt
    motors -= np.maximum(motors.max(axis=1, keepdims=True) - 1, 0)
    return wanted[:, :3] * np.hstack([tilt_share, tilt_share, share(yaw, motors, 1 - motors)])
