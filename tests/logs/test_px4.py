import hashlib
import pickle

import numpy as np
import pytest
from pyulog.ulog2csv import convert_ulog2csv

from pynmr.core.errors import InadequateData, InputError
from pynmr.logs.load import load_axes, load_dataset
from pynmr.logs.selection import Selection
from tests.logs.flights import HOVER, covers, delay_error, fly, mismatch, windows
from tests.logs.writers import px4_topics, write_ulog

ROLL = Selection(axis="roll")


@pytest.fixture
def write(tmp_path):
    return lambda topics, rate=400: write_ulog(
        tmp_path / "log_7.ulg", topics, {"IMU_GYRO_RATEMAX": rate}
    )


@pytest.mark.parametrize(("index", "axis"), [(0, "roll"), (1, "pitch"), (2, "yaw")])
def test_an_axis_gives_its_loop_untouched_with_units_and_range(write, index, axis):
    flight = fly()
    path = write(px4_topics(flight))
    dataset = load_dataset([path], Selection(axis=axis))
    (segment,) = dataset.segments
    rows = np.searchsorted(flight.time, segment.start - 1e-6) + np.arange(len(segment.u))
    for found, flown in (
        (segment.u, flight.u),
        (segment.y, flight.y),
        (segment.setpoint, flight.setpoint),
    ):
        np.testing.assert_array_equal(found[:, 0], flown[rows, index].astype(np.float32))
    assert (dataset.dt, dataset.hold, dataset.loop_dt) == (0.0025, 0.0025, 0.0025)
    assert (dataset.stack, dataset.axis, dataset.limits) == ("px4", axis, ((-1, 1),))
    assert (dataset.commands[0].unit, dataset.measurements[0].unit) == ("normalized", "rad/s")
    assert dataset.sources[0].sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    np.testing.assert_allclose(windows(dataset), [[104, 117]], atol=0.06)


def test_default_logging_gives_points_on_the_loop_with_the_delay_kept(write):
    flight = fly()
    rows = np.arange(4, len(flight.time) - 4, 8)
    rows += np.random.default_rng(0).integers(-1, 2, len(rows))
    dataset = load_dataset([write(px4_topics(flight, rows))], ROLL)
    assert (dataset.dt, dataset.hold, dataset.loop_dt) == (0.02, 0.0025, 0.0025)
    assert abs(delay_error(dataset)) < 0.02 * dataset.dt
    np.testing.assert_allclose(abs(mismatch(dataset, [3, 6])), 1, atol=0.04)


def test_a_slow_log_that_does_not_state_its_loop_asks_for_the_rate(write):
    path = write(px4_topics(fly(), slice(None, None, 8)), rate=0)
    with pytest.raises(InputError, match="--rate"):
        load_dataset([path], ROLL)
    assert load_dataset([path], Selection(axis="roll", rate=400)).hold == 0.0025


def test_a_log_too_slow_for_any_loop_is_told_so_before_it_is_asked_for_the_rate(write):
    with pytest.raises(InadequateData, match=r"10 Hz.*too slow.*SDLOG_PROFILE"):
        load_dataset([write(px4_topics(fly(), slice(None, None, 40)), rate=0)], ROLL)


@pytest.mark.parametrize(
    ("gyro", "asked", "runs"),
    [(2000, 800, 667), (250, 800, 250), (811.6, 400, 406), (1000, 0, 1000)],
)
def test_the_loop_runs_at_a_whole_fraction_of_the_gyros_rate(write, gyro, asked, runs):
    topics = px4_topics(fly(seconds=8), slice(None, None, 8))
    topics["vehicle_imu_status"] = {"timestamp": [100, 101], "gyro_rate_hz": [0, gyro]}
    assert load_dataset([write(topics, asked)], ROLL).loop_dt == 1 / runs


def test_all_axes_come_from_one_reading_with_throttle_and_settings(write):
    topics = px4_topics(fly())
    topics["vehicle_torque_setpoint"]["xyz"] = fly().u[:, :2]
    found = load_axes([write(topics)], Selection())
    assert isinstance(found["yaw"], InadequateData)
    pitch = pickle.loads(pickle.dumps(found["pitch"]))
    assert (pitch.axis, pitch.multirotor, pitch.schedule.name) == ("pitch", True, "throttle")
    assert (pitch.firmware, pitch.parameters) == ("PX4", {"IMU_GYRO_RATEMAX": 400})
    np.testing.assert_allclose(pitch.segments[0].schedule, HOVER, rtol=1e-6)


def with_motors(torque, rows, desaturate):
    """A quadrotor's motors at a throttle that leaves too little room, and what they applied."""
    mix = np.array([[-1, 1, 1, -1], [1, -1, 1, -1], [1, 1, -1, -1]]) * [[0.7], [0.7], [1.0]]
    flight, throttle = fly(), 0.2
    topics = px4_topics(flight)
    topics["vehicle_torque_setpoint"]["xyz"] = torque
    topics["vehicle_thrust_setpoint"]["xyz"] *= throttle / HOVER
    motors = desaturate(flight.thrust[:, None] * throttle / HOVER, torque @ mix)
    topics["actuator_motors"] = {"timestamp": flight.time[rows], "control": motors[rows]}
    return topics, motors @ np.linalg.pinv(mix)


def clipped(throttle, differences):
    return np.maximum(throttle + differences, 0)


def shrunk(throttle, differences):
    return throttle + differences / np.maximum(1, -differences.min(1, keepdims=True) / throttle)


@pytest.mark.parametrize(
    ("every", "desaturate", "whole"), [(1, clipped, True), (20, shrunk, True), (20, clipped, False)]
)
def test_saturated_torque_is_replaced_by_what_the_motors_got_or_else_cut(
    write, every, desaturate, whole
):
    torque = fly().u * [3, 3, 0.01]
    topics, applied = with_motors(torque, slice(None, None, every), desaturate)
    assert np.mean(np.abs(applied - torque)[:, 0] > 0.02) > 0.02
    dataset = load_dataset([write(topics)], ROLL)
    assert (len(dataset.segments) == 1) == whole
    for segment in dataset.segments:
        rows = round(400 * (segment.start - 100)) + np.arange(len(segment.u))
        np.testing.assert_allclose(segment.u[:, 0], applied[rows, 0], atol=0.003 if whole else 0.03)


@pytest.mark.parametrize(
    ("status", "multirotor"),
    [
        ({"vehicle_type": [1], "system_type": [1]}, False),  # a plane, as numbered early in 2025
        ({"vehicle_type": [1], "system_type": [4]}, False),
        ({"vehicle_type": [2]}, False),
        ({"vehicle_type": [0], "system_type": [2]}, True),
    ],
)
def test_only_a_multirotor_follows_throttle(write, status, multirotor):
    topics = px4_topics(fly(seconds=8)) | {"vehicle_status": {"timestamp": [100]} | status}
    dataset = load_dataset([write(topics)], ROLL)
    assert (dataset.multirotor, dataset.schedule is not None) == (multirotor, multirotor)


def test_old_topics_use_the_fast_gyro_without_aliasing_its_vibration(write):
    flight, rows = fly(), slice(None, None, 8)
    topics = px4_topics(flight, rows)
    vibration = np.sin(2 * np.pi * 95 * flight.time)[:, None]
    old = {
        "actuator_controls_0": {
            "timestamp": flight.time[rows],
            "timestamp_sample": 0 * flight.time[rows],
            "control": np.column_stack([flight.u, flight.thrust])[rows],
        },
        "sensor_combined": {"timestamp": flight.time, "gyro_rad": flight.y + vibration},
        "vehicle_rates_setpoint": topics["vehicle_rates_setpoint"],
        "vehicle_status": {"timestamp": [100.0], "arming_state": [2]},
    }
    dataset = load_dataset([write(old)], ROLL)
    (segment,) = dataset.segments
    truth = np.interp(segment.start + 0.02 * np.arange(len(segment.y)), flight.time, flight.y[:, 0])
    assert np.abs(segment.y[:, 0] - truth).max() < 0.01
    assert any("IMU_GYRO_CUTOFF" in note for note in dataset.notes)


@pytest.mark.parametrize(
    ("flight", "armed", "reason"), [({}, False, "never armed"), ({"airborne": ()}, True, "no time")]
)
def test_a_log_without_flight_is_refused(write, flight, armed, reason):
    with pytest.raises(InadequateData, match=reason):
        load_dataset([write(px4_topics(fly(seconds=6, **flight), armed=armed))], ROLL)


def test_a_window_still_leaves_out_ground_impacts_and_saturation(write):
    topics = px4_topics(fly(impact=8))
    time = np.arange(100, 120, 0.2)
    topics["control_allocator_status"] = {
        "timestamp": time,
        "unallocated_torque": np.outer(np.abs(time - 113) < 0.3, [0.2, 0, 0]),
    }
    path = write(topics)
    dataset = load_dataset([path], Selection(axis="roll", windows=((100, 115),)))
    used = [covers(dataset, time) for time in (102, 106, 108.1, 111, 112.7, 114, 116)]
    assert used == [False, True, False, True, False, True, False]
    assert sum(note.startswith("Left out") for note in dataset.notes) == 3
    assert covers(load_dataset([path], Selection(axis="pitch")), 113)
    kept = load_dataset([path], Selection(axis="roll", keep=((102, 110),)))
    assert [covers(kept, time) for time in (101, 102.5, 108.1, 112.7)] == [False, True, True, False]
    assert any("--keep" in note for note in kept.notes)


def test_spinning_up_is_not_flight_whatever_the_land_detector_says(write):
    topics = px4_topics(fly())
    del topics["vehicle_rates_setpoint"]  # following it would prove flight
    thrust = topics["vehicle_thrust_setpoint"]
    thrust["xyz"] = thrust["xyz"] * np.clip((thrust["timestamp"] - 103) / 4, 0, 1)[:, None]
    assert 107 < windows(load_dataset([write(topics)], ROLL))[0, 0] < 108


@pytest.mark.parametrize("numbers", [[1, 2, 1], [0, 1, 0]])
def test_a_vtol_is_learned_only_on_its_rotors(write, numbers):
    status = {"timestamp": [100, 108, 112], "vehicle_type": numbers}
    dataset = load_dataset([write(px4_topics(fly()) | {"vehicle_status": status})], ROLL)
    np.testing.assert_allclose(windows(dataset), [[104, 108], [112, 117]], atol=0.06)
    assert any("wing-borne" in note for note in dataset.notes)


def test_a_damaged_length_near_the_end_is_an_error_and_not_a_hang(write):
    path = write(px4_topics(fly(seconds=1)))
    data = path.read_bytes()
    path.write_bytes(data[:59] + (len(data) - 30).to_bytes(2, "little") + b"\x00" + data[62:])
    with pytest.raises(InputError, match="log_7"):
        load_dataset([path], ROLL)


def test_several_flights_are_all_used_or_picked_by_number(write):
    path = write(px4_topics(fly(airborne=((1, 8), (11, 19)))))
    np.testing.assert_allclose(
        windows(load_dataset([path], ROLL)), [[102, 107], [112, 118]], atol=0.06
    )
    second = load_dataset([path], Selection(axis="roll", flights=(2,)))
    np.testing.assert_allclose(windows(second), [[112, 118]], atol=0.06)
    with pytest.raises(InputError, match="has flights 1, 2"):
        load_dataset([path], Selection(axis="roll", flights=(3,)))


def test_a_file_cut_off_in_a_record_gives_what_it_has(write):
    path = write(px4_topics(fly()))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 7])
    np.testing.assert_allclose(windows(load_dataset([path], ROLL)), [[104, 110]], atol=0.1)


def test_any_signal_can_be_named_but_a_position(write):
    path = write(px4_topics(fly()))
    dataset = load_dataset(
        [path], Selection(measurement=("sensor_combined.gyro_rad[0]",), axis="roll")
    )
    assert (dataset.dt, dataset.hold, dataset.measurements[0].unit) == (0.005, 0.0025, "")
    with pytest.raises(InputError, match="position"):
        load_dataset([path], Selection(measurement=("vehicle_global_position.lat",), axis="roll"))
    with pytest.raises(InputError, match="--axis"):
        load_dataset([path], Selection())


def test_the_files_of_ulog2csv_give_the_same_dataset(write, tmp_path):
    path = write(px4_topics(fly(seconds=8)))
    (folder := tmp_path / "export").mkdir()
    convert_ulog2csv(str(path), None, str(folder), ",", None, None)
    (direct,) = load_dataset([path], ROLL).segments
    for sources in ([folder], list(folder.iterdir())):
        dataset = load_dataset(sources, ROLL)
        assert (dataset.stack, dataset.dt, len(dataset.sources)) == ("px4", 0.0025, 1)
        np.testing.assert_allclose(dataset.segments[0].u, direct.u, rtol=1e-6)
        np.testing.assert_allclose(dataset.segments[0].y, direct.y, rtol=1e-6)
