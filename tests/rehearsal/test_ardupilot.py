"""The ArduPilot driver's parts, against sockets that the tests open themselves."""

import json
import shutil
import socket
import struct
import sys
from pathlib import Path

import pytest

from pynmr import InputError
from pynmr.rehearsal.airframe import Airframe
from pynmr.rehearsal.ardupilot import ArduPilot
from pynmr.rehearsal.ardupilot_link import Physics
from pynmr.rehearsal.ardupilot_parameters import boot_parameters, motor_command, user_parameters
from pynmr.rehearsal.process import Process
from pynmr.rehearsal.simulator import Setup
from pynmr.rehearsal.vehicle import Quadrotor

linux = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and a C compiler"
)


def listener(address="127.0.0.1"):
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.bind((address, 0))
    link.settimeout(30)
    return link


@linux
def test_the_simulator_reaches_no_address_but_ours(tmp_path):
    with listener() as ours, listener("127.0.0.2") as other:
        code = (
            "import socket\n"
            f"for peer in {other.getsockname()}, {ours.getsockname()}:\n"
            "    s = socket.socket(type=socket.SOCK_DGRAM); s.connect(peer); s.send(b'state')\n"
        )
        program = Path(sys.executable).resolve()
        process = Process([program, "-Sc", code], tmp_path, shim="ardupilot_loopback.c")
        try:
            assert ours.recv(10) == b"state"
        finally:
            process.stop()
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.recv(10)


def test_physics_skips_a_repeated_frame_and_keeps_whole_microseconds():
    physics, vehicle, stamps = Physics(5), Quadrotor(Airframe()), [0.0]
    with listener() as sitl, physics.socket:
        for frame in range(200):
            for number in (frame - 1, frame) if frame else (frame,):
                packet = struct.pack("<HHI16H", 18458, 800, number, *[1000 + number] * 16)
                sitl.sendto(packet, physics.socket.getsockname())
            assert physics.motors() == [frame / 1000] * 4
            vehicle.step([0] * 4, 1 / 800)
            physics.answer(vehicle)
            stamps.append(json.loads(sitl.recv(4096))["timestamp"])
            assert int((stamps[-1] - stamps[-2]) * 1e6) == 1250


def test_mid_stick_carries_the_weight():
    thrust = boot_parameters(Airframe(), 400, 1 / 1200, False)["MOT_THST_HOVER"]
    assert motor_command(thrust) == pytest.approx(Airframe().hover)
    assert [motor_command(0), motor_command(1)] == pytest.approx([0.15, 0.95])


@pytest.mark.parametrize("setting", [{"A": "high"}, {"A": "nan"}, {"A" * 17: "1"}])
def test_a_parameter_that_ardupilot_would_misread_is_refused(setting):
    with pytest.raises(InputError, match="cannot take"):
        user_parameters(setting)


@pytest.mark.parametrize(
    ("said", "height", "fallback"),
    [
        ([], 3, "the adapter never took control"),
        (["pynmr on: axes 7"], 3, None),
        (["pynmr on: axes 7", "pynmr standing by"], 0, None),
        (["pynmr on: axes 7", "pynmr standing by"], 3, "it took the craft for landed"),
        (["pynmr on: axes 7", "pynmr off: oscillation", "pynmr on: axes 7"], 3, "oscillation"),
    ],
)
def test_a_flight_that_the_stock_pid_flew_is_not_credited(tmp_path, said, height, fallback):
    pytest.importorskip("pymavlink", reason="the ardupilot extra is not installed")
    copter = ArduPilot(Setup(tmp_path / "arducopter", tmp_path), Quadrotor(Airframe()))
    copter.vehicle.position = 0, 0, -height
    copter.engage(True)
    for text in said:
        copter.hear(text)
    copter.stop()
    assert copter.fallback() == fallback
