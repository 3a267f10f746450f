"""The manoeuvres that every stack flies, and the figure that each must meet."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import fmean, pvariance

from numpy.lib.stride_tricks import sliding_window_view

from pynmr.rehearsal.pilot import Crash, Pilot, Sample
from pynmr.rehearsal.simulator import Sticks

_RAMP = 4.0  # s from a closed throttle to the hover's
_KNOCK = 80.0  # rad/s², or half of the craft's authority if that is more
_GUSTS = 0.02  # RMS, as a share of the craft's authority
_RECOVERED = 10.0  # degrees of tilt
_SMOOTH_SWITCH = 1.5  # degrees of tilt
_SMALL_EFFORT = 0.05  # of the motors' range: too little to tip a craft on its legs
_HELD = 0.1  # s. Wind-up lasts longer, and the rotors' vibration averages out.


@dataclass(frozen=True)
class Manoeuvre:
    """`fly` starts armed on the ground and returns a figure, for which less is better.

    pynmr passes if its figure is at most `limit` of the stock PID's. A crash counts as infinity.
    """

    name: str
    figure: str
    fly: Callable[[Pilot], float]
    limit: Callable[[float], float]
    against_default: bool = False  # the limit is from the PID with default attitude gains
    hands_over: bool = False  # the stock PID is meant to take over, so that is no failure
    parameters: Mapping[str, str] = field(default_factory=dict)
    applies: Callable[[Path], bool] = lambda _: True  # to the simulator that was built


def lift_off(pilot: Pilot, lean: float) -> float:
    """Open the throttle so slowly that the ground holds the frame for 4 s against `lean`°."""
    vehicle, roll = pilot.vehicle, lean / pilot.simulator.full_stick_tilt
    slope, start = pilot.hover_throttle / _RAMP, vehicle.time
    samples = pilot.fly(
        1 / slope,
        lambda time: Sticks(roll, throttle=slope * time),
        until=lambda: vehicle.time > start + 1.03 * _RAMP and vehicle.height > 0,
    )
    throttle = min(1.0, slope * (vehicle.time - start))
    samples += pilot.fly(2.5, lambda _: Sticks(roll, throttle=throttle))
    if vehicle.on_ground:
        raise Crash
    return max(sample.rate for sample in samples)


def touchdown(pilot: Pilot) -> float:
    """Land at 0.5 m/s, and close the throttle over 2 s."""
    pilot.height = 1.0
    pilot.take_off()
    pilot.fly(
        10, lambda _: Sticks(throttle=pilot.hold_climb(-0.5)), lambda: pilot.vehicle.on_ground
    )
    throttle = 0.9 * pilot.hover_throttle
    samples = pilot.fly(3, lambda time: Sticks(throttle=throttle * max(0.0, 1 - time / 2)))
    rows = round(_HELD / pilot.tick)
    held = sliding_window_view([sample.commands for sample in samples], rows, axis=0).mean(axis=-1)
    return float(abs(held).max())


def knock(pilot: Pilot) -> float:
    """A roll acceleration for 0.2 s. A craft that is still swinging 3 s later has crashed."""
    vehicle, before = pilot.vehicle, _steady_hover(pilot)
    vehicle.has_ground = False
    vehicle.knock = (max(_KNOCK, vehicle.airframe.roll_authority / 2), 0.0, 0.0)
    samples = pilot.hover(0.2)
    vehicle.knock = (0.0, 0.0, 0.0)
    samples += pilot.hover(3)
    if _peak_change(before, pilot.hover(1)) > _RECOVERED:
        raise Crash
    return _peak_change(before, samples)


def stick_reversals(pilot: Pilot) -> float:
    """Full stick on three axes, reversed every 0.6 s, at full throttle and then at 15%."""

    def sticks(time: float) -> Sticks:
        side = -1.0 if int(time / 0.6) % 2 else 1.0
        return Sticks(side, side, side, 1.0 if time < 3.6 else 0.15)

    pilot.take_off()
    pilot.vehicle.has_ground = False
    pilot.fly(7.2, sticks)
    level = Sticks(throttle=pilot.hover_throttle)
    pilot.fly(3, lambda _: level)
    # Not the tilt itself: after such a flight the firmware's estimate of level is degrees off.
    last = pilot.fly(1, lambda _: level)
    return _peak_change(last, last)


def weak_motor(pilot: Pilot) -> float:
    """One motor loses 20% of its thrust at once."""
    before = _steady_hover(pilot)
    pilot.vehicle.health[0] = 0.8
    return _peak_change(before, pilot.hover(3))


def turbulence(pilot: Pilot) -> float:
    """Random roll and pitch torques for 10 s."""
    pilot.take_off()
    pilot.vehicle.turbulence = _GUSTS * pilot.vehicle.airframe.roll_authority
    samples = pilot.hover(10)
    return math.sqrt(pvariance(s.roll for s in samples) + pvariance(s.pitch for s in samples))


def switch(pilot: Pilot, to_pynmr: bool) -> float:
    """Change controller in a hover with one motor 10% weak. The PID's own flight changes none."""
    pilot.simulator.engage(pilot.pynmr and not to_pynmr)
    pilot.vehicle.health[0] = 0.9
    pilot.take_off()
    pilot.hover(4)
    before = pilot.hover(0.5)
    pilot.simulator.engage(pilot.pynmr and to_pynmr)
    return _peak_change(before, pilot.hover(3))


def learning_flight(pilot: Pilot, seconds: float = 60.0) -> None:
    """Brisk, unrelated movements of the three sticks while climbing and sinking, then a landing."""
    chance = random.Random(pilot.seed)
    degrees, yaw = pilot.simulator.learning_reach
    tilt = degrees / pilot.simulator.full_stick_tilt
    reach, held, due = (tilt, tilt, yaw), [0.0] * 3, [0.0] * 3

    def sticks(time: float) -> Sticks:
        for axis in range(3):
            if time >= due[axis]:
                size = reach[axis] * chance.uniform(0.2, 1)
                held[axis] = -size if held[axis] > 0 else size
                due[axis] = time + chance.choice((0.05, 0.1, 0.2, 0.4, 0.8)) * chance.uniform(1, 2)
        # A log shows how the gain follows the throttle only if the throttle moves.
        swing = 0.3 * pilot.hover_throttle * math.sin(math.tau * time / 4)
        return Sticks(held[0], held[1], held[2], min(1.0, pilot.hold_height() + swing))

    pilot.height = 8.0
    pilot.take_off()
    pilot.fly(seconds, sticks)
    pilot.fly(20, lambda _: Sticks(throttle=pilot.hold_climb(-1)), lambda: pilot.vehicle.on_ground)
    pilot.fly(0.5, lambda _: Sticks())


def _steady_hover(pilot: Pilot) -> list[Sample]:
    pilot.take_off()
    return pilot.hover(0.5)


def _peak_change(before: Sequence[Sample], after: Sequence[Sample]) -> float:
    """The largest tilt away from the mean attitude of `before`."""
    roll, pitch = fmean(s.roll for s in before), fmean(s.pitch for s in before)
    return max(math.hypot(s.roll - roll, s.pitch - pitch) for s in after)


MANOEUVRES = (
    Manoeuvre("lift-off-leaning", "peak °/s", partial(lift_off, lean=1.5), lambda pid: 1.5 * pid),
    Manoeuvre("lift-off", "peak °/s", partial(lift_off, lean=0.0), lambda pid: 1.5 * pid),
    Manoeuvre("touchdown", "peak command", touchdown, lambda pid: max(1.5 * pid, _SMALL_EFFORT)),
    Manoeuvre("knock", "peak tilt °", knock, lambda pid: pid),
    Manoeuvre(
        "reversals",
        "swing left °",
        stick_reversals,
        lambda pid: _RECOVERED if pid <= _RECOVERED else math.inf,
    ),
    Manoeuvre("weak-motor", "peak tilt °", weak_motor, lambda pid: pid / 2, against_default=True),
    Manoeuvre("turbulence", "RMS tilt °", turbulence, lambda pid: pid / 2, against_default=True),
    Manoeuvre("switch-on", "peak tilt °", partial(switch, to_pynmr=True), lambda _: _SMOOTH_SWITCH),
    Manoeuvre(
        "hand-back", "peak tilt °", partial(switch, to_pynmr=False), lambda _: _SMOOTH_SWITCH
    ),
)
