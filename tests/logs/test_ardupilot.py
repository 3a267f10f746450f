import sys

import numpy as np
import pytest

from pynmr.core.errors import InadequateData, InputError
from pynmr.logs.load import load_dataset, read_sources
from pynmr.logs.selection import Selection
from tests.logs.flights import covers, fly, mismatch, windows
from tests.logs.writers import copter_messages, write_dataflash

PITCH = Selection(axis="pitch")


@pytest.fixture
def write(tmp_path):
    pytest.importorskip("pymavlink", reason="the ardupilot extra is not installed")
    return lambda messages, changes=(), **parameters: write_dataflash(
        tmp_path / "00000007.BIN", messages, {"SCHED_LOOP_RATE": 400} | parameters, changes
    )


def test_copter_gives_its_rate_loop_in_degrees(write):
    dataset = load_dataset([write(copter_messages(fly(impact=10)))], PITCH)
    assert [(c.name, c.unit) for c in (*dataset.commands, *dataset.measurements)] == [
        ("RATE.POut", "normalized"),
        ("RATE.P", "deg/s"),
    ]
    assert (dataset.stack, dataset.limits, dataset.loop_dt) == ("ardupilot", ((-1, 1),), 0.0025)
    np.testing.assert_allclose(windows(dataset), [[104, 109.7], [111, 117]], atol=0.06)
    segment, flight = dataset.segments[0], fly(impact=10)
    rows = np.searchsorted(flight.time, segment.start - 1e-6) + np.arange(len(segment.u))
    np.testing.assert_allclose(segment.u[:, 0], flight.u[rows, 1], rtol=1e-6)
    np.testing.assert_allclose(segment.y[:, 0], np.degrees(flight.y[rows, 1]), rtol=1e-6)
    wanted = np.degrees(flight.setpoint[rows, 1])
    np.testing.assert_allclose(segment.setpoint[:, 0], wanted, rtol=1e-6)


def test_a_text_log_gives_what_the_binary_one_does(write, tmp_path):
    path = write(copter_messages(fly(seconds=8, airborne=((1, 8),))))
    reader = pytest.importorskip("pymavlink.DFReader").DFReader_binary(str(path))
    lines = [
        ", ".join([record.get_type(), *(str(getattr(record, key)) for key in record.fmt.columns)])
        for record in iter(reader.recv_msg, None)
    ]
    reader.close()
    (text := tmp_path / "flight.log").write_text("\r\n".join(lines)[:-5], newline="")
    binary, found = (load_dataset([each], PITCH) for each in (path, text))
    assert (found.parameters, found.loop_dt) == (binary.parameters, binary.loop_dt)
    for role in ("u", "y", "setpoint", "schedule"):
        expected = getattr(binary.segments[0], role)
        np.testing.assert_allclose(getattr(found.segments[0], role)[:2000], expected[:2000])
    assert "GPS.Lat" not in read_sources([text], PITCH)[0][1][0].named


def test_default_logging_names_the_setting_to_change(write):
    dataset = load_dataset([write(copter_messages(fly(), slice(None, None, 40)))], PITCH)
    assert (dataset.dt, dataset.hold) == (0.1, 0.0025)
    assert "LOG_BITMASK" in dataset.logging_advice


def test_a_log_without_the_rate_loop_is_refused_with_that_setting(write):
    messages = copter_messages(fly(seconds=6))
    del messages["RATE"]
    with pytest.raises(InadequateData, match="LOG_BITMASK"):
        load_dataset([write(messages)], PITCH)


def test_old_logs_in_hundredths_are_converted(write):
    messages = copter_messages(fly())
    time, *columns = messages["RATE"][2]
    scaled = np.array(columns) * np.array([100, 100, 4500] * 3 + [1000])[:, None]
    messages["RATE"] = (*messages["RATE"][:2], [time, *scaled])
    dataset = load_dataset([write(messages)], PITCH)
    np.testing.assert_allclose(abs(mismatch(dataset, [3], np.degrees(1))), 1, atol=0.03)


@pytest.mark.parametrize("source", ["MOT_PWM", "RC3"])
def test_saturation_is_left_out_by_the_flag_or_the_motors(write, source):
    messages, time = copter_messages(fly()), np.arange(100, 120, 0.1)
    messages["PIDP"] = ("QB", "Flags", [time, np.where(np.abs(time - 108) < 0.25, 1, 4)])
    messages["RCOU"] = ("QH", "C2", [time, np.where(np.abs(time - 112) < 0.25, 1950, 1500)])
    motors = {"MOT_PWM_MIN": 0, "MOT_PWM_MAX": 0, "MOT_SPIN_MAX": 0.95, "SERVO2_FUNCTION": 34}
    motors |= {f"{source}_MIN": 1000, f"{source}_MAX": 2000}
    dataset = load_dataset([write(messages, **motors)], PITCH)
    assert [covers(dataset, time) for time in (106, 108, 110, 112)] == [True, False, True, False]


def test_a_mixer_sweep_is_the_excitation_and_gains_are_those_in_force(write):
    flight, messages = fly(), copter_messages(fly())
    running = (flight.time >= 106) & (flight.time < 110)
    sweep = 0.1 * np.sin(40 * flight.time) * running
    messages["SIDD"] = ("Qf", "Targ", [flight.time[running], sweep[running]])
    messages["MODE"] = ("QB", "ModeNum", [[100, 106, 110], [0, 25, 0]])
    changes = [(105, "SID_AXIS", 11), (111, "SID_AXIS", 10), (107, "ATC_RAT_PIT_P", 0.25)]
    changes += [(119, "ATC_RAT_PIT_P", 0.5), (101, "INS_GYRO_FILTER", 40)]
    first = {"SID_AXIS": 0, "ATC_RAT_PIT_P": 0.125, "INS_GYRO_FILTER": 20, "SIM_OPOS_LAT": 47}
    path = write(messages, changes, **first)
    dataset = load_dataset([path], PITCH)
    (segment,) = dataset.segments
    rows = round(400 * (segment.start - 100)) + np.arange(len(segment.u))
    np.testing.assert_allclose(segment.excitation[:, 0], sweep[rows - 1], atol=1e-6)
    assert load_dataset([path], Selection(axis="roll")).segments[0].excitation is None
    assert (dataset.parameters["ATC_RAT_PIT_P"], dataset.parameters["INS_GYRO_FILTER"]) == (
        0.25,
        40,
    )
    assert dataset.changed_parameters == ("ATC_RAT_PIT_P",)
    assert any("ATC_RAT_PIT_P" in note for note in dataset.notes)
    assert "SIM_OPOS_LAT" not in dataset.parameters


def test_plane_sums_its_pid_terms_and_skips_manual_mode(write):
    flight = fly()
    rates, u = np.degrees([flight.setpoint[:, 0], flight.y[:, 0]]), 45 * flight.u[:, 0]
    terms = [0.5 * u, 0.1 * u, 0.1 * u, 0.3 * u]
    messages = {
        "PIDR": ("Qffffff", "Tar,Act,P,I,D,FF", [flight.time, *rates, *terms]),
        "STAT": ("QBB", "isFlying,Armed", [[100, 103, 118], [0, 1, 0], [1, 1, 1]]),
        "MODE": ("QB", "ModeNum", [[100, 107], [0, 5]]),
    }
    dataset = load_dataset([write(messages)], Selection(axis="roll"))
    assert (dataset.commands[0].unit, dataset.limits) == ("deg", ((-45, 45),))
    assert not dataset.multirotor
    np.testing.assert_allclose(windows(dataset), [[107, 117]], atol=0.01)
    np.testing.assert_allclose(abs(mismatch(dataset, [3], np.degrees(1) / 45)), 1, atol=0.03)


def test_fields_are_scaled_and_coordinates_are_never_read(write):
    ((_, (log,)),) = read_sources([write(copter_messages(fly(seconds=6)))], Selection())
    np.testing.assert_allclose(log.named["GPS.Spd"].values, [1.5, 2.5])
    assert "GPS.Lat" not in log.named


def test_damage_and_a_cut_record_lose_only_their_own_stretch(write, capfd):
    path = write(copter_messages(fly()))
    data, size = path.read_bytes(), path.stat().st_size
    path.write_bytes(data[: size // 2] + bytes(4096) + data[size // 2 + 4096 : size * 3 // 4 + 5])
    dataset = load_dataset([path], PITCH)
    np.testing.assert_allclose(windows(dataset), [[104, 110], [110.15, 115]], atol=0.06)
    assert any("damaged" in note for note in dataset.notes)
    assert capfd.readouterr() == ("", "")


def test_a_format_of_length_zero_is_an_error_and_not_a_hang(write):
    path = write(copter_messages(fly(seconds=6)))
    data = bytearray(path.read_bytes())
    data[89 + 4] = 0
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"00000007\.BIN"):
        load_dataset([path], PITCH)


def test_a_missing_extra_gets_the_install_command(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymavlink.DFReader", None)
    with pytest.raises(InputError, match=r'pip install "\.\[ardupilot\]"'):
        load_dataset([write(copter_messages(fly(seconds=6)))], PITCH)
