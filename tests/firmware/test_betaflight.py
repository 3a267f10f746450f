"""What Betaflight's adapter does that the others do not."""

import numpy as np
import pytest

from pynmr.rehearsal.betaflight import stock_pid_reason
from tests.firmware.rig import AXES, designed

FAILSAFE, GPS_RESCUE, TRICOPTER, CRASH_FLIP, YAW_SPIN, INTEGRATED_YAW, CHIRP = 2 ** np.arange(7)
TARGETS = np.array([1.0, -0.5, 2.0])


@pytest.fixture
def vehicle(launch):
    flying = launch(*(designed("betaflight", axis) for axis in AXES))
    flying.io.axes = 7
    flying.fly(0.1)
    assert flying.io.flying == 7
    return flying


def test_the_blackboxs_terms_add_up_to_the_command_that_flew(vehicle):
    vehicle.io.feedforward = 0.5
    trace = vehicle.fly(1, TARGETS, load=0.05)
    assert np.abs(trace.logged - trace.mixer).max() <= 0.501e-3  # one rounding, not one a term


@pytest.mark.parametrize("mode", [FAILSAFE, GPS_RESCUE])
def test_a_pilot_without_a_link_gets_the_stock_pid_until_the_switch_is_cycled(vehicle, mode):
    for vehicle.io.mode in mode, 0:
        vehicle.fly(0.1)
        assert vehicle.io.flying == 0
    assert stock_pid_reason(vehicle.io.message.decode(), []) == "failsafe"
    for axes in 0, 7:
        vehicle.io.axes = axes
        vehicle.fly(0.1)
    assert vehicle.io.flying == 7


@pytest.mark.parametrize(
    ("mode", "flying"), [(TRICOPTER, 0), (CRASH_FLIP, 0), (YAW_SPIN, 0), (INTEGRATED_YAW, 3)]
)
def test_pynmr_stands_by_where_the_mixer_would_not_obey_it(vehicle, mode, flying):
    vehicle.io.mode = mode
    vehicle.fly(0.01)
    assert vehicle.io.flying == flying


def test_a_climb_is_proof_of_flight_but_a_jolt_is_not(vehicle):
    vehicle.io.airborne = 0
    vehicle.fly(0.1, stuck=True)
    vehicle.io.airborne = 1
    for climbing, seconds, flying in (1, 0.1, 0), (0, 0.1, 0), (1, 0.2, 7):
        vehicle.io.climbing = climbing
        vehicle.fly(seconds, stuck=True)
        assert vehicle.io.flying == flying


@pytest.mark.parametrize(("mode", "flying"), [(0, 0), (CHIRP, 7)])
def test_shaking_is_a_fault_unless_it_is_the_firmwares_sweep(vehicle, mode, flying):
    vehicle.io.mode = mode
    shaking = 2 * np.sin(2 * np.pi * 8 * np.arange(1000) / 500)[:, None]
    vehicle.fly(2, gyro_error=shaking, stuck=True)
    assert vehicle.io.flying == flying


def test_another_loop_rate_is_left_to_the_stock_pid(vehicle):
    vehicle.io.loop_hz = 1000
    vehicle.fly(0.5)
    assert vehicle.io.flying == 0
    assert stock_pid_reason(vehicle.io.message.decode(), []) == "wrong loop rate"
