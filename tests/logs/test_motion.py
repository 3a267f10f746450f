"""Flight told from rest and collision, on manoeuvres whose throttle and forces are known."""

import numpy as np
import pytest

from pynmr.logs import spans
from pynmr.logs.stacks.motion import Motion, Trace

TIME = np.arange(0, 40, 0.004)


def during(start, end):
    return (start <= TIME) & (end > TIME)


def freestyle(hover=0.25, accelerometer=True, lands=False, knock=None):
    """Up at 2 s; every 8 s a long punch-out, a chop with a flip, and a dive that drag bears."""
    rng, phase, flying = np.random.default_rng(0), TIME % 8, during(2, 40)
    if lands:
        flying &= ~during(17, 25)
    punch, chop, dive = (flying & (a <= phase) & (phase < b) for a, b in ((3, 6), (6, 7), (7, 7.8)))
    throttle = np.select([punch, chop | dive, flying], [0.9, 0.0, hover], 0.05)
    sticks = 60 * np.sin(5 * TIME) * flying + 900 * (chop & (phase > 6.3) & (phase < 6.7))
    setpoints = np.outer(sticks, [1, 0, 0])
    rates = np.roll(setpoints, 3, axis=0) + rng.standard_normal(setpoints.shape)
    felt = np.outer(np.select([punch, chop], [4.0, 0.1], 1.0), [0, 0, 1])
    felt[:, 1] = (rates[:, 0] / 900) ** 2
    felt += 0.02 * rng.standard_normal(felt.shape)
    if knock:
        felt[during(knock, knock + 0.02), 0] += 3
    return Motion(
        Trace(TIME, throttle[:, None]),
        Trace(TIME, felt) if accelerometer else None,
        Trace(TIME, rates),
        Trace(TIME, setpoints),
    )


@pytest.mark.parametrize("hover", [0.15, 0.3, 0.6])
@pytest.mark.parametrize("accelerometer", [True, False])
def test_punch_outs_chops_flips_and_dives_are_one_flight_without_impacts(hover, accelerometer):
    motion = freestyle(hover, accelerometer)
    airborne = motion.lifted(spans.ALWAYS)
    np.testing.assert_allclose(airborne.clip(0, 40), [[2, 40]], atol=0.15)
    assert not len(motion.impacts(airborne))


@pytest.mark.parametrize("accelerometer", [True, False])
def test_a_rest_with_the_motors_running_parts_two_flights(accelerometer):
    airborne = freestyle(accelerometer=accelerometer, lands=True).lifted(spans.ALWAYS)
    np.testing.assert_allclose(airborne.clip(0, 40), [[2, 17], [25, 40]], atol=0.15)


@pytest.mark.parametrize("knock", [9.5, 12.5, 14.05])
def test_a_knock_is_an_impact_in_any_manoeuvre(knock):
    found = freestyle(knock=knock).impacts(spans.ALWAYS)
    np.testing.assert_allclose(found, [[knock - 0.3, knock + 1]], atol=0.06)
