"""A plant whose gain goes with the square of airspeed, as a control surface's does."""

import numpy as np
import pytest
from scipy import signal

import pynmr
from pynmr.identification.gain_law import estimate_gain_law
from pynmr.logs.arrays import dataset_from_arrays

DT, CRUISE = 0.01, 20.0
PLANT = signal.cont2discrete(([40], [0.1, 1.4, 4]), DT)[:2]


def flight(seed, swing=8.0, closed=False, samples=6000):
    rng = np.random.default_rng(seed)
    speed = CRUISE + swing * np.sin(np.arange(samples) * DT / 3)
    probe = np.repeat(rng.choice([-1.0, 1.0], samples // 5), 5)
    noise = 0.05 * rng.standard_normal(samples)
    (_, b1, b2), (_, a1, a2) = PLANT[0][0], PLANT[1]
    u, y, felt = np.zeros((3, samples))
    for k in range(2, samples):
        y[k] = b1 * felt[k - 1] + b2 * felt[k - 2] - a1 * y[k - 1] - a2 * y[k - 2]
        u[k] = 0.2 * (5 * probe[k] - y[k] - noise[k]) if closed else probe[k]
        felt[k] = u[k] * (speed[k] / CRUISE) ** 2
    return {"u": u, "y": y + noise, "dt": DT, "schedule": speed} | (
        {"setpoint": 5 * probe} if closed else {}
    )


@pytest.mark.parametrize(("seed", "closed"), [(0, False), (1, True), (2, True)])
def test_the_law_is_found(seed, closed):
    schedule = estimate_gain_law(dataset_from_arrays(**flight(seed, closed=closed))).schedule
    speeds = np.array([13.0, 27.0])
    assert schedule.gain(speeds) == pytest.approx(
        (speeds / schedule.operating_point) ** 2, rel=0.06
    )


def test_the_scheduled_loop_answers_alike_at_any_airspeed():
    controller = pynmr.learn(**flight(3))
    (_, b1, b2), (_, a1, a2) = PLANT[0][0], PLANT[1]

    def step(speed):
        running, (y, felt) = controller.reference(), np.zeros((2, 400))
        for k in range(2, 400):
            y[k] = b1 * felt[k - 1] + b2 * felt[k - 2] - a1 * y[k - 1] - a2 * y[k - 2]
            running.schedule(speed)
            felt[k] = running.step([float(k > 200)], [y[k]])[0] * (speed / CRUISE) ** 2
        return y[200:]

    assert step(CRUISE)[-1] == pytest.approx(1, abs=0.01)
    for speed in (13, 27):
        assert np.abs(step(speed) - step(CRUISE)).max() < 0.06


def test_a_signal_that_stands_still_gives_no_schedule_and_says_so():
    controller = pynmr.learn(**flight(4, swing=0, samples=2000))
    found = {each.topic: each for each in controller.assessment.findings}
    assert controller.schedule is None
    assert found["schedule"].status == "warning"
