"""From a flight under the stock PID, through its log, to the adapter flying each axis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pynmr
from tests.firmware.rig import AXES, DEGREES, designed
from tests.logs.writers import write_dataflash

SECONDS = 10


def stock_flight(launch, firmware):
    """Times, then targets, gyro readings (rad/s, in the gyro's signs) and logged commands."""
    vehicle, random = launch(designed(firmware, "pitch")), np.random.default_rng(0)
    hz = vehicle.facts.tick_hz
    targets = np.repeat(random.uniform(-1, 1, (8 * SECONDS, 3)), hz // 8, axis=0)
    noise = random.normal(0, 0.005, targets.shape)
    trace = vehicle.fly(SECONDS, targets, gyro_error=noise)
    time = 100 + np.arange(len(targets)) / hz
    return time, targets, trace.rate + noise, trace.logged * vehicle.facts.full_command


def assert_each_axis_follows(launch, log, axes=AXES):
    vehicle = launch(*(pynmr.learn_log(log, axis=axis, order=2) for axis in axes))
    vehicle.io.axes = 7
    for index in map(AXES.index, axes):
        trace = vehicle.fly(1.5, np.eye(3)[index], load=0.02)
        assert_allclose(trace.rate[-1], np.eye(3)[index], atol=0.03)
        assert np.abs(trace.rate).max() < 1.5
        assert vehicle.io.flying & 1 << index, "the stock PID was flying"


def test_ardupilot(launch, tmp_path):
    pytest.importorskip("pymavlink", reason="the ardupilot extra is not installed")
    time, targets, gyro, commands = stock_flight(launch, "ardupilot")
    columns = np.stack([DEGREES * targets, DEGREES * gyro, commands], axis=2).reshape(-1, 9)
    rate = ("Q" + 9 * "f", "RDes,R,ROut,PDes,P,POut,YDes,Y,YOut", [time, *columns.T])
    log = write_dataflash(tmp_path / "1.BIN", {"RATE": rate}, {"SCHED_LOOP_RATE": 400})
    assert_each_axis_follows(launch, log)


@pytest.mark.parametrize(
    ("names", "factors", "axes"),
    [
        ("gyro.x,gyro.y,gyro.z", [DEGREES] * 3, AXES),
        ("controller.r_roll,controller.r_pitch,controller.r_yaw", [1, -1, 1], ["pitch"]),
    ],
    ids=["gyro", "controller"],
)
def test_crazyflie(launch, tmp_path, names, factors, axes):
    time, targets, gyro, commands = stock_flight(launch, "crazyflie")
    table = np.c_[1000 * time, gyro * factors, commands, DEGREES * targets * [1, -1, 1]]
    others = [f"controller.{name.format(axis)}" for name in ("cmd_{}", "{}Rate") for axis in AXES]
    header = ",".join(["Timestamp", names, *others])
    np.savetxt(tmp_path / "block.csv", table[1::10], "%.9g", ",", header=header, comments="")
    assert_each_axis_follows(launch, tmp_path / "block.csv", axes)
