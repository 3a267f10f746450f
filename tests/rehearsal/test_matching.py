"""A craft fitted to learned models responds as the vehicle that they describe."""

from dataclasses import replace

import numpy as np
import pytest

from pynmr.core.dataset import AXES, Channel
from pynmr.core.errors import InputError
from pynmr.core.schedule import Schedule
from pynmr.firmware.betaflight import FIRMWARE
from pynmr.rehearsal.airframe import RACER
from pynmr.rehearsal.betaflight import Betaflight
from pynmr.rehearsal.matching import match_airframe, rate_response
from pynmr.rehearsal.vehicle import MIX, Quadrotor
from tests.controller.designs import lqg, sampled
from tests.rehearsal.stand_in import StandIn

DT = 0.001
PATH = replace(Betaflight.signal_path, delay=0.0)
QUIET = replace(RACER, mass_forward=0, mass_right=0, gyro_noise=0, vibration=0)


def flown_response(frame, axis, hz):
    """From a command in Betaflight's counts to the rate in °/s, by shaking the vehicle."""
    vehicle, rates = Quadrotor(frame), []
    vehicle.has_ground, vehicle.rotor_speeds = False, [frame.hover] * 4
    phases = 2 * np.pi * hz * DT * np.arange(2000)
    for counts in np.cos(phases):
        rates.append(vehicle.rates[axis])
        vehicle.step([frame.hover + 0.945e-3 * counts * mix[axis] for mix in MIX], DT)
    return 2 * np.mean((np.degrees(rates) * np.exp(-1j * phases))[1000:])


def learned(axis, gain, lag, delay, zero=0.0, **fields):
    """gain (1 + zero s) e^(−s delay) / ((s + 0.3)(1 + lag s)), from counts to °/s."""
    plant = [[-0.3, 1 - zero / lag], [0, -1 / lag]], [[zero / lag], [1 / lag]], [[gain, 0]]
    return lqg(
        sampled(plant, DT, round(delay / DT)),
        commands=(Channel(f"axisP[{axis}]", "counts"),),
        measurements=(Channel(f"gyroADC[{axis}]", "deg/s"),),
        limits=((-500, 500),),
        axis=AXES[axis],
        stack="betaflight",
        **fields,
    )


@pytest.mark.parametrize("axis", range(3))
def test_the_linearised_response_is_the_vehicles(axis):
    frame = replace(QUIET, spin_up=0.03, spin_down=0.03, delay=0.004)
    held = np.exp(-1j * np.pi * 5 * DT)  # a held command acts half a step late
    expected = np.degrees(1) * rate_response(frame, PATH, axis, np.array([5.0]))[0] * held
    assert flown_response(frame, axis, 5) == pytest.approx(expected, rel=0.02)


def test_the_fitted_vehicle_answers_as_each_learned_model():
    schedule = Schedule(Channel("throttle", ""), 0.3, 0.1, 0.9, slope=2.0)
    controllers = [
        learned(0, 90, 0.02, 0.004, schedule=schedule),
        learned(1, 60, 0.02, 0.004),
        learned(2, 8, 0.02, 0.004, zero=0.08),
    ]
    frame, misfit = match_airframe(controllers, FIRMWARE, Betaflight)
    assert misfit < 0.02
    assert frame.hover == pytest.approx(0.055 + 0.945 * 0.3)
    # The firmware's gyro filters are part of what was learned, but not of the vehicle.
    frame = replace(frame, mass_forward=0, mass_right=0, delay=frame.delay + 0.001)
    for axis, controller in enumerate(controllers):
        expected = controller.model.response(np.array([6.0])).item()
        assert flown_response(frame, axis, 6) == pytest.approx(expected, rel=0.06)


def test_a_driver_that_states_no_signal_path_asks_for_an_airframe():
    with pytest.raises(InputError, match="--airframe"):
        match_airframe([], FIRMWARE, StandIn)
