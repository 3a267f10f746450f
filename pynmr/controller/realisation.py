"""The law in the form that runs, with the coefficients that the C and the reference share.

The law is a stable filter on r, y and the applied command. Here its gain at rest is taken out,

    u = u₋₁ + K_e (r − y) + K_l (y − level) − K_t (u₋₁ − trim) + t,

and what is left, t, is driven by the changes in the signals alone. So the states come to rest
at zero, where floating point cannot stall. With integral action on every command K_l and K_t
vanish: the pole stays at 1 and the static error at nil, however the coefficients are rounded.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pynmr.controller.sections import Section, advance, sections_of, state_scales
from pynmr.errors import InputError
from pynmr.linear import Array, System

if TYPE_CHECKING:
    from pynmr.controller.controller import Controller

Precision = Literal["float32", "float64"]
PRECISIONS: tuple[Precision, ...] = ("float32", "float64")

# An input is absurd this many of the log's standard deviations beyond its operating point.
ABSURD = 1e4
# An unlimited command stops this many beyond, so that an open loop cannot overflow the states.
RUNAWAY = 1e7
# Shares of a gain below which a part of it is rounding error from the design.
NEGLIGIBLE_DRIVE = 1e-13
NEGLIGIBLE_LEAK = 1e-7


@dataclass(frozen=True, eq=False)
class Realisation:
    """Every number is exactly representable in `precision`."""

    precision: Precision
    sections: tuple[Section, ...]
    drive: Array  # [command, state, signal], on the changes in [r; y; u₋₁]
    error_gain: Array  # K_e
    level_gain: Array  # K_l
    trim_gain: Array  # K_t
    fade: Array  # states whose t starts at 1 and dies away: how engaging hides a mismatch
    trim: Array
    level: Array
    low: Array
    high: Array
    measurement_bound: Array  # larger setpoints and measurements are absurd
    command_bound: Array
    integrates: bool

    def feedback(self, dt: float) -> System:
        """C in u = −C y, as `Law.feedback` gives it, but from the rounded coefficients."""
        commands, order, _ = self.drive.shape
        outputs, size = len(self.level), commands * order
        rows = list(np.eye(order))
        out = advance(self.sections, rows, np.zeros(order))
        phi, passed = np.kron(np.eye(commands), rows), np.kron(np.eye(commands), out)
        drive = self.drive.reshape(size, -1)
        from_y, from_u = drive[:, outputs : 2 * outputs], drive[:, 2 * outputs :]
        # The states: x less the parts of the next changes that are already known, then u₋₁.
        x = np.hstack([np.eye(size), from_u, from_y])
        last = np.eye(commands, x.shape[1], size)
        y = np.eye(outputs, x.shape[1], size + commands)
        u = passed @ x + last - self.trim_gain @ last + (self.level_gain - self.error_gain) @ y
        following = np.vstack([phi @ x - from_y @ y - from_u @ last, u])
        a, b = np.hsplit(following, [size + commands])
        c, d = np.hsplit(-u, [size + commands])
        return System(a, b, c, d, dt)


def realise(controller: Controller, precision: Precision) -> Realisation:
    """The coefficients for `controller`. No step depends on a linear algebra library."""
    if precision not in PRECISIONS:
        raise InputError(f"The precision must be float32 or float64, not {precision!r}.")
    law, outputs = controller.law, len(controller.level)
    sections = sections_of(law.filter)
    drive, at_rest = _split_gain(controller, sections)
    from_r, from_y, from_u = np.hsplit(at_rest, [outputs, 2 * outputs])
    from_r, from_y = from_r + law.setpoint_gain, from_y - law.measurement_gain
    level_gain, trim_gain = from_r + from_y, np.eye(len(from_u)) - from_u
    if law.integrated:
        size = controller.command_scale
        level_gain[np.abs(level_gain) <= NEGLIGIBLE_LEAK * np.abs(from_r)] = 0
        trim_gain[np.abs(trim_gain) * size <= NEGLIGIBLE_LEAK * size[:, None]] = 0

    def rounded(values: Any) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(values, dtype=precision).astype(float)

    low, high = _limits(controller, precision)
    usual_command = np.abs(controller.trim) + ABSURD * controller.command_scale
    realisation = Realisation(
        precision,
        tuple(replace(each, rates=tuple(rounded(each.rates).tolist())) for each in sections),
        rounded(drive),
        rounded(from_r),
        rounded(level_gain),
        rounded(trim_gain),
        rounded(_fade(sections, law.filter.order)),
        rounded(controller.trim),
        rounded(controller.level),
        low,
        high,
        _power_of_two_above(np.abs(controller.level) + ABSURD * controller.measurement_scale),
        _power_of_two_above(np.maximum(usual_command, 2 * np.maximum(-low, high))),
        bool(law.integrated),
    )
    _check_range(realisation, controller)
    return realisation


def _split_gain(controller: Controller, sections: tuple[Section, ...]) -> tuple[Array, Array]:
    """The drive by the changes in [r; y; u₋₁], and the filtered part of the gain at rest."""
    law, outputs = controller.law, len(controller.level)
    gains = np.hstack([law.shaping_gain, -law.gain])
    gains = gains.reshape(len(gains), -1, law.filter.order).transpose(2, 0, 1)
    drive = gains * np.array(state_scales(sections))[:, None, None]
    settled, at_rest = np.zeros_like(drive), np.zeros_like(drive[0])
    for section in sections:
        at_rest = section.settle(settled, drive, at_rest)
    change = -settled
    change[:, :, 2 * outputs :] += drive[:, :, 2 * outputs :]  # u is seen one step later
    # Whole sections often take nothing from a signal, such as the delay's from y.
    size = np.abs(change) / np.abs(state_scales(sections))[:, None, None]
    change[size <= NEGLIGIBLE_DRIVE * size.max(axis=0)] = 0
    return change.transpose(1, 0, 2), at_rest


def _fade(sections: tuple[Section, ...], order: int) -> Array:
    """Use the slowest pole, as the smoothest, unless it is so slow that the mismatch lingers."""
    visible: list[Section] = []
    for section in reversed(sections):
        visible.append(section)
        if section.is_delay:
            break
    speeds = [(1 - each.pole.real) + each.pole.imag for each in visible]
    moving = sorted(speed for speed in speeds if speed != 1) or speeds
    slowest = min(speed for speed in speeds if speed >= moving[(len(moving) - 1) // 2] / 20)
    chosen = visible[speeds.index(slowest)]
    fade = np.zeros(order)
    fade[chosen.first : chosen.first + len(chosen.rates)] = chosen.fading()
    first = advance(sections, fade.copy(), 0.0)
    if abs(first) < 0.1:  # hidden behind fast sections, which only a filter out of order has
        return _fade(sections[-1:], order)
    return fade / first


def _limits(controller: Controller, precision: Precision) -> tuple[Array, Array]:
    """The limits, made finite and rounded inward so that no command ever exceeds the given ones."""
    given = np.array(controller.limits or [(-np.inf, np.inf)] * len(controller.trim))
    finite = np.where(np.isfinite(given), np.abs(given), 0).max(axis=1)
    far = _power_of_two_above(finite + np.abs(controller.trim) + RUNAWAY * controller.command_scale)
    low, high = np.where(np.isfinite(given.T), given.T, [-far, far])
    with np.errstate(over="ignore"):
        near_low, near_high = low.astype(precision), high.astype(precision)
    near_low = np.where(near_low < low, np.nextafter(near_low, near_high), near_low)
    near_high = np.where(near_high > high, np.nextafter(near_high, near_low), near_high)
    return near_low.astype(float), near_high.astype(float)


def _power_of_two_above(values: Array) -> Array:
    return np.ldexp(1.0, np.minimum(np.frexp(np.minimum(values, 1e300))[1], 1023))


def _check_range(realisation: Realisation, controller: Controller) -> None:
    """Refuse if inputs that pass the guard could overflow, or usual ones would underflow."""
    bounds = np.concatenate([*[realisation.measurement_bound] * 2, realisation.command_bound])
    gains = (realisation.error_gain, realisation.level_gain, realisation.trim_gain)
    slowest = min(1 - abs(each.pole) for each in realisation.sections)
    with np.errstate(over="ignore", invalid="ignore"):
        reach = np.abs(realisation.drive).sum(axis=1) / slowest + np.abs(np.hstack(gains))
        largest = 1e3 * np.append(reach * bounds, bounds).max()
    scales = np.concatenate([controller.command_scale, controller.measurement_scale])
    room = np.finfo(realisation.precision)
    if not (largest < float(room.max) and scales.min() > 1e12 * float(room.tiny)):
        other = " or use float64" if realisation.precision == "float32" else ""
        raise InputError(
            f"This controller's signals, gains or limits do not fit in {realisation.precision}. "
            f"Learn it again from a log in units nearer to 1{other}."
        )
