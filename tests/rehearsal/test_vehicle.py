"""The quadrotor against closed-form mechanics and SciPy's rotations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pynmr.core.errors import InputError
from pynmr.rehearsal.airframe import GRAVITY, RACER, Airframe
from pynmr.rehearsal.vehicle import MIX, Quadrotor

IDEAL = Airframe(mass_forward=0, mass_right=0, drag=0, rate_damping=0, gyro_noise=0, vibration=0)


def aloft(airframe=IDEAL, speed=None):
    vehicle = Quadrotor(airframe)
    vehicle.has_ground = False
    vehicle.rotor_speeds = [airframe.hover if speed is None else speed] * 4
    return vehicle


def run(vehicle, commands, seconds, dt=0.001):
    for _ in range(round(seconds / dt)):
        vehicle.step(commands, dt)


def test_the_hover_command_carries_the_weight():
    vehicle = aloft()
    run(vehicle, [IDEAL.hover] * 4, 1)
    assert vehicle.velocity == pytest.approx((0, 0, 0), abs=1e-9)
    assert vehicle.accelerometer == pytest.approx((0, 0, -GRAVITY), abs=0.3)


@pytest.mark.parametrize("axis", range(3))
def test_a_small_step_gives_the_linear_response_on_its_axis_alone(axis):
    frame, size, time = replace(IDEAL, spin_up=0.04, spin_down=0.04), 1e-4, 0.1
    vehicle = aloft(frame)
    run(vehicle, [frame.hover + size * mix[axis] for mix in MIX], time)
    lever = frame.torque_per_thrust if axis == 2 else frame.arm / math.sqrt(2)
    risen = 1 - math.exp(-time / 0.04)
    impulse = 8 * lever * frame.max_thrust * frame.hover * size * (time - 0.04 * risen)
    impulse += (axis == 2) * 4 * frame.rotor_inertia * frame.max_rotor_speed * size * risen
    inertia = (frame.roll_inertia, frame.pitch_inertia, frame.yaw_inertia)[axis]
    assert vehicle.rates == pytest.approx(np.eye(3)[axis] * impulse / inertia, rel=1e-3, abs=1e-9)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(-5, 5)] * 3))
def test_a_free_tumble_keeps_its_angular_momentum(rates):
    def momentum():
        turn = Rotation.from_quat(np.roll(vehicle.quaternion, -1))
        inertia = IDEAL.roll_inertia, IDEAL.pitch_inertia, IDEAL.yaw_inertia
        return turn.apply(np.multiply(inertia, vehicle.rates))

    vehicle = aloft(speed=0.0)
    vehicle.rates = rates
    before = momentum()
    run(vehicle, [0] * 4, 0.5)
    assert momentum() == pytest.approx(before, abs=1e-3)
    yaw, pitch, roll = Rotation.from_quat(np.roll(vehicle.quaternion, -1)).as_euler("ZYX")
    assert vehicle.euler == pytest.approx((roll, pitch, yaw), abs=1e-6)


def test_the_craft_drops_on_the_side_of_its_mass():
    vehicle = aloft(replace(IDEAL, mass_forward=0.01, mass_right=0.01))
    run(vehicle, [IDEAL.hover] * 4, 0.2)
    assert vehicle.rates[0] > 0 > vehicle.rates[1]
    assert vehicle.velocity[0] > 0 and vehicle.velocity[1] > 0


def test_the_ground_holds_the_frame_until_thrust_exceeds_weight():
    vehicle = Quadrotor(IDEAL)
    run(vehicle, [0.5 + 0.2 * mix[0] for mix in MIX], 1, dt=0.004)
    assert vehicle.on_ground and vehicle.tilt == 0
    run(vehicle, [0.7 + 0.02 * mix[0] for mix in MIX], 0.4, dt=0.004)
    assert not vehicle.on_ground and vehicle.rates[0] > 0.5


@pytest.mark.parametrize(("height", "crashed"), [(0.2, False), (3.0, True)])
def test_only_a_hard_landing_is_a_crash(height, crashed):
    vehicle = Quadrotor(IDEAL)
    vehicle.position = (0, 0, -height)
    run(vehicle, [0] * 4, 2, dt=0.004)
    assert vehicle.on_ground and vehicle.crashed == crashed


@pytest.mark.parametrize("dt", [0.001, 0.004])
def test_the_gyro_has_the_stated_noise_density_at_any_step(dt):
    vehicle, readings = Quadrotor(RACER), []
    for _ in range(2000):
        vehicle.step([0] * 4, dt)
        readings.append(vehicle.gyro)
    assert np.std(readings) == pytest.approx(RACER.gyro_noise * math.sqrt(0.5 / dt), rel=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mas = 1", "has no 'mas'"),
        ("mass = 'heavy'", "must be a number"),
        ("mass = nan", "cannot be nan"),
        ("spin_up = 0", "cannot be 0"),
        ("mass = 1500", "cannot lift itself"),
        ("mass: 1", "Cannot read"),
    ],
)
def test_a_bad_airframe_file_is_explained(tmp_path, text, message):
    (tmp_path / "craft.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Airframe().updated_from(tmp_path / "craft.toml")
