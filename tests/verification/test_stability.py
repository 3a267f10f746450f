from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from pynmr import generate, verify
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.law import ControlLaw
from pynmr.core.lti import StateSpace
from pynmr.core.verdict import Assessment, Margins
from pynmr.verification import stability
from tests.controller import designs
from tests.plants import Plant

control = pytest.importorskip("control")


def scaled(controller, factor):
    """With the gain from y and r multiplied by `factor`."""
    law = controller.law
    gain = law.gain.copy()
    gain[:, : law.shaping_gain.shape[1]] *= factor
    names = "measurement_gain", "shaping_gain", "setpoint_gain"
    others = {name: factor * getattr(law, name) for name in names}
    return replace(controller, law=replace(law, gain=gain, **others))


def growth(controller):
    """The largest real part of the loop's poles, by python-control."""
    feedback = controller.to_control()[:, :1]
    poles = control.feedback(controller.model_to_control(), feedback, sign=1).poles()
    return np.log(np.abs(poles).max()) / controller.dt


def heater(dt):
    plant = Plant.from_roots(0.9 / 170 / 15, [], [-1 / 170, -1 / 15]).sampled(dt)
    return designs.lqg(plant, weight=0.1, drift=0.01)


@pytest.mark.parametrize(("factor", "mode"), [(-1, "a drift"), (30, "an oscillation at")])
def test_exact_c_for_a_diverging_loop_fails_and_says_how_fast(tmp_path, factor, mode):
    controller = scaled(designs.rate_loop(500, 3), factor)
    generate(controller, tmp_path)
    failure = verify(controller, tmp_path).failure
    assert f"diverges on the controller's own model: {mode}" in failure
    assert f"doubles every {np.log(2) / growth(controller):.3g} s" in failure


def test_a_drift_too_slow_for_any_run_to_show_is_found():
    controller = scaled(heater(0.1), -0.01)
    assert 0 < growth(controller) * controller.dt * 1200 < 0.1
    assert "diverges" in stability.divergence(controller)


def test_only_a_rate_loop_may_leave_the_crafts_own_slow_mode_growing():
    rate_loop = designs.rate_loop()
    # A hovering craft: a growing sway, and a zero that integral action draws a pole to.
    a, b, c, d = signal.zpk2ss([0.05, -0.4], [0.2 + 1j, 0.2 - 1j], 1)
    sway = StateSpace(*signal.cont2discrete((a, b, c, d), rate_loop.dt))
    crossover = Assessment(nominal=Margins(1.5, 10.0, 50.0, 0.02, 4.0))
    hover = replace(rate_loop, model=rate_loop.model.after(sway), axis="roll", assessment=crossover)
    assert growth(hover) > 0
    assert not stability.divergence(hover)
    assert stability.divergence(replace(hover, axis=None))
    assert stability.divergence(scaled(hover, -1))
    assert stability.divergence(scaled(replace(hover, model=rate_loop.model), -1e-3))


def test_a_rate_loop_may_rely_on_the_attitude_loop_that_it_was_designed_with():
    # dy/dt = y + u under u = 0.5 (r − y) diverges. A lead from r lets the angle damp it.
    model = Plant.of([[1]], [[1]], [[1]]).sampled(0.002)
    filter = KreisselmeierFilter.from_poles([0.5])
    lead = -250 / filter.response(np.zeros(1), model.dt).real
    law = ControlLaw(filter, np.zeros((1, 2)), np.array([[0.5]]), lead, np.array([[250.5]]))
    alone = designs.wrap(law, model)
    assert growth(alone) > 0
    assert stability.divergence(alone)
    assert not stability.divergence(replace(alone, attitude_gain=5.0))
    assert stability.divergence(replace(alone, attitude_gain=0.2))
    assert stability.divergence(replace(scaled(designs.rate_loop(), -1), attitude_gain=5.0))


def test_the_closed_loop_runs_until_a_slow_plant_has_settled(tmp_path):
    controller = heater(0.25)
    generate(controller, tmp_path)
    result = verify(controller, tmp_path)
    plant, feedback = controller.model_to_control(), controller.to_control()[:, :1]
    time = np.arange(20_000) * controller.dt
    y = control.step_response(control.feedback(plant, feedback, sign=1), time).outputs
    settled = time[np.abs(y) > 0.05 * np.abs(y).max()][-1]
    assert result.passed
    assert 300 < settled < result.loop_seconds - 300 < 1.2 * settled
    assert not result.loop_caveat
