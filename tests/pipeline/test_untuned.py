"""With nothing given but the signals, judged on the true plant."""

from dataclasses import replace

import numpy as np
import pytest

import pynmr
from benchmarks.random_logs import case, frequency_sweep, stable_plant
from pynmr.analysis.baseline_setpoint import rise_time
from pynmr.assessment.check import Ledger
from pynmr.core.settings import Settings
from pynmr.pipeline.identify import identify, measure
from tests import plants
from tests.plants import Plant
from tests.simulation import (
    closed_loop,
    flight_log,
    is_stable,
    peak_sensitivity,
    pid,
    probed_log,
    simulate,
    weather,
)

DT = 0.002
AXIS = plants.rate_axis(150, 0.8, 0.03, 0.009)
FLOWN = pid(0.1, 0.25, 0.0015, 30, DT)


@pytest.fixture(scope="module")
def flight():
    return flight_log(AXIS.sampled(DT), FLOWN, np.random.default_rng(0), seconds=40)


@pytest.fixture(scope="module")
def controller(flight):
    return pynmr.learn(flight.u, flight.y, DT, setpoint=flight.setpoint, limits=(-1, 1))


def finding(controller, topic):
    return next(each for each in controller.assessment.findings if each.topic == topic)


def fly(controller, plant, setpoint, load=0.0, seconds=4):
    reference, x, outputs = controller.reference(), np.zeros(plant.order), []
    for _ in range(round(seconds / plant.dt)):
        outputs.append(plant.c @ x)
        x = plant.a @ x + plant.b @ (reference.step(setpoint, outputs[-1]) + load)
    return np.array(outputs)


def test_the_order_and_delay_are_found_and_vibration_stays_out(controller):
    assert controller.model.order == 2
    hz = np.geomspace(2, 20, 10)
    ratio = controller.model.response(hz) / AXIS.sampled(DT).response(hz)
    assert np.abs(ratio - 1).max() < 0.08


def test_the_margin_holds_on_the_true_plant_and_is_used(controller):
    peak = peak_sensitivity(AXIS.sampled(DT), controller.law.feedback(DT))
    assert 1.7 < peak < 2.1
    assert controller.assessment.worst.peak_sensitivity <= 2.005


def test_gusts_are_rejected_better_than_by_the_flown_pid_without_much_more_noise(controller):
    forcing = weather(np.random.default_rng(9), 20_000, DT)
    learned, flown = (
        closed_loop(AXIS.sampled(DT), each) for each in (controller.law.feedback(DT), FLOWN)
    )
    error, _ = simulate(learned, forcing).std(axis=0) / simulate(flown, forcing).std(axis=0)
    noise = [simulate(loop, forcing * [0, 1])[:, 1].std() for loop in (learned, flown)]
    assert error < 0.45
    assert noise[0] < 2 * noise[1]


def test_steps_are_followed_as_quickly_as_flown_with_little_overshoot(controller):
    plant = AXIS.sampled(DT)
    step = fly(controller, plant, [0.5], load=-controller.trim)[:, 0] / 0.5
    flown = -closed_loop(plant, FLOWN).step_response(1000)[:, 0, 1]
    assert rise_time(step, DT) <= 1.1 * rise_time(flown, DT)
    assert step.max() < 1.1


def test_a_load_leaves_no_error_and_saturation_no_wind_up(controller):
    step = fly(controller, AXIS.sampled(DT), [60.0], load=0.1)[:, 0] / 60
    assert rise_time(step, DT) > 0.25  # the command was at its limit all that time
    assert step.max() < 1.05
    assert abs(step[-1] - 1) < 1e-6


def test_the_margin_holds_on_plants_that_the_design_never_saw(flight, controller):
    dataset = controller.assessment.evidence.dataset
    ledger = Ledger(dataset)
    identified = identify(measure(dataset, ledger), Settings(r=100), ledger, lambda _: None)
    np.testing.assert_allclose(identified.plants_in_units[0].a, controller.model.a, atol=1e-9)
    fresh = identified.models.region(np.random.default_rng(99), 20, 1)
    feedback, in_units = controller.law.feedback(DT), identified.measured.scaling.in_units
    peaks = [peak_sensitivity(in_units(plant), feedback) for plant in fresh]
    assert np.ptp(peaks) > 0.01
    assert np.sort(peaks)[-2] < 2.01


def test_trimming_the_log_hardly_moves_the_crossover(flight, controller):
    u, y, setpoint = (rows[len(rows) // 20 :] for rows in (flight.u, flight.y, flight.setpoint))
    trimmed = pynmr.learn(u, y, DT, setpoint=setpoint).assessment.nominal.crossover_hz
    assert trimmed == pytest.approx(controller.assessment.nominal.crossover_hz, rel=0.15)


def test_the_same_log_gives_the_same_controller(flight, controller):
    again = pynmr.learn(flight.u, flight.y, DT, setpoint=flight.setpoint)
    np.testing.assert_array_equal(again.law.gain, controller.law.gain)


@pytest.mark.parametrize("knob", [{"bandwidth": 3.0}, {"max_sensitivity": 1.4}])
def test_the_knobs_hold_on_the_true_plant(flight, knob):
    learned = pynmr.learn(flight.u, flight.y, DT, setpoint=flight.setpoint, **knob)
    plant, feedback = AXIS.sampled(DT), learned.law.feedback(DT)
    assert peak_sensitivity(plant, feedback) < 1.03 * knob.get("max_sensitivity", 2)
    if "bandwidth" in knob:
        assert abs(feedback.after(plant).response(np.array([3.0])).item()) == pytest.approx(1, 0.1)


def test_a_slow_log_of_a_fast_loop_gives_a_controller_for_the_loop(flight):
    u, y, setpoint = (rows[::8] for rows in (flight.u, flight.y, flight.setpoint))
    learned = pynmr.learn(u, y, 8 * DT, setpoint=setpoint, rate=1 / DT, command_between="smooth")
    assert learned.dt == DT
    assert is_stable(AXIS.sampled(DT), learned.law.feedback(DT))
    assert peak_sensitivity(AXIS.sampled(DT), learned.law.feedback(DT)) < 2.2


def test_noise_on_the_logged_command_does_not_bias_the_plant(flight):
    u = flight.u + 0.5 * flight.u.std() * np.random.default_rng(1).standard_normal(flight.u.shape)
    learned = pynmr.learn(u, flight.y, DT, setpoint=flight.setpoint)
    hz = np.geomspace(3, 12, 6)
    assert np.abs(learned.model.response(hz) / AXIS.sampled(DT).response(hz) - 1).max() < 0.15


def test_a_long_delay_at_a_high_rate_needs_few_states(flight):
    learned = pynmr.learn(flight.u, flight.y, DT, setpoint=flight.setpoint, rate=8000)
    assert learned.law.filter.order <= 7
    assert peak_sensitivity(AXIS.sampled(1 / 8000), learned.law.feedback(1 / 8000)) < 2.1


def learn_from_probe(plant, **options):
    log = probed_log(plant, np.random.default_rng(2), gust=0.1, noise=0.02)
    return pynmr.learn(log.u, log.y, plant.dt, **options)


def test_a_dead_time_of_many_samples_is_found():
    plant = Plant.from_roots(2, [], [-1, -2], delay=1.5).sampled(0.05)
    learned = learn_from_probe(plant)
    assert learned.model.delay == pytest.approx(30, abs=2)
    assert peak_sensitivity(plant, learned.law.feedback(0.05)) < 2.1


def test_a_zero_at_dc_gets_no_pure_integrator_and_the_verdict_says_so():
    plant = Plant.from_roots(40, [0], [-2, -15]).sampled(0.01)
    learned = learn_from_probe(plant)
    assert learned.law.integrated == ()
    assert finding(learned, "tracking").status == "warning"
    assert is_stable(plant, learned.law.feedback(0.01))
    assert fly(learned, plant, [1.0], seconds=1)[30:, 0] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 2), (2, 1), (2, 2)])
def test_as_many_outputs_as_commands_settle_on_their_setpoints(inputs, outputs):
    plant = plants.random_plant(np.random.default_rng(4), 3, inputs, outputs).sampled(0.02)
    learned, tracked = learn_from_probe(plant), min(inputs, outputs)
    assert learned.law.integrated == tuple(range(tracked))
    assert (finding(learned, "tracking").status == "warning") == (outputs > inputs)
    setpoint = np.array([1.0, -0.5])[:outputs]
    final = fly(learned, plant, setpoint, load=0.3, seconds=40)[-1]
    np.testing.assert_allclose(final[:tracked], setpoint[:tracked], atol=1e-3)


def test_given_poles_and_weights_are_kept():
    poles = np.array([-3, -8 + 4j, -8 - 4j])
    learned = learn_from_probe(plants.F16.sampled(0.01), filter_poles=poles, delay=0, Q=1, R=4)
    deployed = np.log(learned.law.filter.poles) / 0.01
    assert len(deployed) == 4
    assert all(np.abs(deployed - pole).min() < 1e-9 for pole in poles)
    assert {each.name: each.value for each in learned.assessment.choices}["weights"] == "Q 1, R 4"


def test_with_weights_given_the_poles_move_only_if_the_margin_needs_that():
    plant = replace(plants.QUAD, delay=0.005).sampled(0.0025)
    options = {"order": 3, "delay": 0.005, "Q": 1, "R": 30, "integral": False}
    free, easy, hard = (
        learn_from_probe(plant, max_sensitivity=limit, **options) for limit in (np.inf, 3, 1.3)
    )
    assert easy.law.filter == free.law.filter != hard.law.filter
    assert peak_sensitivity(plant, hard.law.feedback(0.0025)) < 1.32


def test_a_sensors_error_code_is_repaired_and_reported():
    plant = plants.F16.sampled(0.01)
    log = probed_log(plant, np.random.default_rng(2), gust=0.1)
    log.y[1000] = -9999
    learned = pynmr.learn(log.u, log.y, 0.01, order=3, delay=0)
    assert "interpolated at 10 s" in learned.assessment.evidence.dataset.notes[-1]
    assert peak_sensitivity(plant, learned.law.feedback(0.01)) < 2.1


def test_a_square_waves_period_is_not_taken_for_delay():
    plant = Plant.from_roots(50, [], [-5], delay=0.02).sampled(0.01)
    square = np.where(np.arange(4000) // 50 % 2, 1.0, -1.0)[:, None]
    log = probed_log(plant, np.random.default_rng(0), gust=0.02, noise=0.02, probe=square)
    assert pynmr.learn(log.u, log.y, 0.01).model.delay <= 3


def test_a_slow_log_taken_for_held_commands_still_gives_a_safe_loop(flight):
    learned = pynmr.learn(flight.u[::10], flight.y[::10], 10 * DT, rate=1 / DT)
    assert is_stable(AXIS.sampled(DT), learned.law.feedback(DT))
    assert peak_sensitivity(AXIS.sampled(DT), learned.law.feedback(DT)) < 2.1


@pytest.mark.parametrize(
    ("seed", "kind"), [(2143, frequency_sweep), (10116, frequency_sweep), (11900, stable_plant)]
)
def test_slow_modes_that_hardly_help_to_predict_are_found(seed, kind):
    made = case(seed, kind)
    learned = pynmr.learn(made.log.u, made.log.y, made.log.dt)
    assert is_stable(made.plant, learned.law.feedback(made.log.dt))
    assert peak_sensitivity(made.plant, learned.law.feedback(made.log.dt)) < 2.1
