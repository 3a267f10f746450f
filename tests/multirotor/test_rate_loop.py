"""One axis's model and cascade, against the craft's constants and python-control."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pynmr
from benchmarks.multirotor.crafts import CRAFTS
from benchmarks.multirotor.recording import record
from pynmr.core.settings import Settings
from pynmr.logs.load import load_dataset
from pynmr.logs.selection import Selection
from pynmr.multirotor.cascade import Candidate, Cascade
from pynmr.multirotor.learned import candidate_of
from pynmr.multirotor.performance import predict
from pynmr.pipeline.learn import learn_axis
from pynmr.pipeline.tune import tune_axis

CRAFT = CRAFTS["lifter"]


def quiet(_):
    pass


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return record(CRAFT, tmp_path_factory.mktemp("log") / "flight.ulg", seed=3, seconds=40)


@pytest.fixture(scope="module")
def roll(log):
    return load_dataset([log], Selection(axis="roll"))


@pytest.fixture(scope="module")
def learned(roll):
    return learn_axis(roll, Settings(), quiet)


def test_the_model_is_the_linearised_craft(learned):
    controller, frame, hz = learned[0], CRAFT.airframe, np.geomspace(1, 6, 8)
    s, corner = 2j * np.pi * hz, 2 * np.pi * CRAFT.parameters["IMU_GYRO_CUTOFF"]
    gain = 4 * frame.arm * frame.max_thrust * frame.hover * 0.9 / frame.roll_inertia
    motors = np.exp(-s * (frame.delay + controller.dt / 2)) / (
        (frame.spin_up + frame.spin_down) / 2 * s + 1
    )
    gyro = 1 / (1 + np.sqrt(2) * s / corner + (s / corner) ** 2)
    true = gain * motors * gyro / (s + frame.rate_damping)
    np.testing.assert_allclose(controller.model.response(hz)[:, 0, 0], true, rtol=0.12)


def test_the_schedule_follows_rotor_speed(learned):
    schedule = learned[0].schedule
    assert schedule.gain(0.2) < 0.8 < 1.3 < schedule.gain(0.85) < 0.85 / schedule.operating_point


@given(st.floats(-2, 1), st.floats(-1, 1.5), st.floats(0, 20))
def test_nyquists_count_agrees_with_the_closed_loops_poles(learned, level, integral, attitude):
    control = pytest.importorskip("control")
    plants = learned[1].plants
    plants = replace(plants, gyro_filter=np.ones(len(plants.hz)))
    model, dt, s = plants.models[0], plants.dt, 2j * np.pi * plants.hz
    p, z = 10**level, control.tf("z")
    z.dt = dt
    i, trapezium = p * 10**integral, dt / 2 * (z + 1) / (z - 1)
    plant = control.ss(model.a, model.b, model.c, 0, dt) * control.ss(z**-model.delay)
    loop = plant * control.ss(p + i * trapezium) * control.ss(1 + attitude * trapezium)
    growth = np.log(np.abs(control.feedback(loop).poles()).max()) / dt
    pi = np.tile(p + i / s, (3, 1))
    candidate, cascade = Candidate(pi, pi, pi, s / (s + 1)), Cascade(plants, attitude, 0 * s.real)
    gains = plants.responses[:1, None] * cascade.controller_gain(candidate)
    stable = cascade.stable(candidate, gains, np.zeros(1, int))[0, 0, 0]
    assert stable == (growth < 0) or abs(growth) < 0.05


def test_the_predicted_step_is_that_of_the_deployed_controller(learned):
    control = pytest.importorskip("control")
    controller, _, design = learned
    law, plant = controller.to_control(), controller.model_to_control()
    loop = control.feedback(plant * law, [[1], [0]], sign=1)[0, 1]
    time, rate = control.step_response(loop, np.arange(0, 1.5, controller.dt))
    predicted = design.learned
    # A sampled step stands for one that came half a period earlier.
    sampled = np.interp(predicted.time, time + controller.dt / 2, rate)
    np.testing.assert_allclose(predicted.setpoint_step, sampled, atol=0.015)


def test_a_stiffer_attitude_loop_needs_and_gets_another_controller(roll, learned):
    _, plant, design = learned
    stiff = Cascade(plant.plants, 10, 0 * plant.plants.hz)
    assert not predict(stiff, candidate_of(design.law, plant.plants, plant.schedule), 2).safe
    assert learn_axis(roll, Settings(attitude_gain=10), quiet)[2].learned.safe


@pytest.mark.parametrize("option", [{"attitude_gain": 300}, {"max_sensitivity": 1.02}])
def test_what_no_controller_can_meet_is_refused(log, option):
    with pytest.raises(pynmr.Refusal):
        pynmr.learn_log(log, axis="roll", **option)


def test_the_weights_do_not_change_the_model(log, learned):
    weighted = pynmr.learn_log(log, axis="roll", Q=1, R=30, max_sensitivity=np.inf)
    np.testing.assert_array_equal(weighted.model.a, learned[0].model.a)
    assert not np.allclose(weighted.law.measurement_gain, learned[0].law.measurement_gain)


def test_a_flown_pid_that_nothing_beats_is_kept(roll):
    result = tune_axis("roll", roll, Settings(max_sensitivity=1.25), quiet)
    assert result.learned.gust_error > result.flown.gust_error
    assert result.recommendation == "keep"
