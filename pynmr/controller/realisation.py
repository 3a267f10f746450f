"""The law in the form that runs, with the coefficients that the C and the reference share.

The law is a stable filter on r, y and the applied command. Here its gain at rest is taken out,

    u = u₋₁ + K_e (r − y) + K_l (y − level) − K_t (u₋₁ − trim) + t,

and what is left, t, is driven by the changes in the signals alone. So the states come to rest
at zero, where floating point cannot stall. With integral action on every command K_l and K_t
vanish: the pole stays at 1 and the static error at nil, however the coefficients are rounded.

Under a schedule, the terms in r and y are divided by the plant's present gain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from pynmr.controller import chain
from pynmr.controller.hold import firmest_leak
from pynmr.controller.parameters import ControllerParameters
from pynmr.controller.sections import Section, advance, sections_of, state_scales
from pynmr.core.errors import InputError
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, StateSpace

Precision = Literal["float32", "float64"]
PRECISIONS: tuple[Precision, ...] = ("float32", "float64")

# An input is absurd this many of the log's standard deviations beyond its operating point.
ABSURD = 1e4
# An unlimited command stops this many beyond, so that an open loop cannot overflow the states.
RUNAWAY = 1e7
# Shares of a gain below which a part of it is rounding error from the design.
NEGLIGIBLE_DRIVE = 1e-13
NEGLIGIBLE_AT_REST = 1e-7


@dataclass(frozen=True)
class RealisedSchedule:
    """`Schedule` in the working precision."""

    operating_point: float
    low: float
    high: float
    slope: float
    curvature: float
    blend: float  # the share of its way to the settled gain that the gain goes in a step
    bound: float  # larger values are absurd


@dataclass(frozen=True, eq=False)
class Realisation:
    """Every number is exactly representable in `precision`."""

    precision: Precision
    sections: tuple[Section, ...] | tuple[chain.Link, ...]
    signal_drive: Array  # [command, state, signal], on the changes in [r; y]
    command_drive: Array  # likewise on the changes in u, at the end of the step
    error_gain: Array  # K_e
    level_gain: Array  # K_l
    trim_gain: Array  # K_t
    bumpless_state: Array  # from which t starts at 1 and dies away: it hides a mismatch
    trim: Array
    level: Array
    low: Array
    high: Array
    measurement_bound: Array  # larger setpoints and measurements are absurd
    command_bound: Array
    leak: float  # under a hold; 0 without integral action
    schedule: RealisedSchedule | None

    @property
    def hold_blend(self) -> float:
        """The law's share in the command under a hold."""
        return float(np.dtype(self.precision).type(1 / (1 + self.leak)))

    @property
    def chained(self) -> bool:
        """Whether the filter is a chain. Then r and y drive it after it has moved, not before."""
        return isinstance(self.sections[0], chain.Link)

    def feedback(self, dt: float) -> StateSpace:
        """C in u = −C y, as `ControlLaw.feedback` gives it, but from the rounded coefficients."""
        commands, order, _ = self.signal_drive.shape
        outputs, size = len(self.level), commands * order
        rows = list(np.eye(order))
        out = advance(self.sections, rows, np.zeros(order))
        if self.chained:
            out = np.eye(1, order)
        phi, passed = np.kron(np.eye(commands), rows), np.kron(np.eye(commands), out)
        from_y = self.signal_drive.reshape(size, -1)[:, outputs:]
        from_u = self.command_drive.reshape(size, -1)
        if self.chained:
            from_u = phi @ from_u
        # The system's states are x, less what the newest y and u₋₁ add to it, and then u₋₁.
        x = np.hstack([np.eye(size), from_u, from_y])
        last = np.eye(commands, x.shape[1], size)
        y = np.eye(outputs, x.shape[1], size + commands)
        u = passed @ x + last - self.trim_gain @ last + (self.level_gain - self.error_gain) @ y
        following = np.vstack([phi @ x - from_y @ y - from_u @ last, u])
        a, b = np.hsplit(following, [size + commands])
        c, d = np.hsplit(-u, [size + commands])
        return StateSpace(a, b, c, d, dt)


@lru_cache(maxsize=2)  # verification asks many times
@np.errstate(all="ignore")  # what overflows is refused at the end
def realise(controller: ControllerParameters, precision: Precision) -> Realisation:
    """The coefficients for `controller`. No digit depends on a linear algebra library."""
    if precision not in PRECISIONS:
        raise InputError(f"The precision must be float32 or float64, not {precision!r}.")
    law, outputs = controller.law, len(controller.level)
    sections, drive, bumpless_state, at_rest = _split_gain(law)
    from_r, from_y, from_u = np.hsplit(at_rest, [outputs, 2 * outputs])
    from_r, from_y = from_r + law.setpoint_gain, from_y - law.measurement_gain
    level_gain, trim_gain = from_r + from_y, np.eye(len(from_u)) - from_u
    if law.integrated:
        size = controller.command_scale
        level_gain[np.abs(level_gain) <= NEGLIGIBLE_AT_REST * np.abs(from_r)] = 0
        trim_gain[np.abs(trim_gain) * size <= NEGLIGIBLE_AT_REST * size[:, None]] = 0

    def rounded(values: Any) -> Array:
        return np.asarray(values, dtype=precision).astype(float)

    low, high = _limits(controller, precision)
    usual_command = np.abs(controller.trim) + ABSURD * controller.command_scale
    realisation = Realisation(
        precision,
        tuple(replace(each, coefficients=tuple(rounded(each.coefficients))) for each in sections),
        rounded(drive[:, :, : 2 * outputs]),
        rounded(drive[:, :, 2 * outputs :]),
        rounded(from_r),
        rounded(level_gain),
        rounded(trim_gain),
        rounded(bumpless_state),
        rounded(controller.trim),
        rounded(controller.level),
        low,
        high,
        _power_of_two_above(np.abs(controller.level) + ABSURD * controller.measurement_scale),
        _power_of_two_above(np.maximum(usual_command, 2 * np.maximum(-low, high))),
        float(rounded(hold_leak(controller))),
        _realise_schedule(controller, precision),
    )
    _check_range(realisation, controller)
    return realisation


def hold_leak(controller: ControllerParameters) -> float:
    """The stored leak, or else the one that format version 1 implies."""
    if not controller.law.integrated:
        return 0.0
    return controller.leak or firmest_leak(controller.law, controller.model)


def _realise_schedule(
    controller: ControllerParameters, precision: Precision
) -> RealisedSchedule | None:
    if not (law := controller.schedule):
        return None
    blend = controller.dt / (controller.dt + law.lag)
    bound = _power_of_two_above(np.array(ABSURD * max(abs(law.low), abs(law.high), 1)))
    numbers = [law.operating_point, law.low, law.high, law.slope, law.curvature, blend, bound]
    return RealisedSchedule(*np.array(numbers, dtype=precision).tolist())


def _split_gain(law: ControlLaw) -> tuple[Any, Array, Array, Array]:
    """The sections, their drive and bumpless state, and the filtered part of the gain at rest."""
    sections, outputs = sections_of(law.filter), law.measurement_gain.shape[1]
    scales = np.array(state_scales(sections))[:, None, None]
    gains = np.hstack([law.shaping_gain, -law.gain])
    direct = scales * gains.reshape(len(gains), -1, law.filter.order).transpose(2, 0, 1)
    settled = np.zeros_like(direct)
    at_rest = _settle(sections, settled, direct)
    bumpless_state = _bumpless_state(
        sections, sum(settled[:, i, 2 * outputs + i] for i in range(len(gains)))
    )

    if law.filter.order <= chain.MAX_ORDER and np.abs(settled).max() < 1e100:
        states = np.column_stack([bumpless_state, -settled.reshape(len(bumpless_state), -1)])
        links, states = chain.chain_of(sections, states)
        moved = states[:, 0].copy()
        advance(links, moved, 0.0)
        if moved[0] > 0.25:  # it survives the move that comes before t is read
            drive = states[:, 1:].reshape(settled.shape)
            return links, drive.transpose(1, 0, 2), states[:, 0] / moved[0], at_rest

    drive = -settled
    drive[:, :, 2 * outputs :] += direct[:, :, 2 * outputs :]  # u is seen one step later
    # Whole sections often take nothing from a signal, such as the delay's from y.
    size = np.abs(drive / scales)
    drive[size <= NEGLIGIBLE_DRIVE * size.max(axis=0)] = 0
    return sections, drive.transpose(1, 0, 2), bumpless_state, at_rest


def _bumpless_state(sections: tuple[Section, ...], from_command: Any) -> Array:
    """States from which t starts at 1 and dies away.

    The smoothest are those that a ramp in the command leaves, as a law that integrates an error
    then just ramps on. Where these all but cancel in t, the slowest pole serves.
    """
    bumpless_state = np.zeros_like(from_command)
    _settle(sections, bumpless_state, from_command)
    if not abs(advance(sections, bumpless_state.copy(), 0.0)) > 0.2 * np.abs(bumpless_state).max():
        slowest = sections[-1]
        bumpless_state = np.zeros_like(bumpless_state)
        bumpless_state[: len(slowest.coefficients)] = slowest.fading()
    return bumpless_state / advance(sections, bumpless_state.copy(), 0.0)


def _settle(sections: tuple[Section, ...], x: Array, drive: Array) -> Array:
    """Set x to where a constant drive brings the states, and return t there."""
    t = np.zeros_like(drive[0])
    for section in sections:
        t = section.settle(x, drive, t)
    return t


def _limits(controller: ControllerParameters, precision: Precision) -> tuple[Array, Array]:
    """The limits, made finite and rounded inward so that no command ever exceeds the given ones."""
    given = np.array(controller.limits or [(-np.inf, np.inf)] * len(controller.trim))
    centre = np.clip(controller.trim, *given.T)
    far = _power_of_two_above(np.abs(centre) + RUNAWAY * controller.command_scale)
    low, high = np.clip(given.T, -far, far)
    near_low, near_high = low.astype(precision), high.astype(precision)
    near_low = np.where(near_low < low, np.nextafter(near_low, near_high), near_low)
    near_high = np.where(near_high > high, np.nextafter(near_high, near_low), near_high)
    return near_low.astype(float), near_high.astype(float)


def _power_of_two_above(values: Array) -> Array:
    return np.ldexp(1.0, np.minimum(np.frexp(np.minimum(values, 1e300))[1], 1023))


def _check_range(realisation: Realisation, controller: ControllerParameters) -> None:
    """Refuse if inputs that pass the guard could overflow, or usual ones would underflow."""
    bounds = np.concatenate([*[realisation.measurement_bound] * 2, realisation.command_bound])
    gains = (realisation.error_gain, realisation.level_gain, realisation.trim_gain)
    slowest = min(1 - abs(each.pole) for each in realisation.sections)
    drive = np.dstack([realisation.signal_drive, realisation.command_drive])
    reach = np.abs(drive).sum(axis=1) / slowest + np.abs(np.hstack(gains))
    if controller.schedule:
        reach = reach / controller.schedule.gain_range[0]
    largest = 1e3 * (1 + realisation.leak) * np.append(reach * bounds, bounds).max()
    scales = np.concatenate([controller.command_scale, controller.measurement_scale])
    room = np.finfo(realisation.precision)
    if not (largest < float(room.max) and scales.min() > 1e12 * float(room.tiny)):
        other = " or use float64" if realisation.precision == "float32" else ""
        raise InputError(
            f"This controller's signals, gains or limits do not fit in {realisation.precision}. "
            f"Learn it again from a log in units nearer to 1{other}."
        )
