"""The Betaflight driver and its lockstep library, without Betaflight."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pynmr.core.errors import InputError
from pynmr.rehearsal.betaflight import Betaflight, stock_pid_reason
from pynmr.rehearsal.simulator import Setup, Sticks
from pynmr.rehearsal.vehicle import Quadrotor


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("rehearsals need Linux and a C compiler")
    path = tmp_path_factory.mktemp("betaflight") / "sitl"
    source = Path(__file__).with_name("betaflight_stand_in.c")
    subprocess.run(["cc", source, "-o", path, "-pthread"], check=True)
    return path


@pytest.fixture
def start(program, tmp_path, request):
    def started(program=program, **options):
        simulator = Betaflight(Setup(program, tmp_path, **options), Quadrotor(Betaflight.airframe))
        request.addfinalizer(simulator.stop)
        simulator.start()
        return simulator

    return started


def test_each_pass_of_the_firmwares_loop_is_one_step_of_the_vehicle(start, tmp_path):
    simulator = start()
    assert simulator.period == 0.002
    simulator.arm()
    simulator.sticks(Sticks(roll=0.2, pitch=0.4, yaw=-0.6, throttle=0.9))
    gyros = []
    for _ in range(5):
        simulator.step()
        gyros.append(simulator.vehicle.gyro)
    # Channels of 1600, 1300, 1900 and 1200 µs, on motors that count from the rear right.
    assert simulator.vehicle.commands == pytest.approx([0.2, 0.5, 0.15, 0.35])
    simulator.stop()
    lines = (tmp_path / "simulator.txt").read_text().splitlines()[-5:]
    for line, (p, q, r) in zip(lines, gyros, strict=True):
        assert list(map(float, line.split()[1:])) == pytest.approx([p, q, -r], abs=1e-9)


def test_the_users_settings_come_last(start, tmp_path):
    start(stiff=True, rate=250, parameters={"angle_p_gain": "90"})
    lines = (tmp_path / "settings.txt").read_text().splitlines()
    assert "set pid_process_denom = 2" in lines
    assert [line for line in lines if "angle_p_gain" in line] == ["set angle_p_gain = 90"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"p_rol": "40"}}, "refused 'set p_rol = 40': INVALID NAME"),
        ({"rate": 8000}, "runs at 500 Hz.*VIRTUAL_GYRO_SAMPLE_RATE_HZ=8000"),
        ({"program": Path(sys.executable).resolve()}, "not a Betaflight simulator"),
    ],
)
def test_what_cannot_be_flown_is_explained(start, options, message):
    with pytest.raises(InputError, match=message):
        start(**options)


def test_stock_firmware_is_not_passed_off_as_pynmr(start):
    with pytest.raises(InputError, match="no pynmr adapter"):
        start().engage(True)


@pytest.mark.parametrize(
    ("reports", "reason"),
    [
        (["100 us: axes 7, ok", "900 us: axes 0, ok"], None),
        ([], "pynmr stood by in the air"),
        (["100 us: axes 7, ok", "550 us: axes 0, ok"], "pynmr stood by in the air"),
        (["100 us: axes 7, ok", "900 us: axes 0, oscillation"], "oscillation"),
    ],
)
def test_a_flight_that_the_stock_pid_flew_is_noticed(reports, reason):
    output = "".join(f"[pynmr] {report}\n" for report in reports)
    assert stock_pid_reason(output, [500, 600]) == reason
