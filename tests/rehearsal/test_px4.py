"""The PX4 driver, without PX4."""

import shutil
import socket
import subprocess
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from pynmr.core.errors import InputError
from pynmr.rehearsal import px4_start_up
from pynmr.rehearsal.airframe import Airframe
from pynmr.rehearsal.px4 import Px4
from pynmr.rehearsal.px4_link import GroundStation, Link
from pynmr.rehearsal.simulator import Setup
from pynmr.rehearsal.vehicle import MIX, Quadrotor

mavlink = pytest.importorskip("pymavlink.dialects.v20.common")
PERIOD = 2500  # µs


@pytest.fixture
def ends():
    """The link, and PX4's end of its connection."""
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname(), timeout=10) as far,
        server.accept()[0] as near,
    ):
        yield Link(near), far


@pytest.fixture
def program(tmp_path):
    """A build whose program ends at once."""
    for name in "bin/px4-simulator_mavlink", "etc/init.d/rc.mc_apps":
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    shutil.copy(shutil.which("true"), tmp_path / "bin/px4")
    return tmp_path / "bin/px4"


def driver(program, **options):
    return Px4(Setup(program, program.parent.parent, **options), Quadrotor(Airframe()))


def answer(far, clock, level, armed=True):
    codec, mode = mavlink.MAVLink(None), mavlink.MAV_MODE_FLAG_SAFETY_ARMED * armed
    far.sendall(codec.hil_actuator_controls_encode(clock, [level] * 16, mode, 1).pack(codec))


def started_by(script, tmp_path, **statuses):
    """The commands that the script runs, if each returns its given status, or else 0."""
    (tmp_path / "etc/init.d").mkdir(parents=True)
    (tmp_path / "etc/init.d/rc.mc_apps").touch()
    modules = {line.split()[0] for line in script.splitlines() if " start" in line} - {"if"}
    (tmp_path / "px4-alias.sh").write_text(
        "".join(
            f'{name}() {{ echo {name} "$@"; return {statuses.get(name, 0)}; }}\n'
            for name in modules | {"param"}
        )
    )
    shell = [shutil.which("sh"), "-c", script]
    return subprocess.check_output(shell, cwd=tmp_path, env={"PATH": "."}, text=True).splitlines()


def test_sensors_are_in_px4s_frames_and_at_their_own_rates(ends):
    link, far = ends
    vehicle, turn = Quadrotor(Airframe()), Rotation.from_euler("ZYX", [1.0, -0.4, 0.7])
    vehicle.quaternion = tuple(np.roll(turn.as_quat(), 1))
    vehicle.position, vehicle.velocity, vehicle.gyro = (111.195, 0, -10), (1, 2, -3), (1, 2, 3)
    for _ in range(40):
        link.send(vehicle, PERIOD, None)
    link.close()
    messages = mavlink.MAVLink(None).parse_buffer(far.makefile("rb").read())
    *_, gps, imu = messages
    assert len(messages) == 41 and imu.time_usec == 40 * PERIOD
    assert sum(getattr(each, "fields_updated", 0) > 0x3F for each in messages) == 5
    assert (imu.xgyro, imu.ygyro, imu.zgyro) == (1, 2, 3)
    assert_allclose(turn.apply([imu.xmag, imu.ymag, imu.zmag]), [0.215, 0.013, 0.432], atol=0.01)
    assert imu.abs_pressure == pytest.approx(965.0, abs=0.2)  # the standard atmosphere at 410 m
    assert (gps.lat, gps.alt, gps.vn, gps.ve, gps.vd) == (474_010_000, 410_000, 100, 200, -300)


def test_a_stale_answer_is_not_taken_for_this_steps(ends):
    """It would add a period of delay that comes and goes with the machine's load."""
    link, far = ends
    for _ in range(2):
        link.send(Quadrotor(Airframe()), PERIOD, None)
    answer(far, PERIOD, 0.25)
    with pytest.raises(TimeoutError):
        link.motors(0.05)
    answer(far, 2 * PERIOD, 0.5)
    assert link.motors(10) == [0.5] * 4
    answer(far, 2 * PERIOD, 0.5, armed=False)
    assert link.motors(10) is None
    far.close()
    with pytest.raises(ConnectionError):
        link.motors(10)


def test_autotune_is_asked_of_whoever_sent_telemetry():
    with closing(GroundStation()) as station, socket.socket(type=socket.SOCK_DGRAM) as px4:
        with pytest.raises(TimeoutError):
            station.start_autotune(0.01)
        px4.bind(("127.0.0.1", 0))
        px4.settimeout(10)
        px4.sendto(b"heartbeat", ("127.0.0.1", station.port))
        station.start_autotune(10)
        (message,) = mavlink.MAVLink(None).parse_buffer(px4.recv(4096))
    assert (message.command, message.param1, message.param2) == (212, 1, 0)


def test_the_allocator_is_told_the_vehicles_own_geometry():
    values = px4_start_up.default_parameters(400, 0.6)
    for motor, shares in enumerate(MIX):
        x, y, drag = (values[f"CA_ROTOR{motor}_{name}"] for name in ("PX", "PY", "KM"))
        up = np.array([0, 0, -1])
        assert tuple(np.sign(np.cross([x, y, 0], up) - drag * up)) == shares


def test_the_script_names_only_loopback_and_tells_of_a_refused_parameter(tmp_path):
    lines = started_by(px4_start_up.script({"NO_SUCH": 1}, 5000, 5001), tmp_path, param=1)
    assert f"{px4_start_up.REFUSED} NO_SUCH" in lines
    links = [line for line in lines if "mavlink" in line]
    assert len(links) == 2 and all("-t 127.0.0.1" in line for line in links)
    assert (tmp_path / px4_start_up.BOOTED).exists()


@pytest.mark.parametrize("setting", [{"MC_ROLL_P": "six"}, {"MC_ROLL_P": "6; ls"}, {"A B": 1}])
def test_only_names_and_numbers_reach_the_script(setting):
    with pytest.raises(InputError, match="name and a number"):
        px4_start_up.script(setting, 5000)


def test_the_rate_is_that_of_the_linked_controllers(program):
    with pytest.raises(InputError, match="without pynmr's module"):
        driver(program).engage(True)
    with program.open("ab") as file:
        file.write(b"learned: axes 7 at 250 Hz")
    assert driver(program).period == pytest.approx(1 / 250)
    with pytest.raises(InputError, match="cannot run at 4000 Hz"):
        driver(program, rate=4000)


def test_a_program_away_from_its_build_is_refused(program):
    program.with_name("px4-simulator_mavlink").unlink()
    with pytest.raises(InputError, match="not in a build of PX4"):
        driver(program)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_simulator_that_ends_at_once_is_reported(program):
    simulator = driver(program)
    with pytest.raises(InputError, match="did not connect"):
        simulator.start()
    simulator.stop()
