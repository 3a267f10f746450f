"""The parameters and start-up script of a rehearsal in PX4.

The stock script is not used, since it opens UDP ports for ground stations and companions.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from pynmr.core.errors import InputError
from pynmr.rehearsal.vehicle import MIX

BOOTED = "booted"  # the file that the script leaves when it is done
REFUSED = "refused parameter"
STIFF = {"MC_ROLL_P": 15, "MC_PITCH_P": 15}

_SIMULATED_IMU, _SIMULATED_COMPASS = 1310988, 197388  # device ids, which mark them as calibrated
_PARAMETERS = {
    "SYS_AUTOSTART": 10016,
    "MAV_TYPE": 2,
    "CAL_ACC0_ID": _SIMULATED_IMU,
    "CAL_GYRO0_ID": _SIMULATED_IMU,
    "CAL_MAG0_ID": _SIMULATED_COMPASS,
    "CAL_MAG0_PRIO": 50,
    "BAT1_N_CELLS": 4,
    "CBRK_SUPPLY_CHK": 894281,
    "COM_CPU_MAX": -1,
    "COM_RAM_MAX": -1,
    "EKF2_REQ_GPS_H": 0.5,
    "SENS_GPS0_DELAY": 1,
    "COM_RC_IN_MODE": 0,
    "RC_CHAN_CNT": 7,
    "RC_MAP_ROLL": 1,
    "RC_MAP_PITCH": 2,
    "RC_MAP_THROTTLE": 3,
    "RC_MAP_YAW": 4,
    "RC_MAP_AUX1": 5,
    "RC_MAP_ARM_SW": 6,
    "RC_MAP_FLTMODE": 7,
    "COM_FLTMODE1": 8,  # Stabilized
    "COM_SPOOLUP_TIME": 0,
    "MAN_ARM_GESTURE": 0,
    "MPC_THR_CURVE": 1,  # thrust in proportion to the stick
    "MC_AT_EN": 1,
    "SDLOG_PROFILE": 17,
    "CA_ROTOR_COUNT": 4,
}

# The build's own rc.mc_apps starts the controllers, and with them an installed adapter. One that
# was built as an external module is started after it, as on a vehicle.
_SCRIPT = """\
. px4-alias.sh
param select parameters.bson
{parameters}
simulator_mavlink start -t 127.0.0.1 {port}
battery_simulator start
rc_update start
manual_control start
sensors start
commander start
ekf2 start
pwm_out_sim start -m sim
. etc/init.d/rc.mc_apps
if command -v px4-pynmr && ! pynmr status && pynmr start
then
    mc_rate_control stop
    mc_rate_control start vtol
fi
{telemetry}
logger start -b 1000 -m file -p actuator_motors
: > {booted}
"""
_TELEMETRY = "mavlink start -m minimal -u 0 -t 127.0.0.1 -o {port}"


def default_parameters(rate: int, hover_thrust: float) -> dict[str, float]:
    """Stock gains, on the rehearsal's quadrotor and radio."""
    values = {**_PARAMETERS, "IMU_GYRO_RATEMAX": rate, "MPC_THR_HOVER": round(hover_thrust, 3)}
    for motor, (roll, pitch, yaw) in enumerate(MIX):
        values[f"CA_ROTOR{motor}_PX"] = pitch
        values[f"CA_ROTOR{motor}_PY"] = -roll
        values[f"CA_ROTOR{motor}_KM"] = 0.05 * yaw
        values[f"PWM_MAIN_FUNC{motor + 1}"] = 101 + motor
    return values


def script(
    parameters: Mapping[str, float | str], port: int, station_port: int | None = None
) -> str:
    """A script for /bin/sh. Only plain names and numbers are let into it."""
    lines = []
    for name, value in parameters.items():
        if not re.fullmatch(r"\w+ -?\d*\.?\d+(e[-+]?\d+)?", f"{name} {value}", re.ASCII):
            raise InputError(
                f"PX4 cannot take {name!r:.40} = {value!r:.40}. Give a parameter's name and a "
                "number, such as MC_ROLL_P=6.5."
            )
        lines.append(f"param set {name} {value} || echo {REFUSED} {name}")
    telemetry = _TELEMETRY.format(port=station_port) if station_port else ""
    return _SCRIPT.format(
        parameters="\n".join(lines), port=port, telemetry=telemetry, booted=BOOTED
    )
