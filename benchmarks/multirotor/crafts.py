"""The aircraft, each with the PX4 parameters that its owner flew."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pynmr.rehearsal.airframe import RACER, Airframe

PX4_DEFAULTS = {
    "MAV_TYPE": 2,
    "IMU_GYRO_RATEMAX": 400,
    "IMU_GYRO_CUTOFF": 40.0,
    "IMU_DGYRO_CUTOFF": 20.0,
    "MC_YAW_TQ_CUTOFF": 2.0,
    "THR_MDL_FAC": 0.0,
}


@dataclass(frozen=True)
class Craft:
    airframe: Airframe
    parameters: dict[str, float]


def _craft(
    airframe: Airframe,
    tilt: tuple[float, float, float, float] = (0.15, 0.2, 0.003, 4.0),
    yaw: tuple[float, float, float, float] = (0.2, 0.1, 0.0, 2.8),
    **others: float,
) -> Craft:
    """`tilt` and `yaw` are the rate loop's P, I and D, and the attitude loop's P."""
    parameters = PX4_DEFAULTS | others
    for axis, gains in {"ROLL": tilt, "PITCH": tilt, "YAW": yaw}.items():
        names = [f"MC_{axis}{name}" for name in ("RATE_P", "RATE_I", "RATE_D", "_P", "RATE_FF")]
        parameters |= zip(names, [*gains, 0.0], strict=True)
    return Craft(airframe, parameters)


CRAFTS = {
    # 1.5 kg, with every parameter at its default.
    "camera": _craft(Airframe(delay=0.005)),
    # 0.7 kg on 5-inch propellers, with a careful tune and light filters.
    "racer": _craft(
        replace(RACER, spin_up=0.018, spin_down=0.026, delay=0.0025),
        tilt=(0.055, 0.25, 0.0008, 7.0),
        yaw=(0.15, 0.3, 0.0, 4.0),
        IMU_GYRO_RATEMAX=800,
        IMU_GYRO_CUTOFF=90.0,
        IMU_DGYRO_CUTOFF=60.0,
        MC_YAW_TQ_CUTOFF=0.0,
    ),
    # 9 kg on 22-inch propellers, which are slow and shake the frame at a low frequency.
    "lifter": _craft(
        Airframe(
            mass=9.0,
            arm=0.5,
            roll_inertia=0.38,
            pitch_inertia=0.42,
            yaw_inertia=0.7,
            max_thrust=55.0,
            max_rotor_speed=480.0,
            spin_up=0.075,
            spin_down=0.105,
            delay=0.008,
            torque_per_thrust=0.028,
            rotor_inertia=8e-4,
            vibration=0.04,
        ),
        tilt=(0.12, 0.1, 0.005, 3.5),
        yaw=(0.25, 0.1, 0.0, 2.0),
        IMU_GYRO_RATEMAX=250,
        IMU_GYRO_CUTOFF=25.0,
    ),
    # 1.1 kg, already tuned hard, with a stiff attitude loop and thrust in proportion to throttle.
    "tuned": _craft(
        Airframe(
            mass=1.1,
            arm=0.16,
            roll_inertia=0.008,
            pitch_inertia=0.011,
            yaw_inertia=0.016,
            max_thrust=10.0,
            max_rotor_speed=1600.0,
            spin_up=0.028,
            spin_down=0.036,
            delay=0.004,
            rotor_inertia=1e-5,
            vibration=0.1,
        ),
        tilt=(0.14, 0.5, 0.003, 10.0),
        yaw=(0.3, 0.4, 0.0, 5.0),
        IMU_GYRO_RATEMAX=500,
        IMU_GYRO_CUTOFF=60.0,
        IMU_DGYRO_CUTOFF=40.0,
        MC_YAW_TQ_CUTOFF=10.0,
        THR_MDL_FAC=1.0,
    ),
}
