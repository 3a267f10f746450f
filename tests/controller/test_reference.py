"""The reference against the law's definition, and what it promises firmware."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynmr import InputError
from pynmr.controller.reference import Status
from tests import plants
from tests.controller import designs, learned

BAD_VALUES = [np.nan, np.inf, -np.inf, 1e30, -3e38, 1e300]
real_poles = st.sampled_from([0.0, 0.9999, 0.99, 0.9, 0.5, -0.6]).map(lambda pole: [pole])
pairs = st.sampled_from([0.999 + 0.002j, 0.9 + 0.3j, 0.6j, -0.5 + 0.4j]).map(
    lambda pole: [pole, pole.conjugate()]
)
filters = st.lists(real_poles | pairs, min_size=1, max_size=6).map(
    lambda parts: [pole for part in parts for pole in part]
)


def fly(controller, reference, steps, setpoint, load=0.0, x=None, share=1.0):
    """Close the loop on the model, of whose commands the mixer applies at most `share`."""
    plant = controller.model.without_delay()
    x = np.zeros(plant.order) if x is None else x
    commands, outputs = [], []
    for _ in range(steps):
        outputs.append(plant.c @ x + controller.level)
        commands.append(reference.step(setpoint, outputs[-1]).astype(float))
        if share < 1:
            commands[-1] = np.clip(commands[-1], -share, share)
            reference.applied(commands[-1])
        x[:] = plant.a @ x + plant.b @ (commands[-1] - controller.trim + load)
    return np.array(commands), np.array(outputs)


def held_still(reference, steps, setpoint, y):
    return np.array([reference.step(setpoint, y)[0] for _ in range(steps)])


@given(filters, st.integers(1, 3), st.integers(1, 3), st.integers(0, 99))
def test_the_command_is_the_filters(poles, commands, outputs, seed):
    controller = designs.random_controller(seed, commands, outputs, poles)
    rng, reference = np.random.default_rng(seed), controller.reference()
    setpoints, measurements = rng.standard_normal((2, 60, outputs))
    applied, got = rng.standard_normal((60, commands)), []
    for setpoint, y, u in zip(setpoints, measurements, applied, strict=True):
        got.append(reference.step(setpoint, y))
        reference.applied(u)
    wanted = designs.by_definition(controller, setpoints, measurements, applied)
    np.testing.assert_allclose(got, wanted, rtol=0, atol=1e-9 * np.ptp(wanted - controller.trim))


@pytest.mark.parametrize(("hz", "delay"), [(500, 0), (500, 4), (8000, 0)])
def test_the_filter_is_fed_the_command_after_limits(hz, delay):
    controller = designs.rate_loop(hz, delay)
    setpoints, measurements = 5 * np.random.default_rng(0).standard_normal((2, 200, 1))
    reference = controller.reference()
    got = np.array([reference.step(*row) for row in zip(setpoints, measurements, strict=True)])
    wanted = designs.by_definition(controller, setpoints, measurements, got)
    assert {-0.7, 0.9} <= set(got[:, 0])
    np.testing.assert_allclose(got, np.clip(wanted, -0.7, 0.9), atol=1e-9)


def test_float32_leaves_no_static_error_at_8_khz():
    controller = designs.rate_loop(8000)
    _, y = fly(controller, controller.reference("float32"), 16000, 1.25, load=0.3)
    assert np.abs(y[-500:] - 1.25).max() < 5e-6


def test_float32_never_exceeds_a_limit_that_it_cannot_represent():
    reference = replace(designs.rate_loop(), limits=((-0.3, 0.3),)).reference("float32")
    assert 0.2999999 < float(reference.step(1000, 0)[0]) <= 0.3
    assert reference.status == Status.SATURATED
    assert -0.3 <= float(reference.step(-5000, 0)[0]) < -0.2999999


@pytest.mark.parametrize("limits", [None, ((-1e300, np.inf),)])
def test_without_limits_the_command_is_unlimited_but_finite(limits):
    reference = replace(designs.rate_loop(100, weight=1e-3), limits=limits).reference("float32")
    runaway = held_still(reference, 1000, 1.0, 0.0)  # this controller is unstable on its own
    assert np.abs(runaway).max() > 1e5
    assert np.isfinite(runaway).all()


@pytest.mark.parametrize("share", [1, 0.2])
def test_saturation_winds_nothing_up(share):
    controller = learned.multirotor(500)
    u, y = fly(controller, controller.reference("float32"), 2000, 25.0, share=share)
    assert (u == share).sum() > 50
    assert y.max() < 1.1 * 25
    assert y[-1] == pytest.approx(25, rel=1e-3)


@given(filters, st.integers(1, 3), st.integers(1, 3), st.integers(0, 99))
def test_engaging_repeats_the_command_in_force(poles, commands, outputs, seed):
    reference = designs.random_controller(seed, commands, outputs, poles).reference()
    rng = np.random.default_rng(seed)
    (setpoint, y), u = rng.standard_normal((2, outputs)), rng.uniform(-0.5, 0.5, commands)
    reference.step(y, setpoint)
    assert reference.engage(setpoint, y, u) == Status.OK
    np.testing.assert_allclose(reference.step(setpoint, y), u, atol=1e-9)


def test_after_engaging_under_an_error_the_command_just_ramps():
    reference = learned.multirotor(500).reference()
    reference.engage(0.2, 0.1, 0.05)
    slopes = np.diff(held_still(reference, 300, 0.2, 0.1))
    np.testing.assert_allclose(slopes, slopes[-1], rtol=0.5)


def test_tracking_leaves_the_filter_as_if_it_had_flown():
    controller = replace(designs.rate_loop(500, 2), limits=None)
    setpoints, measurements, flown = np.random.default_rng(0).standard_normal((3, 50, 1))
    reference = controller.reference()
    for row in zip(setpoints[:-1], measurements[:-1], flown[:-1], strict=True):
        assert reference.track(*row) == Status.OK
    wanted = designs.by_definition(controller, setpoints, measurements, flown)[-1]
    np.testing.assert_allclose(reference.step(setpoints[-1], measurements[-1]), wanted)


def test_a_hold_stops_the_ramp_without_a_bump_and_keeps_the_integral():
    reference = learned.multirotor(500).reference()
    reference.engage(0, 0, 0.2)
    reference.hold(True)
    assert np.ptp(held_still(reference, 2500, 0.05, 0)[-500:]) < 1e-4
    assert held_still(reference, 2500, 0, 0)[-1] == pytest.approx(0.2, abs=1e-4)

    before = held_still(reference, 1500, 0.05, 0)[-1]
    reference.hold(False)
    ramp = held_still(reference, 200, 0.05, 0)
    slope = ramp[-1] - ramp[-2]
    assert slope > 1e-5
    assert np.abs(np.diff([before, *ramp])).max() < 2 * slope
    for _ in range(2):  # holding again changes nothing
        reference.hold(True)
        assert np.abs(held_still(reference, 750, 0.05, 0) - ramp[-1]).max() < 0.1 * ramp[-1]


def test_saturating_under_a_hold_does_not_move_the_held_command():
    reference = learned.multirotor(500).reference()
    reference.engage(0, 0, 0.2)
    reference.hold(True)
    assert held_still(reference, 300, 50, 0)[-1] == 1
    assert held_still(reference, 2500, 0, 0)[-1] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    "design",
    [
        lambda: learned.multirotor(500),
        lambda: learned.f16(100),
        lambda: designs.lqg(plants.PENDULUM.sampled(0.01), weight=0.1, drift=1.0),
        lambda: designs.lqg(plants.REACTOR.sampled(0.02), weight=0.1, drift=1.0),
    ],
    ids=["multirotor", "f16", "pendulum", "reactor"],
)
def test_the_loop_stays_stable_under_a_hold_and_keeps_an_offset(design):
    controller = design()
    reference = controller.reference()
    reference.hold(True)
    _, y = fly(controller, reference, 2500, controller.level, load=0.02)
    offset = np.abs(y[-1] - controller.level).max()
    assert offset > 1e-4
    assert np.ptp(y[-200:], axis=0).max() < 1e-3 * offset


def test_a_hold_does_nothing_without_integral_action():
    held, free = (designs.rate_loop(integral=False).reference() for _ in range(2))
    held.hold(True)
    assert held_still(held, 20, 1, 0).tolist() == held_still(free, 20, 1, 0).tolist()


@pytest.mark.parametrize("bad", BAD_VALUES)
def test_a_bad_value_leaves_no_trace(bad):
    hit, spared = (designs.rate_loop().reference("float32") for _ in range(2))
    last = hit.step(0.5, 0.2)
    spared.step(0.5, 0.2)
    assert hit.step(0.6, bad) == last
    assert hit.status == Status.BAD_MEASUREMENT
    assert hit.applied(bad) == Status.BAD_COMMAND
    assert hit.step(bad, 0.25) == spared.step(0.5, 0.25)
    assert hit.status == Status.BAD_SETPOINT
    assert hit.step(0.5, 0.3) == spared.step(0.5, 0.3)
    assert hit.status == Status.OK


@pytest.mark.parametrize("call", ["engage", "track"])
@pytest.mark.parametrize(
    "fault", [Status.BAD_SETPOINT, Status.BAD_MEASUREMENT, Status.BAD_COMMAND], ids=repr
)
def test_the_loop_recovers_from_a_bad_handover(call, fault):
    controller = designs.rate_loop()
    reference, signals = controller.reference("float32"), [0.4, 0.4, 0.1]
    signals[fault - Status.BAD_SETPOINT] = np.nan
    assert getattr(reference, call)(*signals) == fault
    assert fly(controller, reference, 600, 1.0)[1][-1] == pytest.approx(1, abs=1e-3)


def test_the_callers_arrays_are_not_kept():
    first, second = (designs.rate_loop().reference() for _ in range(2))
    y = np.array([0.1])
    first.step(0, y)[:] = y[:] = 9
    second.step(0, 0.1)
    assert first.step(0, 0.2) == second.step(0, 0.2)


def test_signals_of_the_wrong_size_are_named():
    with pytest.raises(InputError, match="y must hold 1 value"):
        designs.rate_loop().reference().step(0, [1, 2])
