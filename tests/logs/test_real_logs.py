import numpy as np
import pytest

from pynmr.core.errors import InadequateData
from pynmr.logs.load import load_dataset
from pynmr.logs.selection import Selection
from tests.logs.flights import covers

ROLL = Selection(axis="roll")


@pytest.mark.parametrize(
    ("name", "dt", "loop_dt", "flying", "left_out"),
    [
        ("px4_quad.ulg", 0.02, 1 / 667, (124, 191), (112, 119, 193.5)),
        ("betaflight_3_1.bbl", 0.000508, 1 / 8000, (36, 69), (71.5,)),
        ("betaflight_4_2.bbl", 0.002008, 1 / 8000, (80, 150), (18, 78)),
        ("ardupilot_copter.bin", 0.1, 1 / 400, (168, 195), (155, 197)),
    ],
)
def test_flights_are_found(real_logs, name, dt, loop_dt, flying, left_out):
    dataset = load_dataset([real_logs / name], ROLL)
    assert (dataset.dt, dataset.loop_dt) == (pytest.approx(dt, rel=0.002), loop_dt)
    assert all(covers(dataset, time) for time in np.linspace(*flying, 500))
    assert not any(covers(dataset, time) for time in left_out)


def test_a_mixer_sweep_is_found_in_the_command(real_logs):
    (segment,) = load_dataset([real_logs / "sitl_mixer_sweep.bin"], Selection(axis="yaw")).segments
    time = segment.start + 0.0025 * np.arange(len(segment.u))
    assert not segment.excitation[(time < 125) | (time > 156)].any()
    fast = (time > 150) & (time < 154)  # where feedback has little to add
    sweep, command = (np.diff(each[fast, 0]) for each in (segment.excitation, segment.u))
    assert np.std(command - sweep) < 0.3 * np.std(sweep)


def test_a_vehicle_that_was_never_armed_is_refused(real_logs):
    with pytest.raises(InadequateData, match="never armed"):
        load_dataset([real_logs / "px4_disarmed.ulg"], ROLL)


@pytest.mark.parametrize(
    ("name", "selection", "dt", "samples"),
    [
        ("antx_pitch_prbs.mat", Selection(("M",), ("q",), windows=((51.5, 76),)), 0.004, 6125),
        ("emps.mat", Selection(("vir",), ("qm",), ("qg",)), 0.001, 24841),
        ("dryer.dat", Selection((1,), (2,), dt=0.08), 0.08, 1000),
        ("CD_player_arm.dat", Selection((1, 2), (3, 4), dt=1), 1, 2048),
        ("bldc.mat", Selection(("cigan.Y.3",), ("cigan.Y.2",), time="cigan.X"), 0.00072, 8334),
        ("tclab_step.csv", Selection(("Q1",), ("T1",)), 1, 800),
    ],
)
def test_tables_are_read_whole(real_logs, name, selection, dt, samples):
    dataset = load_dataset([real_logs / name], selection)
    assert (dataset.dt, len(dataset.segments)) == (dt, 1)
    assert abs(dataset.samples - samples) <= 1
