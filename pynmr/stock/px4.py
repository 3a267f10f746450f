"""PX4's multicopter rate controller, in rad/s: u = K [(P + I/s)(r − y) − D s L y] + FF r."""

from __future__ import annotations

from math import inf

from pynmr.stock.filters import Derivative, Integral, Notch, Smoothing, low_pass
from pynmr.stock.parameters import Parameters
from pynmr.stock.pid import StockPid, Term

_P_RANGE = {"roll": (0.01, 0.5), "pitch": (0.01, 0.6), "yaw": (0.0, 0.6)}
# Only roll's D has a stated top.
_D_RANGE = {"roll": (0.0, 0.01), "pitch": (0.0, inf), "yaw": (0.0, inf)}


def rate_pid(parameters: Parameters, axis: str, dt: float) -> StockPid | None:
    prefix = f"MC_{axis.upper()}RATE_"
    if any(parameters.get(prefix + role) is None for role in "PID"):
        return None
    k = parameters.number(prefix + "K", default=1)
    output = low_pass(parameters.number("MC_YAW_TQ_CUTOFF")) if axis == "yaw" else ()
    # MC_DTERM_CUTOFF is from the releases in which the rate controller differentiated the gyro.
    smoothing = low_pass(parameters.number("IMU_DGYRO_CUTOFF")) or low_pass(
        parameters.number("MC_DTERM_CUTOFF"), "butterworth"
    )
    p, i, d, ff = (
        (role, prefix + role, parameters.number(prefix + role)) for role in ("P", "I", "D", "FF")
    )
    terms = (
        Term(*p, _P_RANGE[axis], k, output),
        Term(*i, (0.0, inf), k, (Integral(delayed=True), *output)),
        Term(*d, _D_RANGE[axis], k, (Derivative(), *smoothing, *output), setpoint_weight=0),
        Term(*ff, (0.0, inf), 1, output, feedback=False),
    )
    stated = tuple(term for term in terms if term.name in parameters.values)
    return StockPid("px4", axis, dt, stated)


def attitude_gain(parameters: Parameters, axis: str) -> float | None:
    return parameters.get(f"MC_{axis.upper()}_P")


def gyro_filters(parameters: Parameters) -> Smoothing:
    notches = (
        (parameters.number(f"IMU_GYRO_{name}"), parameters.number(f"IMU_GYRO_{width}"))
        for name, width in (("NF0_FRQ", "NF0_BW"), ("NF1_FRQ", "NF1_BW"), ("NF_FREQ", "NF_BW"))
    )
    return (
        *(Notch(hz, hz / width) for hz, width in notches if hz > 0 and width > 0),
        *low_pass(parameters.number("IMU_GYRO_CUTOFF"), "butterworth"),
    )
