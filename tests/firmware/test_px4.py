"""What only the PX4 module has to get right. test_adapters.py has the rest."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pynmr.firmware.adapters import generate_firmware
from pynmr.firmware.install import install
from tests.firmware.rig import AXES, DEGREES, checkout, designed
from tests.firmware.test_adapters import TARGETS, assert_flies_like, assert_stock_flies

CONTROLLERS = [designed("px4", axis) for axis in AXES]
LOAD = np.array([0.05, -0.08, 0.03])


@pytest.fixture
def vehicle(launch):
    return launch(*CONTROLLERS)


@pytest.fixture
def stock(launch):
    return launch(*CONTROLLERS)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """The generated folder, a checkout with it installed, and one without."""
    top = tmp_path_factory.mktemp("px4")
    generate_firmware(CONTROLLERS[:1], top / "out", "px4")
    install(top / "out", checkout("px4", top / "installed"))
    return top / "out", top / "installed", checkout("px4", top / "plain")


def variable(vehicle, name, kind=ctypes.c_int32):
    return kind.in_dll(vehicle.firmware, name)


def shell(vehicle, word):
    status = vehicle.firmware.rig_command(word)
    return status, variable(vehicle, "rig_console", ctypes.c_char * 256).value.decode()


def test_the_command_comes_after_the_yaw_filter_and_battery_scaling(vehicle):
    """Placed before the 2 Hz filter, yaw controllers were unstable."""
    variable(vehicle, "yaw_cutoff_hz", ctypes.c_float).value = 2
    variable(vehicle, "battery_scale", ctypes.c_float).value = 1.25
    assert_flies_like(vehicle, CONTROLLERS, DEGREES)
    assert variable(vehicle, "allocated_thrust", ctypes.c_float).value == 1.25 * 0.5


def test_until_asked_the_stock_command_passes_through_unchanged(vehicle):
    vehicle.fly(0.3, TARGETS, load=LOAD)
    io = vehicle.io
    expected = 0.1 * (np.array(io.target) - io.gyro) + io.stock_integral
    assert_allclose(io.mixer[:], expected, atol=1e-6)


@pytest.mark.parametrize("true_hz", [250, 400, 625])
def test_it_does_not_take_over_at_another_true_rate(vehicle, stock, true_hz):
    for each in vehicle, stock:
        each.io.loop_hz = true_hz
        each.fly(1.5)
    vehicle.io.axes = 7
    assert_stock_flies(vehicle, stock)
    assert vehicle.io.message == b"pynmr off: wrong loop rate"
    status, said = shell(vehicle, b"status")
    assert status == 0 and "axes 7 at 500 Hz" in said and f"rate loop: {true_hz} Hz" in said


def test_a_stock_integrator_that_wandered_does_not_spoil_the_hand_back(vehicle):
    """It runs while pynmr flies, and cannot be set. In the end it holds the trim by itself."""
    variable(vehicle, "battery_scale", ctypes.c_float).value = 1.25
    vehicle.io.axes = 7
    vehicle.io.stock_integral[:] = LOAD
    vehicle.fly(4, load=LOAD)
    vehicle.io.axes = 0
    assert np.abs(vehicle.fly(60, load=LOAD).rate).max() < np.radians(1)
    assert_allclose(vehicle.io.stock_integral[:], -LOAD / 1.25, atol=1e-3)


def test_disarming_forgets_the_inherited_trim(vehicle):
    vehicle.io.axes = 7
    vehicle.fly(3, load=LOAD)
    vehicle.io.axes = 0
    vehicle.fly(0.1, load=LOAD)
    vehicle.io.motors_running = 0
    trace = vehicle.fly(0.01, stuck=True)
    assert_allclose(trace.mixer[-1], -0.1 * trace.rate[-1], atol=1e-6)


def test_the_switch_must_be_high_and_the_radio_alive(vehicle):
    vehicle.io.axes = 7
    for aux, position, lost, flying in [
        *((2, -1, 0, 0), (2, 0, 0, 0), (2, 1, 0, 7), (2, 1, 1, 0), (2, np.nan, 0, 0)),
        *((1, 1, 0, 0), (7, 1, 0, 0), (-1, 1, 0, 0), (0, -1, 1, 7)),
    ]:
        variable(vehicle, "PYNMR_AUX").value = aux
        variable(vehicle, "aux2", ctypes.c_float).value = position
        variable(vehicle, "radio_lost").value = lost
        vehicle.fly(0.01)
        assert vehicle.io.flying == flying
    assert variable(vehicle, "prints_in_rate_loop").value == 0


def test_autotune_measures_a_pid_that_flies(vehicle, stock):
    vehicle.io.axes = 7
    for vehicle.io.mode in 3, 0:  # exciting roll, then idle while the pilot tries the gains
        assert_stock_flies(vehicle, stock)
    assert vehicle.io.message == b"pynmr off: autotune"
    for vehicle.io.axes in 0, 7:
        vehicle.fly(0.01)
    assert vehicle.io.flying == 7


def test_the_switch_does_nothing_between_two_reports_of_autotune(vehicle, stock):
    vehicle.io.mode = 3
    for each in vehicle, stock:
        each.fly(0.01)
    vehicle.io.axes = 7
    assert_stock_flies(vehicle, stock)


def test_an_axis_without_a_setpoint_is_no_fault(vehicle):
    vehicle.io.axes = 7
    trace = vehicle.fly(0.5, [1, 0, np.nan])
    assert vehicle.io.flying == 7
    assert_array_equal(trace.rate[:, 2].round(4), 0)


def test_a_climb_is_proof_of_flight(vehicle):
    vehicle.io.axes, vehicle.io.airborne = 7, 0
    vehicle.fly(0.1)
    vehicle.io.airborne = 1
    for vehicle.io.climbing, flying in (0, 0), (1, 7), (0, 7):
        vehicle.fly(0.1)
        assert vehicle.io.flying == flying


def test_it_starts_once_and_only_on_a_multirotor(vehicle):
    assert shell(vehicle, b"start") == (1, "already running")
    assert shell(vehicle, b"stop")[0] == 1
    variable(vehicle, "CA_AIRFRAME").value = 2
    assert "CA_AIRFRAME" in shell(vehicle, b"start")[1]


@pytest.mark.parametrize(("status", "stock_start"), [(0, "start vtol"), (1, "start")])
def test_the_stock_controller_is_diverted_only_if_the_module_started(folders, status, stock_start):
    script = (folders[1] / "ROMFS/px4fmu_common/init.d/rc.mc_apps").read_text()
    modules = f"""
        pynmr() {{ return {status}; }}
        mc_rate_control() {{ echo "$*"; }}
        control_allocator() {{ :; }}
        mc_att_control() {{ :; }}
    """
    assert subprocess.check_output(["sh", "-c", modules + script], text=True) == stock_start + "\n"


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_the_build_finds_it_installed_or_external_but_not_for_a_bootloader(folders, tmp_path):
    def modules(tree, build, *options):
        command = ["cmake", "-S", tree, "-B", tmp_path / build, *options]
        return subprocess.check_output(command, text=True)

    generated, installed, plain = folders
    multirotor = "-DCONFIG_MODULES_MC_RATE_CONTROL=y"
    expected = "module pynmr: pynmr_roll.c;pynmr_supervisor.c;pynmr_rate.c;PynmrRateControl.cpp"
    assert expected in modules(installed, "a", multirotor)
    assert expected in modules(plain, "b", multirotor, f"-DEXTERNAL_MODULES_LOCATION={generated}")
    assert "module pynmr" not in modules(installed, "c")
