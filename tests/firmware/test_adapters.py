"""The adapters at run time, inside stand-in firmwares."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pynmr.core.dataset import Channel
from pynmr.core.schedule import Schedule
from tests.firmware.rig import AXES, DEGREES, FACTS, designed

both = pytest.mark.parametrize("firmware", FACTS)
TARGETS = np.array([1.0, -0.5, 2.0])


@cache
def all_axes(firmware):
    schedule = Schedule(Channel("throttle", ""), 0.3, low=0, high=1, slope=0.5)
    return [replace(designed(firmware, axis), schedule=schedule) for axis in AXES]


def assert_stock_flies(vehicle, stock, axes=slice(None), **conditions):
    traces = (each.fly(0.5, TARGETS, load=0.05, **conditions) for each in (vehicle, stock))
    assert_allclose(*(trace.mixer[:, axes] for trace in traces), atol=1e-4)


def assert_flies_like(vehicle, controllers, per_radian, signs=(1, 1, 1)):
    """The mixer gets what the Python reference gives for the same flight, in the log's terms."""
    vehicle.io.axes = 7
    vehicle.fly(0.1 + 1 / vehicle.facts.tick_hz)  # the Crazyflie takes new targets on even ticks
    trace = vehicle.fly(1, TARGETS)
    assert_allclose(trace.rate[-1], TARGETS, atol=0.01)
    for controller in controllers:
        index, stride = AXES.index(controller.axis), round(controller.dt * vehicle.facts.tick_hz)
        factor, reference = per_radian * signs[index], controller.reference("float64")
        if controller.schedule:
            reference.schedule(vehicle.io.throttle)
        ticks = slice(0, None, stride)
        expected = [
            reference.step(factor * TARGETS[index], factor * y) for y in trace.rate[ticks, index]
        ]
        expected = np.ravel(expected) / vehicle.facts.full_command
        assert np.abs(expected).max() > 0.05
        assert_allclose(trace.mixer[ticks, index], expected, atol=1e-4)


@both
def test_each_axis_gets_its_controllers_units_signs_and_throttle(launch, firmware):
    assert_flies_like(launch(*all_axes(firmware)), all_axes(firmware), DEGREES)


def test_crazyflie_converts_rates_logged_in_the_pids_sign_and_runs_at_1_khz(launch):
    options = {"unit": "rad/s", "gyro": "controller.r_pitch", "sign": -1, "hz": 1000}
    pitch = designed("crazyflie", "pitch", **options)
    others = [designed("crazyflie", axis, unit="rad/s", hz=1000) for axis in ("yaw", "roll")]
    assert_flies_like(launch(pitch, *others), [pitch, *others], 1, signs=(1, -1, 1))


@both
def test_the_stock_pid_flies_until_asked(launch, firmware):
    trace = launch(*all_axes(firmware)).fly(0.1, TARGETS)
    other = launch(designed(firmware, "pitch")).fly(0.1, TARGETS)
    assert_array_equal(trace.mixer, other.mixer)


@both
def test_engages_without_a_bump_every_time(launch, firmware):
    vehicle, load = launch(*all_axes(firmware)), np.array([0.1, -0.15, 0.05])
    for targets in TARGETS, -TARGETS:
        vehicle.io.axes = 0
        before = vehicle.fly(2.5, targets, load=load)
        vehicle.io.axes = 7
        after = vehicle.fly(1, targets, load=load)
        assert np.abs(np.diff([before.mixer[-1], *after.mixer], axis=0)).max() < 2e-3
        assert_allclose(after.rate[-1], targets, atol=1e-3)


@both
def test_axes_without_a_controller_keep_their_whole_pid(launch, firmware):
    vehicle, stock = (launch(designed(firmware, "pitch")) for _ in range(2))
    vehicle.io.axes = 7
    assert_stock_flies(vehicle, stock, [0, 2])
    assert vehicle.fly(0.1).mixer[-1, 1] != stock.fly(0.1).mixer[-1, 1]


@both
def test_axes_are_handed_over_one_at_a_time(launch, firmware):
    vehicle, stock = (launch(*all_axes(firmware)) for _ in range(2))
    vehicle.io.axes = 1
    assert_stock_flies(vehicle, stock, [1, 2])
    before = vehicle.fly(1, TARGETS, load=0.05)
    vehicle.io.axes = 7
    assert_allclose(vehicle.fly(0.01, TARGETS, load=0.05).mixer[-1], before.mixer[-1], atol=2e-3)


@both
def test_the_stock_pid_flies_from_arming_until_the_craft_has_lifted_off(launch, firmware):
    """The land detector clears with the throttle, and a slow take-off once flipped the craft."""
    vehicle, stock = (launch(*all_axes(firmware)) for _ in range(2))
    vehicle.io.axes = 7
    for each in vehicle, stock:
        each.io.motors_running = 0
        each.fly(0.5, stuck=True)
        each.io.motors_running = 1
    assert_stock_flies(vehicle, stock, stuck=True)
    assert vehicle.io.flying == 0
    vehicle.fly(0.7, TARGETS)
    assert vehicle.io.flying == 7


@both
def test_nothing_winds_up_between_touchdown_and_the_land_detector(launch, firmware):
    vehicle = launch(*all_axes(firmware))
    vehicle.io.axes = 7
    vehicle.fly(3)
    vehicle.io.throttle = 0.3
    ground = vehicle.fly(1.5, 0.05, stuck=True)
    assert vehicle.io.flying == 0
    assert np.abs(ground.mixer).max() < 0.05


@both
def test_the_stock_pid_inherits_the_trim(launch, firmware):
    vehicle, load = launch(*all_axes(firmware)), np.array([0.05, -0.08, 0.03])
    vehicle.io.axes = 7
    vehicle.fly(4, load=load)
    assert vehicle.io.flying == 7
    vehicle.io.axes = 0
    assert np.abs(vehicle.fly(1, load=load).rate).max() < 0.01  # 0.4 rad/s without the trim


@both
def test_a_dead_gyro_hands_back_until_the_switch_is_cycled(launch, firmware):
    vehicle = launch(*all_axes(firmware))
    vehicle.io.axes = 7
    vehicle.fly(0.1)
    vehicle.fly(0.03, gyro_error=[1e20, 0, 0], stuck=True)
    assert b"bad signal" in vehicle.io.message
    vehicle.io.motors_running = 0
    vehicle.fly(0.1, stuck=True)
    vehicle.io.motors_running = 1
    vehicle.lift_off()
    for axes, flying in (7, 0), (0, 0), (7, 7):
        vehicle.io.axes = axes
        vehicle.fly(0.1)
        assert vehicle.io.flying == flying


@both
def test_a_sustained_oscillation_hands_back(launch, firmware):
    vehicle = launch(*all_axes(firmware))
    vehicle.io.axes = 7
    vehicle.fly(0.1)
    assert vehicle.io.flying == 7
    time = np.arange(2 * vehicle.facts.tick_hz) / vehicle.facts.tick_hz
    vehicle.fly(2, gyro_error=np.outer(np.sin(2 * np.pi * 5 * time), [2, 0, 0]), stuck=True)
    assert vehicle.io.flying == 0
    assert b"oscillation" in vehicle.io.message


@both
@pytest.mark.parametrize(
    "targets", [*(3 * np.eye(3)), (-3, 2, 0), (3, 1, 1)], ids=[*AXES, "two", "all"]
)
def test_a_saturated_mixer_winds_nothing_up(launch, firmware, targets):
    vehicle = launch(*all_axes(firmware))
    vehicle.io.axes, vehicle.io.throttle = 7, 0.02
    vehicle.fly(0.1)
    trace = vehicle.fly(2, targets)
    assert np.abs(trace.mixer).max() > 0.3  # against room for 0.04
    assert np.abs(trace.rate).max() < 3.15
    assert_allclose(trace.rate[-1], targets, atol=0.01)


@both
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e20])
def test_a_bad_gyro_sample_does_not_reach_the_mixer(launch, firmware, bad):
    vehicle = launch(*all_axes(firmware))
    vehicle.io.axes = 7
    before = vehicle.fly(1, TARGETS)
    assert_allclose(vehicle.fly(0.01, TARGETS, gyro_error=bad).mixer[-1], before.mixer[-1], 1e-5)
    assert_allclose(vehicle.fly(0.1, TARGETS).rate[-1], TARGETS, atol=0.01)


@pytest.mark.parametrize(
    ("switch", "value", "message"),
    [("loop_hz", 800, b"needs SCHED_LOOP_RATE 400"), ("rate_thread", 1, b"needs FSTRATE_ENABLE 0")],
)
def test_ardupilot_at_another_rate_stays_on_its_pid(launch, switch, value, message):
    vehicle, stock = (launch(*all_axes("ardupilot")) for _ in range(2))
    for each in vehicle, stock:
        setattr(each.io, switch, value)
    vehicle.io.axes = 7
    assert_stock_flies(vehicle, stock)
    assert vehicle.io.message.endswith(message)


def test_ardupilot_flies_at_the_loop_rate_that_was_declared(launch):
    vehicle = launch(designed("ardupilot", "roll", hz=800), loop_rate=800)
    vehicle.io.climbing = 1
    for hz, kept in (800, 1), (400, 0):
        vehicle.io.loop_hz, vehicle.io.axes = hz, 1
        vehicle.fly(0.1 if hz == 400 else 4)
        assert vehicle.io.flying == kept


def test_ardupilots_feedforward_is_not_applied_twice(launch):
    vehicle = launch(*all_axes("ardupilot"))
    vehicle.io.feedforward = 0.1
    assert_flies_like(vehicle, all_axes("ardupilot"), DEGREES)


def test_crazyflie_hands_back_when_its_loop_runs_at_another_rate(launch):
    vehicle, stock = (launch(*all_axes("crazyflie")) for _ in range(2))
    vehicle.io.axes = 7
    for each in vehicle, stock:
        each.io.loop_hz = 800
        each.fly(0.3)
    assert_stock_flies(vehicle, stock)
    assert b"wrong loop rate" in vehicle.io.message


def test_crazyflie_logs_what_flew(launch):
    vehicle = launch(*all_axes("crazyflie"))
    vehicle.io.axes = 7
    trace = vehicle.fly(0.3, TARGETS, load=0.05)
    assert_array_equal(trace.logged, trace.mixer)


def test_ardupilot_takes_a_climb_as_proof_of_flight(launch):
    vehicle = launch(*all_axes("ardupilot"))
    vehicle.io.axes, vehicle.io.airborne = 7, 0
    vehicle.fly(0.1)
    vehicle.io.airborne = 1
    for climbing, flying in (0, 0), (1, 7), (0, 7):
        vehicle.io.climbing = climbing
        vehicle.fly(0.1)
        assert vehicle.io.flying == flying


def test_ardupilots_sweeps_reach_the_vehicle(launch):
    vehicle = launch(*all_axes("ardupilot"))
    vehicle.io.axes, vehicle.io.rate_sweep = 7, 0.5
    before = vehicle.fly(1.5)
    assert_allclose(before.rate[-1], [0.5, 0, 0], atol=0.005)
    vehicle.io.mixer_sweep = 0.1
    after = vehicle.fly(1.5)
    assert after.mixer[0, 0] - before.mixer[-1, 0] == pytest.approx(0.1, abs=1e-3)
    assert_allclose(after.rate[-1], [0.5, 0, 0], atol=0.005)
    assert vehicle.io.flying == 7


def test_ardupilots_autotune_measures_a_pid_that_flies(launch):
    vehicle, stock = (launch(*all_axes("ardupilot")) for _ in range(2))
    vehicle.io.axes = 7
    for vehicle.io.mode in 15, 2:  # AutoTune, then AltHold to try its gains
        assert_stock_flies(vehicle, stock)
    assert vehicle.io.message == b"pynmr off: AutoTune"


def test_ardupilot_under_the_renamed_guard_flies_and_warns_of_a_stiffer_attitude_loop(launch):
    yaw = replace(designed("ardupilot", "yaw"), attitude_gain=4.5)
    vehicle = launch(yaw, guard="AP_COPTER_CUSTOMCONTROL_ENABLED")
    vehicle.io.axes = 7
    vehicle.fly(0.01)
    assert vehicle.io.flying == 4
    assert vehicle.io.message == b"pynmr: yaw was tuned for angle P 4.5"
