import numpy as np
import pytest

from pynmr.core.errors import InputError
from pynmr.logs.load import load_dataset
from pynmr.logs.selection import Selection
from tests.logs.flights import fly, windows

FLIGHT = fly(rate=500)
U, Y, SETPOINT = np.rint(30000 * FLIGHT.u), np.degrees(FLIGHT.y), np.degrees(FLIGHT.setpoint)
VARIABLES = {
    "controller.cmd_thrust": 40000 * FLIGHT.flying,
    "controller.cmd_roll": U[:, 0] * FLIGHT.flying,
    "controller.cmd_pitch": U[:, 1],
    "motor.m1": np.where(np.abs(FLIGHT.time - 110) < 0.1, 7000, 40000 + U[:, 0]),
    "gyro.x": Y[:, 0],
    "gyro.y": -Y[:, 1],
    "controller.r_pitch": FLIGHT.y[:, 1],
    "controller.rollRate": SETPOINT[:, 0],
    "controller.pitchRate": SETPOINT[:, 1],
}


def block(path, *names, first=0):
    table = np.column_stack([FLIGHT.time * 1000, *(VARIABLES[name] for name in names)])[first::5]
    formats, header = ["%.0f"] + ["%.9g"] * len(names), ",".join(["Timestamp", *names])
    np.savetxt(path, table, formats, ",", header=header, comments="")
    return path


@pytest.mark.parametrize("stack", ["crazyflie", None])
def test_a_block_gives_points_on_the_500_hz_loop(tmp_path, stack):
    path = block(tmp_path / "rates.csv", *VARIABLES)
    dataset = load_dataset([path], Selection(axis="roll", stack=stack))
    assert (dataset.dt, dataset.hold, dataset.loop_dt) == (0.01, 0.002, 0.002)
    assert (dataset.stack, dataset.limits) == ("crazyflie", ((-32767, 32767),))
    assert (dataset.commands[0].unit, dataset.measurements[0].unit) == ("counts", "deg/s")
    np.testing.assert_allclose(windows(dataset), [[104, 109.9], [110.1, 117]], atol=0.02)
    np.testing.assert_allclose(dataset.segments[0].schedule, 40000 / 65535)


@pytest.mark.parametrize(("rate", "unit"), [("gyro.y", "deg/s"), ("controller.r_pitch", "rad/s")])
def test_the_pitch_setpoint_takes_the_sign_and_unit_of_the_logged_rate(tmp_path, rate, unit):
    names = "controller.cmd_thrust", "controller.cmd_pitch", rate, "controller.pitchRate"
    dataset = load_dataset([block(tmp_path / "pitch.csv", *names)], Selection(axis="pitch"))
    (segment,) = dataset.segments
    assert (dataset.measurements[0].name, dataset.measurements[0].unit) == (rate, unit)
    assert 0.5 < np.sum(segment.setpoint * segment.y) / np.sum(segment.setpoint**2) < 1.2


def test_blocks_in_separate_files_are_aligned_and_zero_commands_are_not_flight(tmp_path):
    commands = block(tmp_path / "a.csv", "controller.cmd_roll")
    gyro = block(tmp_path / "b.csv", "gyro.x", first=2)
    dataset = load_dataset([commands, gyro], Selection(axis="roll", stack="crazyflie"))
    (segment,) = dataset.segments
    truth = np.interp(segment.start + 0.01 * np.arange(len(segment.y)), FLIGHT.time, Y[:, 0])
    np.testing.assert_allclose(segment.y[:, 0], truth, atol=0.05)
    np.testing.assert_allclose(windows(dataset), [[104, 117]], atol=0.05)


def test_a_stack_declares_the_conventions_of_any_table_but_its_stated_units_stand(tmp_path):
    table = np.column_stack([FLIGHT.time, U[:, 0], Y[:, 0], FLIGHT.y[:, 0]])
    np.savetxt(path := tmp_path / "own.csv", table, "%g", ",", header="time,out,p,p2 (rad/sec)")
    for name, unit in (("p", "deg/s"), ("p2", "rad/s")):
        dataset = load_dataset([path], Selection(("out",), (name,), axis="roll", stack="crazyflie"))
        assert (dataset.stack, dataset.axis) == ("crazyflie", "roll")
        assert (dataset.commands[0].unit, dataset.measurements[0].unit) == ("counts", unit)
        assert dataset.limits == ((-32767, 32767),)


def test_a_stack_needs_an_axis_and_cannot_contradict_the_log(tmp_path):
    with pytest.raises(InputError, match="--axis"):
        Selection(stack="crazyflie")
    with pytest.raises(InputError, match="comes from crazyflie"):
        load_dataset([block(tmp_path / "a.csv", *VARIABLES)], Selection(axis="roll", stack="px4"))
