from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynmr.core.errors import InadequateData, InputError
from pynmr.logs.load import load_dataset, read_sources
from pynmr.logs.selection import Selection
from tests.logs.flights import covers, fly, windows
from tests.logs.writers import BLACKBOX_FIELDS, blackbox_recording, blackbox_table

ROLL = Selection(axis="roll")
FLIGHT = fly(seconds=10, airborne=((1, 9),))


@cache
def recording(start=0.0, resolution=1):
    table = blackbox_table(FLIGHT, resolution)
    return blackbox_recording(FLIGHT.time + start, table, blackbox_high_resolution=resolution // 10)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def save(data):
        (path := tmp_path_factory.mktemp("blackbox") / "LOG00001.BFL").write_bytes(data)
        return path

    return save


def decoded(path):
    ((_, (log, *_)),) = read_sources([path], Selection())
    return log.signals[0].time, np.array([log.named[name].values for name in BLACKBOX_FIELDS]).T


def random_table(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([1, 4, 16, 64, 16000], (70, 1)) * rng.integers(
        0, 2, (70, len(BLACKBOX_FIELDS))
    )
    table = rng.integers(-sizes, sizes + 1)
    table[:, 3:6] *= rng.choice([1, 1, 1, 300, 60000], (70, 3))  # up to four bytes
    return table


@given(st.integers(0, 10**6))
def test_every_encoding_decodes_to_what_was_written(write, seed):
    time, table = (
        5 + np.cumsum(np.random.default_rng(seed).integers(480, 520, 70)) / 1e6,
        random_table(seed),
    )
    stamps, values = decoded(write(blackbox_recording(time, table)))
    np.testing.assert_allclose(stamps, time, atol=1e-9)
    np.testing.assert_array_equal(values, table)


def test_the_decoder_agrees_with_orangebox(write):
    orangebox = pytest.importorskip("orangebox", reason="it is the independent decoder")
    table = np.clip(random_table(0), -16000, 16000)
    path = write(blackbox_recording(5 + np.arange(70) / 2000, table))
    frames = [
        frame.data[2 : 2 + table.shape[1]] for frame in orangebox.Parser.load(str(path)).frames()
    ]
    assert len(frames) >= 69
    np.testing.assert_array_equal(
        decoded(path)[1][: len(frames)], np.array(frames).astype(np.int32)
    )


@pytest.mark.parametrize("resolution", [1, 10])
@pytest.mark.parametrize(("index", "axis", "limit"), [(0, "roll", 500), (2, "yaw", 400)])
def test_the_command_is_the_sum_of_the_pid_terms(write, resolution, index, axis, limit):
    dataset = load_dataset([write(recording(resolution=resolution))], Selection(axis=axis))
    (segment,) = dataset.segments
    rows = np.searchsorted(FLIGHT.time, segment.start - 1e-6) + np.arange(len(segment.u))
    np.testing.assert_array_equal(segment.u[:, 0], np.rint(1000 * FLIGHT.u[rows, index]))
    for found, flown in ((segment.y, FLIGHT.y), (segment.setpoint, FLIGHT.setpoint)):
        np.testing.assert_allclose(
            found[:, 0], np.degrees(flown[rows, index]), atol=0.51 / resolution
        )
    assert (dataset.dt, dataset.hold, dataset.loop_dt) == (0.0025, 0.000625, 0.000625)
    assert dataset.limits == ((-limit, limit),)
    np.testing.assert_allclose(windows(dataset), [[102, 108]], atol=0.01)


def test_the_sum_is_limited_and_a_saturated_mixer_is_left_out(write):
    table = blackbox_table(FLIGHT)
    table[2000:2040, -4:] = [158, 2047, 158, 2047]
    dataset = load_dataset([write(blackbox_recording(FLIGHT.time, table, pidsum_limit=50))], ROLL)
    assert dataset.limits == ((-50, 50),)
    assert np.abs(dataset.segments[0].u).max() == 50
    assert [covers(dataset, time) for time in (104.9, 105.05, 105.4)] == [True, False, True]


def test_saturation_is_found_when_the_motors_range_has_shrunk(write):
    table = blackbox_table(FLIGHT)
    table[2000:2040, :2] = 350
    table[2000:2040, -4:] = [158, 1750, 950, 950]
    dataset = load_dataset([write(blackbox_recording(FLIGHT.time, table))], ROLL)
    assert [covers(dataset, time) for time in (104.9, 105.05, 105.2)] == [True, False, True]


def test_brief_saturation_gives_the_command_that_the_motors_got(write):
    table = blackbox_table(FLIGHT)
    for rows in (slice(2000, 2010), slice(2400, 2500)):
        # With the other terms, roll 400 and pitch 225 need 1.25 of the range.
        table[rows, :3] = np.array([400, 225, 0]) - [8, 8, 5]
        table[rows, -4:] = 158 + 1889 * (0.5 + np.array([-0.14, -0.5, 0.5, 0.14]))
    dataset = load_dataset([write(blackbox_recording(FLIGHT.time, table))], ROLL)
    first, _ = dataset.segments
    start = round((FLIGHT.time[2000] - first.start) / dataset.dt)
    np.testing.assert_allclose(first.u[start : start + 10], 320)
    assert not covers(dataset, FLIGHT.time[2450])


def test_a_dshot_value_of_1000_is_not_a_stop(write):
    table = blackbox_table(FLIGHT)
    table[2000:2040, -4:] = [1000, 990, 980, 970]
    assert len(load_dataset([write(blackbox_recording(FLIGHT.time, table))], ROLL).segments) == 1


def test_integrated_yaw_is_refused_and_other_firmware_is_told_apart(write):
    def flown(**headers):
        return write(
            blackbox_recording(FLIGHT.time[:1600], blackbox_table(FLIGHT)[:1600], **headers)
        )

    path = flown(use_integrated_yaw=1, rollPID=[45, 80, 30])
    with pytest.raises(InadequateData, match="use_integrated_yaw"):
        load_dataset([path], Selection(axis="yaw"))
    roll = load_dataset([path], ROLL)
    assert (roll.firmware, roll.parameters["rollPID"]) == ("Betaflight 4.4.0", "45,80,30")
    np.testing.assert_allclose(roll.segments[0].schedule, 0.4)
    inav = load_dataset([flown(**{"Firmware revision": "INAV 7.1.0"})], ROLL)
    assert any("INAV" in note for note in inav.notes)
    with pytest.raises(InputError, match="Name the command"):
        load_dataset([flown(**{"Firmware revision": "Rotorflight 4.3.0"})], ROLL)


def test_all_flights_of_a_file_are_used_but_those_that_never_left_the_ground(write):
    rest = fly(seconds=1, airborne=())
    path = write(recording() + blackbox_recording(rest.time, blackbox_table(rest)) + recording(2.0))
    dataset = load_dataset([path], ROLL)
    np.testing.assert_allclose(windows(dataset), [[102, 108], [104, 110]], atol=0.01)
    assert any("flight 2" in note for note in dataset.notes)
    with pytest.raises(InputError, match="--flight"):
        load_dataset([path], Selection(axis="roll", windows=((105, 107),)))
    third = load_dataset([path], Selection(axis="roll", windows=((105, 109),), flights=(3,)))
    np.testing.assert_allclose(windows(third), [[105, 109]], atol=0.01)
    with pytest.raises(InadequateData, match="no time in the air"):
        load_dataset([path], Selection(axis="roll", flights=(2,)))


@given(st.integers(3000, 100_000), st.integers(30, 600))
def test_lost_bytes_never_give_wrong_values(write, place, count):
    data, table = recording()[:110_001], blackbox_table(FLIGHT)
    stamps, values = decoded(write(data[:place] + data[place + count :]))
    rows = np.rint((stamps - 100) * 400).astype(int)
    np.testing.assert_array_equal(values, table[rows])
    assert len(rows) > rows[-1] - 80


def test_the_clock_may_wrap_round(write):
    dataset = load_dataset([write(recording(2**32 / 1e6 - 105))], ROLL)
    assert [len(segment.u) for segment in dataset.segments] == [pytest.approx(2400, abs=2)]


def export(path, without=()):
    """As blackbox_decode writes it."""
    table = np.column_stack([4 * np.arange(4000), FLIGHT.time * 1e6, blackbox_table(FLIGHT)])
    names = np.array(["loopIteration", "time (us)", *BLACKBOX_FIELDS])
    kept = [not name.startswith(without) for name in names]
    header = ", ".join([*names[kept], "flightModeFlags (flags)"])
    np.savetxt(path, table[:, kept], "%3.0f", ", ", ", ANGLE_MODE|AIRMODE\n", comments="")
    path.write_text(header + "\n" + path.read_text())
    return path


def test_a_decoded_table_gives_the_same_dataset(write, tmp_path):
    direct = load_dataset([write(recording())], ROLL)
    table = load_dataset([export(tmp_path / "LOG00001.01.csv")], ROLL)
    np.testing.assert_array_equal(table.segments[0].u, direct.segments[0].u)
    np.testing.assert_array_equal(table.segments[0].y, direct.segments[0].y)
    assert (table.stack, table.loop_dt, table.limits) == ("betaflight", 0.000625, direct.limits)


def test_old_logs_take_the_stick_as_the_setpoint(tmp_path):
    dataset = load_dataset([export(tmp_path / "old.csv", ("setpoint", "axisF"))], ROLL)
    assert dataset.commands[0].name == "axisP[0]+axisI[0]+axisD[0]"
    (segment,) = dataset.segments
    assert 0.6 < segment.setpoint.std() / segment.y.std() < 1.1


@pytest.mark.parametrize(("rc_rate", "computed"), [(150, True), (20, False)])
def test_an_old_logs_setpoint_follows_its_rates_if_they_explain_the_gyro(write, rc_rate, computed):
    names, table = list(BLACKBOX_FIELDS), blackbox_table(FLIGHT)
    # Without expo, Betaflight's rate is 200 × 1.5 x / (1 − 0.7 |x|) at a stick travel of x.
    rate = table[:, names.index("setpoint[0]")]
    table[:, names.index("rcCommand[0]")] = np.round(500 * rate / (300 + 0.7 * np.abs(rate)))
    data = blackbox_recording(FLIGHT.time, table, rc_rates=f"{rc_rate},100,100", rates="70,70,70")
    old, new = (
        load_dataset([write(each)], ROLL) for each in (data.replace(b"setpoint[", b"other["), data)
    )
    assert any("and the rates" in note for note in old.notes) == computed
    if computed:
        assert old.segments[0].setpoint == pytest.approx(new.segments[0].setpoint, abs=0.5)


def test_disabled_pid_fields_are_refused_with_the_setting(tmp_path):
    with pytest.raises(InadequateData, match="blackbox_disable_pids"):
        load_dataset([export(tmp_path / "bare.csv", ("axis",))], ROLL)
