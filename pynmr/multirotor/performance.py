"""What a pilot would feel of one rate controller, as the learned plant predicts it."""

from __future__ import annotations

from dataclasses import dataclass

from pynmr.core.lti import Array
from pynmr.core.verdict import Margins


@dataclass(frozen=True, eq=False)
class Performance:
    """In the log's units. Margins are at the mixer: the worse of attitude loop open and closed.

    The errors are for disturbances and sticks of a standard size, so only their ratios between
    controllers of one axis mean anything.
    """

    gust_error: float  # RMS attitude error in gusts
    tracking_error: float  # RMS rate error under stick inputs
    motor_noise: float  # RMS of what gyro noise adds to the command
    rise_time: float  # seconds to 80% of a step in the rate setpoint
    overshoot: float  # of that step, as a share of it
    nominal: Margins  # in a hover, on the learned plant
    worst: Margins  # in a hover, over the uncertainty
    peak_sensitivity_at_any_throttle: float  # over the uncertainty too; inf if unstable
    settles_with_lost_authority: bool
    safe: bool  # whether it meets every limit on margins that a design must meet
    time: Array
    setpoint_step: Array  # the rate after a unit step of its setpoint, attitude loop open
    load_step: Array  # the rate after a unit load at the mixer, likewise
